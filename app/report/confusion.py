"""Count the report's confusion matrix, and list the commonest mistakes.

`page` passes in the true and selected targets from `performance`, and the templates draw the result
as two HTML tables.
"""

from dataclasses import dataclass

import numpy as np

from app.report.performance import Performance

_MAX_MATRIX_TARGETS = 64  # With more targets, only the list of mistakes is shown.
_MAX_MISTAKES = 12


@dataclass(frozen=True)
class Confusion:
    """A confusion matrix, with labels in place of target numbers.

    Attributes
    ----------
    columns
        The targets' labels, followed by "(none)" if any trial ended without a selection.
    rows
        Each true target's label, with a count per column. None if there are too many to draw.
    mistakes
        The commonest errors first, as (true label, selected label, count).
    """

    columns: list[str]
    rows: list[tuple[str, list[int]]] | None
    mistakes: list[tuple[str, str, int]]


def count_confusions(performance: Performance, labels: list[str]) -> Confusion | None:
    """Return the matrix for targets with these labels, or None if no trial was scored.

    A trial with no selection holds -1, which indexes the extra last column of the counts.
    """
    if not performance.true:
        return None
    counts = np.zeros((len(labels), len(labels) + 1), dtype=np.int64)
    np.add.at(counts, (list(performance.true), list(performance.selected)), 1)
    columns = [*labels, "(none)"] if counts[:, -1].any() else labels
    rows = list(zip(labels, counts[:, : len(columns)].tolist(), strict=True))
    errors = [(true, selected) for true, selected in np.argwhere(counts) if true != selected]
    commonest = sorted(errors, key=lambda cell: -counts[cell])[:_MAX_MISTAKES]
    mistakes = [(labels[row], columns[col], int(counts[row, col])) for row, col in commonest]
    return Confusion(columns, rows if len(labels) <= _MAX_MATRIX_TARGETS else None, mistakes)
