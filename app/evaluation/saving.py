"""Write an evaluation to disk, for the `--csv` and `--plots` flags of `ssvep evaluate`.

The command calls `check_destinations` before the evaluation starts, and the two writers when it has
finished. No existing file is ever overwritten. The pictures are drawn by `plots`.
"""

import csv
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import IO, Any

from matplotlib.figure import Figure

from acquisition.owner_only import make_folder, open_file
from app.errors import BadInput
from app.evaluation.plots import Curve, confusion_figure, window_figure
from app.evaluation.request import Combination
from app.evaluation.results import Evaluation, Result
from app.system.spreadsheet import as_text_cell
from decoding.metrics import CurvePoint, confusion_matrix

_WINDOW_PLOT_NAME = "accuracy-and-itr.png"


def check_destinations(
    csv_path: Path | None, plots_dir: Path | None, combinations: Sequence[Combination]
) -> None:
    """Raise `BadInput` if an output exists or cannot be written, before any time is spent.

    A path of None means that the output is not wanted. `combinations` give the pictures' names.
    """
    paths = [csv_path] if csv_path else []
    if plots_dir:
        names = _WINDOW_PLOT_NAME, *map(_confusion_plot_name, combinations)
        paths += [plots_dir / name for name in names]
    for path in paths:
        if os.path.lexists(path):
            raise BadInput(f"{path} exists and is never overwritten; choose another name or folder")
        ancestor = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
        if not ancestor.is_dir() or not os.access(ancestor, os.W_OK):
            raise BadInput(f"{path} cannot be written, as {ancestor} is no writable folder")


def write_csv(evaluation: Evaluation, path: Path) -> None:
    """Write a row for each combination and file, with the columns of the file's JSON."""
    rows = [
        {"decoder": result["decoder"], "window_s": result["window_s"], **file}
        for result in map(Result.as_json, evaluation.results)
        for file in result["files"]
    ]
    with _create_file(path, "x", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows({key: _as_cell(value) for key, value in row.items()} for row in rows)


def write_plots(evaluation: Evaluation, folder: Path) -> list[str]:
    """Write the plot of accuracy and ITR against window, and each combination's confusion matrix.

    A matrix sums over the files, so there are none if the files' targets differ. The list that is
    returned then holds a note for the user that says so; otherwise it is empty.
    """
    plans = [file.plan for file in evaluation.results[0].files]
    suffix = " (simulated)" if evaluation.results[0].simulated else ""
    target_counts = {len(plan.setup.codebook) for plan in plans}
    chance = 1 / min(target_counts) if len(target_counts) == 1 else None
    title = f"Mean of {len(plans)} files" if len(plans) > 1 else plans[0].file.name
    curves = [_make_curve(*group) for group in groupby(evaluation.results, key=_curve_label)]
    _save_png(window_figure(curves, chance, title + suffix), folder / _WINDOW_PLOT_NAME)

    if len({plan.setup.codebook.targets for plan in plans}) > 1:
        return ["Note: there are no confusion matrices, as the files' targets differ"]
    labels = plans[0].file.target_labels
    for result in evaluation.results:
        true = [target for file in result.files for target in file.outcome.true]
        predicted = [target for file in result.files for target in file.outcome.predicted]
        counts = confusion_matrix(len(labels), true, predicted)
        figure = confusion_figure(counts, labels, f"{result.combination}{suffix}")
        _save_png(figure, folder / _confusion_plot_name(result.combination))
    return []


def _curve_label(result: Result) -> str:
    return f"{result.combination.decoder}, {result.combination.blocks_text}"


def _make_curve(label: str, results: Iterator[Result]) -> Curve:
    """Return the curve through results that differ only in their window."""
    points = {result.combination.window_s: _curve_point(result.figures) for result in results}
    dynamic = points.pop(None, None)
    return Curve(label, list(points.values()), dynamic)


def _curve_point(figures: dict[str, float]) -> CurvePoint:
    return CurvePoint(figures["mean_window_s"], figures["accuracy"], figures["itr_bits_per_min"])


def _confusion_plot_name(combination: Combination) -> str:
    return "confusion-" + re.sub(r"[^\w.]+", "-", str(combination)) + ".png"


def _save_png(figure: Figure, path: Path) -> None:
    with _create_file(path, "xb") as stream:
        figure.savefig(stream, format="png", dpi=150)


@contextmanager
def _create_file(path: Path, mode: str, **open_options: Any) -> Iterator[IO[Any]]:
    """Open a new file, making its folder first. Any failure to write becomes a `BadInput`."""
    try:
        make_folder(path.parent)
        with open_file(path, mode, **open_options) as stream:
            yield stream
    except OSError as error:
        message = f"{path} cannot be written ({error.strerror}); choose another place"
        raise BadInput(message) from None


def _as_cell(value: object) -> object:
    """Return a JSON value as a CSV cell: a list is joined, and text is never read as a formula."""
    if isinstance(value, list):
        value = " | ".join(value)
    return as_text_cell(value) if isinstance(value, str) else value
