"""Figures of decoding results. They use no pyplot, so they need no screen and hold no state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from decoding.arrays import Ints
from decoding.metrics import Point

_MOST_TICKS = 40
_MOST_ANNOTATED = 16
_LINE_STYLES = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class Curve:
    """One decoder's results at fixed windows, and with dynamic stopping if that was measured."""

    label: str
    fixed: Sequence[Point]
    dynamic: Point | None = None


def window_figure(curves: Sequence[Curve], chance: float | None = None, title: str = "") -> Figure:
    """Plot accuracy and ITR against window. A star marks dynamic stopping."""
    figure = Figure(figsize=(9, 3.8 + 0.2 * (len(curves) // 4)), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    handles, names = [], []
    for index, curve in enumerate(curves):
        color, style = colormaps["tab10"](index % 10), _LINE_STYLES[index // 10 % 4]
        fixed = sorted(curve.fixed, key=lambda point: point.window_s)
        for points, look in (
            (fixed, {"marker": "o", "markersize": 4, "linestyle": style}),
            ([curve.dynamic] if curve.dynamic else [], {"marker": "*", "markersize": 13}),
        ):
            windows_s = [point.window_s for point in points]
            accuracies = [100 * point.accuracy for point in points]
            (line,) = left.plot(windows_s, accuracies, color=color, clip_on=False, **look)
            line.set_in_layout(False)
            right.plot(windows_s, [p.itr_bits_per_min for p in points], color=color, **look)
            if points is fixed:
                handles.append(line)
                names.append(curve.label)
    if any(curve.dynamic for curve in curves):
        handles += left.plot([], [], "*", color="0.3", markersize=11)
        names.append("dynamic stopping, at its mean window")
    if chance is not None:
        handles.append(left.axhline(100 * chance, color="0.6", linestyle=":", linewidth=1))
        names.append("chance")
    left.set(ylabel="Accuracy (%)", ylim=(0, 100))
    right.set(ylabel="ITR (bit/min)", ylim=(0, max(1.0, 1.05 * right.get_ylim()[1])))
    for axes in (left, right):
        axes.set(xlabel="Window (s)", xlim=(0, None))
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    legend = figure.legend(handles, names, loc="outside lower center", ncols=4, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def confusion_figure(counts: Ints, labels: Sequence[str], title: str = "") -> Figure:
    """Plot (true, selected) counts, shaded by their share of each true target's trials."""
    n_targets = len(labels)
    side = float(np.clip(2.5 + 0.2 * n_targets, 4.5, 9))
    figure = Figure(figsize=(side + 0.8, side), layout="constrained")
    axes = figure.subplots()
    shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=100, interpolation="nearest")
    figure.colorbar(image, shrink=0.7, label="Share of the target's trials (%)")
    if n_targets <= _MOST_TICKS:
        upright = max(map(len, labels)) <= 2
        ticks = range(n_targets)
        axes.set_xticks(ticks, labels, parse_math=False, fontsize=9, rotation=0 if upright else 90)
        axes.set_yticks(ticks, labels, parse_math=False, fontsize=9)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    if n_targets <= _MOST_ANNOTATED:
        for row, column in np.argwhere(counts):
            color = "white" if shares[row, column] > 55 else "black"
            text = str(counts[row, column])
            axes.text(column, row, text, ha="center", va="center", color=color, fontsize=8)
    axes.set(xlabel="Selected", ylabel="Looked at")
    if title:
        axes.set_title(title, parse_math=False, fontsize=10)
    return figure
