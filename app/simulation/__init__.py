"""The virtual participant: a person and an amplifier, for demos and tests."""
