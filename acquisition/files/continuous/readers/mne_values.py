"""Undo MNE's conversion to volts, so that EEG is in microvolts and codes are as they were written.

MNE scales every channel that has a voltage unit. Recorders often store triggers in such a channel,
and the code 3 then arrives as 0.000003, or as 2.9998 once the file has quantised it. `mne_formats`
calls `restore_values` on the samples that it loads, so that the config's codes match them.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from acquisition.files.continuous.columns import Role, is_piecewise_constant, role_of
from acquisition.files.continuous.readers.edf_header import EdfSignal
from acquisition.files.continuous.recording import ColumnSettings

Floats = NDArray[np.float64]

_FIFF_UNIT_V = 107  # MNE's code for a channel that is in volts.
# The volts in each EDF unit that MNE converts. "\xb5" is µ in Latin-1, and "\x83\xca" in Shift JIS.
_VOLTS_PER_UNIT = {"uV": 1e-6, "\xb5V": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3, "V": 1.0}
_FLOAT32_ERROR = 2e-7  # The relative error that a value may have from being stored as a float32.


def restore_values(
    data: Floats, inst: Any, path: Path, edf_signals: list[EdfSignal], settings: ColumnSettings
) -> None:
    """Convert EEG to microvolts, and markers and counters to the numbers that were written.

    A column that stays at a few levels is treated as markers, whatever its label. An EDF or BDF
    signal is left alone if MNE did not scale it: a stim channel, or a signal of an unknown unit.

    Parameters
    ----------
    data
        The samples as MNE returned them, (columns, samples). They are changed in place.
    inst
        The `Raw` or `Epochs` that they came from.
    path
        The recording's file.
    edf_signals
        The header's signals if the file is EDF or BDF, and otherwise an empty list.
    settings
        The config's settings, which may name a column as holding events.
    """
    edf_signals = [signal for signal in edf_signals if not signal.holds_annotations]
    max_per_record = max((signal.samples_per_record for signal in edf_signals), default=0)
    for column, channel_type in enumerate(inst.get_channel_types()):
        channel, label = inst.info["chs"][column], inst.ch_names[column]
        signal = edf_signals[column] if edf_signals else None
        is_named = settings.names_as_events(label, column)
        role = Role.MARKER if is_named else role_of(label, channel_type)
        is_edf_stim = signal is not None and channel_type == "stim"
        is_slower = signal is not None and signal.samples_per_record < max_per_record
        if role is Role.MARKER and is_slower and not is_edf_stim:
            data[column] = _read_without_filtering(path, label, data.shape[1])
        if role in (Role.MARKER, Role.COUNTER) or is_piecewise_constant(data[column]):
            if not is_edf_stim:
                scale, resolution = _scale_and_resolution(data[column], channel, inst, path, signal)
                data[column] = _round_to_shortest(data[column] / scale, resolution)
        elif channel["unit"] == _FIFF_UNIT_V and (signal is None or signal.unit in _VOLTS_PER_UNIT):
            data[column] *= 1e6


def _read_without_filtering(path: Path, label: str, n_samples: int) -> Floats:
    """Read a slower EDF signal by itself, and stretch it to `n_samples` by repeating its values.

    MNE would resample the signal to the EEG's rate with a filter, which makes its codes ring.
    """
    values = mne.io.read_raw(path, include=[label], stim_channel=None).get_data()[0]
    return np.asarray(values[np.arange(n_samples) * len(values) // n_samples])


def _scale_and_resolution(
    values: Floats, channel: Any, inst: Any, path: Path, signal: EdfSignal | None
) -> tuple[float, float]:
    """Return the factor that MNE multiplied a column by, and the step between its stored values.

    The step is 0 if the file stores floats, or does not say. `channel` is the column's entry in
    `inst.info["chs"]`, and `signal` its entry in an EDF header. Only EDF, BrainVision and EEGLAB
    reveal the factor. In other formats, `values` in volts that are all under 0.5 are too small to
    be codes, and are taken to have been microvolts.
    """
    if signal:
        return _VOLTS_PER_UNIT.get(signal.unit, 1.0), signal.resolution
    if path.suffix.lower() in (".vhdr", ".ahdr"):
        return channel["range"], (channel["cal"] if inst.orig_format in ("short", "int") else 0.0)
    if path.suffix.lower() == ".set":
        return 1e-6, 0.0
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return (1e-6 if channel["unit"] == _FIFF_UNIT_V and largest < 0.5 else 1.0), 0.0


def _round_to_shortest(values: Floats, resolution: float) -> Floats:
    """Return the numbers with the fewest decimals that a file would store as these values.

    So 2.9998 becomes 3, but 8.5 stays 8.5. A value may be off by half of the file's `resolution`,
    or by all of a fine one, since a writer may have truncated the value and not rounded it.
    """
    quantisation_error = resolution if resolution < 0.05 else resolution / 2
    tolerance = np.minimum(np.abs(values) * _FLOAT32_ERROR, 0.4) + quantisation_error
    shortest = values
    for n_decimals in range(6, -1, -1):
        rounded = np.round(values, n_decimals)
        shortest = np.where(np.abs(rounded - values) <= tolerance, rounded, shortest)
    return shortest
