"""Headsets that BrainFlow drives directly, with no vendor app between.

BrainFlow calls each model of headset a *board*. `catalogue` looks a board up, `driver` talks to it
in a child process, and `headset` presents it to the engine as an `Amplifier`.
"""
