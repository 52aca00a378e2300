"""Find a subject's calibration among their runs, or say why none fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from acquisition.channels import ChannelError, canonical
from acquisition.errors import FileFormatError
from acquisition.trial_set import REST, TrialSet
from app.config.schema import Config
from app.data.epochs import join
from app.data.run_trials import onset_shift_s, trials_of
from app.errors import BadInput
from app.runs.folders import subject_folder
from app.runs.run import Run

FEWEST_TRIALS = 12  # of a calibration that leaves targets out

_DAMAGE = (BadInput, ChannelError, FileFormatError)
_UNITS_S = (("day", 86_400), ("hour", 3_600), ("minute", 60))


@dataclass(frozen=True)
class StoredCalibration:
    """A calibration run, after the runs that it continues.

    session: the config that it is wanted for. Its trials are cut as that session's will be.
    damaged: why each run that cannot be read is stepped over, by name. Reading adds to it.
    """

    runs: tuple[Run, ...]
    session: Config
    damaged: dict[str, str] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(run.folder.name for run in self.runs)

    @property
    def refresh_hz(self) -> float:
        return self.runs[-1].info.refresh_hz

    @property
    def was_broken_off(self) -> bool:
        try:
            return self.runs[-1].summary.ended in ("failed", "interrupted")
        except _DAMAGE as error:
            self.damaged[self.names[-1]] = str(error)
            return False

    @property
    def is_readable(self) -> bool:
        return bool(self._parts)

    @cached_property
    def trials(self) -> TrialSet:
        return join(self._parts)

    @cached_property
    def _parts(self) -> list[TrialSet]:
        parts = []
        for run in self.runs:
            try:
                parts.append(trials_of(run, onset_shift_s(run, self.session) or 0.0))
            except _DAMAGE as error:
                self.damaged[run.folder.name] = str(error)
        return parts

    def age(self, now: datetime) -> str:
        """Say when it was made, as in `recorded 3 days ago (2026-01-02 09:30)`."""
        first, last = self.runs[0].info, self.runs[-1].info
        verb = "imported" if first.pacing == "imported" else "recorded"
        continued = f", and continued {_ago(last.start_time, now)}" * (len(self.runs) > 1)
        return (
            f"{verb} {_ago(first.start_time, now)} ({first.start_time:%Y-%m-%d %H:%M}){continued}"
        )

    @property
    def counts(self) -> list[int]:
        """Valid trials per target."""
        targets = self.trials.targets
        return [int(np.sum(targets == k)) for k in range(self.trials.n_targets)]

    @property
    def shifts_s(self) -> list[float | None]:
        return [onset_shift_s(run, self.session) for run in self.runs]

    def timing_notes(self) -> list[str]:
        return [
            f"display.lag_s or triggers.epochs_from has changed, so the calibration is moved by "
            f"{1000 * shift_s:+.0f} ms. If the rig itself has changed, calibrate again."
            for shift_s in self.shifts_s
            if shift_s
        ]

    def target_difference(self, config: Config) -> str | None:
        theirs = self.runs[-1].config.targets
        if len(theirs) != len(config.targets):
            return f"it has {len(theirs)} targets and this config has {len(config.targets)}"
        for old, new in zip(theirs, config.targets, strict=True):
            if [f.identity for f in old.codes] != [f.identity for f in new.codes]:
                was, now = (" and ".join(map(str, target.codes)) for target in (old, new))
                return f"target {new.label!r} was {was} and is now {now}"
        return None

    def reference_difference(self, config: Config) -> str | None:
        was, now = self.runs[-1].info.reference, config.amplifier.reference or ()
        if set(map(canonical, was)) == set(map(canonical, now)):
            return None
        old, new = (", ".join(side) or "the amplifier's own" for side in (was, now))
        return f"its reference was {old} and is now {new}"

    def signal_difference(self, channels: Sequence[str], fs: float | None) -> str | None:
        info = self.runs[-1].info
        had, has = (
            {canonical(label): label for label in side} for side in (info.channels, channels)
        )
        lost = [label for name, label in had.items() if name not in has]
        new = [label for name, label in has.items() if name not in had]
        parts = [f"it used channels {', '.join(lost)}, which are not decoded now"] * bool(lost)
        parts += [f"it lacks channels {', '.join(new)}"] * bool(new)
        if fs is not None and fs != info.fs:
            parts.append(f"it was sampled at {info.fs:g} Hz and this stream is at {fs:g} Hz")
        return ", and ".join(parts) or None


def lacking_targets(trials: TrialSet, made_with: Config, session: Config) -> int:
    """Count the targets with no trial, unless they were left out for `auto` to predict."""
    cued = trials.targets[trials.targets != REST]
    on_purpose = made_with.calibration.blocks == "auto" and len(cued) >= FEWEST_TRIALS
    if on_purpose and session.decoder.method == "auto":
        return 0
    return len(session.targets) - len(np.unique(cued))


def _ago(then: datetime, now: datetime) -> str:
    passed_s = (now - then).total_seconds()
    for unit, unit_s in _UNITS_S:
        if (count := int(passed_s // unit_s)) >= 1:
            return f"{count} {unit}{'s' * (count > 1)} ago"
    return "less than a minute ago" if passed_s > -60 else "later than this computer's clock says"


def calibrations_in(
    folder: Path, session: Config, damaged: dict[str, str]
) -> Iterator[StoredCalibration]:
    """Yield a subject's calibrations, newest first. One that was continued is in its successor.

    Runs that cannot be opened are entered in `damaged`.
    """
    runs = {}
    for path in sorted(folder.glob("*-calibrate")):
        try:
            if (path / "recording.xdf").is_file():
                runs[path.name] = Run.open(path)
            elif path.is_dir():
                damaged[path.name] = "it holds no recording.xdf"
        except (*_DAMAGE, OSError) as error:
            damaged[path.name] = str(error)
    last_links = runs.keys() - {run.info.continues for run in runs.values()}
    for name in sorted(last_links, key=lambda n: (runs[n].info.start_time, n), reverse=True):
        chain = [name]
        while (before := runs[chain[0]].info.continues) in runs and before not in chain:
            chain.insert(0, str(before))
        yield StoredCalibration(tuple(runs[link] for link in chain), session, damaged)


class SubjectCalibrations:
    """A subject's calibrations, newest first. Each is read once, when it is first needed."""

    def __init__(self, data_dir: Path, subject: str, config: Config, simulated: bool) -> None:
        self._subject, self._config, self._simulated = subject, config, simulated
        self._folder = subject_folder(data_dir, subject)
        self._damaged: dict[str, str] = {}
        self._choice_notes: list[str] = []

    @cached_property
    def all(self) -> list[StoredCalibration]:
        return list(calibrations_in(self._folder, self._config, self._damaged))

    @property
    def notes(self) -> list[str]:
        """For the operator: the damaged runs met, and what the last `fitting` chose and why."""
        damage = [f"{name} is stepped over: {why}." for name, why in self._damaged.items()]
        return damage + self._choice_notes

    def fitting(
        self, channels: Sequence[str] | None = None, fs: float | None = None, whole: bool = True
    ) -> StoredCalibration | None:
        """Return the newest calibration that fits, or None if the subject has none that opens.

        `channels` and `fs` are compared once they are known. With `whole`, a calibration must hold
        every target. If there are calibrations and none fits, the error says what differs.
        """
        refusals, self._choice_notes = [], []
        for calibration in self.all:
            name, difference = calibration.names[-1], self._difference(calibration, channels, fs)
            if difference is None and not calibration.is_readable:
                continue
            remedy = "calibrate again, or go without it by adding --no-calibration"
            made_with = calibration.runs[-1].config
            if (
                difference is None
                and whole
                and (n := lacking_targets(calibration.trials, made_with, self._config))
            ):
                difference = f"it ended with {n} targets still to record"
                remedy = "finish it with `ssvep calibrate --continue`, or add --no-calibration"
            if difference is None:
                age = calibration.age(datetime.now().astimezone())
                cut_short = ", and was broken off" * calibration.was_broken_off
                self._choice_notes.append(f"The calibration in use was {age}{cut_short}.")
                self._choice_notes += calibration.timing_notes()
                return calibration
            remedy = remedy if whole else "start a new one by leaving out --continue"
            refusals.append(f"{name} does not fit: {difference}; {remedy}")
            self._choice_notes.append(f"The newer calibration {name} is not used: {difference}.")
        if refusals:
            damage = f" ({', '.join(self._damaged)} cannot be read)" * bool(self._damaged)
            raise BadInput(f"{self._subject}'s calibration {refusals[0]}{damage}")
        return None

    def _difference(
        self, calibration: StoredCalibration, channels: Sequence[str] | None, fs: float | None
    ) -> str | None:
        if calibration.runs[-1].info.simulated != self._simulated:
            real = "it was made with a real person, and this session is simulated"
            return real if self._simulated else "it was made with the virtual participant"
        difference = calibration.target_difference(self._config)
        difference = difference or calibration.reference_difference(self._config)
        if difference is None and None in calibration.shifts_s:
            return "its display.lag_s or triggers.epochs_from differs, and it cannot be cut anew"
        if difference is None and channels is not None:
            return calibration.signal_difference(channels, fs)
        return difference


def usable_trials(folder: Path, session: Config, simulated: bool) -> Iterator[TrialSet]:
    """Yield another subject's calibrations, newest first. Their damage is not this session's."""
    for calibration in calibrations_in(folder, session, {}):
        if calibration.runs[-1].info.simulated == simulated and calibration.is_readable:
            yield calibration.trials
