"""Turn measurements of a rig into pass, warn or fail, with a remedy."""

import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from acquisition.errors import UnusableStream
from acquisition.live.health import StreamHealth
from acquisition.live.montage import Montage
from acquisition.live.quality import REMEDIES, ChannelQuality
from decoding.arrays import Floats
from stimuli.protocol import Ready

Status = Literal["pass", "warn", "fail"]

_JITTER_S = 0.004  # 22 degrees at 15 Hz
_LAG_ERROR_S = 0.008
_ROOMY_BYTES = 1e9


@dataclass(frozen=True)
class Finding:
    check: str
    status: Status
    detail: str
    remedy: str = ""
    values: dict[str, float] = field(default_factory=dict)


def failure(check: str, error: Exception) -> Finding:
    """Our errors read "cause; remedy"."""
    cause, _, remedy = str(error).rpartition("; ")
    return Finding(check, "fail", cause or remedy, remedy if cause else "")


def judge_screen(ready: Ready) -> Finding:
    refresh = ready.refresh
    if ready.pacing != "vsync":
        detail = f"not measured: frames are paced by the clock at {refresh.code_hz:g} Hz"
        return Finding("screen", "warn", detail, "for a person, use a screen with vertical sync")
    values = {"refresh_hz": refresh.measured_hz, "dropped_share": refresh.dropped_share}
    detail = (
        f"{refresh.measured_hz:.2f} Hz under load, {1000 * refresh.jitter_s:.2f} ms jitter, "
        f"{refresh.dropped_share:.1%} dropped"
    )
    if refresh.dropped_share > 0.005:
        return Finding("screen", "warn", detail, "close other programs; run full screen", values)
    return Finding("screen", "pass", detail, values=values)


def judge_stream(health: StreamHealth) -> list[Finding]:
    rate = f"{health.declared_hz:g} Hz declared, {health.delivered_hz:.1f} Hz delivered"
    clock = f"samples arrive {1000 * health.transit_s:.0f} ms after their stamps"
    values = {
        "sampling rate": {"delivered_hz": health.delivered_hz},
        "clock": {"transit_s": health.transit_s},
        "bursts": {"burst_s": health.burst_s, "held_s": health.held_s},
    }
    findings = {
        check: Finding(check, "pass", detail, values=values[check])
        for check, detail in (("sampling rate", rate), ("clock", clock))
    }
    for check, (detail, remedy) in health.concerns(health.rate_hz()).items():
        findings[check] = Finding(check, "warn", detail, remedy, values[check])
    for check, require in (
        ("sampling rate", health.require_true_rate),
        ("bursts", health.require_short_bursts),
    ):
        try:
            require()
        except UnusableStream as error:
            findings[check] = failure(check, error)
    return list(findings.values())


def judge_montage(montage: Montage) -> Finding:
    detail = f"decoding from {', '.join(montage.channels)}"
    if montage.reference:
        detail += f" against {', '.join(montage.reference_channels)}"
    if montage.notes:
        remedy = "remove amplifier.labels if the stream's names are the right ones"
        return Finding("labels", "warn", f"{detail}. {' '.join(montage.notes)}", remedy)
    return Finding("labels", "pass", detail)


def judge_channel(channel: ChannelQuality) -> Finding:
    name, values = (
        f"channel {channel.label}",
        {"rms": channel.rms, "mains_ratio": channel.mains_ratio},
    )
    size = f"{channel.rms:.3g} rms in 5-45 Hz, mains {channel.mains_ratio:.1f} times that"
    if channel.problem is None:
        return Finding(name, "pass", size, values=values)
    if channel.problem in ("mains", "noisy"):
        return Finding(
            name, "warn", f"{channel.problem}: {size}", REMEDIES[channel.problem], values
        )
    return Finding(name, "fail", channel.problem, REMEDIES[channel.problem], values)


def judge_triggers(sent: Sequence[int], seen: Sequence[tuple[int, float] | None]) -> Finding:
    """`seen` holds each trigger's code and delay in the amplifier's channel."""
    arrived = [trigger for trigger in seen if trigger is not None]
    if len(arrived) < len(sent):
        return Finding(
            "triggers",
            "fail",
            f"{len(arrived)} of {len(sent)} triggers reached the amplifier",
            "check the cable, triggers.port, triggers.box and amplifier.trigger_mask, or lengthen "
            "triggers.pulse_s",
        )
    for code, (got, _) in zip(sent, arrived, strict=True):
        if got != code:
            remedy = "check each wire of the cable, and amplifier.trigger_mask"
            return Finding("triggers", "fail", f"code {code} arrived as {got}", remedy)
    delay_s, jitter_s = _centre_and_jitter(np.array([delay for _, delay in arrived]))
    detail = f"all {len(sent)} codes exact, {_timing(delay_s, jitter_s)} after their markers"
    values = {"delay_s": delay_s, "jitter_s": jitter_s}
    if jitter_s > _JITTER_S:
        return Finding("triggers", "warn", detail, "set triggers.epochs_from to channel", values)
    return Finding("triggers", "pass", detail, values=values)


def judge_lag(lags_s: Floats, n_flashes: int, configured_s: float) -> Finding:
    if len(lags_s) < n_flashes:
        return Finding(
            "display lag",
            "fail",
            f"the photodiode saw {len(lags_s)} of {n_flashes} flashes",
            "fix it over the top left corner of the screen, and check amplifier.photodiode_channel",
        )
    lag_s, jitter_s = _centre_and_jitter(lags_s)
    detail, values = (
        f"light shows {_timing(lag_s, jitter_s)} after onset",
        {"lag_s": lag_s, "jitter_s": jitter_s},
    )
    if jitter_s > _JITTER_S:
        remedy = "run full screen with variable refresh off, or take epochs from a trigger channel"
        return Finding("display lag", "warn", detail, remedy, values)
    if abs(lag_s - configured_s) > _LAG_ERROR_S:
        remedy = f"set display.lag_s to {lag_s:.3f} before calibrating; leave decoder.latency_s"
        return Finding("display lag", "warn", detail, remedy, values)
    return Finding("display lag", "pass", detail, values=values)


def judge_disk(data_dir: Path) -> Finding:
    folder = next(path for path in (data_dir, *data_dir.absolute().parents) if path.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        return Finding("disk", "fail", f"{folder} cannot be written", "choose another --data-dir")
    free = shutil.disk_usage(folder).free
    if free < _ROOMY_BYTES:
        return Finding("disk", "warn", f"only {free / 1e6:.0f} MB free", "free some disk space")
    return Finding("disk", "pass", f"{free / 1e9:.0f} GB free for {data_dir}")


def _centre_and_jitter(delays_s: Floats) -> tuple[float, float]:
    return float(np.median(delays_s)), float(np.std(delays_s))


def _timing(delay_s: float, jitter_s: float) -> str:
    return f"{1000 * delay_s:.1f} ms (jitter {1000 * jitter_s:.1f} ms)"
