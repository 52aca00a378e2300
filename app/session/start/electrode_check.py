"""The step of `ssvep start` that shows each electrode's quality and trace while the cap is fitted.

This file computes what is shown: the advice, the traces and each electrode's place on a drawing of
the head. The channels are judged by `acquisition.live.quality`, and drawn by `stimuli`.
"""

import math
import re
from collections.abc import Sequence

import numpy as np
from scipy import signal

from acquisition.channels import canonical_label
from acquisition.errors import UnusableStream
from acquisition.live.quality import ChannelQuality, describe_channel_faults
from app import catalogue
from app.errors import BadInput
from app.session.window.rig import WindowRig
from app.system.clock import local_clock
from decoding.arrays import Floats
from stimuli.protocol import Electrode, Scene

_TRACE_S, _MIN_TRACE_POINTS = 4.0, 500  # A trace's length, and the points that it is thinned to.
_TRACE_BAND_HZ = (2.0, 40.0)
_FULL_SCALE_SDS = 5.0  # A trace's full deflection, in standard deviations of the median channel.
_UPDATE_S = 0.2
_TIMEOUT_S = 3600.0  # How long the subject has, which is long because gel takes time.
_UNATTENDED_S = 0.5  # How long the view shows if no key is waited for.
# Each row of the 10-10 system, in tenths of the nasion-inion distance forward from the vertex.
_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS.update({"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5})


def check_electrodes(rig: WindowRig, is_interactive: bool) -> None:
    """Show the electrodes live, until Space is pressed while the signal is fit to decode.

    Unless `is_interactive`, they show only for a moment.
    """
    if not rig.window.has_screen:
        return
    keys = rig.window.keys
    keys.clear()
    deadline = local_clock() + (_TIMEOUT_S if is_interactive else _UNATTENDED_S)
    while local_clock() < deadline:
        qualities = rig.channel_quality()
        lines, is_usable = fitting_advice(qualities, rig.acquirer.is_silent)
        eeg = rig.acquirer.latest(_TRACE_S)[: len(qualities)]
        electrodes = tuple(map(_electrode, qualities, display_traces(eeg, rig.acquirer.fs)))
        title, message = catalogue.ELECTRODES_TITLE(), "\n".join(lines)
        rig.show_and_wait(Scene(prompt=title, message=message, electrodes=electrodes))
        rig.wait(lambda: bool(keys), _UPDATE_S)
        pressed = [keys.popleft() for _ in range(len(keys))]
        if "space" in pressed and is_usable:
            return
    if is_interactive:
        raise BadInput("the electrodes were not ready after an hour; start again, and press Space")


def fitting_advice(qualities: Sequence[ChannelQuality], is_silent: bool) -> tuple[list[str], bool]:
    """Return the lines that say what to mend, and whether a session could start as things are.

    `is_silent` says that the amplifier has stopped sending, so that `qualities` are out of date.
    """
    if is_silent:
        return [catalogue.AMPLIFIER_SILENT()], False
    lines = []
    for problem, remedy in catalogue.ELECTRODE_REMEDY.items():
        if labels := [quality.label for quality in qualities if quality.problem == problem]:
            lines.append(remedy(labels=", ".join(labels)))
    if not lines:
        lines = [catalogue.ELECTRODES_GOOD(), catalogue.CLENCH_TEETH(), catalogue.SPACE_TO_GO_ON()]
        return lines, True
    if all(quality.problem for quality in qualities):
        lines.append(catalogue.ELECTRODES_ALL_BAD())
    try:
        describe_channel_faults(qualities)  # This raises where a session would refuse to start.
    except UnusableStream:
        return [*lines, catalogue.ELECTRODES_UNUSABLE()], False
    return [*lines, catalogue.ELECTRODES_USABLE()], True


def display_traces(eeg: Floats, fs: float) -> Floats:
    """Band-pass raw EEG, (channels, samples), and return it as (channels, points) from -1 to 1.

    All channels share one scale, so that a noisy one stands out. The signal is rebuilt from its
    differences, which removes its offset and bridges lost samples without a jump.
    """
    differences = np.nan_to_num(np.diff(eeg, axis=1), posinf=0, neginf=0)
    sos = signal.butter(2, np.minimum(_TRACE_BAND_HZ, 0.45 * fs), "bandpass", fs=fs, output="sos")
    filtered = signal.sosfilt(sos, np.cumsum(differences, axis=1))
    sds = filtered.std(axis=1)
    full_scale = _FULL_SCALE_SDS * np.median(sds[sds > 0]) if sds.any() else 1.0
    stride = max(1, filtered.shape[1] // _MIN_TRACE_POINTS)
    return np.asarray(np.clip(filtered[:, ::stride] / full_scale, -1, 1))


def site_position(label: str) -> tuple[float, float] | None:
    """Return where a cap chart has a 10-10 site, or None if `label` is not one.

    The position is in head radii, seen from above, with x to the right and y to the nose. Each row
    runs straight from the midline to the ring through Fpz, T7 and Oz, which has 18 degrees between
    rows. Odd numbers are on the left.
    """
    match = re.fullmatch(r"(?P<row>[A-Z]+?)(?P<column>Z|10|[1-9])", canonical_label(label))
    if match is None or match["row"] not in _ROWS:
        return None
    row, column = _ROWS[match["row"]], 0 if match["column"] == "Z" else int(match["column"])
    # `lateral` is 0 on the midline and 1 on the ring, where sites such as O1 and Fp2 lie too.
    lateral = min(column, 1) if abs(row) >= 4 else math.ceil(column / 2) / 4
    radius, angle = (1.0, math.radians(-72)) if row == _ROWS["I"] else (0.8, math.radians(18 * row))
    x = lateral * radius * math.cos(angle)
    y = (1 - lateral) * row / 5 + lateral * radius * math.sin(angle)
    return (-x if column % 2 else x), y


def _electrode(quality: ChannelQuality, trace: Floats) -> Electrode:
    problem = catalogue.ELECTRODE_STATUS[quality.problem]() if quality.problem else ""
    return Electrode(quality.label, problem, site_position(quality.label), tuple(trace.tolist()))
