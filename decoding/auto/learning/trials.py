"""The records of one trial from which the `auto` decoder learns.

A `Fixation` is the EEG and its probable target. An `Alignment` says where it lies on the time axis
of the templates. An `Observation` adds how the model scored it before learning from it. All three
compare and hash by identity, so that they can be the keys of caches.
"""

from dataclasses import dataclass

import numpy as np

from decoding.arrays import Floats
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.setup import Trials


@dataclass(frozen=True, eq=False)
class Fixation:
    """The EEG of one look at a target, from the calibration or from use.

    Attributes
    ----------
    epoch : ndarray, shape (channels, samples)
        The EEG at the working rate, with a lead before the fixation.
    p_targets : ndarray, shape (targets,)
        The probability that the subject looked at each target. A calibration's has a single 1.
    start : int
        The sample of the trial's window at which the fixation began.
    is_for_training : bool
        Whether the experts may learn from it. The lag is tracked through every fixation.
    """

    epoch: Floats
    p_targets: Floats
    start: int = 0
    is_for_training: bool = True

    @property
    def target(self) -> int:
        """The most probable target."""
        return int(self.p_targets.argmax())


def labelled_fixations(preprocessor: Preprocessor, *sets: Trials) -> list[Fixation]:
    """Return any number of sets of raw, cued trials as fixations at the working rate."""
    fixations, labels = [], np.eye(len(preprocessor.codebook))
    for trials in sets:
        epochs = preprocessor.resample(np.asarray(trials.X, dtype=np.float64))
        fixations += [Fixation(*each) for each in zip(epochs, labels[trials.y], strict=True)]
    return fixations


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a fixation is cut, moved and signed to match the templates. The default changes nothing.

    Attributes
    ----------
    n_skipped : int
        The number of samples left out at its start, as the gaze had not arrived.
    n_advanced : int
        The number of whole samples by which it is moved earlier.
    advance_s : float
        The time by which it is also moved earlier, by interpolation.
    delay_s : float
        How much of both moves is the trial's own delay, and not the lag of the rig.
    sign : float
        -1 where the EEG is inverted against the templates, and otherwise 1.
    """

    n_skipped: int = 0
    n_advanced: int = 0
    advance_s: float = 0.0
    delay_s: float = 0.0
    sign: float = 1.0


AlignedFixation = tuple[Fixation, Alignment]


@dataclass(frozen=True, eq=False)
class Observation:
    """A fixation from use, as scored by the model of the fixations before it.

    That model had not learnt from the fixation, so these scores are held-out tests of each expert.

    Attributes
    ----------
    fixation : Fixation
        The fixation itself.
    index : int
        The number of observations that came before it.
    alignment : Alignment or None
        Where it lies under the templates. None keeps the templates from learning from it, since
        the trials are not phase-locked.
    lag_likelihood : ndarray, shape (states,)
        The likelihood of each state of the lag tracker, against the subject's own templates.
    population_lag_likelihood : ndarray, shape (states,)
        That likelihood against other subjects' responses.
    line_llr : ndarray, shape (shifts, targets)
        The log likelihood ratios of every expert but the subject's own templates.
    expert_log_factors : ndarray, shape (2,)
        The `log_bayes_factor` for a response against noise, by the templates and by the lines.
    log_factor : float
        The `log_bayes_factor` by the whole model.
    bad_channels : list of int
        The rows that had to be interpolated from the others.
    """

    fixation: Fixation
    index: int
    alignment: Alignment | None
    lag_likelihood: Floats
    population_lag_likelihood: Floats
    line_llr: Floats
    expert_log_factors: Floats
    log_factor: float
    bad_channels: list[int]
