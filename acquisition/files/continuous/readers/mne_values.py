"""Undo MNE's conversion to volts: EEG becomes microvolts, and codes what the file holds."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from acquisition.files.continuous.columns import Role, holds_levels, role_of
from acquisition.files.continuous.readers.edf_header import Signal
from acquisition.files.continuous.recording import ColumnSettings

_VOLTS = 107  # FIFF_UNIT_V
_EDF_GAINS = {"uV": 1e-6, "\xb5V": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3, "V": 1.0}
_SINGLE_PRECISION = 2e-7


def restore_values(
    data: NDArray[np.float64],
    opened: Any,
    path: Path,
    signals: list[Signal],
    wiring: ColumnSettings,
) -> None:
    """Change (columns, samples) in place. `signals` are an EDF or BDF file's, if it is one."""
    signals = [signal for signal in signals if not signal.holds_annotations]
    fastest = max((signal.n_per_record for signal in signals), default=0)
    for row, kind in enumerate(opened.get_channel_types()):
        channel, signal = opened.info["chs"][row], signals[row] if signals else None
        label = channel["ch_name"]
        is_marker = wiring.may_name_events(label, row) or role_of(label, kind) is Role.MARKER
        if is_marker and signal and signal.n_per_record < fastest and kind != "stim":
            data[row] = _held(path, label, data.shape[1])
        if is_marker or role_of(label, kind) is Role.COUNTER or holds_levels(data[row]):
            gain, step = _storage(data[row], channel, opened, path, signal)
            data[row] = (
                data[row] if kind == "stim" and signal else _as_written(data[row] / gain, step)
            )
        elif channel["unit"] == _VOLTS and (signal is None or signal.unit in _EDF_GAINS):
            data[row] *= 1e6


def _held(path: Path, label: str, n_samples: int) -> NDArray[np.float64]:
    """MNE resamples a slower channel as it would EEG, which makes its codes ring."""
    alone = mne.io.read_raw(path, include=[label], stim_channel=None).get_data()[0]
    return np.asarray(alone[np.arange(n_samples) * len(alone) // n_samples])


def _storage(
    values: NDArray[np.float64], channel: Any, opened: Any, path: Path, signal: Signal | None
) -> tuple[float, float]:
    """Return what MNE multiplied the column by, and the step between the values it can hold."""
    suffix = path.suffix.lower()
    if signal:
        return _EDF_GAINS.get(signal.unit, 1.0), signal.step
    if suffix in (".vhdr", ".ahdr"):
        return channel["range"], channel["cal"] * (opened.orig_format in ("short", "int"))
    if suffix == ".set":
        return 1e-6, 0.0
    # Other formats do not say. No code is as small as microvolts are in volts.
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return 1e-6 if channel["unit"] == _VOLTS and largest < 0.5 else 1.0, 0.0


def _as_written(values: NDArray[np.float64], step: float) -> NDArray[np.float64]:
    """Return the shortest numbers that the file would store as these: 3, not 2.9998; but 8.5."""
    # A fine step may have been cut off and not rounded.
    slack = np.minimum(np.abs(values) * _SINGLE_PRECISION, 0.4) + step * (1 if step < 0.05 else 0.5)
    written = values
    for decimals in range(6, -1, -1):
        short = np.round(values, decimals)
        written = np.where(np.abs(short - values) <= slack, short, written)
    return written
