"""The operator's terminal. Progress goes to standard error, and results to standard output."""

import sys
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.table import Table
from rich.text import Text

from app.engine.operator import FLICKER_WARNING, Operator
from app.runs.records import TrialRecord

if TYPE_CHECKING:
    from app.runs.summary import Summary


def terminal(stderr: bool = True) -> Console:
    """Return a console that prints users' text as it is."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


class TerminalOperator(Operator):
    def __init__(self) -> None:
        self._console = terminal()
        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        self._bar = Progress(
            *columns,
            console=self._console,
            transient=True,
            auto_refresh=False,  # its thread would compete with the decoder's
            disable=not self._console.is_terminal,
        )
        self._row = self._bar.add_task("", total=None)
        self._n_cued = self._n_right = 0

    def __enter__(self) -> "TerminalOperator":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def accepts_flicker(self) -> bool:
        self._console.print(FLICKER_WARNING, style="yellow", soft_wrap=False)
        if not (sys.stdin and sys.stdin.isatty()):
            return False
        try:
            return self._console.input("Type yes to accept: ").strip().lower() in ("y", "yes")
        except EOFError:
            return False

    def status(self, text: str) -> None:
        self._console.print(f"{text}...", style="dim")
        self._bar.update(self._row, description=text, refresh=True)

    def note(self, text: str) -> None:
        self._console.print(text, style="yellow")

    def trial(self, record: TrialRecord, cued: str | None, done: int, total: int | None) -> None:
        self._bar.start()
        self._bar.update(self._row, completed=done, total=total, refresh=True)
        line = Text(f"{record.trial + 1:>4}  " + ("" if cued is None else f"cue {cued}  "))
        if not record.valid:
            line.append(f"invalid: {record.reason}", "yellow")
        elif record.selected is not None:
            line.append_text(self._selection(record))
        elif self._console.is_terminal or record.kind != "cued":
            return  # the bar shows it
        else:
            line.append(f"recorded, {done} of {total}")
        if record.valid and record.dropped_frames:
            line.append(f"  {record.dropped_frames} dropped frame(s)", "yellow")
        self._console.print(line)

    def _selection(self, record: TrialRecord) -> Text:
        wrong = record.kind == "cued" and record.selected != record.target
        text = Text(f"chose {record.label}", "red" if wrong else "green")
        text = Text.assemble(text, f"  {record.confidence:.0%} sure at {record.window_s:.2f} s")
        if record.kind == "cued":
            self._n_cued, self._n_right = self._n_cued + 1, self._n_right + (not wrong)
            text.append(f"  {self._n_right}/{self._n_cued} right")
        return text.append(f"  {record.typed[-40:]}", "bold")


def print_summary(summary: "Summary", as_json: bool) -> None:
    if as_json:
        print(summary.model_dump_json(indent=2, ensure_ascii=True))
        return
    estimate = " (cross-validated)" if summary.task == "calibrate" else ""
    aided = " (with the language prior)" if summary.language_prior else ""
    rows = [
        ("Trials", f"{summary.n_trials}, {summary.n_invalid} invalid", True),
        ("Typed", summary.typed, summary.task != "calibrate"),
        ("Accuracy", f"{summary.accuracy or 0:.1%}{estimate}", summary.accuracy is not None),
        *(
            (f"  {part}", f"{share:.1%}", True)
            for part, share in summary.partial_accuracies.items()
        ),
        (
            "ITR",
            f"{summary.itr_bits_per_min or 0:.1f} bit/min{aided}",
            summary.itr_bits_per_min is not None,
        ),
        (
            "Speed",
            f"{summary.characters_per_min or 0:.1f} characters/min{aided}",
            summary.task == "free",
        ),
        ("Window", f"{summary.mean_window_s or 0:.2f} s on average", summary.mean_window_s),
        ("Advice", summary.advice, summary.advice),
    ]
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim")
    table.add_column(overflow="fold")
    for name, value, shown in rows:
        if shown:
            table.add_row(name, Text(value))
    console = terminal(stderr=False)
    kind = " (simulated)" if summary.simulated else ""
    console.print(f"\n{summary.task} {summary.ended}: {summary.subject}{kind}", style="bold")
    console.print(table, soft_wrap=False)
    console.print(f"The run is in {summary.run_dir}")
