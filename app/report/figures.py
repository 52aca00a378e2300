"""Lay a run's measurements out as charts and tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.channels import canonical
from app.report.chart import Chart, Rule, Series
from app.report.performance import Performance
from app.report.responses import Response, decibels
from app.report.transient import Transient
from app.report.verdict import counted, percent
from app.runs.run import Run
from decoding.arrays import Floats
from decoding.codebook import Code, Codebook

_MOST_IN_MATRIX = 64
_MOST_MISTAKES = 12


@dataclass(frozen=True)
class Confusion:
    """`rows` is None for too many targets to draw. A last column may count no selection."""

    columns: list[str]
    rows: list[tuple[str, list[int]]] | None
    mistakes: list[tuple[str, str, int]]


def confusion(performance: Performance, labels: list[str]) -> Confusion | None:
    if not performance.true:
        return None
    counts = np.zeros((len(labels), len(labels) + 1), dtype=np.int64)
    np.add.at(counts, (list(performance.true), list(performance.selected)), 1)  # -1 is the last
    columns = [*labels, "(none)"] if counts[:, -1].any() else labels
    rows = [
        (label, row[: len(columns)]) for label, row in zip(labels, counts.tolist(), strict=True)
    ]
    mistakes = [
        (labels[true], columns[chosen], int(counts[true, chosen]))
        for true, chosen in np.argwhere(counts)
        if true != chosen
    ]
    mistakes.sort(key=lambda mistake: -mistake[2])
    return Confusion(
        columns, rows if len(labels) <= _MOST_IN_MATRIX else None, mistakes[:_MOST_MISTAKES]
    )


def window_charts(performance: Performance, n_targets: int) -> list[Chart]:
    curve = performance.curve
    if not curve:
        return []
    windows_s = [point.window_s for point in curve]
    itrs = [point.itr_bits_per_min for point in curve]
    tips = [
        f"{p.window_s:.3g} s: {percent(p.accuracy)}, {p.itr_bits_per_min:.0f} bit/min"
        for p in curve
    ]
    x_range, best = (0.0, 1.03 * windows_s[-1]), curve[int(np.argmax(itrs))]
    return [
        Chart(
            "Accuracy (%)",
            [Series(windows_s, [100 * point.accuracy for point in curve], tips=tips)],
            x_range,
            (0, 100),
            "Window (s)",
            y_rules=[Rule(100 / n_targets, "chance")],
        ),
        Chart(
            "ITR (bit/min)",
            [Series(windows_s, itrs, tips=tips)],
            x_range,
            (0, max(10.0, 1.1 * max(itrs))),
            "Window (s)",
            remark=f"highest at {best.window_s:.3g} s: {max(itrs):.0f}" if max(itrs) else "",
        ),
    ]


def spectrum_charts(
    responses: Sequence[Response], codebook: Codebook, labels: list[str]
) -> list[Chart]:
    spectra_db = []
    for response in responses:
        # Stop short of the mains hum, which would dwarf the response, unless a target needs more.
        top_hz = max(
            45.0, *(1.2 * code.frequency_hz for code in codebook.periodic[response.target])
        )
        spectra_db.append(decibels(response.snr[:, response.hz <= top_hz].mean(axis=0)))
    top_db = max([10.0, *(float(spectrum.max()) + 1 for spectrum in spectra_db)])
    charts = []
    for response, spectrum_db in zip(responses, spectra_db, strict=True):
        codes, hz = codebook.periodic[response.target], response.hz[: len(spectrum_db)]
        rules = [
            Rule(harmonic * code.frequency_hz, style=f"{side} {'harmonic' * (harmonic > 1)}")
            for side, code in zip(("first", "second"), codes, strict=False)
            for harmonic in (1, 2, 3)
            if harmonic * code.frequency_hz <= hz[-1]
        ]
        charts.append(
            Chart(
                labels[response.target],
                [Series(hz, spectrum_db, "thin")],
                (0, float(hz[-1])),
                (-3, top_db),
                remark=f"{_describe(codes, codebook)}, {counted(response.n_trials, 'trial')}",
                x_rules=rules,
                width=228,
                height=112,
            )
        )
    return charts


def vep_chart(vep: Floats | None, fs: float, channels: Sequence[str]) -> Chart | None:
    if vep is None or not np.isfinite(vep).all():
        return None
    names = [canonical(label) for label in channels]
    main = names.index("OZ") if "OZ" in names else int(np.argmax(np.ptp(vep, axis=1)))
    times_ms = 1000 * np.arange(vep.shape[1]) / fs
    early = np.flatnonzero((times_ms >= 70) & (times_ms <= 170))
    peak_ms = float(times_ms[early[np.argmax(vep[main, early])]])
    remark = f"highest between 70 and 170 ms at {peak_ms:.0f} ms"
    chart = _wave_chart(times_ms, vep, main, channels, "the reversal", remark)
    return replace(chart, x_rules=[Rule(peak_ms)])


def transient_chart(transient: Transient, channels: Sequence[str]) -> Chart:
    main, flash_ms = int(transient.snr_db.argmax()), 1000 * transient.flash_s
    remark = (
        f"a flash of {flash_ms:.0f} ms, from {counted(transient.n_trials, 'trial')}; "
        f"SNR {transient.snr_db[main]:.1f} dB"
    )
    return _wave_chart(
        1000 * transient.times_s, transient.wave, main, channels, "the flash", remark
    )


def _wave_chart(
    times_ms: Floats, waves: Floats, main: int, channels: Sequence[str], event: str, remark: str
) -> Chart:
    reach = 1.1 * float(np.abs(waves).max())
    others = [Series(times_ms, row, "faint") for index, row in enumerate(waves) if index != main]
    return Chart(
        channels[main],
        [*others, Series(times_ms, waves[main])],
        (0, float(times_ms[-1] + times_ms[1])),
        (-reach, reach),
        f"Time from {event} (ms)",
        remark=f"{remark}; other channels in grey",
        width=700,
    )


def timing_charts(run: Run) -> list[Chart]:
    """Chart each measure that the run has, trial by trial."""
    frame_ms = 1000 / run.info.refresh_hz
    measures: tuple[tuple[str, str, list[Rule]], ...] = (
        ("longest_frame_ms", "Longest frame (ms)", [Rule(frame_ms, "one refresh")]),
        ("trigger_ms", "Marker to trigger (ms)", []),
        ("decision_ms", "Last sample to decision (ms)", []),
        ("stop_ms", "Last sample to end of flicker (ms)", []),
    )
    charts = []
    for field, title, rules in measures:
        trials = [trial for trial in run.trials if getattr(trial, field) is not None]
        values = np.array([getattr(trial, field) for trial in trials])
        if not len(values) or (rules and not values.any()):
            continue
        numbers = [trial.trial for trial in trials]
        tips = [f"trial {n}: {value:.1f} ms" for n, value in zip(numbers, values, strict=True)]
        charts.append(
            Chart(
                title,
                [Series(numbers, values, "dots", tips)],
                (min(numbers) - 0.5, max(max(numbers), min(numbers) + 5) + 0.5),
                (min(0.0, 1.2 * values.min()), max(1.2 * values.max(), 2 * frame_ms)),
                "Trial",
                f"median {np.median(values):.1f}, SD {values.std():.1f}, most {values.max():.1f}",
                y_rules=rules,
                height=170,
            )
        )
    return charts


def _describe(codes: tuple[Code, ...], codebook: Codebook) -> str:
    text = " | ".join(f"{code.frequency_hz:.4g}" for code in codes) + " Hz"
    several_waveforms = len({target[0].waveform for target in codebook.periodic}) > 1
    return f"{text} {codes[0].waveform}" if several_waveforms else text
