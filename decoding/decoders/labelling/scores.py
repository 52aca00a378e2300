"""Arrange a decoder's scores as scikit-learn's metrics and meta-estimators expect them.

They assume that `classes_` ascends, that the columns of scores follow it, and that with two classes
there is one score a trial. `Decoder` and `FilterBank` both hand their scores out through `Classes`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoding.arrays import Floats


class ScoreDifference(np.ndarray[Any, Any]):
    """The second class's score less the first's, with shape (trials,).

    It also answers `scores[:, k]`, `scores.argmax(axis=1)` and `scores.max(axis=1)` from both
    scores, for programs that expect a column for each of two targets. An array that is computed
    from it is an ordinary one.
    """

    columns: Floats | None = None

    def __getitem__(self, key: Any) -> Any:
        has_two_axes = isinstance(key, tuple) and sum(part is not None for part in key) == 2
        if has_two_axes and self.columns is not None:
            return self.columns[key]
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else np.asarray(array)

    def argmax(self, axis: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return the index of the largest value, which along axis 1 is the likelier class."""
        return self._along(axis).argmax(axis, *args, **kwargs)

    def max(self, axis: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Return the largest value, which along axis 1 is the likelier class's score."""
        return self._along(axis).max(axis, *args, **kwargs)

    def _along(self, axis: Any) -> NDArray[Any]:
        return self.columns if axis in (1, -1) and self.columns is not None else np.asarray(self)


@dataclass(frozen=True)
class Classes:
    """The labels of a fitted decoder.

    Attributes
    ----------
    of_targets : ndarray, shape (targets,)
        Each target's label, in the codebook's order.
    is_from_caller : bool
        Whether the caller gave labels to `fit`. Only then are scikit-learn's rules applied.
        Otherwise there is a column for every target, in the codebook's order.
    """

    of_targets: NDArray[Any]
    is_from_caller: bool

    @property
    def labels(self) -> NDArray[Any]:
        """The label of each column of scores, which is the estimator's `classes_`."""
        return np.sort(self.of_targets) if self.is_from_caller else self.of_targets

    def arrange(self, scores: Floats) -> Floats:
        """Turn (trials, targets) scores in the codebook's order into a `decision_function`."""
        if not self.is_from_caller:
            return scores
        return self.as_decision(scores[:, np.argsort(self.of_targets)])

    def as_decision(self, columns: Floats) -> Floats:
        """Turn scores that are in the order of `labels` already into a `decision_function`."""
        if columns.shape[1] > 2 or not self.is_from_caller:
            return columns
        difference = (columns[:, 1] - columns[:, 0]).view(ScoreDifference)
        difference.columns = columns
        return difference


def as_columns(decision: Floats) -> Floats:
    """Return a `decision_function` with a column for each class, also if there are only two."""
    if decision.ndim == 2:
        return decision
    columns = getattr(decision, "columns", None)
    return np.column_stack([-decision, decision]) / 2 if columns is None else np.asarray(columns)


def classes_of(decoder: Any) -> Classes:
    """Return a fitted decoder's `Classes`. One that was pickled before release 0.5 holds none."""
    return getattr(decoder, "_classes", None) or Classes(decoder.classes_, is_from_caller=False)
