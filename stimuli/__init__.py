"""Everything that the subject sees: flicker, layout, the PsychoPy window, markers and triggers.

The package runs in a process of its own (`process`), which the engine drives with the messages
of `protocol`. It imports no other package of the project, and is handed every word that it shows.
"""
