"""The real-time machinery that runs a task's trials, whatever shows the flicker.

`task_loop` runs each trial that a task plans, through `trial`. They use the `rig`, which joins an
amplifier to a `stimulus`, and decode on the `decoder_thread`. `faults` pauses the loop while
the rig is at fault. `app.session` sets all of them up.
"""
