"""The public import path of `load_trials`, which reads the labelled trials of any recording.

Outside programs import it from here. The code is in `app.data.recordings`.
"""

from app.data.recordings import load_trials

__all__ = ["load_trials"]
