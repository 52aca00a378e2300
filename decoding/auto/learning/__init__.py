"""The learning step of the `auto` decoder: learn from trials whose targets are only probable.

`learner.py` makes a subject's model from a list of such trials, and from nothing else that it has
seen, so leaving a trial out leaves no trace of it. `trials.py` holds the records of a trial,
`fitting.py` fits the experts to them, `relabelling.py` corrects their labels, and
`goodness_of_fit.py` judges whether a model still finds a response.
"""
