"""Write an evaluation as a CSV table and as pictures. Nothing is overwritten."""

import csv
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import IO, Any

from matplotlib.figure import Figure

from app.errors import BadInput
from app.evaluation.plots import Curve, confusion_figure, window_figure
from app.evaluation.request import Combination
from app.evaluation.results import Evaluation, Result
from app.system.spreadsheet import as_text_cell
from decoding.metrics import Point, confusion_matrix

_WINDOW_PLOT = "accuracy-and-itr.png"


def check_destinations(
    csv_path: Path | None, plots_dir: Path | None, combinations: Sequence[Combination]
) -> None:
    """Refuse now, and not after an hour of computing, what could not be written."""
    paths = [csv_path] if csv_path else []
    if plots_dir:
        paths += [plots_dir / name for name in (_WINDOW_PLOT, *map(_confusion_name, combinations))]
    for path in paths:
        if os.path.lexists(path):
            raise BadInput(f"{path} exists and is never overwritten; choose another name or folder")
        nearest = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise BadInput(f"{path} cannot be written, as {nearest} is no writable folder")


def write_csv(evaluation: Evaluation, path: Path) -> None:
    """Write a row per combination and file."""
    rows = [
        {"decoder": whole["decoder"], "window_s": whole["window_s"], **file}
        for whole in (result.as_json() for result in evaluation.results)
        for file in whole["files"]
    ]
    with _created(path, "x", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list({key: None for row in rows for key in row}))
        writer.writeheader()
        writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)


def write_plots(evaluation: Evaluation, folder: Path) -> list[str]:
    """Write accuracy and ITR against window, and the confusion matrices. Return any remarks."""
    first = evaluation.results[0]
    mark = " (simulated)" if first.simulated else ""
    sizes = {len(file.study.setup.codebook) for file in first.files}
    chance = 1 / min(sizes) if len(sizes) == 1 else None
    title = f"Mean of {len(first.files)} files" if len(first.files) > 1 else _name(first)
    _save(window_figure(_curves(evaluation.results), chance, title + mark), folder / _WINDOW_PLOT)
    if len({file.study.setup.codebook.targets for file in first.files}) > 1:
        return ["Note: there are no confusion matrices, as the files' targets differ"]
    labels = first.files[0].study.source.labels
    for result in evaluation.results:
        each = [
            confusion_matrix(len(labels), f.outcome.true, f.outcome.predicted) for f in result.files
        ]
        figure = confusion_figure(sum(each[1:], each[0]), labels, f"{result.combination}{mark}")
        _save(figure, folder / _confusion_name(result.combination))
    return []


def _curves(results: Sequence[Result]) -> list[Curve]:
    def label(result: Result) -> str:
        return f"{result.combination.decoder}, {result.combination.blocks_text}"

    curves = []
    for name, group in groupby(results, key=label):
        points = {result.combination.window_s: _point(result) for result in group}
        dynamic = points.pop(None, None)
        curves.append(Curve(name, list(points.values()), dynamic))
    return curves


def _point(result: Result) -> Point:
    figures = result.figures
    return Point(figures["mean_window_s"], figures["accuracy"], figures["itr_bits_per_min"])


def _name(result: Result) -> str:
    return result.files[0].study.source.name


def _confusion_name(combination: Combination) -> str:
    words = re.sub(r"[^\w.]+", "-", str(combination))
    return f"confusion-{words}.png"


def _save(figure: Figure, path: Path) -> None:
    with _created(path, "xb") as stream:
        figure.savefig(stream, format="png", dpi=150)


@contextmanager
def _created(path: Path, mode: str, **text_options: Any) -> Iterator[IO[Any]]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(mode, **text_options) as stream:
            yield stream
    except OSError as error:
        raise BadInput(
            f"{path} cannot be written ({error.strerror}); choose another place"
        ) from None


def _cell(value: object) -> object:
    if isinstance(value, list):
        value = " | ".join(value)
    return as_text_cell(value) if isinstance(value, str) else value
