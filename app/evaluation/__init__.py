"""Offline comparison of decoders, for `ssvep evaluate`."""
