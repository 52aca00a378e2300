"""Show each electrode's quality and trace until the person is content with them."""

import math
import re
from collections.abc import Sequence

import numpy as np
from scipy import signal

from acquisition.channels import canonical
from acquisition.errors import UnusableStream
from acquisition.live.quality import REMEDIES, ChannelQuality, warnings_about
from app.engine.rig import Rig
from app.errors import BadInput
from app.session.notices import ANSWER_S
from app.session.start.dialogue import Dialogue
from app.system.clock import local_clock
from decoding.arrays import Floats
from stimuli.protocol import Electrode, Scene

_TRACE_S, _TRACE_POINTS = 4.0, 500
_BAND_HZ = (2.0, 40.0)
_FULL_SCALE = 5.0  # times the median channel's deviation
_UPDATE_S = 0.2
_FITTING_S = 4 * ANSWER_S  # gel takes its time
_UNATTENDED_S = 0.5
# Tenths of the way from the nose to the back of the head, counted from the vertex.
_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}


def fit_electrodes(rig: Rig, dialogue: Dialogue) -> None:
    """Space goes on, once anything could be decoded. Where no key is waited for, it is a glance."""
    if not dialogue.has_window:
        return
    keys = rig.display.keys
    keys.clear()
    deadline = local_clock() + (_FITTING_S if dialogue.waits else _UNATTENDED_S)
    while local_clock() < deadline:
        qualities = rig.quality()
        lines, can_go_on = advice(qualities, rig.acquirer.is_silent)
        eeg = rig.acquirer.latest(_TRACE_S)[: len(qualities)]
        electrodes = tuple(
            Electrode(q.label, q.problem or "", place_of(q.label), tuple(trace))
            for q, trace in zip(qualities, traces(eeg, rig.acquirer.fs).tolist(), strict=True)
        )
        dialogue.show(Scene("Fit the electrodes", message="\n".join(lines), electrodes=electrodes))
        rig.wait(lambda: bool(keys), _UPDATE_S)
        if "space" in [keys.popleft() for _ in range(len(keys))] and can_go_on:
            return
    if dialogue.waits:
        raise BadInput("the electrodes were not ready after an hour; start again, and press Space")


def advice(qualities: Sequence[ChannelQuality], is_silent: bool) -> tuple[list[str], bool]:
    """Return what to do, and whether a session could start."""
    if is_silent:
        return ["The amplifier is not sending. Check its power, its battery and its link."], False
    lines = []
    for problem, remedy in REMEDIES.items():
        if labels := [quality.label for quality in qualities if quality.problem == problem]:
            lines.append(f"{', '.join(labels)}: {problem}; {remedy}.")
    if not lines:
        check = "To see that it is EEG, clench your teeth for a moment: the traces should jump."
        return ["No electrode shows a fault.", check, "Press Space to go on."], True
    if all(quality.problem for quality in qualities):
        lines.append("When all are bad, look to the reference and the ground first.")
    try:
        warnings_about(qualities)
    except UnusableStream:
        return [*lines, "Nothing can be decoded until that is mended. Escape stops."], False
    return [*lines, "Mend what you can, or press Space to go on as it is."], True


def traces(eeg: Floats, fs: float) -> Floats:
    """Return (channels, points) from -1 to 1, on one scale so that a noisy channel stands out."""
    steps = np.nan_to_num(np.diff(eeg, axis=1), posinf=0, neginf=0)  # a lost sample makes no jump
    band = signal.butter(2, np.minimum(_BAND_HZ, 0.45 * fs), "bandpass", fs=fs, output="sos")
    filtered = signal.sosfilt(band, np.cumsum(steps, axis=1))
    sizes = filtered.std(axis=1)
    scale = _FULL_SCALE * np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    every = max(1, filtered.shape[1] // _TRACE_POINTS)
    return np.asarray(np.clip(filtered[:, ::every] / scale, -1, 1))


def place_of(label: str) -> tuple[float, float] | None:
    """Place a 10-10 site as cap charts do: between the midline and the ring through T7 and Oz."""
    name = re.fullmatch(r"([A-Z]+?)(Z|10|[1-9])", canonical(label))
    if name is None or name[1] not in _ROWS:
        return None
    row, number = _ROWS[name[1]], 0 if name[2] == "Z" else int(name[2])
    outward = min(number, 1) if abs(row) >= 4 else math.ceil(number / 2) / 4
    ring, angle = (1.0, math.radians(-72)) if row == -5 else (0.8, math.radians(18 * row))
    x, y = outward * ring * math.cos(angle), (1 - outward) * row / 5
    return (-x if number % 2 else x), y + outward * ring * math.sin(angle)
