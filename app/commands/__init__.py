"""The commands of `ssvep`, one function each, which `app.cli` registers with Typer.

Typer makes a function's parameters into arguments and flags, and prints its docstring as the
command's help. Each function imports NumPy, LSL and the like only when it runs, so that `--help`
and a mistake in a config are answered at once.
"""
