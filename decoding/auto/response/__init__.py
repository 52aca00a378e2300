"""A Bayesian linear model of the response to each target."""
