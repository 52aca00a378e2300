"""The virtual participant: a simulated subject and amplifier, for demos, tests and benchmarks.

`head` turns luminance into EEG, or `playback` plays recorded trials instead. `attention` decides
where the gaze goes. `participant` and `amplifier` run these in real time, and `offline` without a
clock.
"""
