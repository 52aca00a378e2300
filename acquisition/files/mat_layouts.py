"""The `.mat` files of three public data sets: Tsinghua Benchmark, BETA and San Diego."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import pick, usual_nine
from acquisition.errors import FileFormatError
from acquisition.files.limits import require_room
from acquisition.files.mat_file import load_mat
from acquisition.files.trial_checks import drop_non_finite
from acquisition.trial_set import TrialSet

log = logging.getLogger(__name__)

_CAP_64 = """FP1 FPz FP2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8
T7 C5 C3 C1 Cz C2 C4 C6 T8 M1 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 M2 P7 P5 P3 P1 Pz P2 P4 P6 P8
PO7 PO5 PO3 POz PO4 PO6 PO8 CB1 O1 Oz O2 CB2"""


@dataclass(frozen=True)
class _Layout:
    """What a data set's papers say about its files. `flicker_s` is keyed by samples per trial."""

    name: str
    fs: float
    onset: int
    latency_s: float
    flicker_s: dict[int, float]
    channels: tuple[str, ...]
    frequencies_hz: NDArray[np.float64]
    phases_rad: NDArray[np.float64]


_K40, _K12 = np.arange(40.0), np.arange(12.0)
_BENCHMARK = _Layout(
    name="Benchmark",
    fs=250.0,
    onset=125,
    latency_s=0.14,
    flicker_s={1500: 5.0},
    channels=tuple(_CAP_64.split()),
    frequencies_hz=np.round(8 + _K40 % 8 + 0.2 * (_K40 // 8), 1),
    phases_rad=(_K40 % 8 + _K40 // 8) % 4 * np.pi / 2,
)
_BETA = replace(
    _BENCHMARK,
    name="BETA",
    latency_s=0.13,
    flicker_s={750: 2.0, 1000: 3.0},
    frequencies_hz=np.round(8 + 0.2 * ((_K40 + 3) % 40), 1),
    phases_rad=(_K40 + 3) % 4 * np.pi / 2,
)
_SAN_DIEGO = _Layout(
    name="San Diego",
    fs=256.0,
    onset=38,
    latency_s=0.135,
    flicker_s={1114: 4.0},
    channels=("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"),
    frequencies_hz=9.25 + 2 * (_K12 % 3) + 0.5 * (_K12 // 3),
    phases_rad=_K12 // 3 * np.pi / 2,
)


def read_mat(path: Path, channels: list[str] | None = None) -> TrialSet:
    """Read one subject. Of a 64-channel cap, `channels` defaults to the nine that papers use."""
    variables = load_mat(path)
    data = variables.get("data")
    if isinstance(data, dict) and _is_grid(data.get("EEG")):
        grid = _four_axes(data["EEG"]).transpose(2, 3, 0, 1)
        layout = _beta_layout(data, path)
    elif _is_grid(data):
        grid, layout = _four_axes(data).transpose(3, 2, 0, 1), _benchmark_layout(path)
    elif _is_grid(variables.get("eeg")):
        grid, layout = _four_axes(variables["eeg"]).transpose(3, 0, 1, 2), _SAN_DIEGO
    else:
        found = ", ".join(f"{k} {getattr(v, 'shape', '')}".strip() for k, v in variables.items())
        raise FileFormatError(
            f"{path.name} holds {found or 'nothing'}, not a subject of the Benchmark (`data`), "
            "BETA (`data.EEG`) or San Diego (`eeg`) data set; convert other layouts to an epoch "
            "file"
        )
    return drop_non_finite(_to_trials(grid, layout, channels, path), path.name)


def _to_trials(
    grid: NDArray[Any], layout: _Layout, wanted: list[str] | None, path: Path
) -> TrialSet:
    n_blocks, n_targets, n_channels, n_samples = grid.shape
    if n_targets != len(layout.frequencies_hz) or n_samples <= layout.onset:
        raise FileFormatError(
            f"{path.name}: read in the {layout.name} layout it has {n_targets} targets and "
            f"{n_samples} samples a trial, not {len(layout.frequencies_hz)} and "
            f"{max(layout.flicker_s)}; convert other layouts to an epoch file"
        )
    if n_samples not in layout.flicker_s:
        log.warning(
            "%s: its trials are not the published length; taking sample %d as onset all the same",
            *(path.name, layout.onset),
        )
    labels = layout.channels if len(layout.channels) == n_channels else None
    if labels:
        rows = pick(labels, wanted or usual_nine(labels) or labels)
        grid, labels = grid[:, :, rows], tuple(labels[row] for row in rows)
    require_room(path.name, grid.size)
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
        flicker_s=layout.flicker_s.get(n_samples),
        latency_s=layout.latency_s,
    )


def _is_grid(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (3, 4)


def _four_axes(value: Any) -> NDArray[Any]:
    """Restore a last axis of length one, which MATLAB drops."""
    return np.asarray(value if value.ndim == 4 else value[..., np.newaxis])


def _benchmark_layout(path: Path) -> _Layout:
    table = path.with_name("Freq_Phase.mat")
    return _with_codes(_BENCHMARK, load_mat(table), table) if table.is_file() else _BENCHMARK


def _beta_layout(data: dict[str, Any], path: Path) -> _Layout:
    if not isinstance(fields := data.get("suppl_info"), dict):
        return _BETA
    layout = _with_codes(_BETA, fields, path)
    if "srate" in fields:
        (fs,) = _vector(fields, "srate", path)[:1]
        layout = replace(layout, fs=float(fs), onset=round(0.5 * fs))
    if isinstance(cells := fields.get("chan"), list) and len(cells) % 4 == 0:
        names = (str(np.squeeze(cell)).strip() for cell in cells[len(cells) * 3 // 4 :])
        layout = replace(layout, channels=tuple(names))
    return layout


def _with_codes(layout: _Layout, fields: dict[str, Any], path: Path) -> _Layout:
    frequencies, phases = _vector(fields, "freqs", path), _vector(fields, "phases", path)
    if len(frequencies) != len(phases):
        raise FileFormatError(
            f"{path.name} has {len(frequencies)} freqs but {len(phases)} phases; download it again"
        )
    return replace(layout, frequencies_hz=frequencies, phases_rad=phases)


def _vector(fields: dict[str, Any], key: str, path: Path) -> NDArray[np.float64]:
    value = np.asarray([] if isinstance(fields.get(key), list) else fields.get(key, []))
    if not value.size or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
        raise FileFormatError(f"{path.name} has no numbers under `{key}`; download it again")
    return value.astype(np.float64).ravel()
