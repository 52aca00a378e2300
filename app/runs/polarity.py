"""Which way up a run's EEG is.

A recording holds what the amplifier sent, and the decoders take it so. A calibration therefore fits
the later sessions of its rig, whichever release recorded it. Only what is made for people and for
other programs, the reports and the exports, is turned the right way up.
"""

from dataclasses import replace

from acquisition.boards.catalogue import board_name
from acquisition.boards.openbci import inverts_eeg
from acquisition.trial_set import TrialSet
from app.runs.run import Run


def is_inverted(run: Run) -> bool:
    """Return whether the run's EEG is the reference less the electrode, and so upside down."""
    amplifier = run.config.amplifier
    if run.info.simulated:
        return False
    if amplifier.polarity != "auto":
        return amplifier.polarity == "inverted"
    return inverts_eeg(board_name(amplifier.board or ""), tuple(amplifier.commands or ()))


def upright_trials(run: Run, trials: TrialSet) -> TrialSet:
    """Return trials that were cut from the run, with their EEG and VEP the right way up."""
    if not is_inverted(run):
        return trials
    return replace(trials, eeg=-trials.eeg, vep=None if trials.vep is None else -trials.vep)
