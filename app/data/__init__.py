"""Labelled trials from a run, a calibration or any file, and their conversion for the decoders.

`recordings` opens any path as a `TrialSet`, with the help of `run_trials` for ssvep's own runs
and `continuous` for raw EEG. `calibrations` chooses among a subject's stored calibrations. The
other modules join, resample and cut such trials into the arrays that decoders take.
"""
