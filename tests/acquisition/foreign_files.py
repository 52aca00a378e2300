"""One small recording, written the way other programs write theirs."""

import mne
import numpy as np
import pybv

from acquisition.channels import canonical_label
from acquisition.trial_set import REST
from app.config.schema import Config

FS = 250
N = 16 * FS
SITES = ["Fp1", "O1", "Oz"]
ONSETS = [500, 1000, 1500, 2000, 2500, 3000]
CODES = [1, 2, 9, 2, 1, 1]
EEG = np.random.default_rng(0).integers(-9000, 9000, (3, N)) / 100  # microvolts
CONFIG = Config.model_validate(
    {
        "timing": {"flicker_s": 1},
        "decoder": {"latency_s": 0.1},
        "events": {"codes": {"1": "b", "2": "a", "9": "Rest"}},
        "targets": [{"label": "a", "frequency_hz": 10}, {"label": "b", "frequency_hz": 12}],
    }
)
TARGETS = np.array([1, 0, REST, 0, 1, 1])


def assert_trials(trials, kept=range(6), shift=0):
    """The trials are the visual channels' own samples, from each onset on."""
    assert [canonical_label(label) for label in trials.channels] == ["O1", "OZ"]
    assert (trials.fs, trials.onset) == (250, 0)
    assert trials.targets.tolist() == TARGETS[list(kept)].tolist()
    expected = [EEG[1:, ONSETS[index] + shift :][:, :275] for index in kept]
    np.testing.assert_allclose(trials.eeg, expected, atol=1e-4)


def pulses(width=1, idle=0):
    column = np.full(N, idle)
    for onset, code in zip(ONSETS, CODES, strict=True):
        column[onset : onset + width] = code
    return column


def muse_rows():
    rows = [["timestamps", *SITES, "Marker0"]]
    for index, (sample, code) in enumerate(zip(EEG.T, pulses(), strict=True)):
        rows.append([f"{5000 + index / FS:.3f}", *(f"{v:.3f}" for v in sample), str(code)])
    return rows


def write_rows(path, rows, delimiter=",", encoding="utf-8"):
    path.write_bytes("".join(delimiter.join(row) + "\r\n" for row in rows).encode(encoding))
    return path


def openbci_rows(ticks_per_s=1):
    rows = [["%OpenBCI Raw EXG Data"], ["%Number of channels = 3"], [f"%Sample Rate = {FS} Hz"]]
    names = "Accel Channel 0|Not Used|Digital Channel 0 (D11)|Analog Channel 0|Timestamp"
    exg = [f"EXG Channel {index}" for index in range(3)]
    rows.append(
        ["Sample Index", *exg, *names.split("|"), "Marker Channel", "Timestamp (Formatted)"]
    )
    noise = np.random.default_rng(1).normal(size=N)
    for index, code in enumerate(pulses()):
        arrival = (1.7e9 + (index // 120 + 1) * 120 / FS) * ticks_per_s
        values = [index % 256, *EEG[:, index], noise[index], 0, 0, noise[index], arrival, code]
        rows.append([*(str(float(value)) for value in values), "2023-11-14 22:13:20.000"])
    return rows


def write_edf(path, status=None, pause_s=None, label="Status", unit=""):
    """Write EDF+ with annotations or, given a `status` column, BioSemi's BDF."""
    bdf = status is not None
    width, top = (3, 2**23 - 1) if bdf else (2, 30_000)
    labels = [f"EEG {site}-Ref" for site in SITES] + [label if bdf else "EDF Annotations"]
    kind = "24BIT" if bdf else "EDF+C" if pause_s is None else "EDF+D"

    def fields(size, *values):
        return "".join(str(value).ljust(size) for value in values).encode()

    head = (b"\xffBIOSEMI" if bdf else fields(8, 0)) + fields(80, "X X X X", "Startdate X X X X")
    head += fields(8, "01.01.20", "00.00.00", 256 * 5) + fields(44, kind)
    head += fields(8, N // FS, 1) + fields(4, 4) + fields(16, *labels) + fields(80, *[""] * 4)
    head += fields(8, *["uV"] * 3, unit, *[-300] * 3, -top, *[300] * 3, top)
    head += fields(8, *[-30_000] * 3, -top, *[30_000] * 3, top)
    head += fields(80, *[""] * 4) + fields(8, *[FS] * 4) + fields(32, *[""] * 4)
    digital = np.round(np.vstack([EEG * 100, status if bdf else EEG[0]])).astype("<i4")
    records = []
    for second in range(N // FS):
        block = np.ascontiguousarray(digital[:, second * FS : (second + 1) * FS])
        record = block.view("u1").reshape(-1, 4)[:, :width].tobytes()
        if not bdf:
            start = second + ((pause_s or 0) if second > 7 else 0)
            notes = f"+{start}\x14\x14\0"
            if second * FS in ONSETS:
                notes += f"+{start}\x14{CODES[ONSETS.index(second * FS)]}\x14\0"
            record = record[: -2 * FS] + notes.encode().ljust(2 * FS, b"\0")
        records.append(record)
    path.write_bytes(head + b"".join(records))
    return path


def write_brainvision(path):
    pybv.write_brainvision(
        data=EEG * 1e-6,
        sfreq=FS,
        ch_names=SITES,
        fname_base=path.stem,
        folder_out=path.parent,
        events=np.c_[ONSETS, CODES],
    )
    return path


def write_fif(path, events_in="file", bad_at_s=None):
    """The first sample is not sample 0, as in any recording that was cropped."""
    first = 777
    info = mne.create_info([*SITES, "STI 014"], FS, ["eeg"] * 3 + ["stim"])
    stim = pulses(5) if events_in in ("channel", "both") else np.zeros(N)
    raw = mne.io.RawArray(np.vstack([EEG * 1e-6, stim]), info, first, verbose="error")
    if events_in == "annotations":
        raw.set_annotations(mne.Annotations(np.array(ONSETS) / FS, 0, [str(c) for c in CODES]))
    if bad_at_s:
        raw.set_annotations(mne.Annotations([bad_at_s], [0.1], ["BAD_blink"]))
    if events_in in ("file", "both"):
        table = np.c_[np.array(ONSETS) + first, np.zeros(len(CODES), int), CODES]
        mne.write_events(path.with_name(path.name.replace("_raw", "-eve")), table, verbose="error")
    raw.save(path, verbose="error")
    return path
