"""Estimators that give each target a score for an epoch."""
