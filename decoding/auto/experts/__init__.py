"""Scorers whose log likelihood ratios the decoder adds up."""
