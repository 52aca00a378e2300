"""The response step of the `auto` decoder: a Bayesian linear model of each target's template.

`design.py` builds the regressors, `moments.py` sums trials into sufficient statistics,
`posterior.py` solves for the templates, and `alignment.py` moves each trial onto its template.
"""
