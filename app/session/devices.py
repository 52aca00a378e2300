"""Choose the amplifier that a config describes, and put a rig together around it."""

import contextlib
from collections.abc import Callable, Iterator

from acquisition.boards.catalogue import find_board
from acquisition.boards.headset import Headset
from acquisition.live.amplifier import Amplifier
from acquisition.live.inlet import Inlet
from acquisition.live.loopback import stay_on_loopback
from app.config.conversions import board_link_from_config, stimulus_settings_from_config
from app.config.schema import Config
from app.engine.rig import Rig
from app.errors import BadInput
from app.simulation.amplifier import VirtualAmplifier
from app.simulation.participant import ParticipantScript
from app.system.children import Child
from stimuli.markers import new_source_id
from stimuli.protocol import StimulusSettings


def rig_parts(
    config: Config, headless: bool, script: ParticipantScript | None, shares_keyboard: bool = False
) -> tuple[StimulusSettings, Amplifier]:
    """With a `script`, the virtual participant stands in for the amplifier."""
    stage = stimulus_settings_from_config(
        config, new_source_id(), headless, script is not None, shares_keyboard
    )
    if script is not None:
        stay_on_loopback()
        return stage, VirtualAmplifier(config, script, stage.source_id)
    return stage, real_amplifier(config)


def real_amplifier(config: Config) -> Amplifier:
    if config.amplifier.board:
        return _headset(config)
    return Inlet(config.amplifier.stream, config.amplifier.timeout_s)


@contextlib.contextmanager
def lent(rig: Rig, script: ParticipantScript, warn: Callable[[str], None]) -> Iterator[None]:
    """Put an open rig at one session's service."""
    if isinstance(rig.amplifier, VirtualAmplifier):
        rig.amplifier.follow(script)
    owners, rig.warn = rig.warn, warn
    try:
        yield
    finally:
        rig.warn = owners


def _headset(config: Config) -> Headset:
    amplifier, link = config.amplifier, board_link_from_config(config)
    if link.port and link.port == config.triggers.port:
        raise BadInput(
            f"amplifier.port and triggers.port are both {link.port}, and the board would take "
            "trigger codes for commands; give the trigger box its own port"
        )
    board = find_board(link.board, tuple(amplifier.labels) if amplifier.labels else None)
    wired = filter(None, (amplifier.trigger_channel, amplifier.photodiode_channel))
    used = [*(amplifier.channels or ()), *(amplifier.reference or ()), *wired]
    return Headset(board, link, amplifier.timeout_s, Child, used)
