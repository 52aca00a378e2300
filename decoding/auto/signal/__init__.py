"""The noise step of the `auto` decoder: from raw samples to white noise plus the response.

`preprocessing.py` decimates, `repair.py` replaces bad channels, and `whitening.py` whitens with a
model that `residuals.py` and `stop_band.py` help to fit. `lag.py` tracks the lag of the rig.
`frames.py` and `harmonics.py` describe the stimulus on the same time axis as the EEG.
"""
