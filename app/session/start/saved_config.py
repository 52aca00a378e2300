"""The commented config in which `ssvep start` keeps what it learnt of the rig."""

import json
from collections.abc import Mapping
from pathlib import Path

from app.config.hardware import BOARD_KEYS
from app.config.loader import load_config, override
from app.config.presets import preset_path
from app.config.schema import Config

DEFAULT_PRESET = "writer40"

_COMMENTS = {
    "stream": "the LSL stream's name",
    "board": "BrainFlow's name for the headset",
    "port": "its dongle; this can change with the USB socket",
    "labels": "the site on each input, in order",
    "channels": "those to decode from",
}
_REMEMBERED = {*_COMMENTS, *BOARD_KEYS}


class RigFile:
    """`given` is the command's CONFIG. A simulated rig has a file of its own."""

    def __init__(self, data_dir: Path, given: str | None, simulated: bool) -> None:
        self.path = data_dir / ("rig-simulated.yaml" if simulated else "rig.yaml")
        self._given, self._simulated = given, simulated
        self.is_in_use = False

    def config(self) -> Config:
        """Return CONFIG, with what it leaves open about the amplifier filled in from the file."""
        if self._given is None:
            self.is_in_use = self.path.is_file()
            return load_config(self.path if self.is_in_use else DEFAULT_PRESET)
        config = load_config(self._given)
        if self._simulated or not self.path.is_file():
            return config
        own, saved = config.amplifier, load_config(self.path).amplifier
        if (own.stream, own.board) not in ((None, None), (saved.stream, saved.board)):
            return config
        known = saved.model_dump(include=_REMEMBERED, exclude_none=True)
        open_keys = {key: value for key, value in known.items() if getattr(own, key) is None}
        self.is_in_use = bool(open_keys)
        return override(config, amplifier=open_keys)

    def save(self, refresh_hz: float, learnt: Mapping[str, object]) -> str | None:
        """Write the file unless there is one, and return what to tell the operator.

        `learnt` holds the keys of `amplifier` that no config gave.
        """
        if self.path.exists():
            unsaved = f"{self.path} is kept as it is; delete it to have these answers saved."
            return unsaved if learnt else None
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_text(self._text(refresh_hz, learnt), encoding="utf-8")
        except OSError as error:
            return f"{self.path} cannot be written ({error.strerror}), so you will be asked again."
        return f"The rig is saved in {self.path}."

    def _text(self, refresh_hz: float, learnt: Mapping[str, object]) -> str:
        base = self._given or DEFAULT_PRESET
        base = base if preset_path(base) else str(Path(base).absolute())
        lines = [
            "# What `ssvep start` learnt of this rig. Every command takes this file as its CONFIG.",
            "# Edit it, or delete it to be asked again.",
            f"extends: {_quoted(base)}   # the keyboard, and all that is not set here",
            "",
            "display:",
            f"  refresh_hz: {refresh_hz:g}   # the screen's rate",
            "  # contrast: 0.6   # gentler on the eyes, and slower",
        ]
        if learnt:
            lines += ["", "amplifier:"]
            lines += [f"  {key}: {_quoted(learnt[key])}   # {_COMMENTS[key]}" for key in learnt]
        return "\n".join(lines) + "\n"


def _quoted(value: object) -> str:
    """JSON is YAML too, and keeps any name as text."""
    return json.dumps(value, ensure_ascii=False)
