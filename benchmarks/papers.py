"""Print the tables of docs/reference/figures.md: each paper's claim beside what we measure.

python benchmarks/papers.py [DATA_FOLDER]
"""

import argparse
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from command_line import DATA

from acquisition.files.epoch_file import write_epoch_file
from app.config.loader import load_config, override
from app.evaluation.request import Request
from app.evaluation.results import Result
from app.evaluation.runner import evaluate_files, workers
from app.simulation.offline import simulate_trials

Row = tuple[str, ...]


def measure(
    files: Sequence[Path], decoder: str, window_s: float, blocks: int | None = None, **flags: Any
) -> Result:
    request = Request([decoder], [window_s], [blocks], adapt=False, **flags)
    return evaluate_files(files, request).results[0]


def percent(*results: Result, figure: str = "accuracy") -> str:
    return ", ".join(f"{100 * result.figures[figure]:.1f}" for result in results) + " %"


def virtual_people(
    folder: Path, preset: str, n_people: int, n_blocks: int, **sections: Mapping[str, object]
) -> list[Path]:
    """Write an epoch file per person, with as many people and blocks as the paper had."""
    paths = [folder / f"{preset}-{seed}.npz" for seed in range(n_people)]
    for seed, path in enumerate(paths):
        config = override(load_config(preset), simulation={"seed": seed}, **sections)
        write_epoch_file(path, simulate_trials(config, n_blocks))
    return paths


def wang(folder: Path, real: Sequence[Path]) -> Iterator[Row]:
    channels = ["PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"]
    virtual = virtual_people(
        folder, "row8", 10, 15, display={"refresh_hz": 75}, amplifier={"channels": channels}
    )
    for window_s, claim in ((1.0, "88.4, 95.2 %"), (0.4, "47.9, 85.0 %")):
        ours = percent(measure(virtual, "cca", window_s, 0), measure(virtual, "ecca", window_s))
        yield "Wang", f"`cca`, `ecca` at {window_s:g} s", claim, ours, "simulated"
    ours = percent(measure(real, "cca", 1, 0), measure(real, "ecca", 1, 4))
    yield "Wang", "`cca`, `ecca` (4 blocks) at 1 s", "`ecca` is better", ours, "real, 12 targets"


def yan(folder: Path) -> Iterator[Row]:
    channels = ["PO3", "PO5", "PO7", "O1", "PO4", "PO6", "PO8", "O2"]
    virtual = virtual_people(folder, "halffield9", 8, 10, amplifier={"channels": channels})
    each = [100 * file.outcome.accuracy for file in measure(virtual, "halffield", 3, 0).files]
    ours = f"{min(each):.1f} to {max(each):.1f} %"
    yield "Yan", "`halffield` at 3 s, worst to best person", "40.0 to 96.3 %", ours, "simulated"


def miao(real: Sequence[Path]) -> Iterator[Row]:
    for blocks in (2, 4):
        ours = percent(*(measure(real, name, 1, blocks) for name in ("ttcca", "tdcca", "htcca")))
        what = f"`ttcca`, `tdcca`, `htcca` at 1 s, {blocks} blocks"
        yield "Miao", what, "each beats the one before", ours, "real"


def tanji(folder: Path) -> Iterator[Row]:
    channels = ["PO8", "O1", "Oz", "O2", "Iz"]
    virtual = virtual_people(
        folder, "waveform12", 6, 15, display={"refresh_hz": 120}, amplifier={"channels": channels}
    )
    extended, plain = measure(virtual, "ecca", 2), measure(virtual, "cca", 2, 0)
    for aspect, claim in (("frequency", "99.4 %"), ("waveform", "93.3 %"), ("joint", "92.3 %")):
        ours = percent(extended, figure=f"{aspect}_accuracy")
        yield "Tanji", f"`ecca` at 2 s, {aspect}", claim, ours, "simulated"
    ours = percent(plain, figure="waveform_accuracy")
    yield "Tanji", "`cca` at 2 s, waveform", "chance (33 %)", ours, "simulated"


def gaume(folder: Path) -> Iterator[Row]:
    session = {"timing": {"flicker_s": 15}, "calibration": {"vep_s": 60}}
    virtual = virtual_people(folder, "vep20", 10, 3, amplifier={"channels": ["Oz"]}, **session)

    def left_out(decoder: str, window_s: float, **flags: Any) -> Result:
        return measure(virtual, decoder, window_s, 0, pool=True, **flags)

    ours = percent(*(left_out("vep-train", window_s) for window_s in (1, 3, 15)))
    yield "Gaume", "`vep-train` at 1, 3, 15 s", "46.8, 70.0, 92.5 %", ours, "simulated"
    ours = percent(left_out("vep-train", 3, vep_from=virtual[0]))
    yield "Gaume", "`vep-train` at 3 s, one VEP for all", "68.1 %", ours, "simulated"
    for harmonics, claim in ((1, "below `vep-train`"), (3, "`fft` is level with `vep-train`")):
        ours = percent(
            *(left_out(n, 3, options={"n_harmonics": harmonics}) for n in ("fft", "sbr"))
        )
        yield "Gaume", f"`fft`, `sbr` at 3 s, `n_harmonics` {harmonics}", claim, ours, "simulated"


def baselines(data: Path) -> Iterator[Row]:
    for name, window_s, latency_s in (
        ("sandiego12", 0.5, 0.135),
        ("sandiego12", 1.0, 0.135),
        ("ozspeller32", 1.0, 0.1433),
        ("openvep32", 1.0, 0.14),
    ):
        files = sorted((data / name).glob("*.npz"))
        cells = (
            percent(measure(files, decoder, window_s, blocks, latency_s=latency_s))
            for decoder, blocks in (
                ("fbcca", 0),
                ("etrca", 2),
                ("etrca", 4),
                ("tdca", 2),
                ("tdca", 4),
            )
        )
        yield f"`{name}`", f"{window_s:g} s", *cells


def print_table(heading: Row, *parts: Iterator[Row]) -> None:
    print("|", " | ".join(heading), "|\n" + "|---" * len(heading) + "|")
    for part in parts:
        for row in part:
            print("|", " | ".join(row), "|", flush=True)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=DATA)
    data = parser.parse_args().data
    real = sorted((data / "sandiego12").glob("*.npz"))
    if not real:
        parser.error(f"there are no epoch files in {data / 'sandiego12'}; give the data's folder")
    with workers(), tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print_table(
            ("Paper", "What", "Claim", "Ours", "Our EEG"),
            *(wang(folder, real), yan(folder), miao(real), tanji(folder), gaume(folder)),
        )
        print_table(
            ("Set", "Window", "`fbcca`", "`etrca` 2", "`etrca` 4", "`tdca` 2", "`tdca` 4"),
            baselines(data),
        )


if __name__ == "__main__":
    main()
