"""The Python API: the same sessions as the command line.

Sessions start processes with `spawn`, so call them under `if __name__ == "__main__":`.
"""

from pathlib import Path

from app.config.loader import load_config, override
from app.config.schema import Config
from app.engine.operator import Operator
from app.errors import BadInput, RunFailure
from app.runs.folders import DEFAULT_DATA_DIR, subject_id
from app.runs.summary import Summary
from app.session.calibration import run_calibration
from app.session.selection import OnSelection, Selection, run_selecting
from app.session.session import Options
from app.session.writing import Writing
from app.simulation.session_config import with_virtual_amplifier
from app.tasks.spelling import SpellingTask

__all__ = ["BadInput", "RunFailure", "Selection", "Speller", "Summary", "load_config", "override"]


class Speller:
    """One subject at one config. The keywords are the command line's session flags."""

    def __init__(
        self,
        config: Config | str | Path,
        subject: str,
        *,
        data_dir: str | Path = DEFAULT_DATA_DIR,
        simulate: bool = False,
        headless: bool = False,
        yes: bool = False,
        operator: Operator | None = None,
    ) -> None:
        config = config if isinstance(config, Config) else load_config(config)
        self.config = with_virtual_amplifier(config) if simulate else config
        self._options = Options(subject_id(subject), Path(data_dir), simulate, headless, yes)
        self._operator = operator or Operator()

    def calibrate(self, *, resume: bool = False) -> Summary:
        """With `resume`, finish the last calibration, or add a block to it."""
        return run_calibration(self.config, self._options, self._operator, resume)

    def spell(
        self,
        text: str | None = None,
        *,
        on_selection: OnSelection | None = None,
        use_calibration: bool = True,
    ) -> Summary:
        config = self.config if text is None else override(self.config, spelling={"text": text})
        task, options = SpellingTask(config), self._options
        return run_selecting(config, options, self._operator, task, use_calibration, on_selection)

    def free(
        self,
        on_selection: OnSelection | None = None,
        *,
        max_seconds: float | None = None,
        use_calibration: bool = True,
        resume: bool = False,
        learn: str | Path | None = None,
    ) -> Summary:
        """`on_selection` runs between trials, so keep it short. Returning True ends the session.

        `resume` goes on with the last text. `learn` is a text file of the person's own writing.
        """
        setting = self.config, self._options, self._operator
        task = Writing(*setting[:2], resume, None if learn is None else Path(learn))
        return run_selecting(*setting, task, use_calibration, on_selection, max_seconds)
