"""The first step of `ssvep start`: find the amplifier, and ask what it does not say of itself.

The search covers LSL streams and OpenBCI dongles. The subject is asked, in the window, which one to
use, which electrode site is on which input, and which channels to decode from, as far as the config
and the stream leave those open. Each answer becomes a key of the config's `amplifier` section.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pylsl

from acquisition import channels
from acquisition.boards.catalogue import find_board
from acquisition.boards.dongles import possible_boards
from acquisition.boards.headset import EEG_STREAM_NAME
from acquisition.errors import AcquisitionFailure, UnusableStream
from acquisition.live.streams import eeg_candidates
from app import catalogue
from app.config.loader import override
from app.session.devices import make_real_amplifier
from app.session.start.dialogue import Dialogue, reading_time_s
from app.session.window.notices import as_sentence
from app.session.window.rig import WindowRig
from app.system.clock import local_clock

# The electrode sites that are offered first, by the number of inputs.
USUAL_SITES = {
    4: ("POz", "O1", "Oz", "O2"),
    8: ("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"),
}

_RESOLVE_S = 1.0  # How long each search for LSL streams takes.
_SEARCH_TIMEOUT_S = 300.0  # How long the subject has to find a dongle and switch a board on.
_HAND_WIRED_BOARDS = ("cyton", "ganglion")  # BrainFlow can only guess the sites on their inputs.


@dataclass(frozen=True)
class Candidate:
    """An LSL stream or a board that could be the subject's amplifier.

    Attributes
    ----------
    title : str
        How it is listed in the window.
    amplifier_keys : dict
        The keys of the config's `amplifier` section that choose it.
    is_board : bool
        Whether it is a board on a serial port, to which connecting would write.
    """

    title: str
    amplifier_keys: dict[str, str]
    is_board: bool = False


def find_candidates(trigger_port: str | None) -> list[Candidate]:
    """List the EEG streams and then the dongles, except on `trigger_port`, the trigger box's."""
    # `EEG_STREAM_NAME` is another ssvep's copy of its headset, and so someone else's EEG.
    infos = [info for info in pylsl.resolve_streams(_RESOLVE_S) if info.name() != EEG_STREAM_NAME]
    streams = [_stream_candidate(info) for info in eeg_candidates(infos, None)]
    boards = []
    for dongle in possible_boards():
        if dongle.port != trigger_port:
            title = catalogue.BOARD_CHOICE(board=dongle.title, port=dongle.port)
            boards.append(Candidate(title, {"board": dongle.board, "port": dongle.port}, True))
    return sorted(streams, key=lambda stream: stream.title) + boards


def _stream_candidate(info: pylsl.StreamInfo) -> Candidate:
    name, n_channels, fs = info.name(), info.channel_count(), info.nominal_srate()
    title = catalogue.STREAM_CHOICE(name=name, host=info.hostname(), count=n_channels, rate_hz=fs)
    return Candidate(title, {"stream": name})


class AmplifierFinder:
    """Connects a rig to the subject's amplifier, and completes the rig's config.

    Parameters
    ----------
    rig : WindowRig
        An open rig, whose amplifier is a placeholder that has not been connected.
    dialogue : Dialogue
        Asks the questions.
    calibration_hz : float or None
        The refresh rate of the subject's last calibration, for when the screen is measured.

    Attributes
    ----------
    amplifier_keys : dict
        The keys that `connect` added to the config's `amplifier` section, which are worth saving.
    """

    def __init__(self, rig: WindowRig, dialogue: Dialogue, calibration_hz: float | None) -> None:
        self._rig, self._dialogue, self._calibration_hz = rig, dialogue, calibration_hz
        self.amplifier_keys: dict[str, object] = {}

    def connect(self) -> None:
        """Choose the amplifier, connect to it, and find out which channels to decode from."""
        rig = self._rig
        if not (rig.config.amplifier.stream or rig.config.amplifier.board):
            self._set_keys(**self._choose_amplifier().amplifier_keys)
        settings = rig.config.amplifier
        if settings.board and not (settings.labels or settings.channels):
            board = find_board(settings.board)
            if board.name.startswith(_HAND_WIRED_BOARDS):
                self._set_keys(labels=self._ask_labels(board.n_eeg))
        rig.replace_amplifier(make_real_amplifier(rig.config))
        if rig.window.screen:
            rig.window.show_notice(catalogue.CONNECTING_TITLE(), catalogue.SWITCH_ON())
        rig.connect_amplifier()
        rig.accept_new_source_id()
        settings, stream = rig.config.amplifier, rig.amplifier.description
        labels = settings.labels or stream.labels
        if not labels:
            self._set_keys(labels=self._ask_labels(stream.n_channels))
        elif not (settings.channels or channels.visual_channels(labels)):
            self._set_keys(channels=self._ask_channels(labels))

    def keep_trying(self, step: Callable[[], object], remedy: str = "") -> None:
        """Do a `step` that needs the amplifier, and add `remedy` to the message of its failure.

        For a hands-free subject no failure is final. It is shown, help is called aloud, and the
        step is tried again.
        """
        rig, told = self._rig, ""
        with self._dialogue.calling_for_help() as call:
            while True:
                try:
                    step()
                    return
                except (AcquisitionFailure, UnusableStream) as error:
                    cause = f"{error}. {remedy}" if remedy else str(error)
                    if not self._dialogue.is_hands_free:
                        raise type(error)(cause) from None
                call.remind(catalogue.HELP_WITH_AMPLIFIER())
                if cause != told:
                    self._dialogue.operator.note(f"Still waiting: {cause}.")
                    told = cause
                rig.measure_screen(self._calibration_hz)
                message = f"{as_sentence(cause)}\n{catalogue.STILL_WAITING()}"
                rig.await_onset(rig.window.show_notice(catalogue.NO_AMPLIFIER_TITLE(), message))
                rig.sleep(reading_time_s(cause))

    def _set_keys(self, **keys: object) -> None:
        self.amplifier_keys.update(keys)
        self._rig.config = override(self._rig.config, amplifier=keys)

    def _ready_dialogue(self) -> Dialogue:
        """Return the dialogue once the screen is measured, before which it shows nothing."""
        self._rig.measure_screen(self._calibration_hz)
        return self._dialogue

    def _choose_amplifier(self) -> Candidate:
        """Search until there is a candidate. Ask which to use, unless it is a lone LSL stream."""
        rig, is_interactive = self._rig, self._dialogue.is_interactive
        timeout_s = _SEARCH_TIMEOUT_S if is_interactive else rig.config.amplifier.timeout_s
        deadline = local_clock() + timeout_s
        while not (found := find_candidates(rig.config.triggers.port)):
            if local_clock() > deadline:
                raise AcquisitionFailure(
                    f"no LSL stream of EEG and no OpenBCI dongle appeared in {timeout_s:g} s; "
                    "start the amplifier's LSL app, plug its dongle in, name it in a config as "
                    "amplifier.board, or try --simulate"
                )
            rig.measure_screen(self._calibration_hz)
            rig.await_onset(rig.window.show_notice(catalogue.SEARCH_TITLE(), catalogue.SEARCH()))
        if len(found) == 1 and not found[0].is_board:
            return found[0]
        titles = [candidate.title for candidate in found]
        error = (
            f"the amplifier could be: {'; '.join(titles)}; set amplifier.stream, or "
            "amplifier.board and amplifier.port, in a config"
        )
        return found[self._ready_dialogue().choose(catalogue.WHICH_AMPLIFIER(), titles, error)]

    def _ask_labels(self, n_inputs: int) -> list[str]:
        """Ask for the site on each input, offering the usual sites first."""
        question, dialogue = catalogue.WHICH_SITES(), self._ready_dialogue()
        error = f"the amplifier's {n_inputs} inputs have no sites; list them in amplifier.labels"
        if sites := USUAL_SITES.get(n_inputs):
            usual = catalogue.USUAL_SITES_CHOICE(last_pin=n_inputs, sites=", ".join(sites))
            if dialogue.choose(question, [usual, catalogue.OTHER_SITES_CHOICE()], error) == 0:
                return list(sites)
        message = catalogue.TYPE_SITES(count=n_inputs)
        return dialogue.read(question, message, lambda text: parse_labels(text, n_inputs), error)

    def _ask_channels(self, labels: Sequence[str]) -> list[str]:
        """Ask which of the stream's channels lie over the visual cortex."""
        listed = ", ".join(labels)
        return self._ready_dialogue().read(
            catalogue.WHICH_CHANNELS(),
            catalogue.TYPE_CHANNELS(channels=listed),
            lambda text: parse_channels(text, labels),
            f"none of the channels ({listed}) is at the back of the head by its name; list those "
            "to decode from in amplifier.channels",
        )


def parse_labels(text: str, n_inputs: int) -> list[str]:
    """Return a label for each input, from typed sites such as "O1 Oz - O2".

    An input that is marked `-` or left out is labelled as unused. A `ValueError` tells the subject
    what to mend.
    """
    words = text.replace(",", " ").split()
    sites = [word for word in words if word != "-"]
    if len(words) > n_inputs:
        raise ValueError(catalogue.TOO_MANY_SITES(n_names=len(words), count=n_inputs))
    if unknown := [word for word in sites if not channels.is_scalp_site(word)]:
        raise ValueError(catalogue.UNKNOWN_SITE(name=unknown[0]))
    if len(set(map(channels.canonical_label, sites))) < len(sites):
        raise ValueError(catalogue.REPEATED_SITE())
    if not channels.visual_channels(sites):
        raise ValueError(catalogue.NO_VISUAL_SITE())
    words += ["-"] * (n_inputs - len(words))
    return [f"unused{pin}" if word == "-" else word for pin, word in enumerate(words, 1)]


def parse_channels(text: str, labels: Sequence[str]) -> list[str]:
    """Return those of the stream's `labels` that `text` names, with commas between.

    A `ValueError` tells the subject what to mend.
    """
    wanted = [word.strip() for word in text.split(",") if word.strip()]
    if not wanted:
        raise ValueError(catalogue.NO_CHANNEL_NAMED())
    try:
        return [
            labels[column] for column in dict.fromkeys(channels.channel_indices(labels, wanted))
        ]
    except channels.ChannelError as error:
        raise ValueError(catalogue.CHANNELS_REFUSED(reason=error)) from None
