"""Tell the user which channels and events a recording's trials were made from.

A reader can be wrong about a file in ways that only its owner can see. So `ssvep evaluate` and
`ssvep calibrate --from` always print these descriptions.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from acquisition.files.continuous.events.codes import Match
from acquisition.trial_set import REST, TrialSet

_MAX_LISTED = 12  # The most left-out columns, or event codes, that a description names.
_MAX_CODE_LENGTH = 40


def describe_channels(trials: TrialSet) -> str:
    """Return the channels that are decoded, and then any that the file has besides."""
    text = ", ".join(trials.channels or ()) or f"{trials.eeg.shape[1]} with no names"
    left_out = trials.origin.left_out if trials.origin else ()
    return f"{text} (not used: {_shorten(left_out)})" if left_out else text


def describe_events(trials: TrialSet) -> str:
    """Return what marked the trials and gave them their targets."""
    if trials.origin and trials.origin.events:
        return trials.origin.events
    cued = trials.targets[trials.targets != REST]
    return f"the file's own {len(cued)} cued trials, of {len(np.unique(cued))} targets"


def describe_onsets(onsets: Sequence[Match], labels: Sequence[str], start: str | None) -> str:
    """Return each target's code and number of trials, as in `6 trials from Marker: 1 = A (3), ...`.

    `labels` has each target's label, and `start` is the config's `events.start`. Where a pattern
    matched many codes, the first stands for all.
    """
    codes: dict[int, str] = {}
    for onset in onsets:
        codes.setdefault(onset.target, onset.code[:_MAX_CODE_LENGTH])
    counts = Counter(onset.target for onset in onsets)
    parts = [
        f"{code} = {'rest' if target == REST else labels[target]} ({counts[target]})"
        for target, code in sorted(codes.items())
    ]
    sources = " and ".join(dict.fromkeys(onset.source for onset in onsets))
    starts = f", each starting at {start}" if start else ""
    n_trials = "1 trial" if len(onsets) == 1 else f"{len(onsets)} trials"
    return f"{n_trials} from {sources}{starts}: {_shorten(parts)}"


def _shorten(items: Sequence[str]) -> str:
    more = f" and {len(items) - _MAX_LISTED} more" if len(items) > _MAX_LISTED else ""
    return ", ".join(items[:_MAX_LISTED]) + more
