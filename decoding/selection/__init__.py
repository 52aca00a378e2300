"""From a decoder's scores to a selection: when to stop, with what confidence, and what to learn.

Start at `selector.py`, whose `Selector` joins the other modules.
"""
