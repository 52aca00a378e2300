"""EDF, BDF, GDF, FIF and BrainVision recordings, through MNE."""

import logging
import re
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from acquisition.channels import canonical
from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Role, role_of
from acquisition.files.continuous.recording import Event, Flaw, Recording, Wiring

log = logging.getLogger(__name__)

_READERS = {".edf": "edf", ".bdf": "bdf", ".gdf": "gdf", ".fif": "fif", ".vhdr": "brainvision"}
_CUT_SHORT = re.compile("does not match the file size|Invalid tag|truncated", re.IGNORECASE)
_BREAKS = ("new segment", "edge", "boundary")
_VOLTS = 107  # FIFF_UNIT_V


def read_with_mne(path: Path, wiring: Wiring) -> Recording:
    suffix = ".fif" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
    if suffix == ".fif" and re.search(r"[-_]eve\.fif(\.gz)?$", path.name):
        raise FileFormatError(f"{path.name} holds only events; give the recording beside it")
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        mne_log = logging.getLogger("mne")
        was_disabled, mne_log.disabled = mne_log.disabled, True  # it writes to standard output
        try:
            raw = getattr(mne.io, f"read_raw_{_READERS[suffix]}")(path, preload=True)
            types, data = tuple(raw.get_channel_types()), raw.get_data()
            listed = _event_file(path, raw) if suffix == ".fif" else []
        except FileNotFoundError as error:
            missing = Path(error.filename).name if error.filename else error
            raise FileFormatError(
                f"{path.name} needs a file that is missing ({missing}); put it in the same folder"
            ) from None
        except FileFormatError:
            raise
        except Exception as error:  # MNE raises whatever its parser trips over
            cause = " ".join(str(error).split()) or type(error).__name__
            raise FileFormatError(
                f"{path.name} cannot be read as {suffix[1:].upper()} ({cause}); "
                "it may be incomplete, so copy or export it again"
            ) from None
        finally:
            mne_log.disabled = was_disabled
    if any(_CUT_SHORT.search(str(warning.message)) for warning in caught):
        log.warning("%s is cut short; using the part that is there", path.name)
    if suffix in (".edf", ".bdf"):
        _refuse_pauses(path)
    for row, (channel, kind) in enumerate(zip(raw.info["chs"], types, strict=True)):
        label = channel["ch_name"]
        is_trigger = canonical(label) == canonical(wiring.trigger_channel or "")
        if is_trigger or role_of(label, kind) in (Role.MARKER, Role.COUNTER):
            data[row] = _whole_numbers(data[row])
        elif channel["unit"] == _VOLTS:
            data[row] *= 1e6
    events, flaws = _annotations(raw)
    return Recording(
        path.name,
        data,
        float(raw.info["sfreq"]),
        tuple(raw.ch_names),
        types,
        (*events, *listed),
        tuple(flaws),
    )


def _whole_numbers(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Undo MNE's conversion to volts, for codes that the file stores as if they were EEG."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    # Millivolts are not tried: a code of 1000 in microvolts would pass for one.
    return np.round(values * (1 if largest >= 0.5 else 1e6))


def _annotations(raw: Any) -> tuple[list[Event], list[Flaw]]:
    events, flaws = [], []
    fs = raw.info["sfreq"]
    for note in raw.annotations:
        text, start = str(note["description"]), round((note["onset"] - raw.first_time) * fs)
        remark = text.lower().removeprefix("comment/")
        if remark.startswith(_BREAKS):
            flaws.append(Flaw(start, start, "the recording was paused"))
        elif remark.startswith("bad"):
            stop = start + round(note["duration"] * fs)
            flaws.append(Flaw(start, stop, "the file marks the data as bad"))
        else:
            events.append(Event(start, text))
    return events, flaws


def _event_file(path: Path, raw: Any) -> list[Event]:
    """Read `name-eve.fif` beside `name_raw.fif`, under any of MNE's customary names."""
    whole = re.sub(r"\.fif(\.gz)?$", "", path.name, flags=re.IGNORECASE)
    for stem in (whole, re.sub(r"[-_](raw|eeg)$", "", whole)):
        for ending in ("-eve.fif", "_eve.fif", "-eve.fif.gz", "_eve.fif.gz"):
            if not (beside := path.with_name(stem + ending)).is_file():
                continue
            try:
                table = np.asarray(mne.read_events(beside))
            except Exception as error:
                raise FileFormatError(
                    f"{beside.name} cannot be read as events ({error}); copy it again"
                ) from None
            return [Event(int(at - raw.first_samp), str(code)) for at, _, code in table]
    return []


def _refuse_pauses(path: Path) -> None:
    """MNE joins the records of a paused EDF+ file, which would put later events in wrong places."""
    with path.open("rb") as file:
        header = file.read(256)
        if header[192:197] not in (b"EDF+D", b"BDF+D"):
            return
        n_signals, record_s = int(header[252:256]), float(header[244:252])
        signals = file.read(256 * n_signals)
        labels = [signals[16 * row : 16 * row + 16] for row in range(n_signals)]
        counts = signals[216 * n_signals : 224 * n_signals]
        sizes = [
            int(counts[8 * row : 8 * row + 8]) * (3 if header[0] == 255 else 2)
            for row in range(n_signals)
        ]
        clock = next((row for row, label in enumerate(labels) if b"Annotations" in label), 0)
        starts_s = []
        while len(record := file.read(sum(sizes))) == sum(sizes):
            if stamp := re.match(rb"[+-][\d.]+(?=\x14)", record[sum(sizes[:clock]) :]):
                starts_s.append(float(stamp[0]))
    if np.abs(np.diff(starts_s) - record_s).max(initial=0) > 1e-3:
        raise FileFormatError(
            f"{path.name} was paused while recording (EDF+D), so its events cannot be placed; "
            "split it into continuous files, as EDFbrowser can"
        )
