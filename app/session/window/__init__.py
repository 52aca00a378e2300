"""The project's own window, as a session uses it. `stimuli/` draws it, in another process.

`stimulus` makes that process a `Stimulus` for the engine, which knows nothing else of this package.
Sessions use the window for more than trials, through `rig` and `notices`.
"""
