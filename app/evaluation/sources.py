"""Open the files to evaluate, and settle each one's targets, channels and latency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.channels import ChannelError, pick, usual_nine, visual_channels
from acquisition.files.containers import refuse_container
from acquisition.files.limits import within_memory
from acquisition.files.mat_layouts import read_mat
from acquisition.trial_set import REST, TrialSet
from app.config.conversions import codebook_from_config
from app.config.loader import override
from app.config.schema import Config
from app.data.epochs import codebook_of, conform, match_targets, resample
from app.data.recordings import load_trials, run_at, run_trials, with_wanted_channels
from app.data.run_trials import trials_of, uneven_flicker
from app.errors import BadInput
from app.evaluation.identity import Identity, identify
from app.evaluation.request import Request
from app.evaluation.stopped_early import UnevenRun, whole_trials
from app.runs.run import Run, is_run
from decoding.arrays import Floats, to_samples
from decoding.crossval import TRAINING_S
from decoding.metrics import differ_in_waveform
from decoding.selection.settings import Settings

DEFAULT_LATENCY_S = 0.135

_MANY_CHANNELS = 25  # from here on, a spatial filter has more weights than a calibration can fit
_SPARE_S = 0.1  # kept after the longest window, as a pool may be cut at a later latency


@dataclass(frozen=True)
class EvaluatedFile:
    """One file, ready to be cut. `config` is the one given, or else a run's own.

    block_paths:   the files that are its blocks, if it is made of several.
    stopped_early: for a run under dynamic stopping, its trials at their own lengths.
    """

    path: Path
    trials: TrialSet
    identity: Identity
    config: Config | None
    latency_s: float
    notes: tuple[str, ...] = ()
    block_paths: tuple[Path, ...] = ()
    stopped_early: UnevenRun | None = None

    @property
    def name(self) -> str:
        return self.path.name + (
            f" and {len(self.block_paths) - 1} more" if self.block_paths else ""
        )

    @property
    def n_blocks(self) -> int:
        return len(np.unique(self.trials.blocks[self.trials.targets != REST]))

    @property
    def held_s(self) -> float:
        """The longest window that the trials and their flicker allow."""
        trials = self.trials
        n_window = trials.eeg.shape[-1] - trials.onset - to_samples(self.latency_s, trials.fs)
        return min(n_window / trials.fs, trials.flicker_s or np.inf)

    @property
    def dynamic_limit_s(self) -> float:
        """The longest dynamic window: as in a live session, unless the trials end sooner."""
        live_s = self.config.timing.flicker_s if self.config else Settings().max_window_s
        return min(live_s, self.held_s)

    @property
    def labels(self) -> list[str]:
        """The config's labels, or else each target's frequency and what sets it apart."""
        if self.config:
            return self.config.labels
        codebook = codebook_of(self.trials)
        if codebook.sequences:
            return [f"code {target}" for target in range(len(codebook))]
        names = ["/".join(f"{c.frequency_hz:.4g}" for c in codes) for codes in codebook.targets]
        if len(set(names)) == len(names):
            return names
        by_waveform = differ_in_waveform(codebook)
        return [
            f"{name} {code.waveform}"
            if by_waveform
            else f"{name} {np.degrees(code.phase_rad):.0f}°"
            for name, (code, *_) in zip(names, codebook.periodic, strict=True)
        ]


def open_source(path: Path, request: Request) -> EvaluatedFile:
    """Read a file or a run, and keep no more of it than the request can use."""
    run = run_at(path)
    config = request.config or (run.config if run else None)
    source = _prepared(path, _load(path, run, request), config, request)
    if run is None or not (uneven := uneven_flicker(run)):
        return source
    early = whole_trials(run, trials_of(run), uneven)
    whole = with_wanted_channels(early.trials, _reading_config(request), path)
    trials = _prepared(path, whole, config, request).trials
    # The config may have put the targets in another order.
    order = match_targets(codebook_of(early.trials), codebook_of(trials)) or []
    flickers_s = {(b, order.index(k)): s for (b, k), s in early.flickers_s.items() if k in order}
    return replace(source, stopped_early=replace(early, trials=trials, flickers_s=flickers_s))


def _prepared(
    path: Path, trials: TrialSet, config: Config | None, request: Request
) -> EvaluatedFile:
    identity = identify(path, trials)
    notes = []
    if request.config:
        n_targets = trials.n_targets
        trials = _with_targets_of(request.config, trials, path)
        if trials.n_targets < n_targets:
            notes.append(f"only the config's {trials.n_targets} targets are evaluated")
    if not np.any(trials.targets != REST):
        raise BadInput(f"{path} holds no cued trials; give a calibration or a cued spelling run")
    trials = _with_channels(trials, request.channels, chosen_before=_names_channels(path, config))
    latency_s = _latency_s(trials, request, path, notes)
    source = EvaluatedFile(path, trials, identity, config, latency_s, tuple(notes))
    if source.held_s <= 0:
        raise BadInput(f"{path.name}: its trials end within the latency of {latency_s:g} s")
    longest_s = max(TRAINING_S, source.dynamic_limit_s, *(w or 0 for w in request.windows_s))
    n_kept = trials.onset + to_samples(latency_s + longest_s + _SPARE_S, trials.fs)
    return replace(source, trials=replace(trials, eeg=trials.eeg[..., :n_kept].copy()))


def borrowed_vep(lender: EvaluatedFile, borrower: EvaluatedFile) -> Floats:
    """Return one subject's VEP with the other's channels and sampling rate."""
    theirs, ours = lender.trials, borrower.trials
    if theirs.vep is None:
        raise BadInput(
            f"{lender.path} holds no VEP; give a calibration made with calibration.vep_s"
        )
    rows = (
        pick(theirs.channels, ours.channels) if theirs.channels and ours.channels else slice(None)
    )
    return resample(theirs.vep[rows], theirs.fs, ours.fs)


def _load(path: Path, run: Run | None, request: Request) -> TrialSet:
    if run:
        return run_trials(run, _reading_config(request))
    if (labels := _wanted_labels(request)) and path.suffix.lower() == ".mat" and path.is_file():
        refuse_container(path)
        with within_memory(path.name):
            return read_mat(path, labels)  # left to itself, it keeps nine of the 64 channels
    return load_trials(path, _reading_config(request))


def _wanted_labels(request: Request) -> list[str]:
    return [] if all(name.isdecimal() for name in request.channels) else list(request.channels)


def _reading_config(request: Request) -> Config | None:
    config = request.config
    if config and request.channels:
        config = override(config, amplifier={"channels": _wanted_labels(request) or None})
    if config and request.latency_s is not None:  # it sets where a continuous recording is cut
        config = override(config, decoder={"latency_s": request.latency_s})
    return config


def _with_targets_of(config: Config, trials: TrialSet, path: Path) -> TrialSet:
    conformed = conform(trials, codebook_from_config(config))
    if conformed is None:
        raise BadInput(
            f"{path.name} lacks some of the config's targets (frequency, phase and waveform must "
            "agree, or the sequence); correct them, or leave out --config, since the file "
            "describes its own"
        )
    return conformed


def _names_channels(path: Path, config: Config | None) -> bool:
    return is_run(path) or bool(config and config.amplifier.channels)


def _with_channels(trials: TrialSet, wanted: Sequence[str], chosen_before: bool) -> TrialSet:
    labels, n_channels = trials.channels or (), trials.eeg.shape[1]
    if wanted and all(name.isdecimal() and name not in labels for name in wanted):
        rows = [int(name) - 1 for name in wanted]
        if not all(0 <= row < n_channels for row in rows):
            raise ChannelError(f"--channels: the channels are numbered 1 to {n_channels}")
    elif wanted:
        if not labels:
            raise ChannelError(f"--channels: these have no labels; give numbers, 1 to {n_channels}")
        rows = pick(labels, wanted)
    elif len(labels) >= _MANY_CHANNELS and not chosen_before and visual_channels(labels):
        rows = pick(labels, usual_nine(labels) or visual_channels(labels))
    else:
        return trials
    return replace(
        trials,
        eeg=trials.eeg[:, rows],
        channels=tuple(labels[row] for row in rows) if labels else None,
        vep=None if trials.vep is None else trials.vep[rows],
    )


def _latency_s(trials: TrialSet, request: Request, path: Path, notes: list[str]) -> float:
    configured_s = request.config.decoder.latency_s if request.config else DEFAULT_LATENCY_S
    latency_s = next(
        s for s in (request.latency_s, trials.latency_s, configured_s) if s is not None
    )
    n_missing = -trials.onset - to_samples(latency_s, trials.fs)
    if n_missing <= 0:
        return latency_s
    first_s = -trials.onset / trials.fs
    if request.latency_s is not None and n_missing > 1:  # one sample is only rounding
        raise BadInput(
            f"{path.name}: its trials begin {first_s:.4f} s after flicker onset; "
            f"use a --latency of at least that, not {latency_s:g}"
        )
    notes.append(f"the trials begin {first_s:.4f} s after flicker onset, so that is the latency")
    return first_s
