"""The operator's console (`--console`): a web page on which to follow and pause a session.

In the session's process, `operator.ConsoleOperator` sends a `snapshot.Snapshot` ten times a second
to `server`, which runs in a process of its own. The page, in `page/`, polls that server.
"""
