"""A session without a clock: the live task, selector and participant, with live timing added up."""

from dataclasses import dataclass, field, replace

import numpy as np

from acquisition.channels import pick
from app.config.conversions import keys_of
from app.simulation.participant import LiveParticipant
from stimuli.codes import luminance_table, resting_luminance

# Measured live: from a decision's last sample to the green cross, and from there to the next step.
TO_CROSS_S, TO_NEXT_S = 0.06, 0.02


@dataclass
class Trial:
    """`meant` is the key that the person was after, and `seconds` all the time that it took."""

    meant: int | None
    selected: int | None
    window_s: float
    seconds: float


@dataclass
class Sitting:
    config: object
    selector: object
    script: object
    trials: list[Trial] = field(default_factory=list)

    def __post_init__(self):
        self.person, self.now = LiveParticipant(self.config, self.script, 0.0), 0.0
        self._rows = pick(self.person.labels, self.selector.setup.channels or self.person.labels)
        lights = [light for key in keys_of(self.config) for light in key.flickers]
        self._resting, hz = resting_luminance(lights), self.config.display.refresh_hz
        self._table = luminance_table(lights, hz, round(self.config.free_flicker_s * hz))
        self._first_key = 0

    def begin_task(self):
        """Each task numbers its trials from 0."""
        self._first_key = len(self.trials)

    def run(self, task):
        """Run the task's next trial."""
        plan, person, began = task.next(), self.person, self.now
        if plan.target is not None:
            person.hear(self.now, {"event": "cue", "target": plan.target})
        self._pass_to(self.now + plan.cue_s)
        onset = self.now
        person.hear(onset, {"event": "onset", "target": plan.target, "trigger": 1, **plan.details})
        choice = self._flicker(plan)
        decision = choice.decision
        person.hear(self.now, {"event": "offset"})
        effect = task.accept(not decision.problem, decision.target)
        selected, meant = decision.target if effect.accepted else None, person.attention.meant
        self.now += TO_CROSS_S
        person.hear(self.now, {"event": "selection", "target": selected, "valid": True})
        undone = [self._first_key + trial for trial in effect.undoes]
        self.selector.review(self._first_key + plan.trial, choice, effect.accepted, undone)
        self.now += effect.hold_s + TO_NEXT_S
        self.trials.append(Trial(meant, selected, decision.window_s, self.now - began))
        return self.trials[-1]

    def _flicker(self, plan):
        person, onset, hz = self.person, self.now, self.config.display.refresh_hz
        eeg, n_frames, n_shown = np.empty((len(self._rows), 0)), round(plan.flicker_s * hz), 0

        def read(n):
            nonlocal eeg, n_shown
            n_due = min(n_frames, round(n / person.fs * hz)) * (not self.config.simulation.epochs)
            for frame in range(n_shown, n_due):
                person.see(onset + frame / hz, np.append(self._table[frame], 1))
            n_shown = n_due
            eeg = np.hstack([eeg, person.samples(n - eeg.shape[1]).T[self._rows]])
            return eeg

        choice = self.selector.select(read, plan.prior and np.array(plan.prior))
        person.see(onset + n_shown / hz, np.append(self._resting, 0))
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
