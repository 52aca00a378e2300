"""Work out which files come from the same subject.

`ssvep evaluate` needs this to keep a subject out of their own pool of other subjects, and to group
files under `--files-as-blocks`. Two files are of one subject if they name the same subject, or if
they hold some of the same EEG samples.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.trial_set import TrialSet

_NUMBERED_NAME = re.compile(r"(?:s|subj|subject|sub)?[-_ ]?0*(\d+)", re.IGNORECASE)
# A subject's name starts a file or folder name, either as in "sub-ann" or as in "S01".
_NAME_IN_PATH = re.compile(r"sub-([^_.]+)|((?:s|subj|subject|sub)[-_ ]?\d+)(?![^\W_])", re.I)
_FINGERPRINT_START_S = 0.2  # Where a fingerprint starts, after flicker onset.
_FINGERPRINT_SAMPLES = 32


@dataclass(frozen=True)
class Identity:
    """The evidence of whose EEG a file holds.

    Attributes
    ----------
    subject
        The subject's name, from the file's contents or its path. None if neither gives one.
    fingerprints
        The raw bytes of a short excerpt of each channel of each trial.
    """

    subject: str | None
    fingerprints: frozenset[bytes]

    def shares_trials_with(self, other: "Identity") -> bool:
        """Return whether the two files hold some of the same EEG."""
        return not self.fingerprints.isdisjoint(other.fingerprints)

    def is_same_subject(self, other: "Identity") -> bool:
        """Return whether the two files name the same subject, or hold some of the same EEG."""
        if self.subject and other.subject and _normalise(self.subject) == _normalise(other.subject):
            return True
        return self.shares_trials_with(other)

    is_same_person = is_same_subject  # Programs reach this earlier name through `Result.files`.


def identify(path: Path, trials: TrialSet) -> Identity:
    """Return the identity of the file at `path`, from which `trials` were read.

    The fingerprints recognise a copy of a file under any name, and a run beside its export. Flat,
    clipped and trigger channels get no fingerprint, because they look the same in every subject.
    """
    start = max(0, trials.onset + round(_FINGERPRINT_START_S * trials.fs))
    if start + _FINGERPRINT_SAMPLES > trials.eeg.shape[-1]:
        start = 0
    excerpts = trials.eeg[..., start : start + _FINGERPRINT_SAMPLES].astype(np.float32)
    excerpts = excerpts.reshape(-1, excerpts.shape[-1])
    is_varying = np.count_nonzero(np.diff(excerpts), axis=1) > excerpts.shape[1] / 2
    fingerprints = frozenset(excerpt.tobytes() for excerpt in excerpts[is_varying])
    return Identity(trials.subject or _subject_in_path(path), fingerprints)


def number_subjects(identities: Sequence[Identity]) -> list[int]:
    """Return a number for each file, equal for all the files of one subject.

    Matches are transitive: if A matches B by name, and B shares trials with C, all three are of
    one subject.
    """
    numbers = list(range(len(identities)))
    for later, identity in enumerate(identities):
        for earlier in range(later):
            if identity.is_same_subject(identities[earlier]):
                merged, kept = numbers[later], numbers[earlier]
                numbers = [kept if number == merged else number for number in numbers]
    return numbers


def _subject_in_path(path: Path) -> str | None:
    """Return the subject's name that starts the file's name, or else its folder's name."""
    match = _NAME_IN_PATH.match(path.name) or _NAME_IN_PATH.match(path.resolve().parent.name)
    return (match[1] or match[2]) if match else None


def _normalise(subject: str) -> str:
    """Return a form of the name in which `S01`, `s1` and the `01` of `sub-01` are equal."""
    numbered = _NUMBERED_NAME.fullmatch(subject)
    return numbered[1] if numbered else subject.casefold()
