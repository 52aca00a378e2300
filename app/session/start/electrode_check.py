"""The step of `ssvep start` that shows each electrode's quality and trace while the cap is fitted.

This file computes what is shown: the advice, the traces and each electrode's place on a drawing of
the head. The channels are judged by `acquisition.live.quality`, and drawn by `stimuli`.
"""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from acquisition.channels import canonical_label
from acquisition.errors import UnusableStream
from acquisition.live.quality import ChannelQuality, describe_channel_faults
from app import catalogue
from app.errors import BadInput
from app.session.start.dialogue import Dialogue
from app.session.window.rig import WindowRig
from app.system.clock import local_clock
from decoding.arrays import Floats
from decoding.sites import chart_position
from stimuli.protocol import Electrode, Scene

_TRACE_S, _MIN_TRACE_POINTS = 4.0, 500  # A trace's length, and the points that it is thinned to.
_TRACE_BAND_HZ = (2.0, 40.0)
_FULL_SCALE_SDS = 5.0  # A trace's full deflection, in standard deviations of the median channel.
_UPDATE_S = 0.2
_TIMEOUT_S = 3600.0  # How long the subject has, which is long because gel takes time.
_BRIEF_S = 0.5  # How long the view shows with `--yes`.
# How long a hands-free subject's signal must stay fit to decode: with no fault, and with a fault
# that a helper who is still there may want to mend.
_STEADY_S, _MENDING_S = 3.0, 15.0


def check_electrodes(rig: WindowRig, dialogue: Dialogue) -> None:
    """Show the electrodes live, until Space is pressed while the signal is fit to decode.

    A hands-free subject also goes on once it has stayed fit for some seconds, however long that
    takes, and help is called while it is not. Otherwise `--yes` shows them only for a moment.
    """
    if rig.window.has_screen:
        dialogue.outlast_failures(lambda: _await_fit_signal(rig, dialogue))


def _await_fit_signal(rig: WindowRig, dialogue: Dialogue) -> None:
    keys = rig.window.keys
    keys.clear()
    began = usable_since = local_clock()
    with dialogue.calling_for_help() as call:
        while True:
            is_usable, has_fault = _show_electrodes(rig, dialogue.is_interactive)
            rig.wait(lambda: bool(keys), _UPDATE_S)
            pressed, now = [keys.popleft() for _ in range(len(keys))], local_clock()
            if "space" in pressed and is_usable:
                return
            if dialogue.is_interactive:
                if now - began > _TIMEOUT_S:
                    raise BadInput(
                        "the electrodes were not ready after an hour; start again, and press Space"
                    )
            elif dialogue.is_hands_free and not is_usable:
                usable_since = now
                is_silent = rig.acquirer.is_silent
                need = (
                    catalogue.HELP_WITH_AMPLIFIER if is_silent else catalogue.HELP_WITH_ELECTRODES
                )
                call.remind(need())
            else:
                needed_s = _MENDING_S if has_fault else _STEADY_S
                if now - usable_since >= (_BRIEF_S if dialogue.is_brief else needed_s):
                    return


def _show_electrodes(rig: WindowRig, waits_for_key: bool) -> tuple[bool, bool]:
    """Show the latest EEG. Return whether it is fit to decode, and whether it has a fault."""
    qualities = rig.channel_quality()
    lines, is_usable = fitting_advice(qualities, rig.acquirer.is_silent)
    if not waits_for_key:
        lines.append(catalogue.GOES_ON_SHORTLY() if is_usable else catalogue.STILL_WAITING())
    eeg = rig.acquirer.latest(_TRACE_S)[: len(qualities)]
    electrodes = tuple(map(_electrode, qualities, display_traces(eeg, rig.acquirer.fs)))
    title, message = catalogue.ELECTRODES_TITLE(), "\n".join(lines)
    rig.show_and_wait(Scene(prompt=title, message=message, electrodes=electrodes))
    return is_usable, any(quality.problem for quality in qualities)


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
    """Return where a cap chart has a site, in head radii from above, or None if it is not one."""
    return chart_position(canonical_label(label))


def _electrode(quality: ChannelQuality, trace: Floats) -> Electrode:
    problem = catalogue.ELECTRODE_STATUS[quality.problem]() if quality.problem else ""
    return Electrode(quality.label, problem, site_position(quality.label), tuple(trace.tolist()))
