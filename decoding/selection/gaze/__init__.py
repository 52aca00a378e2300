"""What a selector assumes of the subject's gaze, and the stopping rule for each assumption.

`modes.py` has a class for each value of `Settings.gaze`, which makes a rule of `rules.py` for each
trial. The rules for a moving gaze use `hmm.py` and `fixations.py`, and a free gaze `dwell.py` too.
"""
