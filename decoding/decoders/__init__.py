"""The published decoders, as scikit-learn classifiers that score each target for a raw epoch.

`base.py` has the base of every decoder, and `band.py` that of the published ones. In each other
module the mathematics is in plain functions, with thin estimators below them.
"""
