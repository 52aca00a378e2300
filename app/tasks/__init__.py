"""The tasks (calibration, cued spelling, free selection): what to show next, and what was typed.

A task is plain logic that the engine drives through the protocol in `task.py`. No task touches the
screen or the amplifier.
"""
