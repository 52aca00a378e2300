"""The public import path of `load_trials`, which reads the labelled trials of any recording.

`load_trials(path, config=None)` returns one subject's unfiltered trials as a `TrialSet`. `path` is
a run's folder, an epoch file (`.npz`), a public data set's `.mat` file, a continuous recording such
as XDF, EDF or CSV, or one subject's BIDS folder. `config` is a `Config`, which can choose the
channels. A continuous recording needs one for its targets, timing and event codes, unless ssvep
exported the recording.

Outside programs import the function from here. The code and the full docstring are in
`app.data.recordings`, beside helpers that are not public, such as `files_in`, which lists the
recordings in a BIDS folder.
"""

from app.data.recordings import load_trials

__all__ = ["load_trials"]
