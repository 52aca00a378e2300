"""The config as the other packages take it, since they cannot import it."""

import os

from acquisition.boards.catalogue import BoardLink
from app.config.hardware import BOARD_KEYS
from app.config.schema import Config
from decoding.codebook import Codebook
from decoding.selection.settings import Gaze, Settings
from stimuli.layout import TargetSpec
from stimuli.protocol import Pacing, Palette, Port, StimulusSettings, WindowSettings


def keys_of(config: Config) -> tuple[TargetSpec, ...]:
    return tuple(TargetSpec(t.label, t.codes, t.position, t.size) for t in config.targets)


def codebook_from_config(config: Config, refresh_hz: float | None = None) -> Codebook:
    return Codebook(tuple(target.codes for target in config.targets), refresh_hz)


def selector_settings_from_config(
    config: Config, idle: bool = False, gaze: Gaze = "on time"
) -> Settings:
    return Settings(
        method=config.decoder.method,
        window_s=config.window_s,
        max_window_s=config.free_flicker_s if gaze == "free" else config.timing.flicker_s,
        target_accuracy=config.decoder.target_accuracy,
        adapt=config.decoder.adapt,
        idle=idle,
        options=config.decoder.options,
        gaze=gaze,
        dwell_s=None if config.free.dwell_s == "auto" else config.free.dwell_s,
    )


def board_link_from_config(config: Config) -> BoardLink:
    given = config.amplifier.model_dump(include={"board", *BOARD_KEYS}, exclude_none=True)
    return BoardLink(commands=tuple(given.pop("commands", ())), **given)


def stimulus_settings_from_config(
    config: Config, source_id: str, headless: bool, simulated: bool, shares_keyboard: bool = False
) -> StimulusSettings:
    display, triggers = config.display, config.triggers
    later = [target.alt or "" for target in config.targets] + config.language.words
    appearance = WindowSettings(
        **display.model_dump(exclude={"refresh_hz", "pacing", "lag_s", "colors"}),
        colors=Palette(**display.colors.model_dump()),
        other_text=(*later, *(target.role().text for target in config.targets)),
        shares_keyboard=shares_keyboard,
        # Never to the terminal that started us, whose shell would run the text.
        returns_focus=shares_keyboard and not any(map(os.isatty, range(3))),
    )
    port = (
        Port(triggers.port, triggers.box, triggers.baud, triggers.pulse_s)
        if triggers.port
        else None
    )
    pacing: Pacing = "headless" if headless else display.pacing
    keys, refresh_hz = keys_of(config), display.refresh_hz
    return StimulusSettings(keys, appearance, refresh_hz, pacing, source_id, port, simulated)
