"""Send triggers and flash the corner patch, and find both in what the amplifier recorded."""

from collections.abc import Iterator

import numpy as np

from acquisition.clock.timeline import GapError
from acquisition.live.edges import light_onsets
from acquisition.live.epoch import Epoch, TriggerCode
from app.check.findings import Finding, judge_lag, judge_triggers
from app.engine.rig import Rig
from decoding.arrays import Floats
from stimuli.markers import BASELINE
from stimuli.protocol import Marker, Scene

# Each wire alone, all together, and one code three times over.
CODES = (1, 2, 4, 8, 16, 32, 64, 128, 255, 7, 7, 7)

_LIT_S, _DARK_S = 0.25, 0.4  # under two flashes a second, of one small patch
_LAG_RANGE_S = (-0.15, 0.35)


def probe(rig: Rig) -> Iterator[Finding]:
    config, montage = rig.config, rig.acquirer.montage
    if montage.trigger is None and config.triggers.port:
        detail = f"{config.triggers.port} opens, but the round trip is untested"
        yield Finding("triggers", "warn", detail, "set amplifier.trigger_channel")
    if montage.trigger is None and montage.photodiode is None:
        return
    times = _flash(rig)
    try:
        with rig.acquirer.changed:
            findings = list(_judge(rig, times))
    except (GapError, IndexError):
        findings = [
            Finding("timing", "fail", "samples were lost during the test", "check the link")
        ]
    yield from findings


def _flash(rig: Rig) -> list[float]:
    scene, steps = Scene(prompt="Testing triggers and display lag", active=()), []
    for code in map(rig.wires.carry, CODES):
        marker = Marker(BASELINE, {"event": "probe_onset", "trigger": code})
        rig.display.show(scene, _DARK_S)
        steps.append(rig.display.show(scene, _LIT_S, flicker=True, marker=marker, trigger=code))
    times = [rig.began(step, _LIT_S + _DARK_S) for step in steps]
    rig.wait(lambda: False, 1.5 + 2 * rig.acquirer.burst_s)  # for the last flash to arrive
    return times


def _judge(rig: Rig, times: list[float]) -> Iterator[Finding]:
    acquirer, config = rig.acquirer, rig.config
    codes = [rig.wires.carry(code) << rig.wires.shift for code in CODES]
    # Where the right code is missing, a wrong one shows which wire is at fault.
    triggers = [
        Epoch(acquirer, time, code=TriggerCode(code, rig.wires.bits)).trigger()
        for time, code in zip(times, codes, strict=True)
    ]
    if acquirer.montage.trigger is not None:
        seen = [trigger and (trigger[1] & rig.wires.bits, trigger[2]) for trigger in triggers]
        yield judge_triggers(codes, seen)
    if acquirer.montage.photodiode is None:
        return
    located = [acquirer.timeline.locate(time) for time in times]
    if config.triggers.epochs_from == "channel":
        located = [trigger and trigger[0] for trigger in triggers]
    onsets = np.array([sample for sample in located if sample is not None])
    lags_s = np.empty(0)
    if len(onsets):
        start = int(onsets[0]) - round(_DARK_S * acquirer.fs)
        signal = acquirer.buffer.read(start, acquirer.buffer.n_written)[-1]
        lags_s = light_lags(signal, onsets - start, acquirer.fs)
    yield judge_lag(lags_s, len(times), config.display.lag_s)


def light_lags(signal: Floats, onsets: Floats, fs: float) -> Floats:
    """Return the light's lag after each onset that had any, however the diode is wired."""

    def lags(edges: Floats) -> Floats:
        delays = (edges[None, :] - onsets[:, None]) / fs
        return np.asarray(delays[(delays > _LAG_RANGE_S[0]) & (delays < _LAG_RANGE_S[1])])

    # The test starts in the dark, so the first samples say which level that is.
    dark = np.nanmedian(signal[: max(1, round(0.2 * fs))])
    rises = np.nanmean(signal) >= dark
    return lags(light_onsets(signal if rises else -signal, fs))
