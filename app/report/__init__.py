"""A run's report.html: one self-contained page, which opens offline and runs no script.

`page` is the entry point. It takes measurements from `performance`, `responses`, `transient` and
`signal_quality`, has them laid out by `charts`, `confusion`, `scalp` and `verdict`, and fills in
the Jinja templates in `templates/`.
"""
