"""Read one subject's `.mat` file from the Benchmark, BETA or San Diego SSVEP data set.

These files say little about themselves, so the sampling rate, onset, channels and frequencies come
from the data sets' papers, and are kept here as one `_Layout` each. `read_mat` tells the data sets
apart by the variable that holds the EEG. `app.data.recordings` calls it for every `.mat` file.

| Data set | Paper | Variable | Axes |
|---|---|---|---|
| Tsinghua Benchmark | Wang et al. 2017 | `data` | channel, sample, target, block |
| BETA | Liu et al. 2020 | `data.EEG` | channel, sample, block, target |
| San Diego | Nakanishi et al. 2015 | `eeg` | target, channel, sample, block |
"""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import channel_indices, standard_nine_channels
from acquisition.errors import FileFormatError
from acquisition.files.limits import check_size
from acquisition.files.mat_file import load_mat
from acquisition.files.trial_checks import drop_non_finite
from acquisition.trial_set import TrialSet

log = logging.getLogger(__name__)

_TSINGHUA_CAP = """FP1 FPz FP2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6
FT8 T7 C5 C3 C1 Cz C2 C4 C6 T8 M1 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 M2 P7 P5 P3 P1 Pz P2 P4 P6 P8
PO7 PO5 PO3 POz PO4 PO6 PO8 CB1 O1 Oz O2 CB2"""


@dataclass(frozen=True)
class _Layout:
    """What a data set's paper says about its files.

    Attributes
    ----------
    name
        The data set's name, for messages.
    fs
        The sampling rate in Hz.
    onset
        The sample of flicker onset in each trial, from 0.
    latency_s
        The visual latency that papers on this data set use.
    flicker_s_by_length
        How long the flicker lasted, for each published number of samples in a trial.
    channels
        The channels' labels, in the file's order.
    frequencies_hz, phases_rad
        One for each target, in the file's order.
    """

    name: str
    fs: float
    onset: int
    latency_s: float
    flicker_s_by_length: dict[int, float]
    channels: tuple[str, ...]
    frequencies_hz: NDArray[np.float64]
    phases_rad: NDArray[np.float64]


_TARGETS_40, _TARGETS_12 = np.arange(40.0), np.arange(12.0)
_BENCHMARK = _Layout(
    name="Benchmark",
    fs=250.0,
    onset=125,
    latency_s=0.14,
    flicker_s_by_length={1500: 5.0},
    channels=tuple(_TSINGHUA_CAP.split()),
    frequencies_hz=np.round(8 + _TARGETS_40 % 8 + 0.2 * (_TARGETS_40 // 8), 1),
    phases_rad=(_TARGETS_40 % 8 + _TARGETS_40 // 8) % 4 * np.pi / 2,
)
_BETA = replace(
    _BENCHMARK,
    name="BETA",
    latency_s=0.13,
    flicker_s_by_length={750: 2.0, 1000: 3.0},
    frequencies_hz=np.round(8 + 0.2 * ((_TARGETS_40 + 3) % 40), 1),
    phases_rad=(_TARGETS_40 + 3) % 4 * np.pi / 2,
)
_SAN_DIEGO = _Layout(
    name="San Diego",
    fs=256.0,
    onset=38,
    latency_s=0.135,
    flicker_s_by_length={1114: 4.0},
    channels=("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"),
    frequencies_hz=9.25 + 2 * (_TARGETS_12 % 3) + 0.5 * (_TARGETS_12 // 3),
    phases_rad=_TARGETS_12 // 3 * np.pi / 2,
)


def read_mat(path: Path, channels: list[str] | None = None) -> TrialSet:
    """Return the trials in one subject's file, or raise `FileFormatError`.

    `channels` are the labels to keep. The default is the nine that papers use of a 64-channel cap,
    and every channel of a smaller cap. If the file has not as many channels as its data set should,
    their labels are unknown, and all are kept.
    """
    variables = load_mat(path)
    data = variables.get("data")
    if isinstance(data, dict) and _is_eeg_array(data.get("EEG")):
        grid, layout = _to_4d(data["EEG"]).transpose(2, 3, 0, 1), _beta_layout(data, path)
    elif _is_eeg_array(data):
        grid, layout = _to_4d(data).transpose(3, 2, 0, 1), _benchmark_layout(path)
    elif _is_eeg_array(variables.get("eeg")):
        grid, layout = _to_4d(variables["eeg"]).transpose(3, 0, 1, 2), _SAN_DIEGO
    else:
        found = ", ".join(f"{k} {getattr(v, 'shape', '')}".strip() for k, v in variables.items())
        raise FileFormatError(
            f"{path.name} holds {found or 'nothing'}, not a subject of the Benchmark (`data`), "
            "BETA (`data.EEG`) or San Diego (`eeg`) data set; convert other layouts to an epoch "
            "file"
        )
    return drop_non_finite(_to_trials(grid, layout, channels, path.name), path.name)


def _to_trials(
    grid: NDArray[Any], layout: _Layout, channels: list[str] | None, file_name: str
) -> TrialSet:
    """Check `grid`, (block, target, channel, sample), against the layout, and list its trials."""
    n_blocks, n_targets, n_channels, n_samples = grid.shape
    if n_targets != len(layout.frequencies_hz) or n_samples <= layout.onset:
        raise FileFormatError(
            f"{file_name}: read in the {layout.name} layout it has {n_targets} targets and "
            f"{n_samples} samples a trial, not {len(layout.frequencies_hz)} and "
            f"{max(layout.flicker_s_by_length)}; convert other layouts to an epoch file"
        )
    if n_samples not in layout.flicker_s_by_length:
        text = "%s: its trials are not the published length; taking sample %d as onset all the same"
        log.warning(text, file_name, layout.onset)
    labels = layout.channels if len(layout.channels) == n_channels else None
    if labels:
        kept = channel_indices(labels, channels or standard_nine_channels(labels) or labels)
        grid, labels = grid[:, :, kept], tuple(labels[channel] for channel in kept)
    check_size(file_name, grid.size)
    return TrialSet(
        eeg=np.ascontiguousarray(grid, dtype=np.float64).reshape(-1, *grid.shape[2:]),
        targets=np.tile(np.arange(n_targets, dtype=np.int64), n_blocks),
        blocks=np.repeat(np.arange(n_blocks, dtype=np.int64), n_targets),
        fs=layout.fs,
        onset=layout.onset,
        frequencies_hz=layout.frequencies_hz.copy(),
        phases_rad=layout.phases_rad.copy(),
        channels=labels,
        refresh_hz=60.0,
        flicker_s=layout.flicker_s_by_length.get(n_samples),
        latency_s=layout.latency_s,
    )


def _is_eeg_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (3, 4)


def _to_4d(array: Any) -> NDArray[Any]:
    """Restore a last axis of length one, which MATLAB drops, as from a file of one block."""
    return np.asarray(array if array.ndim == 4 else array[..., np.newaxis])


def _benchmark_layout(path: Path) -> _Layout:
    """Return the Benchmark's layout, updated from its `Freq_Phase.mat` if that is beside `path`."""
    table = path.with_name("Freq_Phase.mat")
    return _with_frequencies(_BENCHMARK, load_mat(table), table) if table.is_file() else _BENCHMARK


def _beta_layout(data: dict[str, Any], path: Path) -> _Layout:
    """Return BETA's layout, updated from the file's `data.suppl_info` if it has one.

    A trial starts 0.5 s before the flicker. `chan` is a cell array with a row for each channel and
    the label in the last of four columns. It arrives flattened, so the labels are its last quarter.
    """
    if not isinstance(info := data.get("suppl_info"), dict):
        return _BETA
    layout = _with_frequencies(_BETA, info, path)
    if "srate" in info:
        fs = float(_get_vector(info, "srate", path)[0])
        layout = replace(layout, fs=fs, onset=round(0.5 * fs))
    if isinstance(cells := info.get("chan"), list) and len(cells) % 4 == 0:
        labels = (str(np.squeeze(cell)).strip() for cell in cells[len(cells) * 3 // 4 :])
        layout = replace(layout, channels=tuple(labels))
    return layout


def _with_frequencies(layout: _Layout, fields: dict[str, Any], path: Path) -> _Layout:
    """Return the layout with the `freqs` and `phases` in `fields`, which were read from `path`."""
    frequencies, phases = _get_vector(fields, "freqs", path), _get_vector(fields, "phases", path)
    if len(frequencies) != len(phases):
        raise FileFormatError(
            f"{path.name} has {len(frequencies)} freqs but {len(phases)} phases; download it again"
        )
    return replace(layout, frequencies_hz=frequencies, phases_rad=phases)


def _get_vector(fields: dict[str, Any], key: str, path: Path) -> NDArray[np.float64]:
    """Return a field's finite numbers as a vector. Refuse anything else, such as a cell array."""
    value = np.asarray([] if isinstance(fields.get(key), list) else fields.get(key, []))
    if not value.size or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
        raise FileFormatError(f"{path.name} has no numbers under `{key}`; download it again")
    return value.astype(np.float64).ravel()
