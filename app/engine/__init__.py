"""The real-time machinery that runs a task's trials, whatever shows the flicker.

`task_loop` runs each trial that a task plans, through `trial`. They use the `rig`, which joins an
amplifier to a `stimulus`, and decode on the `decoder_thread`. `app.session` sets all of them up.
"""
