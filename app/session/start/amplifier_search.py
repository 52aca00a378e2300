"""Find the amplifier, and ask what it cannot say of itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import pylsl

from acquisition.boards.catalogue import find_board
from acquisition.boards.dongles import possible_boards
from acquisition.boards.headset import STREAM
from acquisition.channels import ChannelError, canonical, is_scalp_site, pick, visual_channels
from acquisition.errors import AcquisitionFailure
from acquisition.live.streams import candidates
from app.config.loader import override
from app.engine.rig import Rig
from app.session.devices import real_amplifier
from app.session.session import N_FLIPS
from app.session.start.dialogue import Dialogue
from app.system.clock import local_clock
from stimuli.protocol import Scene

USUAL_SITES = {
    4: ("POz", "O1", "Oz", "O2"),
    8: ("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"),
}

_LISTEN_S = 1.0
_PATIENCE_S = 300.0  # time to find a dongle and switch a board on
_WIRED_BY_HAND = ("cyton", "ganglion")  # BrainFlow's names for their inputs are only a guess
_LOOKING = Scene(
    title="Looking for the amplifier",
    message="Plug its dongle in and switch it on, or start the LSL stream in its app.\n"
    "A Bluetooth headset with no dongle must be named in a config, as amplifier.board.\n"
    "Escape stops. To try this without hardware, add --simulate.",
)


@dataclass(frozen=True)
class Source:
    """`keys` are those of the config's `amplifier` section that choose it."""

    title: str
    keys: dict[str, str]


def sources_in_reach(trigger_port: str | None) -> list[Source]:
    # Another ssvep's copy of its headset is someone else's EEG.
    seen = [info for info in pylsl.resolve_streams(_LISTEN_S) if info.name() != STREAM]
    streams = [
        Source(
            f"LSL stream {info.name()} on {info.hostname()}, {info.channel_count()} channels "
            f"at {info.nominal_srate():g} Hz",
            {"stream": info.name()},
        )
        for info in candidates(seen, None)
    ]
    boards = [
        Source(f"{found.title}, on {found.port}", {"board": found.board, "port": found.port})
        for found in possible_boards()
        if found.port != trigger_port
    ]
    return sorted(streams, key=lambda source: source.title) + boards


class Finder:
    """`connect` leaves the rig connected, and its config complete with what was `learnt`.

    `earlier_hz` is the refresh rate of the subject's last calibration.
    """

    def __init__(self, rig: Rig, dialogue: Dialogue, earlier_hz: float | None = None) -> None:
        self._rig, self._dialogue, self._earlier_hz = rig, dialogue, earlier_hz
        self.learnt: dict[str, object] = {}

    def connect(self) -> None:
        rig = self._rig
        if not (rig.config.amplifier.stream or rig.config.amplifier.board):
            self._learn(**self._choose_source().keys)
        given = rig.config.amplifier
        if given.board and not (given.labels or given.channels):
            board = find_board(given.board)
            if board.name.startswith(_WIRED_BY_HAND):
                self._learn(labels=self._ask_labels(board.n_eeg))
        rig.change_amplifier(real_amplifier(rig.config))
        if rig.display.ready:
            rig.display.show(Scene(title="Connecting", message="Switch the amplifier on."))
        rig.connect_amplifier()
        given, stream = rig.config.amplifier, rig.amplifier.description
        if not (given.labels or stream.labels):
            self._learn(labels=self._ask_labels(stream.n_channels))
        elif not (given.channels or visual_channels(names := given.labels or stream.labels or ())):
            self._learn(channels=self._ask_channels(names))

    def _learn(self, **keys: object) -> None:
        self.learnt |= keys
        self._rig.config = override(self._rig.config, amplifier=keys)

    def _window(self) -> Dialogue:
        """Nothing can be asked until the screen has been measured."""
        self._rig.measure_screen(N_FLIPS, self._earlier_hz)
        return self._dialogue

    def _choose_source(self) -> Source:
        rig = self._rig
        limit_s = _PATIENCE_S if self._dialogue.waits else rig.config.amplifier.timeout_s
        deadline = local_clock() + limit_s
        while not (found := sources_in_reach(rig.config.triggers.port)):
            if local_clock() > deadline:
                raise AcquisitionFailure(
                    f"no LSL stream of EEG and no OpenBCI dongle appeared in {limit_s:g} s; start "
                    "the amplifier's LSL app, plug its dongle in, name it in a config as "
                    "amplifier.board, or try --simulate"
                )
            self._window().show(_LOOKING)
        # Connecting to a board writes to its port, so even a lone one is asked about.
        if len(found) == 1 and "stream" in found[0].keys:
            return found[0]
        titles = [source.title for source in found]
        otherwise = (
            f"the amplifier could be: {'; '.join(titles)}; set amplifier.stream, or "
            "amplifier.board and amplifier.port, in a config"
        )
        return found[self._window().choose("Which is your amplifier?", titles, otherwise)]

    def _ask_labels(self, count: int) -> list[str]:
        question, dialogue = "Which electrode is on which pin?", self._window()
        otherwise = f"the amplifier's {count} inputs have no sites; list them in amplifier.labels"
        if usual := USUAL_SITES.get(count):
            choices = [f"From pin 1 to {count}: {', '.join(usual)}", "Another way; I will type it"]
            if dialogue.choose(question, choices, otherwise) == 0:
                return list(usual)
        message = (
            f"Type the sites of the {count} inputs in order, with spaces between, and press Enter."
            "\nType - for one that holds no electrode, as in: O1 Oz - O2"
        )
        return dialogue.read(question, message, lambda text: parse_labels(text, count), otherwise)

    def _ask_channels(self, names: Sequence[str]) -> list[str]:
        listed = ", ".join(names)
        return self._window().read(
            "Which channels are at the back of the head?",
            f"The amplifier has {listed}.\nType their names with commas between, and press Enter.",
            lambda text: parse_channels(text, names),
            f"none of the channels ({listed}) is at the back of the head by its name; list those "
            "to decode from in amplifier.channels",
        )


def parse_labels(text: str, count: int) -> list[str]:
    """Return a label for each input. Those marked `-`, and any left over, are unused."""
    words = text.replace(",", " ").split()
    sites = [word for word in words if word != "-"]
    if len(words) > count:
        raise ValueError(f"That is {len(words)} names for {count} inputs.")
    if unknown := [word for word in sites if not is_scalp_site(word)]:
        raise ValueError(f"{unknown[0]} is no site. O1 is the letter O and the digit 1.")
    if len(set(map(canonical, sites))) < len(sites):
        raise ValueError("A site is there twice.")
    if not visual_channels(sites):
        raise ValueError("At least one must be at the back of the head, such as Oz.")
    words += ["-"] * (count - len(words))
    return [f"unused{pin}" if word == "-" else word for pin, word in enumerate(words, 1)]


def parse_channels(text: str, names: Sequence[str]) -> list[str]:
    wanted = [word.strip() for word in text.split(",") if word.strip()]
    if not wanted:
        raise ValueError("Name at least one.")
    try:
        return [names[column] for column in dict.fromkeys(pick(names, wanted))]
    except ChannelError as error:
        raise ValueError(f"But {error}.") from None
