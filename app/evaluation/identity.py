"""Tell which files come from one person, so that nobody is in their own pool."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.trial_set import TrialSet

_NUMBERED = re.compile(r"(?:s|subj|subject|sub)?[-_ ]?0*(\d+)", re.IGNORECASE)
_IN_PATH = re.compile(r"sub-([^_.]+)|((?:s|subj|subject|sub)[-_ ]?\d+)(?![^\W_])", re.IGNORECASE)
_PROBE_START_S = 0.2
_PROBE_SAMPLES = 32


@dataclass(frozen=True)
class Identity:
    """A file's subject, if it or its path says, and a fingerprint of each trial's channels."""

    subject: str | None
    fingerprints: frozenset[bytes]

    def shares_trials_with(self, other: "Identity") -> bool:
        return not self.fingerprints.isdisjoint(other.fingerprints)

    def is_same_person(self, other: "Identity") -> bool:
        named_alike = self.subject is not None and _key(self.subject) == _key(other.subject or "")
        return named_alike or self.shares_trials_with(other)


def identify(path: Path, trials: TrialSet) -> Identity:
    """Fingerprints find a copy of a file under any name, and a run beside its export."""
    in_path = next(filter(None, map(_IN_PATH.match, (path.name, path.resolve().parent.name))), None)
    subject = trials.subject or (in_path and (in_path[1] or in_path[2])) or None
    start = max(0, trials.onset + round(_PROBE_START_S * trials.fs))
    start = start if start + _PROBE_SAMPLES <= trials.eeg.shape[-1] else 0
    probes = trials.eeg[..., start : start + _PROBE_SAMPLES].astype(np.float32)
    probes = probes.reshape(-1, probes.shape[-1])
    # Flat, clipped and trigger channels look the same in everyone.
    lively = np.count_nonzero(np.diff(probes), axis=1) > probes.shape[1] / 2
    return Identity(subject, frozenset(probe.tobytes() for probe in probes[lively]))


def number_people(identities: Sequence[Identity]) -> list[int]:
    """Return a number per file, equal for files of one person, however indirectly they are tied."""
    people = list(range(len(identities)))
    for later, identity in enumerate(identities):
        for earlier in range(later):
            if identity.is_same_person(identities[earlier]):
                merged, kept = people[later], people[earlier]
                people = [kept if person == merged else person for person in people]
    return people


def _key(subject: str) -> str:
    """Make `S01`, `s1` and the `01` of `sub-01` agree."""
    numbered = _NUMBERED.fullmatch(subject)
    return numbered[1] if numbered else subject.casefold()
