"""Gather what a session's decoder may learn from: calibration, pool and VEP."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.channels import ChannelError, canonical
from acquisition.trial_set import TrialSet
from app.config.conversions import codebook_from_config, selector_settings_from_config
from app.config.schema import Config
from app.data.calibrations import FEWEST_TRIALS, usable_trials
from app.data.epochs import cut, pool_member, resample, select_channels
from app.data.recordings import load_trials
from app.errors import BadInput
from app.runs.folders import same_subject, subject_folder, subject_folders
from app.runs.records import RunInfo
from decoding.arrays import Floats
from decoding.auto.pool import n_taken_from_each
from decoding.errors import DecoderRefusal
from decoding.registry import make_decoder, uses_pool
from decoding.selection.selector import Selector
from decoding.setup import Setup, Training, Trials

_MAX_POOL = 20  # more subjects add start-up time, and little else


def setup_from_config(config: Config, info: RunInfo) -> Setup:
    latency_s = config.decoder.latency_s
    channels = tuple(canonical(label) for label in info.channels)
    return Setup(
        codebook_from_config(config, info.refresh_hz), info.fs, channels, latency_s, latency_s
    )


def build_selector(config: Config, info: RunInfo, training: Training) -> Selector:
    """Fit the selector of a live session, or of its replay."""
    setup = setup_from_config(config, info)
    settings = selector_settings_from_config(
        config, info.task == "free" and config.free.idle, info.gaze
    )
    if training.own is not None and info.gaze != "free":  # a cued trial ends with its templates
        calibrated_s = (training.own.X.shape[-1] - setup.n_lead) / setup.fs
        settings = replace(settings, max_window_s=min(settings.max_window_s, calibrated_s))
    return Selector(setup, settings).fit(training)


@dataclass(frozen=True)
class TrainingSources:
    config: Config
    info: RunInfo
    data_dir: Path

    def fit(self, own: TrialSet | None) -> tuple[Selector, Training]:
        """Return a session's selector, and what it learnt from, which is stored with the run.

        That holds nothing of other people's that the decoder has no use for.
        """
        config, info = self.config, self.info
        vep = self._borrowed_vep()
        alone = self.with_own(Training(vep=vep if vep is None or self._takes_vep() else None), own)
        selector = None
        if config.decoder.method == "auto" and alone.own is not None:
            with contextlib.suppress(DecoderRefusal):  # a pool may be what it lacks
                selector = build_selector(config, info, alone)
                if alone.own.description in selector.description:  # it accepts the calibration
                    return selector, alone
        training = replace(alone, pool=self._needed_of(self._pool(own)))
        if selector is None or training.pool:
            selector = build_selector(config, info, training)
        return selector, training

    def borrowed(self, own: TrialSet | None = None) -> Training:
        """Return what comes from other subjects. `own` only serves to keep itself out."""
        return Training(pool=self._pool(own), vep=self._borrowed_vep())

    def with_own(self, borrowed: Training, own: TrialSet | None) -> Training:
        if own is None:
            return borrowed
        ordered = select_channels(own, self.info.channels)
        _, training = cut(ordered, self.config.decoder.latency_s, self.config.timing.flicker_s)
        vep = training.vep if borrowed.vep is None else borrowed.vep
        return replace(training, pool=borrowed.pool, vep=vep)

    def _pool(self, own: TrialSet | None) -> tuple[Trials, ...]:
        wants_pool = uses_pool(self.config.decoder.method)
        return (*self._from_files(own), *self._from_folder()) if wants_pool else ()

    def _needed_of(self, pool: tuple[Trials, ...]) -> tuple[Trials, ...]:
        """`auto` takes each person's first trials, up to its longest window. Others take all."""
        if self.config.decoder.method != "auto" or not pool:
            return pool
        n_trials = n_taken_from_each(len(pool), len(self.config.targets))
        window_s = self.config.window_s or self.config.timing.flicker_s
        n_samples = setup_from_config(self.config, self.info).n_samples(window_s)
        firsts = [np.argsort(member.blocks, kind="stable")[:n_trials] for member in pool]
        return tuple(
            Trials(member.X[first, :, :n_samples], member.y[first], member.blocks[first])
            for member, first in zip(pool, firsts, strict=True)
        )

    def _takes_vep(self) -> bool:
        settings = self.config.decoder
        decoder = make_decoder(
            settings.method, setup_from_config(self.config, self.info), settings.options
        )
        names = decoder.get_params() if hasattr(decoder, "get_params") else ["vep"]
        return any(name.split("__")[-1] == "vep" for name in names)

    def _member(self, trials: TrialSet) -> Trials | None:
        config, setup = self.config, setup_from_config(self.config, self.info)
        enough = FEWEST_TRIALS if config.decoder.method == "auto" else None
        return pool_member(trials, setup, config.timing.flicker_s, enough)

    def _from_files(self, own: TrialSet | None) -> list[Trials]:
        members, played = [], self.config.simulation.epochs if self.info.simulated else None
        for path in map(Path, self.config.decoder.pool_files):
            trials = load_trials(path, self.config)
            is_own = same_subject(trials.subject or path.stem, self.info.subject)
            if is_own or (played and path.samefile(played)) or _shares_a_trial(trials, own):
                continue
            if (member := self._member(trials)) is None:
                raise BadInput(
                    f"decoder.pool_files: {path} lacks some of this session's targets or of its "
                    f"channels ({', '.join(self.info.channels)}); remove it from the list"
                )
            members.append(member)
        return members

    def _from_folder(self) -> list[Trials]:
        members: list[Trials] = []
        for name, folder in subject_folders(self.data_dir).items():
            if not self.config.decoder.pool or len(members) == _MAX_POOL:
                break
            if not same_subject(name, self.info.subject):
                fitting = map(self._member, usable_trials(folder, self.config, self.info.simulated))
                if member := next(filter(None, fitting), None):
                    members.append(member)
        return members

    def _borrowed_vep(self) -> Floats | None:
        if (donor := self.config.decoder.vep_from) is None:
            return None
        for trials in usable_trials(
            subject_folder(self.data_dir, donor), self.config, self.info.simulated
        ):
            try:
                vep = select_channels(trials, self.info.channels).vep
            except ChannelError:
                continue
            if vep is not None:
                return resample(vep, trials.fs, self.info.fs)
        raise BadInput(
            f"decoder.vep_from: {donor!r} has no calibration in {self.data_dir} with a VEP on "
            "these channels; calibrate them with calibration.vep_s set, or remove the key"
        )


def _shares_a_trial(trials: TrialSet, own: TrialSet | None) -> bool:
    """Recognise the subject's own export, whatever the file and the subject are called."""
    if own is None or not len(own.eeg):
        return False
    start, known = max(trials.onset, 0), own.eeg[0, :, :32].astype("float32")
    rows = trials.eeg[..., start : start + 32].astype("float32")
    return rows.shape[-1] == known.shape[-1] and bool((rows == known[0]).all(axis=-1).any())
