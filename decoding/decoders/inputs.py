"""Turn what a caller hands to a decoder's `fit` or `predict` into checked arrays.

`Decoder` calls these functions. X may be an array or MNE Epochs, which are recognised without
importing MNE. Bad input raises `DecoderRefusal`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoding.arrays import Floats, Ints, to_samples
from decoding.errors import DecoderRefusal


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
        array = np.asarray(X)
        if np.iscomplexobj(array):  # A conversion would only drop the imaginary part.
            raise TypeError("complex numbers")
        array = np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DecoderRefusal(
            "X must be MNE Epochs, or real numbers shaped (trials, channels, samples), not sparse"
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


def event_names(X: Any) -> list[str]:
    """Return the name of each trial's event if X is MNE Epochs, and otherwise an empty list."""
    names = []
    for epochs in find_mne_epochs(X):
        name_of = {code: name for name, code in epochs.event_id.items()}
        names += [name_of.get(code, "") for code in epochs.events[:, 2]]
    return names


def check_labels(y: Any, n_trials: int) -> None:
    """Refuse a `y` that is not one label for each trial."""
    if np.asarray(y).shape != (n_trials,):
        raise DecoderRefusal(f"y must hold one label for each of the {n_trials} trials")


def target_indices(y: Any, classes: NDArray[Any], n_trials: int) -> Ints:
    """Return the 0-based target of each label in y, given each target's label in `classes`."""
    check_labels(y, n_trials)
    index = {label: target for target, label in enumerate(classes.tolist())}
    try:
        return np.array([index[label] for label in np.asarray(y).tolist()], dtype=np.int64)
    except KeyError as error:
        raise DecoderRefusal(f"y holds {error}, which is not among `labels`") from None
