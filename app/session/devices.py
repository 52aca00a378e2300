"""Choose the stimulus and the amplifier that a config describes.

Sessions, `ssvep start` and `ssvep check` hand both to a rig, which opens them. Another kind of
stimulus or amplifier is chosen here. Importing this file loads liblsl.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from acquisition.boards.catalogue import find_board
from acquisition.boards.headset import Headset
from acquisition.live.amplifier import Amplifier
from acquisition.live.inlet import Inlet
from acquisition.live.loopback import stay_on_loopback
from app.config.conversions import board_link_from_config, stimulus_settings_from_config
from app.config.schema import Config
from app.errors import BadInput
from app.session.window.rig import WindowRig
from app.session.window.stimulus import WindowStimulus
from app.simulation.amplifier import VirtualAmplifier
from app.simulation.participant import ParticipantScript
from app.system.children import ChildProcess
from stimuli.markers import new_source_id


def make_stimulus(
    config: Config,
    headless: bool,
    simulated: bool,
    shares_keyboard: bool = False,
    takes_any_rate: bool = False,
) -> WindowStimulus:
    """Return the project's window, not yet opened.

    Parameters
    ----------
    config : Config
        The targets, the window's appearance and the trigger port.
    headless : bool
        Whether to draw nothing, and pace the frames by a clock.
    simulated : bool
        Whether to send each frame's light to the virtual participant.
    shares_keyboard : bool
        Whether another program keeps the focus, because the session types into it.
    takes_any_rate : bool
        Whether to accept a screen whose refresh rate is not the config's.
    """
    lsl_id = new_source_id()
    settings = stimulus_settings_from_config(config, lsl_id, headless, simulated, shares_keyboard)
    settings = replace(settings, takes_any_rate=takes_any_rate)
    return WindowStimulus(settings, config.amplifier.trigger_mask)


def make_amplifier(config: Config, window: WindowStimulus, script: ParticipantScript) -> Amplifier:
    """Return the config's amplifier or, if `window` is simulated, the virtual participant's.

    The virtual participant looks at `window` and acts as `script` says. LSL is then kept on this
    machine.
    """
    if not window.settings.simulated:
        return make_real_amplifier(config)
    stay_on_loopback()
    return VirtualAmplifier(config, script, window.settings.source_id)


def make_real_amplifier(config: Config) -> Amplifier:
    """Return a BrainFlow headset if the config names a board, and otherwise an LSL inlet."""
    settings = config.amplifier
    if not settings.board:
        return Inlet(settings.stream, settings.timeout_s)
    link = board_link_from_config(config)
    if link.port and link.port == config.triggers.port:
        raise BadInput(
            f"amplifier.port and triggers.port are both {link.port}, and the board would take "
            "trigger codes for commands; give the trigger box its own port"
        )
    board = find_board(link.board, tuple(settings.labels) if settings.labels else None)
    auxiliary = filter(None, (settings.trigger_channel, settings.photodiode_channel))
    used_channels = [*(settings.channels or ()), *(settings.reference or ()), *auxiliary]
    return Headset(board, link, settings.timeout_s, ChildProcess, used_channels)


@contextlib.contextmanager
def reusing_rig(
    rig: WindowRig, script: ParticipantScript, warn: Callable[[str], None]
) -> Iterator[WindowRig]:
    """Use a rig that is already open for one session, as `ssvep start` does.

    Meanwhile the rig's warnings go to `warn`. A virtual participant is given the new `script`.
    """
    if isinstance(rig.amplifier, VirtualAmplifier):
        rig.amplifier.start_run(script)
    previous_warn, rig.warn = rig.warn, warn
    try:
        yield rig
    finally:
        rig.warn = previous_warn
