"""Run one trial on the rig: cue, flicker, epoch, decision."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from acquisition.clock.timeline import GapError
from acquisition.live.epoch import Epoch
from app.engine.decoder_thread import Decoded, DecoderThread
from app.engine.rig import Rig
from app.runs.records import TrialRecord
from app.tasks.task import Plan
from decoding.arrays import Floats, to_samples
from decoding.selection.selector import Choice, Selector
from stimuli.markers import BASELINE, MARKERS
from stimuli.protocol import FlickerEnded, Marker, ShowDwell, StopFlicker
from stimuli.triggers import REST_CODE, VEP_CODE, TriggerLines, onset_code

_COMMIT_S = 0.25  # before onset: the last look at the amplifier
_MAX_DROPPED_SHARE = 0.1
_TOLERATED_DROPS = 4


def too_many_drops(ended: FlickerEnded) -> bool:
    return ended.dropped_frames > max(_TOLERATED_DROPS, _MAX_DROPPED_SHARE * ended.n_refreshes)


@dataclass(frozen=True)
class TrialRunner:
    """Without a selector, epochs are only cut. `first_sample` is the recording's."""

    rig: Rig
    decoder: DecoderThread
    selector: Selector | None
    first_sample: int

    def run(self, plan: Plan) -> tuple[TrialRecord, Decoded] | None:
        """Return None if the amplifier fell silent, or the keyboard left, before the flicker."""
        rig, config = self.rig, self.rig.config
        cue, onset, offset, code = _markers(plan, rig.wires)
        cueing = rig.display.show(plan.cue_scene or plan.scene, plan.cue_s, marker=cue)
        start_time = rig.began(cueing, config.timing.feedback_s)
        if rig.wait(lambda: rig.is_interrupted, max(0.0, plan.cue_s - _COMMIT_S)):
            return None
        step = rig.display.show(
            plan.scene, plan.flicker_s, flicker=True, marker=onset, end_marker=offset, trigger=code
        )
        onset_time = rig.began(step, plan.cue_s)
        epoch = rig.epoch(onset_time, code)
        decoded = self._decode(plan, epoch, step)
        ended = rig.display.ended.pop(step)
        if ended.fault:
            decoded = Decoded(reason=ended.fault)
        # Drawing without a graphics card drops many, which should not stop a demo.
        if not decoded.reason and too_many_drops(ended) and not rig.is_only_a_show:
            decoded = Decoded(reason=f"{ended.dropped_frames} frames were dropped")

        decision = decoded.choice.decision if decoded.choice else None
        reason = decoded.reason or (decision.problem if decision else "")
        lag_s = decoded.choice.lag_s if decoded.choice else None
        cut_short = decision is not None and ended.time > decoded.decided
        return TrialRecord(
            trial=plan.trial,
            kind=plan.kind,
            block=plan.block,
            target=plan.target,
            selected=decision and decision.target,
            valid=not reason,
            reason=reason,
            confidence=decision and decision.confidence,
            window_s=decision and decision.window_s,
            start_time=start_time,
            onset_time=onset_time,
            end_time=max(ended.time, decoded.decided),
            onset_sample=None
            if epoch.onset_sample is None
            else epoch.onset_sample - self.first_sample,
            flicker_s=ended.time - onset_time,
            dropped_frames=ended.dropped_frames,
            longest_frame_ms=1000 * ended.longest_frame_s,
            decision_ms=decision and 1000 * (decoded.decided - decoded.arrived),
            stop_ms=1000 * (ended.time - decoded.arrived) if cut_short else None,
            trigger_ms=self._trigger_ms(epoch),
            look_start_s=decision and decision.start_s,
            lag_ms=lag_s and 1000 * lag_s,
            n_unlearnt=decoded.choice.n_unlearnt if decoded.choice else 0,
            prior=plan.prior,
            suggestions=plan.suggestions,
        ), decoded

    def _decode(self, plan: Plan, epoch: Epoch, step: int) -> Decoded:
        rig, fs = self.rig, self.rig.acquirer.fs
        whole = to_samples(rig.config.decoder.latency_s, fs) + to_samples(plan.flicker_s, fs)

        shown = ShowDwell(step, 0, 0.0)

        def show_dwell(target: int, share: float) -> None:
            nonlocal shown
            if share or shown.share:
                rig.display.send(shown := ShowDwell(step, target, share))

        def select(read: Callable[[int], Floats]) -> Choice | Floats:
            prior = None if plan.prior is None else np.array(plan.prior)
            return self.selector.select(read, prior, show_dwell) if self.selector else read(whole)

        def stop_flicker(_: object) -> None:
            rig.display.send(StopFlicker(step))
            rig.wake()

        job = self.decoder.submit(epoch, select)
        job.add_done_callback(stop_flicker)
        rig.require(
            lambda: job.done() and step in rig.display.ended,
            plan.flicker_s + 30,
            "the trial to end",
        )
        return job.result()

    def _trigger_ms(self, epoch: Epoch) -> float | None:
        with self.rig.acquirer.changed:
            try:
                trigger = epoch.trigger()
            except GapError:
                return None
        return trigger and 1000 * trigger[2]


def _markers(plan: Plan, wires: TriggerLines) -> tuple[Marker | None, Marker, Marker, int]:
    """Return the cue, onset and offset markers, and the trigger code."""
    trial = {"trial": plan.trial}
    if plan.kind in ("rest", "vep"):
        code = wires.carry(REST_CODE if plan.kind == "rest" else VEP_CODE)
        onset = Marker(BASELINE, {"event": f"{plan.kind}_onset", **trial, "trigger": code})
        return None, onset, Marker(BASELINE, {"event": f"{plan.kind}_offset", **trial}), code
    code = wires.carry(onset_code(plan.target))
    cued = {**trial, "target": plan.target, "block": plan.block}
    return (
        Marker(MARKERS, {"event": "cue", **cued}) if plan.kind == "cued" else None,
        Marker(MARKERS, {"event": "onset", **cued, "trigger": code, **plan.details}),
        Marker(MARKERS, {"event": "offset", **trial}),
        code,
    )
