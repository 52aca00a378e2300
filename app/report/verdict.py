"""The top of the page: how the run went, in plain words, and what to do next."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from scipy.special import bdtrc, betaincinv

from app.report.performance import Performance
from app.report.scalp import ScalpMaps
from app.report.signal_quality import ChannelReport
from app.runs.run import Run
from decoding.crossval import GAZE_SHIFT_S
from decoding.metrics import itr_bits_per_min

Tone = Literal["good", "fair", "poor", "plain"]

GOOD, USABLE = 0.9, 0.7
_WIDE_INTERVAL = 0.2
_SWAPPED_DB = 1.0
_ENDINGS = {
    "finished": "",
    "stopped": "The run was stopped before its end.",
    "failed": "The run failed before its end; everything up to then is kept.",
    "interrupted": "The run was cut off and left no summary. These figures are from its recording.",
}


@dataclass(frozen=True)
class Verdict:
    """`figures` are (value, what it is)."""

    tone: Tone
    headline: str
    caveats: list[str]
    figures: list[tuple[str, str]]
    steps: list[str]


def judge(
    run: Run, performance: Performance, channels: Sequence[ChannelReport], scalp: ScalpMaps | None
) -> Verdict:
    summary = run.summary
    accuracy = summary.accuracy if summary.accuracy is not None else performance.accuracy
    tone, headline = _headline(run, accuracy)
    steps = [*_repairs(run, channels), *_next_steps(run, performance, accuracy)]
    if scalp and scalp.crossed_db is not None and scalp.crossed_db < -_SWAPPED_DB:
        steps.insert(0, "Check for swapped left and right electrodes; see the scalp maps.")
    caveats = [text for text in (_ENDINGS[summary.ended], _doubt(run, accuracy)) if text]
    return Verdict(tone, headline, caveats, _figures(run, accuracy), steps)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """Round, but never up to 100 % for a run that had an error."""
    return f"{min(round(100 * share), 99 + (share == 1))}\xa0%"


def _headline(run: Run, accuracy: float | None) -> tuple[Tone, str]:
    summary = run.summary
    n_valid = summary.n_trials - summary.n_invalid
    if not summary.n_trials:
        return "poor", "No trial was recorded."
    if not n_valid:
        return "poor", f"No trial could be used, out of {summary.n_trials}."
    if summary.task == "free":
        made = sum(selection is not None for selection in summary.selections)
        return "plain", f"{counted(made, 'selection')} in {_duration(summary.duration_s)}."
    if accuracy is None:
        return "plain", f"{counted(n_valid, 'usable trial')}, too few to predict an accuracy."
    hits = round(accuracy * n_valid)
    fact = f"{hits} of {counted(n_valid, 'selection')} right."
    if summary.task == "calibrate":
        fact = f"{percent(accuracy)} right in cross-validation."
    if accuracy >= GOOD:
        return "good", f"Good: {fact}"
    if accuracy >= USABLE:
        return "fair", f"Usable: {fact}"
    by_luck = bdtrc(hits - 1, n_valid, 1 / len(run.config.targets)) if hits else 1.0
    return "poor", f"{'No better than guessing' if by_luck > 0.05 else 'Poor'}: {fact}"


def _doubt(run: Run, accuracy: float | None) -> str:
    """Give the Clopper-Pearson interval, where so few trials make it wide."""
    n_valid = run.summary.n_trials - run.summary.n_invalid
    if accuracy is None or not n_valid or run.info.continues:
        return ""
    hits = round(accuracy * n_valid)
    low = float(betaincinv(hits, n_valid - hits + 1, 0.025)) if hits else 0.0
    high = float(betaincinv(hits + 1, n_valid - hits, 0.975)) if hits < n_valid else 1.0
    if high - low < _WIDE_INTERVAL:
        return ""
    return (
        f"With only {counted(n_valid, 'trial')}, the true accuracy may be anywhere from "
        f"{percent(low)} to {percent(high)} (95\xa0% interval)."
    )


def _figures(run: Run, accuracy: float | None) -> list[tuple[str, str]]:
    summary, figures = run.summary, []
    if accuracy is not None:
        how = "cross-validated accuracy" if summary.task == "calibrate" else "accuracy"
        figures.append((percent(accuracy), how))
    for aspect, share in summary.partial_accuracies.items():
        figures.append((percent(share), f"{aspect} accuracy"))
    predicted_itr = None
    if summary.task == "calibrate" and accuracy is not None:
        window_s = summary.mean_window_s or run.config.window_s or run.config.timing.flicker_s
        predicted_itr = itr_bits_per_min(len(run.config.targets), accuracy, window_s + GAZE_SHIFT_S)
    for value, digits, name in (
        (summary.itr_bits_per_min, 0, "bit/min (ITR)"),
        (predicted_itr, 0, f"bit/min (ITR), with {GAZE_SHIFT_S:g} s to shift gaze"),
        (summary.characters_per_min, 1, "characters a minute"),
        (summary.mean_window_s, 2, "s of EEG per selection"),
    ):
        if value is not None:
            figures.append((f"{value:.{digits}f}", name))
    usable = summary.n_trials - summary.n_invalid
    return [*figures, (f"{usable}/{summary.n_trials}", "trials usable")]


def _repairs(run: Run, channels: Sequence[ChannelReport]) -> list[str]:
    steps = []
    for problem in dict.fromkeys(channel.problem for channel in channels if channel.problem):
        having = [channel for channel in channels if channel.problem == problem]
        labels = ", ".join(channel.label for channel in having)
        name = "mains hum" if problem == "mains" else problem
        steps.append(f"Fix {labels} ({name}): {having[0].remedy}.")
    reasons = Counter(trial.reason for trial in run.trials if not trial.valid)
    if reasons.total() > 0.05 * len(run.trials):
        steps.append(
            f"Run `ssvep check`, since {counted(reasons.total(), 'trial')} could not be used "
            f"({'mostly: ' * (len(reasons) > 1)}{reasons.most_common(1)[0][0]})."
        )
    if sum(trial.dropped_frames > 0 for trial in run.trials) > 0.05 * len(run.trials):
        steps.append("Frames were dropped: close other programs, and use the full screen.")
    return steps


def _next_steps(run: Run, performance: Performance, accuracy: float | None) -> list[str]:
    summary = run.summary
    if summary.n_trials == summary.n_invalid:
        return [f"Run `ssvep {summary.task}` again once `ssvep check` passes."]
    if summary.advice:
        ready = summary.task == "calibrate" and accuracy is not None and accuracy >= GOOD
        return [summary.advice, *["Go on to `ssvep spell`."] * ready]
    if summary.task == "free":
        return ["Free selection has no right answers. To measure accuracy, run `ssvep spell`."]
    if accuracy is None or accuracy < GOOD:
        calibrated = summary.task == "calibrate" or bool(run.info.calibration)
        more, flag = ("another block", " --continue") if calibrated else ("a calibration", "")
        stops_early = (summary.mean_window_s or 0) < 0.7 * run.config.timing.flicker_s
        dynamic = "decoder.target_accuracy" if stops_early else "timing.flicker_s"
        longer = "decoder.window_s" if run.config.window_s else dynamic
        return [f"Record {more} with `ssvep calibrate{flag}`, or raise `{longer}`."]
    if summary.task == "calibrate":
        return ["Go on to `ssvep spell`."]
    steps = ["Go on to `ssvep free`."]
    accurate = [point for point in performance.curve if point.accuracy >= accuracy]
    if run.config.window_s and accurate and accurate[0].window_s < 0.8 * run.config.window_s:
        steps.append(
            f"A window of {accurate[0].window_s:g} s was as accurate on these trials; "
            "try a shorter `decoder.window_s`."
        )
    return steps


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
