"""Read the parts of an EDF or BDF header that MNE does not pass on.

`mne_formats` needs each signal's unit, resolution and rate to restore trigger codes, and must know
whether the recording was paused.

The header is 256 bytes about the file, and then 256 bytes for each signal, all as ASCII text. The
signals' part is stored field by field: every signal's label, then every signal's transducer, and so
on. The data follow as *records* of equal duration, each with a run of samples from every signal.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.errors import FileFormatError

# These are the positions of fields in the first 256 bytes.
_SUBTYPE, _RECORD_DURATION, _N_SIGNALS = slice(192, 197), slice(244, 252), slice(252, 256)


@dataclass(frozen=True)
class EdfSignal:
    """One signal's entry in the header.

    Attributes
    ----------
    label
        The signal's name.
    unit
        The physical unit as the file spells it, such as `uV`. It may be empty.
    resolution
        The physical value of one digital step, in `unit`.
    samples_per_record
        The signal's samples in each data record, which is proportional to its sampling rate.
    """

    label: str
    unit: str
    resolution: float
    samples_per_record: int

    @property
    def holds_annotations(self) -> bool:
        """Whether this is the signal in which EDF+ and BDF+ store text, and not samples."""
        return self.label in ("EDF Annotations", "BDF Annotations")


def read_edf_signals(path: Path) -> list[EdfSignal]:
    """Return the header's signals, in order. A field that is not a number raises `ValueError`.

    Each signal has 256 bytes. Those read here start at 0 (label), 96 (unit), 104 and 112 (physical
    minimum and maximum), 120 and 128 (digital minimum and maximum), and 216 (samples per record).
    """
    with path.open("rb") as file:
        n_signals = int(file.read(256)[_N_SIGNALS].strip(b"\0 "))
        header = file.read(256 * max(n_signals, 0)).decode("latin-1")

    def texts(offset: int, width: int) -> list[str]:
        """Return every signal's field of `width` bytes, which follows `offset` bytes of each."""
        starts = range(offset * n_signals, (offset + width) * n_signals, width)
        return [header[start : start + width].split("\0")[0].strip() for start in starts]

    def numbers(offset: int) -> list[float]:
        return [float(text.replace(",", ".")) for text in texts(offset, 8)]

    limits = zip(numbers(104), numbers(112), numbers(120), numbers(128), strict=True)
    resolutions = [
        abs((physical_max - physical_min) / ((digital_max - digital_min) or 1))
        for physical_min, physical_max, digital_min, digital_max in limits
    ]
    labels, units, samples_per_record = texts(0, 16), texts(96, 8), map(int, numbers(216))
    return list(map(EdfSignal, labels, units, resolutions, samples_per_record))


def refuse_pauses(path: Path, signals: list[EdfSignal]) -> None:
    """Raise `FileFormatError` if an EDF+ or BDF+ file, with these `signals`, has pauses.

    MNE joins the records of a paused file, which would put every later event on the wrong sample.
    The subtype `EDF+D` allows pauses, but a file of that subtype need not have any. So each
    record's start time, which opens its annotations, is compared with the one before.
    """
    with path.open("rb") as file:
        header = file.read(256)
        if header[_SUBTYPE] not in (b"EDF+D", b"BDF+D"):
            return
        file.seek(256 * (1 + len(signals)))
        sample_bytes = 3 if header.startswith(b"\xff") else 2  # A BDF file starts with 255.
        signal_bytes = [signal.samples_per_record * sample_bytes for signal in signals]
        n_before = next((i for i, signal in enumerate(signals) if signal.holds_annotations), 0)
        annotations_offset, record_bytes = sum(signal_bytes[:n_before]), max(sum(signal_bytes), 1)
        starts_s = []
        while len(record := file.read(record_bytes)) == record_bytes:
            if start_time := re.match(rb"[+-][\d.]+(?=\x14)", record[annotations_offset:]):
                starts_s.append(float(start_time[0]))
    if np.abs(np.diff(starts_s) - float(header[_RECORD_DURATION])).max(initial=0) > 1e-3:
        raise FileFormatError(
            f"{path.name} was paused while recording (EDF+D), so its events cannot be placed; "
            "split it into continuous files, as EDFbrowser can"
        )
