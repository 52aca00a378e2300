"""Turn what a caller hands to a decoder's `fit` or `predict` into checked arrays.

`Decoder` calls these functions. X may be an array or MNE Epochs, which are recognised without
importing MNE. y may label the targets in several ways. Bad input raises `DecoderRefusal`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoding.arrays import Floats, Ints, to_samples
from decoding.codebook import Codebook
from decoding.errors import DecoderRefusal

_NUMBER = re.compile(r"\d+(?:\.\d+)?")  # A decimal number within a label, as in "13.5Hz".


@dataclass(frozen=True)
class EpochsCut:
    """The part of MNE Epochs that a decoder uses, as chosen when it is fitted.

    Attributes
    ----------
    channels
        The names of the channels, in the order of the array's rows.
    start_s
        The time of the first sample, from flicker onset.
    """

    channels: tuple[str, ...]
    start_s: float


def as_array(X: Any) -> Floats:
    """Return X as finite floats of shape (trials, channels, samples), or refuse it."""
    try:
        array = np.asarray(X, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DecoderRefusal(
            "X must be MNE Epochs, or numbers shaped (trials, channels, samples)"
        ) from error
    if array.ndim != 3 or 0 in array.shape:
        raise DecoderRefusal(
            f"X must be shaped (trials, channels, samples), not {array.shape}; "
            "give one trial as X[None]"
        )
    if not np.isfinite(array).all():
        trial, channel, _ = np.argwhere(~np.isfinite(array))[0]
        raise DecoderRefusal(
            f"X holds NaN or infinity, first in trial {trial}, channel {channel}; "
            "drop those trials or channels"
        )
    return array


def find_mne_epochs(X: Any) -> list[Any]:
    """Return the MNE Epochs in X, or [] for an array. Cross-validation hands over a list."""
    parts = list(X) if isinstance(X, list | tuple) else [X]
    return parts if all(hasattr(p, "get_data") and hasattr(p, "tmin") for p in parts) else []


def choose_cut(epochs: Any, channels: Sequence[str] | None, start_s: float) -> EpochsCut:
    """Choose `channels`, or else the good EEG ones, from `start_s` or any later first sample."""
    if channels is None:
        types = dict(zip(epochs.ch_names, epochs.get_channel_types(), strict=True))
        good = [name for name in types if name not in epochs.info["bads"] and types[name] != "stim"]
        channels = [name for name in good if types[name] == "eeg"] or good
    return EpochsCut(tuple(channels), max(start_s, float(epochs.tmin)))


def cut_epochs(epochs: Any, cut: EpochsCut, fs: float) -> Floats:
    """Return the (trials, channels, samples) that `cut` selects of MNE Epochs sampled at `fs`."""
    sfreq = float(epochs.info["sfreq"])
    if abs(sfreq - fs) > 1e-4 * fs:
        raise DecoderRefusal(
            f"the Epochs are sampled at {sfreq:g} Hz and the decoder is set to {fs:g} Hz; "
            f"give it fs={sfreq:g}, or resample them"
        )
    rows = {name.upper(): row for row, name in enumerate(epochs.ch_names)}
    if missing := [name for name in cut.channels if name.upper() not in rows]:
        raise DecoderRefusal(
            f"the Epochs have no channel {', '.join(missing)}; set `channels` to some they have"
        )
    first_sample = to_samples(cut.start_s, fs) - to_samples(float(epochs.tmin), fs)
    if first_sample < 0:
        raise DecoderRefusal(
            f"these Epochs start at {epochs.tmin:g} s and the decoder was fitted from "
            f"{cut.start_s:g} s on; cut both with the same tmin"
        )
    if first_sample >= len(epochs.times):
        raise DecoderRefusal(f"the Epochs end before {cut.start_s:g} s; cut them with a later tmax")
    data = epochs.get_data(picks=[rows[name.upper()] for name in cut.channels])
    return np.asarray(data[..., first_sample:], dtype=np.float64)


def class_labels(y: Any, codebook: Codebook, labels: Sequence[Any] | None) -> NDArray[Any]:
    """Return each target's label, in the codebook's order.

    They are `labels`, if given. Otherwise they are the first of these that fits y: 0-based indices;
    the targets' frequencies (13, "13", "13Hz"); one label per target in ascending order (event
    codes; "t2" before "t10").
    """
    n_targets = len(codebook)
    if labels is not None:
        if len(labels) != n_targets or len(set(labels)) != n_targets:
            raise DecoderRefusal(f"`labels` must name each of the {n_targets} targets once")
        return np.asarray(labels)
    unique = [] if y is None else list(dict.fromkeys(np.ravel(y).tolist()))
    if all(label in range(n_targets) for label in unique):
        return np.arange(n_targets)
    if len(unique) != n_targets:
        raise DecoderRefusal(
            f"y holds {len(unique)} different labels for {n_targets} targets; use the indices 0 to "
            f"{n_targets - 1}, or give the decoder `labels`, one per target in the codebook's order"
        )
    by_number = {_number_in(label): label for label in unique}
    periodic = () if codebook.sequences else codebook.periodic
    frequencies = [round(codes[0].frequency_hz, 2) for codes in periodic]
    if len(by_number) == n_targets and set(by_number) == set(frequencies):
        return np.asarray([by_number[frequency] for frequency in frequencies])
    return np.asarray(sorted(unique, key=_natural_order))


def target_indices(y: Any, classes: NDArray[Any], n_trials: int) -> Ints:
    """Return the 0-based target of each label in y, given each target's label in `classes`."""
    if np.shape(y) != (n_trials,):
        raise DecoderRefusal(f"y must hold one label for each of the {n_trials} trials")
    index = {label: target for target, label in enumerate(classes.tolist())}
    try:
        return np.array([index[label] for label in np.asarray(y).tolist()], dtype=np.int64)
    except KeyError as error:
        raise DecoderRefusal(f"y holds {error}, which is not among `labels`") from None


def _number_in(label: object) -> float | None:
    """Return the number in a label, to two decimals, or None unless it holds exactly one."""
    numbers = _NUMBER.findall(str(label))
    return round(float(numbers[0]), 2) if len(numbers) == 1 else None


def _natural_order(label: object) -> tuple[float, str]:
    """Return a sort key under which numbers, even inside text, go by their value."""
    if isinstance(label, int | float):
        return label, ""
    return 0, _NUMBER.sub(lambda number: f"{float(number[0]):020.6f}", str(label))
