"""Offline comparison of decoders on recordings, for `ssvep evaluate`.

`runner.evaluate_files` takes a `request.Request`, reads the files (`loading`), plans the
cross-validations (`planning`) and returns a `results.Evaluation`. `table` shows that in the
terminal, and `saving` writes it as CSV and pictures.
"""
