"""The parts that flicker, each a run of its own: practice or a check, calibration and writing."""

import contextlib

import numpy as np

from app.config.loader import override
from app.config.schema import Config
from app.engine.operator import Operator
from app.engine.rig import Rig, Stopped
from app.errors import BadInput
from app.report.verdict import GOOD, USABLE
from app.runs.summary import Summary
from app.session.calibration import ADD_MORE, run_calibration
from app.session.selection import run_selecting
from app.session.session import Options
from app.session.start.dialogue import Dialogue
from app.session.start.electrode_check import fit_electrodes
from app.session.writing import Writing
from app.tasks.spelling import SpellingTask
from decoding.errors import DecoderRefusal

_N_PRACTICE, _N_CHECK = 3, 6
_STILL_FITS = 5 / 6
_GO_ON = "Press Space to begin."
_TASK = "One key turns red. Look at its middle until the flicker stops. Blink between trials."


class Lessons:
    """`summaries` gains each run as it ends. A run that is stopped raises `Stopped`."""

    def __init__(
        self,
        rig: Rig,
        options: Options,
        operator: Operator,
        dialogue: Dialogue,
        summaries: list[Summary],
    ) -> None:
        self._rig, self._config, self._options = rig, rig.config, options
        self._operator, self._dialogue, self._summaries = operator, dialogue, summaries

    def practise(self) -> None:
        message = (
            f"{_TASK}\nA green cross shows what the computer chose. It does not know you yet, "
            f"so it may be wrong in these {_N_PRACTICE} tries."
        )
        self._dialogue.tell("A short practice", message, _GO_ON)
        try:
            self._spell(_N_PRACTICE, use_calibration=False)
        except DecoderRefusal:  # any other cause is met again in the calibration, and said there
            self._rig.warn("The practice is left out: these keys need the calibration first.")

    def still_fits(self) -> bool:
        """Try the last calibration on a few keys."""
        message = f"{_N_CHECK} keys will show whether your last calibration still fits.\n{_TASK}"
        self._dialogue.tell("Welcome back", message, _GO_ON)
        accuracy = self._spell(_N_CHECK, use_calibration=True).accuracy or 0.0
        score = f"{accuracy:.0%} of the keys were right."
        if accuracy < _STILL_FITS:
            self._report("Time to calibrate again", score, "Press Space to go on.")
            return False
        keys = "Press Space to write, or 1 to calibrate again."
        return self._report("Your calibration still fits", score, keys, "1") == "space"

    def calibrate(self) -> None:
        message = f"Now the computer learns your response. There is no green cross.\n{_TASK}"
        self._dialogue.tell("Calibration", message, _GO_ON)
        keys = (
            "Press Space to write, 1 to see the electrodes and calibrate afresh, "
            "or 2 to add to this calibration."
        )
        answer = "1"
        while answer != "space":
            setting = self._config, self._options, self._operator
            summary = self._keep(run_calibration(*setting, resume=answer == "2"))
            answer = self._report(*verdict(summary), keys, "1", "2")
            if answer == "1":
                fit_electrodes(self._rig, self._dialogue)

    def write(self, max_seconds: float | None) -> None:
        writing = Writing(self._config, self._options)
        message = (
            "No key turns red now. Look at the one you want until the green cross shows.\n"
            "To choose nothing, look at your text. Escape ends, and keeps what you wrote."
        )
        self._dialogue.tell("Now write", message, _GO_ON)
        setting = self._config, self._options, self._operator
        summary = self._keep(run_selecting(*setting, writing, True, None, max_seconds))
        message = f"{summary.typed[-200:]}\nIt is kept in {summary.run_dir}"
        with contextlib.suppress(BadInput):  # nobody need come back to close it
            self._dialogue.tell("Done", message, "Press Space to close.")

    def _spell(self, n_keys: int, use_calibration: bool) -> Summary:
        rng = np.random.default_rng(self._options.sitting if self._options.simulate else None)
        spelling = {"text": some_keys(self._config, n_keys, rng), "repeat_until_hit": False}
        config = override(self._config, spelling=spelling | {"prior": False})
        setting = config, self._options, self._operator
        return self._keep(run_selecting(*setting, SpellingTask(config), use_calibration, None))

    def _keep(self, summary: Summary) -> Summary:
        self._summaries.append(summary)
        if summary.ended != "finished":
            raise Stopped
        return summary

    def _report(self, title: str, message: str, keys: str, *others: str) -> str:
        self._operator.note(f"{title}. {' '.join(message.splitlines())}")
        return self._dialogue.tell(title, message, keys, others)


def some_keys(config: Config, count: int, rng: np.random.Generator) -> str:
    """Return a text of that many keys, of single characters where the keyboard has them."""
    words = [target.spelling for target in config.targets]
    characters = [word for word in words if len(word) == 1 and word.isalnum()]
    keys, gap = (characters, "") if len(characters) > 1 else (words, " " * (" " not in words))
    order = np.resize(rng.permutation(len(keys)), count)
    return gap.join(keys[at] for at in order)


def verdict(summary: Summary) -> tuple[str, str]:
    """Return a calibration's result as a title and a message."""
    advice = summary.advice.removesuffix(ADD_MORE)
    if summary.accuracy is None or summary.mean_window_s is None:
        return "No verdict yet", advice
    figures = (
        f"Expect about {summary.accuracy:.0%} of keys to be right, "
        f"after {summary.mean_window_s:.1f} s of looking at each."
    )
    if summary.accuracy >= GOOD:
        return "This should work well", f"{figures}\n{advice}"
    if summary.accuracy >= USABLE:
        return "This should work, with some mistakes", f"{figures}\n{advice}"
    help_ = "Part the hair under each electrode, sit about 60 cm away, and relax your jaw and neck."
    return "This is too weak to write with", f"{figures}\n{advice}\n{help_}"
