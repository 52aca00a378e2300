"""What keeps a session going when something is wrong with the rig.

Each part of the rig has a check, which returns the `Fault` that the part has now, if any, and
meanwhile tries to mend it. The checks are in `devices`, `disk` and `trials`. The `supervisor` polls
them between trials, and pauses the session while one finds a fault that trials cannot run with.
"""
