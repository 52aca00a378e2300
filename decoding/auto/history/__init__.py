"""Decide which of a subject's earlier calibrations still fit, from today's labelled trials.

`preparation.py` brings an earlier day's EEG onto today's channels and scale. `comparison.py`
measures it against today's trials, and `choice.py` chooses the trials to learn from.
"""
