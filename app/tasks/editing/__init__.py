"""The parts of the text editor: the text with its history, and the guard against a stare.

`app.tasks.editor` joins `draft.py` and `guard.py`. `files.py` stores the history in a run's folder,
and `legacy.py` has the rules by which older runs were made.
"""
