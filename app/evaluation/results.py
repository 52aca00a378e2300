"""The results of an evaluation, and their JSON form.

`evaluate_files` returns an `Evaluation`, which holds a `Result` for each combination, which holds a
`FileResult` for each file. "Figures" here are numbers, such as accuracy and ITR, and not pictures.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

import numpy as np

from app.data.origin import describe_events
from app.evaluation.planning import Plan
from app.evaluation.request import Combination
from decoding.crossval import Outcome
from decoding.metrics import partial_accuracies

_OVERRUN_TOLERANCE_S = 0.02  # How far a window may pass the end of the flicker: about a frame.


@dataclass(frozen=True)
class FileResult:
    """The result of one combination on one file.

    Attributes
    ----------
    plan
        What was run: the file, the settings and the folds.
    outcome
        The true target, the prediction and the window of every test trial of every fold.
    """

    plan: Plan
    outcome: Outcome

    @property
    def figures(self) -> dict[str, float]:
        """The file's accuracy, ITR and timing, under the keys of `Result.figures`."""
        outcome, codebook = self.outcome, self.plan.setup.codebook
        partial = partial_accuracies(codebook, outcome.true, outcome.predicted)
        return {
            "accuracy": outcome.accuracy,
            "itr_bits_per_min": outcome.itr_bits_per_min(len(codebook)),
            "mean_window_s": outcome.mean_window_s,
            "decision_ms": 1000 * float(np.median(outcome.decision_s)),
            **{f"{aspect}_accuracy": accuracy for aspect, accuracy in partial.items()},
        }

    @property
    def n_overruns(self) -> int:
        """The number of test trials whose window ran past the end of the recorded flicker.

        Only a run that was recorded with dynamic stopping can have any.
        """
        pairs = zip(self.outcome.windows_s.tolist(), self.plan.flickers_s, strict=False)
        return sum(window_s > flicker_s + _OVERRUN_TOLERANCE_S for window_s, flicker_s in pairs)

    @property
    def overrun_text(self) -> str:
        """A clause that gives `n_overruns` for notes and refusals, or "" if there are none."""
        share = f"{self.n_overruns} of {len(self.outcome.true)} trials"
        text = f"{self.plan.settings.method} needed more flicker than the run showed in {share}"
        return text if self.n_overruns else ""

    @property
    def notes(self) -> list[str]:
        """The remarks for the user from loading, planning and decoding, each given once."""
        notes = [*self.plan.notes, *self.outcome.notes]
        if self.n_overruns:
            notes.append(f"{self.overrun_text}, so its figures are too low")
        return list(dict.fromkeys(notes))

    def as_json(self) -> dict[str, Any]:
        """Return this file's entry under `files` in the JSON. It also makes a row of the CSV."""
        plan, file = self.plan, self.plan.file
        return {
            "file": str(file.path),
            "block_files": [str(path) for path in file.block_paths],
            "subject": file.identity.subject,
            "simulated": file.trials.simulated,
            **self.figures,
            "n_targets": len(plan.setup.codebook),
            "n_tested": len(self.outcome.true),
            "train_blocks": plan.n_train_blocks,
            "pool_size": len(plan.data.pool),
            "adapt": plan.settings.adapt,
            "latency_s": plan.setup.latency_s,
            "channels": list(file.trials.channels) if file.trials.channels else None,
            "events": describe_events(file.trials),
            "notes": self.notes,
        }

    # These are earlier names, kept because programs reach them through `Result.files`.
    study = property(lambda self: self.plan)
    n_outlasting, outlasting = n_overruns, overrun_text


@dataclass(frozen=True)
class Result:
    """The result of one combination of decoder, window and calibration size, over all files.

    `evaluate_files` makes these; they are the items of `Evaluation.results`.

    Parameters
    ----------
    combination : Combination
        What was measured. It has `decoder`, `window_s` (None for dynamic stopping) and
        `train_blocks` (None for all blocks but one), and prints as "cca, 1 s, 2 blocks".
    files : sequence of FileResult
        A result for each file, in the order given. Each has its own `figures`, `notes` and
        `as_json()`, and an `outcome` with every test trial's true and predicted target.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from acquisition.files.epoch_file import write_epoch_file
    >>> from app.api import load_config
    >>> from app.evaluation.request import Request
    >>> from app.evaluation.runner import evaluate_files
    >>> from app.simulation.offline import simulate_trials
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "S01.npz")
    ...     write_epoch_file(path, simulate_trials(load_config("row8"), 2))
    ...     (result,) = evaluate_files([path], Request(["cca"], windows_s=[1.0])).results
    >>> list(result.figures)
    ['accuracy', 'itr_bits_per_min', 'mean_window_s', 'decision_ms']
    >>> result.simulated, result.as_json()["files"][0]["n_tested"]
    (True, 16)
    """

    combination: Combination
    files: Sequence[FileResult]

    @property
    def simulated(self) -> bool:
        """Whether any of the files is simulated.

        Returns
        -------
        bool
            True if any file's EEG came from the virtual participant.
        """
        return any(result.plan.file.trials.simulated for result in self.files)

    @property
    def figures(self) -> dict[str, float]:
        """The accuracy, information transfer rate (ITR) and timing over all files.

        Returns
        -------
        dict of str to float
            `accuracy` (0 to 1), `itr_bits_per_min` and `mean_window_s` are means over the files.
            The ITR counts the mean window plus 0.5 s per selection to shift gaze. `decision_ms` is
            the median, over all trials, of the time taken to compute a decision. If every file's
            targets differ in waveform, there are also `frequency_accuracy`, `waveform_accuracy`
            and `joint_accuracy`.
        """
        per_file = [result.figures for result in self.files]
        common_keys = [key for key in per_file[0] if all(key in figures for figures in per_file)]
        means = {key: fmean(figures[key] for figures in per_file) for key in common_keys}
        decisions_s = np.concatenate([result.outcome.decision_s for result in self.files])
        return means | {"decision_ms": 1000 * float(np.median(decisions_s))}

    def as_json(self) -> dict[str, Any]:
        """Return the result as plain values that `json.dumps` accepts.

        Returns
        -------
        dict
            `decoder`, `window_s` (seconds, or "dynamic"), `train_blocks`, `simulated`, the keys of
            `figures`, and `files`, a list with each file's figures, sizes and notes.
        """
        header = _combination_as_json(self.combination) | {"simulated": self.simulated}
        return header | self.figures | {"files": [result.as_json() for result in self.files]}


@dataclass(frozen=True)
class Evaluation:
    """Everything that `evaluate_files` measured, and what it could not measure.

    Parameters
    ----------
    results : sequence of Result
        A result for each combination that was measured, in the order of `Request.combinations`.
    refused : sequence of (Combination, str)
        Each combination that its decoder refused, with the reason for the first file that it was
        refused on.

    Examples
    --------
    Extended CCA needs a calibration, so it refuses to train on no blocks.

    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from acquisition.files.epoch_file import write_epoch_file
    >>> from app.api import load_config
    >>> from app.evaluation.request import Request
    >>> from app.evaluation.runner import evaluate_files
    >>> from app.simulation.offline import simulate_trials
    >>> request = Request(decoders=["cca", "ecca"], windows_s=[1.0], train_blocks=[0])
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "S01.npz")
    ...     write_epoch_file(path, simulate_trials(load_config("row8"), 2))
    ...     evaluation = evaluate_files([path], request)
    >>> [str(result.combination) for result in evaluation.results]
    ['cca, 1 s, 0 blocks']
    >>> [str(combination) for combination, reason in evaluation.refused]
    ['ecca, 1 s, 0 blocks']
    """

    results: Sequence[Result]
    refused: Sequence[tuple[Combination, str]]

    def as_json(self) -> dict[str, Any]:
        """Return what `ssvep evaluate --json` prints, as plain values.

        Returns
        -------
        dict
            For a single combination, its `Result.as_json()`. Otherwise `results`, a list of those,
            and `refused`, a list of dicts with `decoder`, `window_s`, `train_blocks` and `reason`.
        """
        if len(self.results) == 1 and not self.refused:
            return self.results[0].as_json()
        refused = [_combination_as_json(each) | {"reason": reason} for each, reason in self.refused]
        return {"results": [result.as_json() for result in self.results], "refused": refused}


def _combination_as_json(combination: Combination) -> dict[str, Any]:
    return asdict(combination) | {"window_s": combination.window_s or "dynamic"}
