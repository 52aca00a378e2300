"""Cut the labelled trials out of one of our own runs."""

from statistics import median

import numpy as np

from acquisition.files.trial_checks import number_blocks
from acquisition.trial_set import REST, TrialSet
from app.config.conversions import codebook_from_config
from app.config.schema import Config
from app.data.epochs import code_fields
from app.data.vep import average_vep
from app.runs.records import TrialRecord
from app.runs.run import Run
from decoding.arrays import Floats, to_samples

SPARE_S = 0.1  # kept after each trial where there is any, for a longer latency

_EVEN_S = 0.1  # flickers that end with a fixed window differ by a few frames


def labelled_records(run: Run) -> list[TrialRecord]:
    return [record for record in run.records if record.valid and record.kind in ("cued", "rest")]


def shortest_flicker_s(run: Run) -> float:
    ended_early = [] if run.info.task == "calibrate" else labelled_records(run)
    return min([run.config.timing.flicker_s, *(record.flicker_s for record in ended_early)])


def uneven_flicker(run: Run) -> str | None:
    """Describe the trials of a run in which dynamic stopping ended some early."""
    shortest_s = shortest_flicker_s(run)
    if run.config.window_s is not None or shortest_s > run.config.timing.flicker_s - _EVEN_S:
        return None
    longest_s = max(record.flicker_s for record in labelled_records(run))
    return f"dynamic stopping ended its trials after {shortest_s:.2f} to {longest_s:.2f} s"


def onset_shift_s(run: Run, session: Config) -> float | None:
    """Return how much later a session with this config would have put the run's onsets.

    None means that this is not known, or that the run holds no EEG around its trials.
    """
    shift_s = session.display.lag_s - run.config.display.lag_s
    if session.triggers.epochs_from != run.config.triggers.epochs_from:
        delays_ms = [record.trigger_ms for record in run.records if record.trigger_ms is not None]
        if not delays_ms:
            return None
        shift_s += median(delays_ms) / (
            1000 if session.triggers.epochs_from == "channel" else -1000
        )
    return None if shift_s and run.info.pacing == "imported" else shift_s


def trials_of(run: Run, shift_s: float = 0.0) -> TrialSet:
    """Return the valid cued and rest trials, from onset to just after the shortest flicker."""
    fs, flicker_s = run.info.fs, shortest_flicker_s(run)
    labelled = [_shifted(record, shift_s * fs) for record in labelled_records(run)]
    needed = to_samples(run.config.decoder.latency_s, fs) + to_samples(flicker_s, fs)
    labelled = [record for record in labelled if run.epoch(record, needed) is not None]
    length = needed + to_samples(SPARE_S, fs)
    if any(run.epoch(record, length) is None for record in labelled):
        length = needed
    epochs = [epoch for r in labelled if (epoch := run.epoch(r, length)) is not None]
    targets = np.array([REST if r.target is None else r.target for r in labelled], dtype=np.int64)
    return TrialSet(
        eeg=np.reshape(epochs, (len(labelled), len(run.info.channels), length)),
        targets=targets,
        blocks=number_blocks(targets),
        fs=fs,
        onset=0,
        channels=run.info.channels,
        flicker_s=flicker_s,
        latency_s=run.config.decoder.latency_s,
        vep=_vep(run, shift_s),
        subject=run.info.subject,
        simulated=run.info.simulated,
        **code_fields(codebook_from_config(run.config, run.info.refresh_hz)),
    )


def _shifted(record: TrialRecord, n_samples: float) -> TrialRecord:
    if record.onset_sample is None:
        return record
    return record.model_copy(update={"onset_sample": record.onset_sample + round(n_samples)})


def _vep(run: Run, shift_s: float) -> Floats | None:
    periods = [record for record in run.records if record.valid and record.kind == "vep"]
    periods = [_shifted(period, shift_s * run.info.fs) for period in periods]
    duration_s = min((period.flicker_s for period in periods), default=0.0)
    cuts = (run.epoch(period, to_samples(duration_s, run.info.fs)) for period in periods)
    runs = [cut for cut in cuts if cut is not None]
    return average_vep(runs, run.info.fs, run.info.refresh_hz, duration_s) if runs else None
