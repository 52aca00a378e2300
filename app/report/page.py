"""Write report.html."""

from collections import Counter
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from acquisition.channels import canonical
from acquisition.files.continuous.gaps import stamp_gaps
from app.config.conversions import codebook_from_config
from app.data.run_trials import trials_of
from app.report import figures, scalp
from app.report.performance import measure_performance
from app.report.responses import channel_snr_db, looks_of, measure_responses
from app.report.signal_quality import measure_quality
from app.report.transient import measure_transient
from app.report.verdict import counted, judge
from app.runs.durable import written_whole
from app.runs.run import Run
from decoding.setup import Setup


def write_report(run: Run) -> Path:
    """Write the page into the run's folder. An earlier one is replaced whole, or left as it is."""
    html = render_report(run)
    path = run.folder / "report.html"
    with written_whole(path) as file:
        file.write(html.encode(errors="replace"))
    return path


def render_report(run: Run) -> str:
    info, labels, latency_s = run.info, run.config.labels, run.config.decoder.latency_s
    codebook = codebook_from_config(run.config, info.refresh_hz)
    setup = Setup(codebook, info.fs, tuple(map(canonical, info.channels)), latency_s, latency_s)
    performance = measure_performance(run, setup)
    quality = measure_quality(run)
    has_vep = any(record.valid and record.kind == "vep" for record in run.records)
    shown = (_transient if codebook.sequences else _spectra)(run, setup)
    environment = Environment(
        loader=PackageLoader("app.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["counted"] = counted
    return environment.get_template("page.html.jinja").render(
        run=run,
        info=info,
        summary=run.summary,
        labels=labels,
        has_sequences=bool(codebook.sequences),
        half_field=len(codebook.targets[0]) == 2,
        verdict=judge(run, performance, quality, shown["scalp"]),
        performance=performance,
        confusion=figures.confusion(performance, labels),
        window_charts=figures.window_charts(performance, len(labels)),
        scalp_colors=scalp.COLORS,
        vep=figures.vep_chart(trials_of(run).vep, info.fs, info.channels) if has_vep else None,
        quality=quality,
        timing_charts=figures.timing_charts(run),
        n_gaps=len(stamp_gaps(run.stamps, info.fs)),
        invalid=Counter(trial.reason for trial in run.trials if not trial.valid).most_common(),
        **{"spectra": None, "transient": None} | shown,
    )


def _spectra(run: Run, setup: Setup) -> dict[str, Any]:
    codebook = setup.codebook
    responses = measure_responses(looks_of(run, setup), setup, run.info.pacing != "imported")
    fundamentals = [
        (r, code.frequency_hz) for r in responses for code in codebook.targets[r.target]
    ]
    return {
        "spectra": figures.spectrum_charts(responses, codebook, run.config.labels),
        "scalp": scalp.scalp_maps(scalp.spectral_views(responses, codebook), run.info.channels),
        "channel_snr_db": channel_snr_db(fundamentals),
    }


def _transient(run: Run, setup: Setup) -> dict[str, Any]:
    if (found := measure_transient(looks_of(run, setup), setup)) is None:
        return {"scalp": None, "channel_snr_db": None}
    return {
        "transient": figures.transient_chart(found, run.info.channels),
        "scalp": scalp.scalp_maps({"Response to a flash": found.snr_db}, run.info.channels),
        "channel_snr_db": found.snr_db,
    }
