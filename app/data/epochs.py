"""From a `TrialSet`, as files hold trials, to the arrays that decoders take."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import numpy as np
from scipy.signal import resample_poly

from acquisition.channels import ChannelError, canonical, pick
from acquisition.files.trial_checks import number_blocks
from acquisition.trial_set import REST, TrialSet
from app.errors import BadInput
from decoding.arrays import Floats, to_samples
from decoding.codebook import AnyCode, Code, Codebook, SequenceCode, Waveform
from decoding.setup import Setup, Training, Trials


def codebook_of(trials: TrialSet) -> Codebook:
    if trials.sequences and trials.refresh_hz:
        return Codebook.from_sequences(trials.sequences, trials.refresh_hz)
    n_targets = trials.n_targets
    rows = zip(
        trials.frequencies_hz.reshape(n_targets, -1),
        trials.phases_rad.reshape(n_targets, -1),
        trials.waveforms or ("square",) * n_targets,
        trials.duties or (0.5,) * n_targets,
        strict=True,
    )
    codes = tuple(
        tuple(
            Code(float(f), float(p), cast(Waveform, waveform), float(duty))
            for f, p in zip(frequencies, phases, strict=True)
        )
        for frequencies, phases, waveform, duty in rows
    )
    return Codebook(codes, trials.refresh_hz)


def code_fields(codebook: Codebook) -> dict[str, Any]:
    """Return the fields of a `TrialSet` that describe these targets."""
    if sequences := codebook.sequences:
        refresh_hz, no_hz = (
            codebook.refresh_hz or sequences[0].rate_hz,
            np.full(len(codebook), np.nan),
        )
        return {
            "frequencies_hz": no_hz,
            "phases_rad": no_hz,
            "sequences": tuple(tuple(code.cycle(refresh_hz).tolist()) for code in sequences),
            "refresh_hz": refresh_hz,
        }
    shape = (-1, 2) if len(codebook.targets[0]) == 2 else (-1,)
    codes = [code for target in codebook.periodic for code in target]
    return {
        "frequencies_hz": np.reshape([code.frequency_hz for code in codes], shape),
        "phases_rad": np.reshape([code.phase_rad for code in codes], shape),
        "waveforms": tuple(target[0].waveform for target in codebook.periodic),
        "duties": tuple(target[0].duty for target in codebook.periodic),
        "refresh_hz": codebook.refresh_hz,
    }


def select_channels(trials: TrialSet, wanted: tuple[str, ...] | list[str]) -> TrialSet:
    if trials.channels is None:
        raise ChannelError("these trials name no channels, so none can be chosen by label")
    rows = pick(trials.channels, wanted)
    return replace(
        trials,
        eeg=trials.eeg[:, rows],
        channels=tuple(trials.channels[row] for row in rows),
        vep=None if trials.vep is None else trials.vep[rows],
    )


def mismatch(part: TrialSet, model: TrialSet) -> str | None:
    """Say what keeps two sets of trials from being joined. The order of channels does not."""
    if part.fs != model.fs:
        return f"sampling rate ({part.fs:g} and {model.fs:g} Hz)"
    names = [sorted(map(canonical, own.channels or ())) for own in (part, model)]
    if names[0] != names[1] or part.eeg.shape[1] != model.eeg.shape[1]:
        listed = (
            ", ".join(own.channels or [f"{own.eeg.shape[1]} unnamed"]) for own in (part, model)
        )
        return f"channels ({' against '.join(listed)})"
    n_targets = part.n_targets
    if match_targets(codebook_of(part), codebook_of(model)) != list(range(n_targets)):
        return "targets"
    return None


def join(parts: Sequence[TrialSet]) -> TrialSet:
    """Put one person's trials together, in the last part's channel order, cut to what all hold."""
    last = parts[-1]
    if last.channels:
        parts = [
            p if p.channels == last.channels else select_channels(p, last.channels) for p in parts
        ]
    onset = min(part.onset for part in parts)
    aligned = [part.eeg[..., part.onset - onset :] for part in parts]
    length = min(eeg.shape[-1] for eeg in aligned)
    targets = np.concatenate([part.targets for part in parts])
    return replace(
        last,
        eeg=np.concatenate([eeg[..., :length] for eeg in aligned]),
        targets=targets,
        blocks=number_blocks(targets),
        onset=onset,
        flicker_s=min((part.flicker_s for part in parts if part.flicker_s), default=None),
        vep=next((part.vep for part in reversed(parts) if part.vep is not None), None),
        simulated=any(part.simulated for part in parts),
    )


def cut(trials: TrialSet, latency_s: float, max_window_s: float) -> tuple[Setup, Training]:
    """Cut epochs from onset, or the first sample after it, to the end of the longest window.

    The window is shorter than asked where the trials or the flicker end sooner.
    """
    window_start = trials.onset + to_samples(latency_s, trials.fs)
    if window_start < 0:
        raise BadInput(
            f"these trials begin {-trials.onset / trials.fs:.4f} s after flicker onset; "
            f"use a latency of at least that, not {latency_s:g} s"
        )
    start = max(trials.onset, 0)
    window_s = min(max_window_s, trials.flicker_s or math.inf)
    eeg = trials.eeg[..., start : window_start + to_samples(window_s, trials.fs)]
    if eeg.shape[-1] <= window_start - start:
        raise BadInput(f"these trials end before a latency of {latency_s:g} s; use a shorter one")
    channels = trials.channels and tuple(canonical(label) for label in trials.channels)
    setup = Setup(
        codebook_of(trials), trials.fs, channels, latency_s, (window_start - start) / trials.fs
    )
    cued = trials.targets != REST
    own = Trials(eeg[cued], trials.targets[cued], trials.blocks[cued]) if cued.any() else None
    return setup, Training(own, None if cued.all() else eeg[~cued], vep=trials.vep)


def match_targets(have: Codebook, want: Codebook, any_waveform: bool = False) -> list[int] | None:
    """Return where in `have` each target of `want` is, or None if one is missing."""

    def timing(code: AnyCode) -> tuple[object, ...]:
        if isinstance(code, SequenceCode):
            return code.identity
        return round(code.frequency_hz, 3), round(math.degrees(code.phase_rad)) % 360

    def identity(codes: tuple[AnyCode, ...]) -> tuple[object, ...]:
        return (*map(timing, codes), None if any_waveform else codes[0].shape)

    places = {identity(codes): index for index, codes in enumerate(have.targets)}
    found = [places.get(identity(codes), -1) for codes in want.targets]
    return None if -1 in found or len(set(found)) < len(found) else found


def conform(trials: TrialSet, codebook: Codebook) -> TrialSet | None:
    """Renumber the trials for these targets and drop the others; None if a target is missing."""
    # Public data sets do not say which waveform they showed.
    held = codebook_of(trials)
    order = match_targets(held, codebook, any_waveform=trials.waveforms is None)
    if order is None:
        return None
    if held.sequences:  # they are alike, but may be written for another rate
        codebook = Codebook(tuple(held.targets[old] for old in order))
    renumbered = {old: new for new, old in enumerate(order)} | {REST: REST}
    kept = np.isin(trials.targets, list(renumbered))
    return replace(
        trials,
        eeg=trials.eeg[kept],
        targets=np.array([renumbered[old] for old in trials.targets[kept]], dtype=np.int64),
        blocks=trials.blocks[kept],
        **code_fields(replace(codebook, refresh_hz=trials.refresh_hz)),
    )


def pool_member(
    trials: TrialSet, setup: Setup, max_window_s: float, enough_targets: int | None = None
) -> Trials | None:
    """Return another subject's trials in this setup's terms, or None if they do not fit it.

    They must hold every target, or `enough_targets` of them.
    """
    matched = conform(trials, setup.codebook)
    if matched is None or (matched.channels is None) != (setup.channels is None):
        return None
    try:
        matched = select_channels(matched, setup.channels) if setup.channels else matched
    except ChannelError:
        return None
    # Resample from onset on, so that it stays on a sample at the new rate.
    eeg = matched.eeg[..., max(matched.onset, 0) :]
    onset = round(min(matched.onset, 0) * setup.fs / matched.fs)
    matched = replace(matched, eeg=resample(eeg, matched.fs, setup.fs), fs=setup.fs, onset=onset)
    try:
        theirs, training = cut(matched, setup.latency_s, max_window_s)
    except BadInput:
        return None
    own = training.own
    if own is None or len(np.unique(own.y)) < min(len(setup.codebook), enough_targets or np.inf):
        return None
    spare = theirs.n_lead - setup.n_lead
    X = np.pad(own.X[..., max(spare, 0) :], ((0, 0), (0, 0), (max(-spare, 0), 0)), mode="reflect")
    return replace(own, X=X)


def resample(eeg: Floats, fs: float, new_fs: float) -> Floats:
    """Resample along the last axis."""
    ratio = Fraction(new_fs / fs).limit_denominator(1000)
    if ratio == 1:
        return eeg
    # The filter's ripple would turn a large offset into a tone.
    offset = eeg.mean(axis=-1, keepdims=True)
    moved = resample_poly(eeg - offset, ratio.numerator, ratio.denominator, axis=-1, padtype="line")
    return np.asarray(moved + offset)
