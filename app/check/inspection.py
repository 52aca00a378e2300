"""Go through a rig part by part. One part's failure does not hide the others."""

import contextlib
from collections.abc import Iterator

import numpy as np

from acquisition.errors import AcquisitionFailure, UnusableStream
from app.check.findings import (
    Finding,
    failure,
    judge_channel,
    judge_montage,
    judge_screen,
    judge_stream,
)
from app.check.probe import probe
from app.config.loader import override
from app.config.schema import Config
from app.engine.rig import Rig, Stopped
from app.errors import RunFailure
from app.session.devices import rig_parts
from app.simulation.participant import ParticipantScript
from app.simulation.session_config import with_virtual_amplifier
from stimuli.errors import StimulusFailure, UnusablePort, UnusableRig

_N_FLIPS = 400
_LISTEN_S = 4.0


@contextlib.contextmanager
def open_rig(config: Config, simulate: bool, headless: bool) -> Iterator[Rig]:
    if simulate:
        config = with_virtual_amplifier(config)
    if config.amplifier.photodiode_channel:
        config = override(config, display={"photodiode_patch": True})
    stage, amplifier = rig_parts(config, headless, ParticipantScript() if simulate else None)
    try:
        with Rig(config, stage, amplifier, bear_display_failure=True) as rig:
            yield rig
    except Stopped:
        raise RunFailure("the check was stopped; run it again to finish it") from None


def inspect(rig: Rig) -> Iterator[Finding]:
    findings = list(_inspect_amplifier(rig))
    yield from findings
    failed = {finding.check for finding in findings if finding.status == "fail"}
    is_timed = not failed & {"stream", "labels", "samples", "clock", "sampling rate", "bursts"}
    try:
        yield judge_screen(rig.measure_screen(_N_FLIPS))
        if is_timed:
            yield from probe(rig)
    except UnusablePort as error:
        yield failure("triggers", error)
    except (UnusableRig, StimulusFailure) as error:
        yield failure("screen", error)


def _inspect_amplifier(rig: Rig) -> Iterator[Finding]:
    check = "stream"
    try:
        rig.connect_amplifier()
        stream = rig.amplifier.description
        yield Finding(check, "pass", f"{stream.name!r}, {stream.n_channels} channels")
        check = "labels"
        rig.start_acquiring()
        yield judge_montage(rig.acquirer.montage)
        check = "samples"
        timing = judge_stream(health := rig.listen(_LISTEN_S))
        if all(finding.status != "fail" for finding in timing):
            check = "clock"
            rig.adopt(health)
        yield from timing
        if n_gaps := _n_gaps(rig, health.span_s):
            detail = f"samples were lost {n_gaps} time(s) in {health.span_s:.0f} s"
            yield Finding("gaps", "warn", detail, "check the link; bring a dongle closer")
        yield from map(judge_channel, rig.quality())
    except (AcquisitionFailure, UnusableStream) as error:
        yield failure(check, error)


def _n_gaps(rig: Rig, seconds: float) -> int:
    missing = np.isnan(rig.acquirer.latest(seconds)[0])  # as a board marks what it lost
    return rig.acquirer.timeline.n_gaps + int(np.sum(missing[1:] > missing[:-1]))
