"""The config as the other packages take it, since they cannot import it."""

import math

from app.config.schema import Config
from decoding.codebook import Code, Codebook
from decoding.selection.settings import Settings
from stimuli.codes import Flicker
from stimuli.layout import Key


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
