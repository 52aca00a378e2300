"""Show an evaluation in the terminal: the table of `ssvep evaluate`, and the remarks below it."""

from collections.abc import Mapping

from rich import box
from rich.table import Column, Table
from rich.text import Text

from app.data.origin import describe_channels, describe_events
from app.evaluation.results import Evaluation

_COLUMNS = {  # Each key of `Result.figures` has a heading, a scale factor and a number format.
    "accuracy": ("Accuracy\n%", 100, ".1f"),
    "frequency_accuracy": ("Frequency\n%", 100, ".1f"),
    "waveform_accuracy": ("Waveform\n%", 100, ".1f"),
    "joint_accuracy": ("Joint\n%", 100, ".1f"),
    "itr_bits_per_min": ("ITR\nbit/min", 1, ".1f"),
    "mean_window_s": ("Window\ns", 1, ".2f"),
    "decision_ms": ("Decision\nms", 1, ".2f"),
}


def results_table(evaluation: Evaluation) -> Table:
    """Return a table with a row per combination or, for a single combination, a row per file.

    A column is shown only if every result has its figure.
    """
    results, first = evaluation.results, evaluation.results[0]
    columns = [(key, *_COLUMNS[key]) for key in _COLUMNS if all(key in r.figures for r in results)]
    row_per_file, n_files = len(results) == 1, len(first.files)
    mean_title = "Mean of 1 file" if n_files == 1 else f"Mean of {n_files} files"
    title = str(first.combination) if row_per_file else mean_title
    table = Table(
        Column("File" if row_per_file else "Decoder, window, calibration", overflow="fold"),
        *(Column(heading, justify="right", no_wrap=True) for _, heading, _, _ in columns),
        title=Text(f"{title} (simulated)" if first.simulated else title, style="bold"),
        box=box.SIMPLE_HEAD,
        collapse_padding=True,
        pad_edge=False,
    )

    def add_row(name: str, figures: Mapping[str, float], style: str = "") -> None:
        cells = (format(figures[key] * scale, spec) for key, _, scale, spec in columns)
        table.add_row(Text(name), *cells, style=style)

    if not row_per_file:
        for result in results:
            add_row(str(result.combination), result.figures)
        return table
    names = [file_result.plan.file.name for file_result in first.files]
    for file_result in first.files:
        file = file_result.plan.file
        name = file.name if names.count(file.name) == 1 else str(file.path)
        add_row(f"{name} (simulated)" if file.trials.simulated else name, file_result.figures)
    if n_files > 1:
        add_row("mean", first.figures, style="bold")
    return table


def inputs_used(evaluation: Evaluation) -> list[str]:
    """Return lines that say which channels were decoded, and which events marked the trials.

    A line names the files that it concerns, unless it concerns all of them.
    """
    files, lines = [result.plan.file for result in evaluation.results[0].files], []
    for heading, describe in (("Channels", describe_channels), ("Events", describe_events)):
        names_by_text: dict[str, list[str]] = {}
        for file in files:
            names_by_text.setdefault(describe(file.trials), []).append(file.name)
        for text, names in names_by_text.items():
            whose = f" of {', '.join(names)}" if len(names_by_text) > 1 else ""
            lines.append(f"{heading}{whose}: {text}")
    return lines


def remarks(evaluation: Evaluation) -> list[str]:
    """Return a line for each refused combination, and a line for each distinct note.

    A note names the files that it concerns, unless it concerns all of them.
    """
    lines = [f"Not measured: {combination}. {reason}" for combination, reason in evaluation.refused]
    files_by_note: dict[str, dict[int, str]] = {}  # The inner keys are positions: names may repeat.
    for result in evaluation.results:
        for position, file_result in enumerate(result.files):
            for note in file_result.notes:
                files_by_note.setdefault(note, {})[position] = file_result.plan.file.name
    for note, names in files_by_note.items():
        concerns_all = len(names) == len(evaluation.results[0].files)
        heading = "Note" if concerns_all else f"Note on {', '.join(names.values())}"
        lines.append(f"{heading}: {note}")
    return lines
