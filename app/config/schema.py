"""Every config key, with its default and its meaning. The config reference is made from this."""

import contextlib
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from app.config.fields import Color, FilePath, Section, Text, choice
from app.config.targets import Target, check_targets

MAX_TARGETS = 400

Seconds = Annotated[float, Field(ge=0, le=600)]
Names = Annotated[list[Text], Field(min_length=1)]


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


class Colors(Section):
    background: Color = Field("#000000", description="Behind everything.")
    target: Color = Field("#ffffff", description="A target at full luminance.")
    cue: Color = Field("#e03131", description="The frame around the cued target.")
    feedback: Color = Field("#2fd05a", description="The cross on the chosen target.")
    text: Color = Field("#f1f3f5", description="The typed text and messages.")


class Display(Section):
    refresh_hz: float = Field(
        60,
        ge=20,
        le=1000,
        description="The expected rate. The measured one is used; over 2 % apart is an error.",
    )
    screen: int = Field(0, ge=0, description="Which screen, from 0.")
    fullscreen: bool = Field(True, description="A window can cost a frame of lag and drop frames.")
    size_px: tuple[
        Annotated[int, Field(ge=160, le=16384)], Annotated[int, Field(ge=120, le=16384)]
    ] = Field((1280, 720), description="Width and height when not full screen.")
    pacing: Annotated[Literal["vsync", "software"], choice] = Field(
        "vsync",
        description="`software` times frames by the clock, for screens with no vertical sync. "
        "It is for demos and tests, not for people.",
    )
    gamma: float = Field(
        1,
        ge=0.5,
        le=4,
        description="The screen's gamma (often 2.2), to make waveforms true in light. "
        "1 corrects nothing.",
    )
    contrast: float = Field(1, gt=0, le=1, description="Depth of the flicker about mid luminance.")
    target_scale: float = Field(1, ge=0.2, le=1.2, description="Multiplies every target's size.")
    colors: Colors = Colors()
    font: FilePath | None = Field(
        None,
        description="A font file or family to try first. Installed fonts fill in other scripts.",
    )
    photodiode_patch: bool = Field(
        False, description="Show a white patch in the top left corner during flicker."
    )
    lag_s: float = Field(
        0,
        ge=-0.5,
        le=0.5,
        description="The rig's lag from onset marker to light in the recording, as `ssvep check` "
        "measures it. It is added to every onset.",
    )


class Timing(Section):
    cue_s: Seconds = Field(0.5, description="The cue; in free selection, the time to shift gaze.")
    flicker_s: float = Field(
        1.5, ge=0.2, le=30, description="Flicker in calibration, and the most in any trial."
    )
    feedback_s: Seconds = Field(0.3, description="The green cross.")
    break_s: Seconds = Field(5, description="Rest between blocks. Space ends it early.")
    reading_s: Seconds = Field(0.4, description="Added to `cue_s` when new words are suggested.")


class Amplifier(Section):
    stream: Text | None = Field(None, description="The LSL name. Left out: the only EEG stream.")
    labels: Names | None = Field(
        None, description="One per column, for a stream that does not name its channels."
    )
    channels: Names | None = Field(
        None,
        description="Those to decode from. Left out: the stream's occipital and parietal sites.",
    )
    trigger_channel: Text | None = Field(None, description="The channel that holds trigger codes.")
    trigger_mask: int = Field(255, ge=1, lt=2**24, description="The bits of it that are wired.")
    photodiode_channel: Text | None = Field(None, description="For `ssvep check` to measure lag.")
    timeout_s: float = Field(10, gt=0, le=600, description="How long to look for the stream.")
    resume_timeout_s: float = Field(
        120, gt=0, le=3600, description="How long a paused session waits for a silent amplifier."
    )


class Triggers(Section):
    port: Text | None = Field(None, description="A serial port, such as `COM3` or `/dev/ttyUSB0`.")
    box: Annotated[
        Literal[
            "generic",
            "brainproducts",
            "brainproducts-plus",
            "biosemi",
            "mmbt-s",
            "mmbt-s-latch",
            "neuracle",
            "arduino",
        ],
        choice,
    ] = Field("generic", description="The trigger box on that port.")
    baud: int | None = Field(None, gt=0, description="Overrides the box's baud rate.")
    pulse_s: float = Field(
        0.02,
        ge=0.001,
        le=0.1,
        description="How long a code is held where we reset it. It must outlast a sample.",
    )
    epochs_from: Annotated[Literal["markers", "channel"], choice] = Field(
        "markers",
        description="Take onsets from the LSL markers, or from `amplifier.trigger_channel`.",
    )


class Decoder(Section):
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


class Calibration(Section):
    blocks: int = Field(2, ge=1, le=100, description="Each block cues every target once.")
    rest_trials: int = Field(
        8, ge=0, le=200, description="Trials spent looking at no target, for the idle state."
    )
    vep_s: Seconds = Field(
        0, description="Seconds of 2 Hz pattern reversal, for the transient VEP."
    )


class Spelling(Section):
    text: Text | None = Field(None, description="What to spell. Left out: every target once.")
    repeat_until_hit: bool = Field(False, description="Cue a target again until it is selected.")
    max_attempts: int = Field(20, ge=1, le=1000, description="The most tries at one target.")
    prior: bool = Field(False, description="Use the language prior. The summary then says so.")


class Free(Section):
    idle: bool = Field(True, description="Type nothing while the person looks at no target.")
    prior: bool = Field(True, description="Use the language prior, where the targets are letters.")
    capitalise: bool = Field(False, description="Start each sentence with a capital.")


class Language(Section):
    code: Annotated[Text, choice] = Field(
        "en", description="A language that wordfreq ships, such as `en`, `de` or `ru`."
    )
    words: list[Text] = Field(
        [], description="The user's own words and names. They rank as common words."
    )


class Events(Section):
    codes: dict[Text, Text] = Field(
        {}, description="For recordings made elsewhere: each event code's target label, or `rest`."
    )
    start: Text | None = Field(
        None,
        description="The code that starts the flicker, where the target's code comes before it.",
    )


class Simulation(Section):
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


class Config(Section):
    display: Display = Display()
    timing: Timing = Timing()
    amplifier: Amplifier = Amplifier()
    triggers: Triggers = Triggers()
    decoder: Decoder = Decoder()
    calibration: Calibration = Calibration()
    spelling: Spelling = Spelling()
    free: Free = Free()
    language: Language = Language()
    events: Events = Events()
    simulation: Simulation = Simulation()
    targets: list[Target] = Field(min_length=2, max_length=MAX_TARGETS)

    @property
    def labels(self) -> list[str]:
        return [target.label for target in self.targets]

    @property
    def window_s(self) -> float | None:
        """The fixed window, or None for dynamic stopping."""
        return None if self.decoder.window_s == "dynamic" else self.decoder.window_s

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
