"""A run on disk: writing it, opening it, and finding a subject's calibration."""
