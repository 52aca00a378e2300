"""The calibration session."""

from dataclasses import replace

import numpy as np

from acquisition.files.trial_checks import number_blocks
from acquisition.trial_set import REST, TrialSet
from app.config.conversions import codebook_from_config, selector_settings_from_config
from app.config.schema import Config
from app.data.calibrations import SubjectCalibrations, lacking_targets
from app.data.epochs import code_fields, join, select_channels
from app.data.vep import average_vep
from app.engine.operator import Operator
from app.engine.task_loop import FinishedTrial
from app.errors import BadInput
from app.runs.records import TrialRecord
from app.runs.summary import Summary
from app.session.session import Options, Session
from app.session.training import TrainingSources, setup_from_config
from app.simulation.participant import ParticipantScript
from app.simulation.session_config import require_enough_trials
from app.tasks.calibration import MOST_BLOCKS, CalibrationTask, Recorded, whole_blocks
from decoding.arrays import Floats
from decoding.errors import DecoderRefusal
from decoding.registry import confusion, needs_pool
from decoding.selection.assessment import Assessment, assess

ADD_MORE = " To add to it, run the same command with --continue."


def run_calibration(config: Config, options: Options, operator: Operator, resume: bool) -> Summary:
    known = SubjectCalibrations(options.data_dir, options.subject, config, options.simulate)
    earlier = known.fitting(whole=False) if resume else None
    if resume and earlier is None:
        refusal = f"{options.subject} has no calibration to continue; leave out --continue"
        raise BadInput(" ".join([*known.notes, refusal]))
    if not resume and known.all and known.all[0].was_broken_off:
        operator.note("This starts afresh. To finish the broken-off calibration, add --continue.")
    if options.simulate:
        n_blocks = whole_blocks(config, _recorded(earlier.trials if earlier else None).targets)
        require_enough_trials(config, n_blocks or MOST_BLOCKS, [])

    session = Session(config, options, operator)
    with session.open(ParticipantScript(calibrating=True, sitting=options.sitting)):
        info = session.check_rig("calibrate", earlier)
        earlier = known.fitting(info.channels, info.fs, whole=False) if resume else None
        for note in known.notes:
            session.note(note)
        found = {"continues": earlier and earlier.names[-1], "decoder": config.decoder.method}
        info = info.model_copy(update=found)
        before = select_channels(earlier.trials, info.channels) if earlier else None
        progress = Progress(TrainingSources(config, info, options.data_dir), before)
        rng = np.random.default_rng(options.sitting if options.simulate else None)
        task = CalibrationTask(config, rng, _recorded(before))
        for step in session.start_recording(info).run(task):
            if isinstance(step, FinishedTrial):
                session.show_fault(step.record)
                progress.add(step.record, step.decoded.eeg)
            elif step.after_block and task.n_blocks is None:
                task.extend(progress.n_trials_worth_adding())
            elif step.after_block:
                operator.note(verdict := progress.verdict())
                session.show_break(step, verdict)
    return session.conclude(progress.conclude)


def _recorded(trials: TrialSet | None) -> Recorded:
    if trials is None:
        return Recorded()
    at_rest = trials.targets == REST
    return Recorded(trials.targets[~at_rest].tolist(), int(at_rest.sum()), trials.vep is not None)


class Progress:
    """The trials so far, and how well they would decode."""

    def __init__(self, sources: TrainingSources, before: TrialSet | None) -> None:
        self._sources, self._config, self._before = sources, sources.config, before
        self._setup = setup_from_config(sources.config, sources.info)
        self._borrowed = sources.borrowed(before)
        self._is_short = (self._config.calibration.blocks, self._config.decoder.method) == (
            "auto",
            "auto",
        )
        self._epochs: list[Floats] = []
        self._targets: list[int] = []
        self._vep_runs: list[Floats] = []
        self._refuse_hopeless_decoder()

    def add(self, record: TrialRecord, eeg: Floats | None) -> None:
        if eeg is not None and record.kind == "vep":
            self._vep_runs.append(eeg)
        elif eeg is not None:
            self._epochs.append(eeg)
            self._targets.append(REST if record.target is None else record.target)

    def n_trials_worth_adding(self) -> int:
        found = self._assess()
        return 0 if isinstance(found, str) else found.n_more_trials

    def verdict(self) -> str:
        found = self._assess()
        if isinstance(found, str):
            return found
        so_far = f"So far {found.accuracy:.0%} right at {found.mean_window_s:.2f} s."
        enough = "" if found.another_block_helps else " Escape or Ctrl-C ends here, and keeps it."
        return f"{so_far} {found.advice}{enough}"

    def conclude(self, summary: Summary) -> Summary:
        found = self._assess()
        if isinstance(found, str):
            return summary.model_copy(update={"advice": found})
        more = ADD_MORE * found.another_block_helps
        return summary.model_copy(
            update={
                "accuracy": found.accuracy,
                "mean_window_s": found.mean_window_s,
                "advice": found.advice + more,
                "notes": [*summary.notes, *found.notes],
            }
        )

    def _assess(self) -> Assessment | str:
        trials = self._trials()
        if trials is None or lacking_targets(trials, self._config, self._config):
            return (
                "Some targets have no trial yet. To finish, run the same command with --continue."
            )
        training = self._sources.with_own(self._borrowed, trials)
        try:
            return assess(
                self._setup, selector_settings_from_config(self._config), training, self._is_short
            )
        except DecoderRefusal as refusal:
            return f"No accuracy can be estimated yet: {refusal}."

    def _trials(self) -> TrialSet | None:
        if not self._epochs:
            return self._before
        info, targets = self._sources.info, np.array(self._targets, dtype=np.int64)
        new = TrialSet(
            eeg=np.array(self._epochs),
            targets=targets,
            blocks=number_blocks(targets),
            fs=info.fs,
            onset=0,
            channels=info.channels,
            flicker_s=self._config.timing.flicker_s,
            **code_fields(codebook_from_config(self._config, info.refresh_hz)),
        )
        if self._vep_runs:
            duration_s = self._vep_runs[0].shape[1] / info.fs - self._config.decoder.latency_s
            new = replace(
                new, vep=average_vep(self._vep_runs, info.fs, info.refresh_hz, duration_s)
            )
        return new if self._before is None else join([self._before, new])

    def _refuse_hopeless_decoder(self) -> None:
        """No calibration would help, so nobody should sit through one."""
        decoder = self._config.decoder
        if problem := confusion(decoder.method, self._setup, decoder.options):
            raise DecoderRefusal(f"{problem}; use decoder.method auto")
        if needs_pool(decoder.method) and not self._borrowed.pool:
            raise DecoderRefusal(
                f"{decoder.method} needs other subjects' calibrations and there are none; "
                "list some in decoder.pool_files, or use decoder.method auto"
            )
