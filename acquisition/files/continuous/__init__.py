"""Continuous recordings made by other programs, and the way from them to labelled trials."""
