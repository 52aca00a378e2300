"""Decoders that classify phase-blind features with LDA (Gaume, Vialatte and Dreyfus 2014)."""
