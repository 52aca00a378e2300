"""Draw the pictures of `ssvep evaluate --plots`, which `saving` writes to disk.

The figures are made without pyplot, so they need no screen and leave no global state. Labels and
titles come from users, so Matplotlib is told never to parse them as mathematics.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from decoding.arrays import Ints
from decoding.metrics import CurvePoint

_MAX_LABELLED_TARGETS = 40  # A confusion matrix with more targets numbers its axes instead.
_MAX_ANNOTATED_TARGETS = 16  # A confusion matrix with more targets has no counts in its cells.
_LINE_STYLES = ("-", "--", ":", "-.")  # The style changes whenever the ten colours are used up.


@dataclass(frozen=True)
class Curve:
    """One decoder's accuracy and information transfer rate (ITR) against the window.

    Attributes
    ----------
    label
        The curve's name in the legend.
    fixed
        A point for each fixed window, in any order.
    dynamic
        The point for dynamic stopping, at its mean window, if that was measured.
    """

    label: str
    fixed: Sequence[CurvePoint]
    dynamic: CurvePoint | None = None


def window_figure(curves: Sequence[Curve], chance: float | None = None, title: str = "") -> Figure:
    """Plot accuracy and ITR against the window, side by side. A star marks dynamic stopping.

    `chance` is the accuracy of guessing, from 0 to 1. If given, it is drawn as a dotted line.
    """
    figure = Figure(figsize=(9, 3.8 + 0.2 * (len(curves) // 4)), layout="constrained")
    accuracy_axes, itr_axes = figure.subplots(1, 2, sharex=True)

    def plot_on_both(points: Sequence[CurvePoint], **style: Any) -> Any:
        """Plot the points in both panels, and return the legend's handles for them."""
        windows_s = [point.window_s for point in points]
        itr_axes.plot(windows_s, [point.itr_bits_per_min for point in points], **style)
        percents = [100 * point.accuracy for point in points]
        return accuracy_axes.plot(windows_s, percents, clip_on=False, in_layout=False, **style)

    handles, labels = [], [curve.label for curve in curves]
    for index, curve in enumerate(curves):
        color, style = colormaps["tab10"](index % 10), _LINE_STYLES[index // 10 % 4]
        fixed = sorted(curve.fixed, key=lambda point: point.window_s)
        handles += plot_on_both(fixed, color=color, marker="o", markersize=4, linestyle=style)
        if curve.dynamic:
            plot_on_both([curve.dynamic], color=color, marker="*", markersize=13)
    if any(curve.dynamic for curve in curves):
        handles += accuracy_axes.plot([], [], "*", color="0.3", markersize=11)
        labels.append("dynamic stopping, at its mean window")
    if chance is not None:
        handles.append(accuracy_axes.axhline(100 * chance, color="0.6", linestyle=":", linewidth=1))
        labels.append("chance")

    accuracy_axes.set(ylabel="Accuracy (%)", ylim=(0, 100))
    itr_axes.set(ylabel="ITR (bit/min)", ylim=(0, max(1.0, 1.05 * itr_axes.get_ylim()[1])))
    for axes in (accuracy_axes, itr_axes):
        axes.set(xlabel="Window (s)", xlim=(0, None))
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def confusion_figure(counts: Ints, labels: Sequence[str], title: str = "") -> Figure:
    """Plot a confusion matrix, with each cell shaded by its share of its row.

    `counts` is (true target, selected target), and `labels` names the targets.
    """
    n_targets = len(labels)
    side_inches = float(np.clip(2.5 + 0.2 * n_targets, 4.5, 9))
    figure = Figure(figsize=(side_inches + 0.8, side_inches), layout="constrained")
    axes = figure.subplots()
    percents = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    image = axes.imshow(percents, cmap="Blues", vmin=0, vmax=100, interpolation="nearest")
    figure.colorbar(image, shrink=0.7, label="Share of the target's trials (%)")
    if n_targets <= _MAX_LABELLED_TARGETS:
        rotation = 0 if max(map(len, labels)) <= 2 else 90
        axes.set_xticks(range(n_targets), labels, parse_math=False, fontsize=9, rotation=rotation)
        axes.set_yticks(range(n_targets), labels, parse_math=False, fontsize=9)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    if n_targets <= _MAX_ANNOTATED_TARGETS:
        for row, column in np.argwhere(counts):
            color = "white" if percents[row, column] > 55 else "black"
            text = str(counts[row, column])
            axes.text(column, row, text, ha="center", va="center", color=color, fontsize=8)
    axes.set(xlabel="Selected", ylabel="Looked at")
    axes.set_title(title, parse_math=False, fontsize=10)
    return figure
