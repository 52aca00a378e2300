"""A session without a clock: the live task, selector and participant, with live timing added up."""

from dataclasses import dataclass, field, replace

import numpy as np

from acquisition.channels import channel_indices
from app.config.conversions import target_specs
from app.simulation.participant import LiveParticipant
from stimuli.codes import luminance_table
from stimuli.layout import patch_codes, resting_frame

# Measured live: from a decision's last sample to the green cross, and from there to the next step.
TO_CROSS_S, TO_NEXT_S = 0.06, 0.02


@dataclass
class Trial:
    """One trial: the key that the subject was after, the one selected, and the time it took."""

    intended_target: int | None
    selected: int | None
    window_s: float
    seconds: float


@dataclass
class ClocklessSession:
    config: object
    selector: object
    script: object
    trials: list[Trial] = field(default_factory=list)

    def __post_init__(self):
        self.person, self.now = LiveParticipant(self.config, self.script, 0.0), 0.0
        self._rows = channel_indices(
            self.person.labels, self.selector.setup.channels or self.person.labels
        )
        targets, hz = target_specs(self.config), self.config.display.refresh_hz
        self._resting = resting_frame(targets)
        n_frames = round(self.config.free_flicker_s * hz)
        self._table = luminance_table(patch_codes(targets), hz, n_frames)
        self._first_key = 0

    def begin_task(self):
        """Each task numbers its trials from 0."""
        self._first_key = len(self.trials)

    def run(self, task):
        """Run the task's next trial."""
        plan, person, began = task.next(), self.person, self.now
        if plan.target is not None:
            person.on_marker(self.now, {"event": "cue", "target": plan.target})
        self._pass_to(self.now + plan.cue_s)
        onset = self.now
        person.on_marker(
            onset, {"event": "onset", "target": plan.target, "trigger": 1, **plan.details}
        )
        choice = self._flicker(plan)
        decision = choice.decision
        person.on_marker(self.now, {"event": "offset"})
        effect = task.accept(not decision.problem, decision.target)
        selected = decision.target if effect.accepted else None
        intended = person.attention.intended_target
        self.now += TO_CROSS_S
        person.on_marker(self.now, {"event": "selection", "target": selected, "valid": True})
        undone = [self._first_key + trial for trial in effect.undoes]
        self.selector.review(self._first_key + plan.trial, choice, effect.accepted, undone)
        self.now += effect.hold_s + TO_NEXT_S
        self.trials.append(Trial(intended, selected, decision.window_s, self.now - began))
        return self.trials[-1]

    def _flicker(self, plan):
        person, onset, hz = self.person, self.now, self.config.display.refresh_hz
        eeg, n_frames, n_shown = np.empty((len(self._rows), 0)), round(plan.flicker_s * hz), 0

        def read(n):
            nonlocal eeg, n_shown
            n_due = min(n_frames, round(n / person.fs * hz))
            if self.config.simulation.epochs:  # Recorded EEG does not depend on the frames.
                n_due = 0
            for frame in range(n_shown, n_due):
                person.on_frame(onset + frame / hz, np.append(self._table[frame], 1))
            n_shown = n_due
            eeg = np.hstack([eeg, person.samples(n - eeg.shape[1]).T[self._rows]])
            return eeg

        choice = self.selector.select(read, plan.prior and np.array(plan.prior))
        person.on_frame(onset + n_shown / hz, np.append(self._resting, 0))
        self.now = person.time_of(person.n_samples)
        return choice

    def _pass_to(self, time):
        self.person.samples(max(1, round(time * self.person.fs) - self.person.n_samples))
        self.now = self.person.time_of(self.person.n_samples)


def trial_by_trial(task):
    """Make a free task wait as it does with a fixed window: the cross, then the whole pause."""
    task.gaze, plans = "on time", task.next
    task.next = lambda: replace(plans(), flicker_s=task._config.timing.flicker_s)
    return task
