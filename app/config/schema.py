"""The config's keys, with their defaults and meanings. The config reference is made from this."""

import contextlib
from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from app.config.fields import FilePath, Seconds, Section, Text, choice, one_or_more
from app.config.hardware import AmplifierConfig, DisplayConfig, TriggersConfig
from app.config.sequences import SequencesConfig
from app.config.targets import Target, check_targets
from app.config.writing import FreeConfig, KeystrokesConfig, LanguageConfig, SpeechConfig

MAX_TARGETS = 400


def _typed(value: object) -> object:
    """Give a decoder option the type that YAML would, since the schema cannot know it."""
    if isinstance(value, list | tuple):
        return [_typed(item) for item in value]
    if not isinstance(value, str):
        return value
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(value)
    return {"true": True, "false": False}.get(value.lower(), value)


class TimingConfig(Section):
    cue_s: Seconds = Field(
        0.5, description="The cue; in free selection, the pause between flickers."
    )
    flicker_s: float = Field(
        1.5,
        ge=0.2,
        le=30,
        description="Flicker in calibration, and the most in any trial but a self-paced one.",
    )
    feedback_s: Seconds = Field(
        0.3, description="The green cross. The next cue, or pause, runs at the same time."
    )
    break_s: Seconds = Field(5, description="Rest between blocks. Space ends it early.")
    reading_s: Seconds = Field(0.4, description="Added to `cue_s` when new words are suggested.")


class DecoderConfig(Section):
    method: Annotated[Text, choice] = Field("auto", description="A decoder's name.")
    latency_s: float = Field(
        0.135, ge=0, le=2, description="From light to the start of the window."
    )
    window_s: Annotated[Annotated[float, Field(ge=0.1, le=30)] | Literal["dynamic"], choice] = (
        Field("dynamic", description="Seconds of EEG per selection, or `dynamic`.")
    )
    target_accuracy: float = Field(
        0.95, ge=0.5, lt=1, description="The share of right selections that `dynamic` aims for."
    )
    adapt: bool = Field(True, description="Learn from confident decisions during a session.")
    pool: bool = Field(True, description="Use other subjects' calibrations in the data folder.")
    pool_files: list[FilePath] = Field(
        [], description="Epoch files of other subjects, for the pool."
    )
    vep_from: Text | None = Field(None, description="Use this subject's VEP for `vep-train`.")
    options: dict[str, Annotated[object, BeforeValidator(_typed)]] = Field(
        {}, description="The decoder's own arguments, such as `n_harmonics`."
    )


class CalibrationConfig(Section):
    blocks: Annotated[Annotated[int, Field(ge=1, le=100)] | Literal["auto"], choice] = Field(
        2,
        description="Each block cues every target once. `auto` cues the most telling targets for "
        "30 s, and more only while that pays; for a decoder other than `auto` it is 2.",
    )
    rest_trials: int = Field(
        8, ge=0, le=200, description="Trials spent looking at no target, for the idle state."
    )
    vep_s: Seconds = Field(
        0, description="Seconds of 2 Hz pattern reversal, for the transient VEP."
    )


class SpellingConfig(Section):
    text: Text | None = Field(None, description="What to spell. Left out: every target once.")
    repeat_until_hit: bool = Field(False, description="Cue a target again until it is selected.")
    max_attempts: int = Field(20, ge=1, le=1000, description="The most tries at one target.")
    prior: bool = Field(False, description="Use the language prior. The summary then says so.")


class EventsConfig(Section):
    codes: dict[Text, Text] = Field(
        {},
        description="For recordings made elsewhere: each event code's target label, or `rest`. "
        "A code may be a pattern with `*`, or fields such as `kind=onset target=3`.",
    )
    start: Text | None = Field(
        None,
        description="The code that starts the flicker, where the target's code comes before it.",
    )
    source: Annotated[list[Text], one_or_more] = Field(
        [], description="The column, marker stream or field that holds the codes, or several."
    )


class SimulationConfig(Section):
    seed: int = Field(0, ge=0, description="Chooses the virtual participant.")
    strength: float = Field(
        1, ge=0, le=100, description="The size of their response. 1 is typical."
    )
    fs: float = Field(250, ge=100, le=4000, description="Their amplifier's sampling rate.")
    epochs: FilePath | None = Field(
        None, description="An epoch file to play instead of synthetic EEG."
    )
    text: Text | None = Field(
        None, description="What they write in `free`. Left out: `spelling.text`."
    )
    gaze: Annotated[Literal["novice", "ordinary", "practised", "ideal"], choice] = Field(
        "ordinary", description="How they look for a key. An `ideal` gaze is always on time."
    )


class Config(Section):
    display: DisplayConfig = DisplayConfig()
    timing: TimingConfig = TimingConfig()
    amplifier: AmplifierConfig = AmplifierConfig()
    triggers: TriggersConfig = TriggersConfig()
    decoder: DecoderConfig = DecoderConfig()
    calibration: CalibrationConfig = CalibrationConfig()
    spelling: SpellingConfig = SpellingConfig()
    free: FreeConfig = FreeConfig()
    language: LanguageConfig = LanguageConfig()
    speech: SpeechConfig = SpeechConfig()
    keystrokes: KeystrokesConfig = KeystrokesConfig()
    events: EventsConfig = EventsConfig()
    simulation: SimulationConfig = SimulationConfig()
    sequences: SequencesConfig = SequencesConfig()
    targets: list[Target] = Field(min_length=2, max_length=MAX_TARGETS)

    @field_validator("targets", mode="wrap")
    @classmethod
    def _with_sequences(
        cls, given: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> object:
        if not {"sequences", "display"} <= info.data.keys():
            return given  # their own error is the cause
        sequences, display = info.data["sequences"], info.data["display"]
        return sequences.filled(validate(sequences.marked(given)), display.refresh_hz)

    @property
    def labels(self) -> list[str]:
        return [target.label for target in self.targets]

    @property
    def window_s(self) -> float | None:
        """The fixed window, or None for dynamic stopping."""
        return None if self.decoder.window_s == "dynamic" else self.decoder.window_s

    @property
    def free_flicker_s(self) -> float:
        """The longest flicker in free selection. Only `auto` can read on past its calibration."""
        waits = self.window_s is None and self.decoder.method == "auto"
        return max(self.timing.flicker_s, self.free.flicker_s * waits)

    @model_validator(mode="after")
    def _sections_agree(self) -> "Config":
        check_targets(self.targets, self.display.refresh_hz)
        if self.window_s is not None and self.window_s > self.timing.flicker_s:
            raise ValueError(
                f"decoder.window_s ({self.window_s:g}) is longer than timing.flicker_s "
                f"({self.timing.flicker_s:g}); shorten the window or lengthen the flicker"
            )
        if self.triggers.epochs_from == "channel" and not self.amplifier.trigger_channel:
            raise ValueError("triggers.epochs_from is 'channel'; set amplifier.trigger_channel too")
        for code, label in self.events.codes.items():
            if label not in self.labels and label.lower() != "rest":
                raise ValueError(
                    f"events.codes.{code}: no target is labelled {label!r}; "
                    f"use 'rest' or one of {', '.join(self.labels)}"
                )
        return self
