"""Where samples come from: live LSL streams, and recordings on disk."""
