"""A run, which is the folder that one session leaves on disk: writing it, and opening it again.

`writer` fills the folder during a session, and `run` opens it afterwards. `records` and `summary`
define the fields that are stored. docs/reference/runs.md describes the files for users.
"""
