"""The default decoder, `auto`: a Bayesian model of the EEG that each target evokes.

docs/explanation/model.md derives the model. Its steps are, in order:

- `signal/` decimates and whitens the EEG, and tracks the lag of the rig.
- `response/` fits each target's template by Bayesian linear regression.
- `experts/` scores a trial against the templates, and at each target's spectral lines.
- `subject.py` combines the experts' scores into each target's log odds.
- `calibration.py`, `pool.py` and `learning/` fit all of these: to labelled trials, to other
  subjects, and to the trials of a running session.

`scorer.py` runs these steps for a `Selector`, and `decoder.py` offers them to scikit-learn.
`tuning.py` holds every named constant.
"""

from decoding.auto.decoder import AutoDecoder

__all__ = ["AutoDecoder"]
