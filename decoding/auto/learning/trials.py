"""The trials that a subject's model is fitted to."""

from dataclasses import dataclass

from decoding.arrays import Floats


@dataclass(frozen=True, eq=False)
class Look:
    """One look at a target, from the calibration or from use.

    epoch:         the resampled EEG, (channels, samples), with the lead before the look.
    probabilities: of each target having been looked at; a calibration's trial has a single 1.
    start:         the sample of the flicker's window at which the look began.
    teaches:       whether the experts may learn from it. The lag is followed through any look.
    """

    epoch: Floats
    probabilities: Floats
    start: int = 0
    teaches: bool = True

    @property
    def target(self) -> int:
        """The likeliest target."""
        return int(self.probabilities.argmax())


@dataclass(frozen=True, eq=False)
class Placement:
    """How a look is laid on the templates.

    n_skipped: the samples at its start that are left out, as the gaze had not arrived.
    n_moved:   the whole samples by which it is moved earlier.
    moved_s:   the time by which it is moved earlier beyond those.
    delay_s:   how much of both is its own delay, and not the rig's lag.
    sign:      -1 where the EEG is inverted against the templates.
    """

    n_skipped: int = 0
    n_moved: int = 0
    moved_s: float = 0.0
    delay_s: float = 0.0
    sign: float = 1.0


Placed = tuple[Look, Placement]


@dataclass(frozen=True, eq=False)
class Observation:
    """A look from use, as the model of the looks before it saw it.

    That model had not learnt from the look, so these are honest tests of each expert.

    number:        how many looks came before it.
    placement:     where it lies under the templates, or None if they do not learn from it.
    timing:        the likelihood of each state of the lag tracker.
    others_timing: the same, against other people's responses.
    by_lines:      log likelihood ratios, (shifts, targets), of all experts but the own templates.
    fits:          its log likelihood against noise, by the templates and by the lines.
    fit:           the same, by the whole model.
    replaced:      the channels that the others had to stand in for.
    """

    look: Look
    number: int
    placement: Placement | None
    timing: Floats
    others_timing: Floats
    by_lines: Floats
    fits: tuple[float, float]
    fit: float
    replaced: list[int]
