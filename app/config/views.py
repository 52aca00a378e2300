"""The config as the other packages take it, since they cannot import it."""

import math

from app.config.schema import Config
from decoding.codebook import Code, Codebook
from decoding.selection.settings import Settings
from stimuli.codes import Flicker
from stimuli.layout import Key
from stimuli.protocol import Look, Pacing, Palette, Port, Stage


def keys_of(config: Config) -> tuple[Key, ...]:
    return tuple(
        Key(
            target.label,
            tuple(Flicker(**flicker.model_dump()) for flicker in target.flickers),
            target.position,
            target.size,
        )
        for target in config.targets
    )


def codebook_from_config(config: Config, refresh_hz: float | None = None) -> Codebook:
    codes = tuple(
        tuple(
            Code(
                flicker.frequency_hz,
                math.radians(flicker.phase_deg),
                flicker.waveform,
                flicker.duty,
            )
            for flicker in target.flickers
        )
        for target in config.targets
    )
    return Codebook(codes, refresh_hz)


def settings_of(config: Config, idle: bool = False) -> Settings:
    return Settings(
        method=config.decoder.method,
        window_s=config.window_s,
        max_window_s=config.timing.flicker_s,
        target_accuracy=config.decoder.target_accuracy,
        adapt=config.decoder.adapt,
        idle=idle,
        options=config.decoder.options,
    )


def stage_of(config: Config, source_id: str, headless: bool, simulated: bool) -> Stage:
    display, triggers = config.display, config.triggers
    later = [target.alt or "" for target in config.targets] + config.language.words
    look = Look(
        **display.model_dump(exclude={"refresh_hz", "pacing", "lag_s", "colors"}),
        colors=Palette(**display.colors.model_dump()),
        other_text=(*later, *(target.types for target in config.targets)),
    )
    port = (
        Port(triggers.port, triggers.box, triggers.baud, triggers.pulse_s)
        if triggers.port
        else None
    )
    pacing: Pacing = "headless" if headless else display.pacing
    return Stage(keys_of(config), look, display.refresh_hz, pacing, source_id, port, simulated)
