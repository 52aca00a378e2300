"""Each channel's quality over a whole run."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from acquisition.live.quality import REMEDIES, Problem, assess_channels
from app.runs.run import Run

_PIECE_S = 4.0
_MOST_PIECES = 60
_LASTING_SHARE = 0.2


@dataclass(frozen=True)
class ChannelReport:
    """`pieces` has the verdict for each stretch of the run; `problem` is one that lasted."""

    label: str
    rms: float
    mains_ratio: float
    pieces: list[Problem | None]
    problem: Problem | None

    @property
    def remedy(self) -> str:
        return REMEDIES[self.problem] if self.problem else ""


def measure_quality(run: Run) -> list[ChannelReport]:
    """Judge the run in stretches, since an electrode can come loose halfway."""
    fs, n_samples = run.info.fs, run.eeg.shape[1]
    if n_samples < fs:
        return []
    count = int(np.clip(n_samples / fs // _PIECE_S, 1, _MOST_PIECES))
    if run.info.pacing == "imported":  # trials laid end to end, whose joins would look like noise
        count = max(len(run.records), 1)
    stretches = np.array_split(run.eeg, count, axis=1)[:: -(-count // _MOST_PIECES)]
    pieces = [assess_channels(stretch, fs, run.info.channels) for stretch in stretches]
    reports = []
    for verdicts in zip(*pieces, strict=True):
        problems = [verdict.problem for verdict in verdicts]
        found = Counter(problem for problem in problems if problem)
        lasting = found.total() >= _LASTING_SHARE * len(pieces)
        reports.append(
            ChannelReport(
                label=verdicts[0].label,
                rms=float(np.median([verdict.rms for verdict in verdicts])),
                mains_ratio=float(np.median([verdict.mains_ratio for verdict in verdicts])),
                pieces=problems,
                problem=found.most_common(1)[0][0] if lasting else None,
            )
        )
    return reports
