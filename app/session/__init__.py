"""A live session from start to end: what it needs, what it records, and what it concludes.

`calibration` and `selection` are the kinds of session, and `session` is what they share. Both run
their trials with `app.engine`, on the amplifier and the window that `devices` chooses.
"""
