"""The steps of `ssvep start` that flicker: practice or a test, calibration, and writing.

Each step shows its instructions, runs an ordinary session on the rig that the guide keeps open, and
shows the result. `app.session.start.guide` decides which of them follow each other.
"""

import contextlib
from dataclasses import replace

import numpy as np

from app import catalogue
from app.config.loader import override
from app.config.schema import Config
from app.engine.operator import Operator
from app.engine.rig import Stopped
from app.errors import BadInput
from app.report.verdict import GOOD_ACCURACY, USABLE_ACCURACY
from app.runs.summary import Summary
from app.session.calibration import run_calibration
from app.session.selection import run_selection
from app.session.session import SessionOptions
from app.session.start.dialogue import Dialogue
from app.session.start.electrode_check import check_electrodes
from app.session.window.rig import WindowRig
from app.session.writing import FreeWriting
from app.tasks.spelling import SpellingTask
from decoding.errors import DecoderRefusal

_N_PRACTICE_KEYS, _N_TEST_KEYS = 3, 6
_MIN_TEST_ACCURACY = 5 / 6  # The share of the test's keys that an old calibration must get right.
_RECALIBRATE_KEY, _ADD_KEY = "1", "2"  # The keys that the catalogue's messages name beside Space.


class GuidedRuns:
    """Runs the steps that flicker. Each raises `Stopped` if its run is stopped.

    Parameters
    ----------
    rig : WindowRig
        The open rig, with its final config. The subject has accepted the flicker warning.
    options : SessionOptions
        The subject and the session flags.
    operator : Operator
        Receives each run's progress and result.
    dialogue : Dialogue
        Shows the instructions and the results.

    Attributes
    ----------
    summaries : list of Summary
        The summary of each run so far, even of one that was stopped.
    """

    def __init__(
        self, rig: WindowRig, options: SessionOptions, operator: Operator, dialogue: Dialogue
    ) -> None:
        self._rig, self._options = rig, replace(options, yes=True, open_rig=rig)
        self._operator, self._dialogue = operator, dialogue
        self.summaries: list[Summary] = []

    def practise(self) -> None:
        """Cue a few keys without a calibration, unless the decoder cannot do without one."""
        practice = catalogue.PRACTICE(count=_N_PRACTICE_KEYS)
        self._introduce(catalogue.PRACTICE_TITLE(), catalogue.CUED_TASK(), practice)
        try:
            self._spell_random_keys(_N_PRACTICE_KEYS, use_calibration=False)
        except DecoderRefusal:  # Any other cause of this recurs in the calibration, and is told.
            self._rig.warn("The practice is left out: these keys need the calibration first.")

    def keeps_last_calibration(self) -> bool:
        """Test the last calibration on a few keys. Return whether it passed and is still wanted."""
        test = catalogue.RECHECK(count=_N_TEST_KEYS)
        self._introduce(catalogue.RECHECK_TITLE(), test, catalogue.CUED_TASK())
        accuracy = self._spell_random_keys(_N_TEST_KEYS, use_calibration=True).accuracy or 0.0
        score = catalogue.RECHECK_SCORE(accuracy=accuracy)
        if accuracy < _MIN_TEST_ACCURACY:
            self._show_result(catalogue.RECHECK_FAILED_TITLE(), score, catalogue.SPACE_TO_GO_ON())
            return False
        title, key_help = catalogue.RECHECK_PASSED_TITLE(), catalogue.RECHECK_PASSED_KEYS()
        return self._show_result(title, score, key_help, _RECALIBRATE_KEY) == "space"

    def calibrate(self) -> None:
        """Calibrate and show the verdict, until the subject chooses to go on to writing."""
        title = catalogue.CALIBRATION_TITLE()
        self._introduce(title, catalogue.CALIBRATION(), catalogue.CUED_TASK())
        config, key = self._rig.config, None
        while key != "space":
            resume = key == _ADD_KEY
            summary, advice = run_calibration(config, self._options, self._operator, resume)
            title, message = calibration_verdict(self._require_finished(summary), advice)
            key_help = catalogue.VERDICT_KEYS()
            key = self._show_result(title, message, key_help, _RECALIBRATE_KEY, _ADD_KEY)
            if key == _RECALIBRATE_KEY:
                check_electrodes(self._rig, self._dialogue.is_interactive)

    def write(self, max_seconds: float | None) -> None:
        """Let the subject write, for at most `max_seconds`, and show the end of their text."""
        config, options = self._rig.config, self._options
        writing = FreeWriting(config, options)
        self._introduce(catalogue.WRITING_TITLE(), catalogue.WRITING())
        summary = run_selection(
            config, options, self._operator, writing, use_calibration=True, max_seconds=max_seconds
        )
        self._require_finished(summary)
        message = f"{summary.typed[-200:]}\n{catalogue.TEXT_KEPT(folder=summary.run_dir)}"
        with contextlib.suppress(BadInput):  # It is no error if nobody closes the window.
            self._dialogue.tell(catalogue.DONE_TITLE(), message, catalogue.SPACE_TO_CLOSE())

    def _spell_random_keys(self, n_keys: int, use_calibration: bool) -> Summary:
        text = random_text(self._rig.config, n_keys, self._options.make_rng())
        spelling = {"text": text, "repeat_until_hit": False, "prior": False}
        config = override(self._rig.config, spelling=spelling)
        task = SpellingTask(config)
        summary = run_selection(config, self._options, self._operator, task, use_calibration)
        return self._require_finished(summary)

    def _require_finished(self, summary: Summary) -> Summary:
        """Add a run's summary to `summaries` and return it, or raise if it was stopped."""
        self.summaries.append(summary)
        if summary.ended != "finished":
            raise Stopped
        return summary

    def _introduce(self, title: str, *lines: str) -> None:
        self._dialogue.tell(title, "\n".join(lines), catalogue.SPACE_TO_BEGIN())

    def _show_result(self, title: str, message: str, key_help: str, *keys: str) -> str:
        """Like `Dialogue.tell`, and tell the operator too."""
        self._operator.note(f"{title}. {' '.join(message.splitlines())}")
        return self._dialogue.tell(title, message, key_help, keys)


def random_text(config: Config, n_keys: int, rng: np.random.Generator) -> str:
    """Return a text that cues `n_keys` random targets, with no repeat while there are others.

    It holds letters and digits if the keyboard has them, and otherwise any targets.
    """
    spellings = [target.spelling for target in config.targets]
    keys, separator = [each for each in spellings if len(each) == 1 and each.isalnum()], ""
    if len(keys) < 2:  # A space may only separate the words if it is not itself a target.
        keys, separator = spellings, "" if " " in spellings else " "
    order = np.resize(rng.permutation(len(keys)), n_keys)
    return separator.join(keys[index] for index in order)


def calibration_verdict(summary: Summary, advice: str) -> tuple[str, str]:
    """Return a calibration's figures and `advice` as a title and a message for the subject."""
    if summary.accuracy is None or summary.mean_window_s is None:
        return catalogue.NO_VERDICT_TITLE(), advice
    figures = catalogue.VERDICT_FIGURES(accuracy=summary.accuracy, window_s=summary.mean_window_s)
    if summary.accuracy >= GOOD_ACCURACY:
        return catalogue.VERDICT_GOOD_TITLE(), f"{figures}\n{advice}"
    if summary.accuracy >= USABLE_ACCURACY:
        return catalogue.VERDICT_USABLE_TITLE(), f"{figures}\n{advice}"
    return catalogue.VERDICT_WEAK_TITLE(), f"{figures}\n{advice}\n{catalogue.VERDICT_WEAK_HELP()}"
