"""From an LSL stream to aligned epochs, while the amplifier runs."""
