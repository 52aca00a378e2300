"""Epoch files: one person's labelled trials in a NumPy `.npz`, for sharing. Never pickled."""

from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import FileFormatError
from acquisition.files.npz import read_arrays
from acquisition.files.trial_checks import drop_non_finite
from acquisition.trial_set import REST, TrialSet

_REQUIRED = ("eeg", "fs", "onset")
_PERIODIC, _SEQUENCES = ("freqs", "phases"), ("codes", "refresh_hz")
_OPTIONAL = [
    "channels",
    "waveforms",
    "duties",
    "flicker_s",
    "latency_s",
    "vep",
    "subject",
    "simulated",
    "present",
    "rest",
    "rest_blocks",
]
_WAVEFORMS = ("square", "sine", "triangle", "reversal")

Arrays = dict[str, NDArray[Any]]


def read_epoch_file(path: Path) -> TrialSet:
    """Return the trials block by block, and then the rest trials."""
    arrays = read_arrays(path, (*_REQUIRED, *_PERIODIC, *_SEQUENCES, *_OPTIONAL))
    try:
        trials = _to_trials(arrays)
    except FileFormatError as error:
        raise FileFormatError(f"{path.name} is not a valid epoch file: {error}") from None
    return drop_non_finite(trials, path.name)


def read_codes(path: Path) -> tuple[tuple[tuple[float, ...], ...], float | None]:
    """Return only a file's sequences, and their refresh rate if it states one."""
    arrays = read_arrays(path, _SEQUENCES)
    try:
        if "codes" not in arrays:
            raise FileFormatError("it lacks codes; save them as (target, frame)")
        stated_hz = _positive(arrays, "refresh_hz") if "refresh_hz" in arrays else None
        return _sequences(arrays), stated_hz
    except FileFormatError as error:
        raise FileFormatError(f"{path.name} holds no usable codes: {error}") from None


def write_epoch_file(path: Path, trials: TrialSet) -> None:
    """Write a new file. One that exists is left as it is, and FileExistsError is raised."""
    arrays: dict[str, Any] = _to_arrays(trials)
    file = path.open("xb")
    try:
        with file:
            np.savez_compressed(file, **arrays)
    except BaseException:
        path.unlink()
        raise


def _to_trials(arrays: Arrays) -> TrialSet:
    # A file with frequencies may hold anything under the name `codes`, such as its triggers.
    has_sequences = "codes" in arrays and "freqs" not in arrays
    needed = (*_REQUIRED, *(_SEQUENCES if has_sequences else _PERIODIC))
    if missing := [key for key in needed if key not in arrays]:
        raise FileFormatError(
            f"it lacks {', '.join(missing)} (it needs {', '.join(_REQUIRED)}, "
            f"and either {' and '.join(_PERIODIC)} or {' and '.join(_SEQUENCES)})"
        )
    grid = _numbers(arrays, "eeg", finite=False)
    if grid.ndim != 4 or not grid.size:
        raise FileFormatError(f"eeg has shape {grid.shape}, not (block, target, channel, sample)")
    n_blocks, n_targets, n_channels, n_samples = grid.shape
    present = np.ones((n_blocks, n_targets), dtype=bool)
    if "present" in arrays:
        present = _shaped(arrays, "present", (n_blocks, n_targets)) != 0
    blocks, targets = np.nonzero(present)
    eeg = grid[present]
    if "rest" in arrays:
        rest = _shaped(arrays, "rest", (-1, n_channels, n_samples), finite=False)
        rest_blocks = np.arange(len(rest)) % n_blocks
        if "rest_blocks" in arrays:
            rest_blocks = _shaped(arrays, "rest_blocks", (len(rest),)).astype(np.int64)
        eeg = np.concatenate([eeg, rest])
        targets = np.concatenate([targets, np.full(len(rest), REST)])
        blocks = np.concatenate([blocks, rest_blocks])
    unknown_hz = np.full(n_targets, np.nan)
    frequencies_hz, phases_rad = (unknown_hz,) * 2 if has_sequences else _rates(arrays, n_targets)
    onset = _scalar(arrays, "onset")
    if onset != round(onset) or onset >= n_samples:
        raise FileFormatError(f"onset is {onset:g}; it must be a whole sample below {n_samples}")
    waveforms = _texts(arrays, "waveforms", n_targets)
    if unknown := set(waveforms or ()) - set(_WAVEFORMS):
        raise FileFormatError(f"waveform {min(unknown)!r} is none of {', '.join(_WAVEFORMS)}")
    subject = _texts(arrays, "subject", 1)
    return TrialSet(
        eeg=eeg,
        targets=targets.astype(np.int64),
        blocks=blocks.astype(np.int64),
        fs=_positive(arrays, "fs"),
        onset=int(onset),
        frequencies_hz=frequencies_hz,
        phases_rad=phases_rad,
        channels=_texts(arrays, "channels", n_channels),
        waveforms=waveforms,
        duties=_duties(arrays, n_targets),
        refresh_hz=_positive(arrays, "refresh_hz") if "refresh_hz" in arrays else None,
        flicker_s=_positive(arrays, "flicker_s") if "flicker_s" in arrays else None,
        latency_s=_scalar(arrays, "latency_s") if "latency_s" in arrays else None,
        vep=_shaped(arrays, "vep", (n_channels, -1)) if "vep" in arrays else None,
        subject=subject[0] if subject else None,
        simulated="simulated" in arrays and bool(_scalar(arrays, "simulated")),
        sequences=_sequences(arrays, n_targets) if has_sequences else None,
    )


def _rates(arrays: Arrays, n_targets: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    frequencies, phases = _numbers(arrays, "freqs").squeeze(), _numbers(arrays, "phases").squeeze()
    if frequencies.shape not in ((n_targets,), (n_targets, 2)):
        raise FileFormatError(
            f"freqs has shape {frequencies.shape}, but eeg has {n_targets} targets; "
            "eeg's axes must be (block, target, channel, sample)"
        )
    if phases.shape != frequencies.shape:
        raise FileFormatError(f"phases has shape {phases.shape}, and freqs {frequencies.shape}")
    if (frequencies <= 0).any():
        raise FileFormatError("freqs must all be above 0 Hz")
    return frequencies, phases


def _sequences(arrays: Arrays, n_targets: int = -1) -> tuple[tuple[float, ...], ...]:
    """A cycle that is shorter than the longest is filled up with NaN."""
    codes = _numbers(arrays, "codes", finite=False)
    if codes.ndim != 2 or n_targets not in (-1, len(codes)):
        raise FileFormatError(f"codes has shape {codes.shape}, not (each target, frame)")
    cycles = [row[: np.count_nonzero(~np.isnan(row))] for row in codes]
    for target, cycle in enumerate(cycles):
        if not ((cycle >= 0) & (cycle <= 1)).all():
            raise FileFormatError("codes must hold luminances from 0 (dark) to 1 (lit)")
        if len(set(cycle)) < 2:
            raise FileFormatError(f"the code of target {target} never changes; give a whole cycle")
    return tuple(tuple(cycle.tolist()) for cycle in cycles)


def _duties(arrays: Arrays, n_targets: int) -> tuple[float, ...] | None:
    if "duties" not in arrays:
        return None
    duties = _shaped(arrays, "duties", (n_targets,))
    if ((duties <= 0) | (duties >= 1)).any():
        raise FileFormatError("duties must all lie between 0 and 1")
    return tuple(duties.tolist())


def _numbers(arrays: Arrays, key: str, finite: bool = True) -> NDArray[np.float64]:
    if arrays[key].dtype.kind not in "biuf":
        raise FileFormatError(f"{key} must hold real numbers, not {arrays[key].dtype}")
    if finite and not np.isfinite(arrays[key]).all():
        raise FileFormatError(f"{key} holds NaN or infinity")
    return arrays[key].astype(np.float64)


def _shaped(
    arrays: Arrays, key: str, shape: tuple[int, ...], finite: bool = True
) -> NDArray[np.float64]:
    """Return numbers of this shape, where -1 stands for any length."""
    values = _numbers(arrays, key, finite)
    if values.ndim != len(shape) or any(
        want not in (-1, got) for want, got in zip(shape, values.shape, strict=True)
    ):
        wanted = ", ".join("any" if length == -1 else str(length) for length in shape)
        raise FileFormatError(f"{key} has shape {values.shape}, but eeg calls for ({wanted})")
    return values


def _scalar(arrays: Arrays, key: str) -> float:
    if arrays[key].size != 1:
        raise FileFormatError(f"{key} must be one number, not {arrays[key].size}")
    return float(_numbers(arrays, key).item())


def _positive(arrays: Arrays, key: str) -> float:
    if (value := _scalar(arrays, key)) <= 0:
        raise FileFormatError(f"{key} is {value:g}; it must be above 0")
    return value


def _texts(arrays: Arrays, key: str, count: int) -> tuple[str, ...] | None:
    if key not in arrays:
        return None
    if arrays[key].size != count:
        raise FileFormatError(f"{key} has {arrays[key].size} entries, not {count}")
    return tuple(
        (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()
        for item in arrays[key].ravel().tolist()
    )


def _to_arrays(trials: TrialSet) -> Arrays:
    cued = trials.targets != REST
    if not cued.any():
        raise FileFormatError("there is no valid cued trial to write to an epoch file")
    cells = (trials.blocks[cued], trials.targets[cued])
    present = np.zeros((cells[0].max() + 1, trials.n_targets), dtype=bool)
    present[cells] = True
    if present.sum() != cued.sum():
        raise FileFormatError("a block holds a target twice; give each repeat its own block")
    single = trials.eeg.astype(np.float32)
    eeg = single if np.array_equal(single, trials.eeg) else trials.eeg
    # NaN, not zero, so that a reader that ignores `present` cannot take a hole for a trial.
    grid = np.full(present.shape + eeg.shape[1:], np.nan, dtype=eeg.dtype)
    grid[cells] = eeg[cued]
    frames = zip_longest(*trials.sequences or (), fillvalue=np.nan)
    values = {
        "eeg": grid,
        "freqs": None if trials.sequences else trials.frequencies_hz,
        "phases": None if trials.sequences else trials.phases_rad,
        "codes": trials.sequences and np.column_stack(list(frames)),
        "fs": trials.fs,
        "onset": trials.onset,
        "channels": trials.channels,
        "waveforms": trials.waveforms,
        "duties": trials.duties,
        "refresh_hz": trials.refresh_hz,
        "flicker_s": trials.flicker_s,
        "latency_s": trials.latency_s,
        "vep": trials.vep,
        "subject": trials.subject,
        "simulated": trials.simulated or None,
        "present": None if present.all() else present,
        "rest": None if cued.all() else eeg[~cued],
        "rest_blocks": None if cued.all() else trials.blocks[~cued],
    }
    return {key: np.asarray(value) for key, value in values.items() if value is not None}
