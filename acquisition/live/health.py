"""Judge how a live stream really delivers its samples, whatever it declares.

Before any flicker, the engine listens for a few seconds and calls `measure_health`. The result
chooses the sampling rate to decode at, refuses a stream that cannot serve a session, and words the
warnings that sessions and `ssvep check` show. The estimators are in `acquisition.clock.delivery`.
"""

import sys
from dataclasses import dataclass

import numpy as np

from acquisition.clock import delivery
from acquisition.errors import UnusableStream
from acquisition.live.acquirer import Acquirer

MAX_BURST_S = 4.0  # The longest usual wait between chunks that a live session can work with.

_MAX_RATE_ERROR = 0.1  # The largest relative error of the declared rate; more means lost packets.
_RATE_TOLERANCE = 0.002  # How closely two rates agree to count as one: 16° at 15 Hz after 1.5 s.
_SLOW_TRANSIT_S = 0.25  # The transit time above which the operator is warned.
_FTDI_STEPS = {  # How to cut the latency timer of a Cyton's dongle, for each `sys.platform`.
    "win32": "in Device Manager, open the dongle's COM port, Port Settings, Advanced, set Latency "
    "Timer to 1 and plug it in again",
    "darwin": "close the OpenBCI GUI and set amplifier.board, since BrainFlow sets the timer "
    "itself; only on macOS 10.9 to 10.15, edit the driver's Info.plist as OpenBCI's guide says",
    "linux": "run `echo 1 | sudo tee /sys/bus/usb-serial/devices/ttyUSB0/latency_timer`, with your "
    "port's name, each time it is plugged in",
}


@dataclass(frozen=True)
class StreamHealth:
    """A stream's rate and timing, as measured from the arrival of its samples.

    Attributes
    ----------
    declared_hz, delivered_hz
        The sampling rate that the stream declares, and the measured one.
    transit_s
        The least time from a sample's timestamp to its arrival.
    burst_s
        The longest usual wait between arrivals.
    span_s
        How much of the stream was measured.
    hold_back_s
        How late even the least delayed timestamps are, where an app sends each burst piecemeal.
    rate_uncertainty
        The relative error of `delivered_hz`.
    timestamp_problem
        An empty string if the timestamps are used. Otherwise it says why they are not, in words
        that complete "the timestamps ...".
    """

    declared_hz: float
    delivered_hz: float
    transit_s: float
    burst_s: float
    span_s: float
    hold_back_s: float = 0.0
    rate_uncertainty: float = 0.0
    timestamp_problem: str = ""

    @property
    def rate_error(self) -> float:
        """The relative difference of the measured rate from the declared one."""
        return abs(self.delivered_hz / self.declared_hz - 1)

    @property
    def is_conclusive(self) -> bool:
        """Whether the rate is surely as declared, with no bursts, so that listening can end."""
        is_as_declared = self.rate_error + self.rate_uncertainty < _RATE_TOLERANCE
        return is_as_declared and self.burst_s < delivery.MIN_BURST_S

    def rate_hz(self, calibration_hz: float | None = None) -> float:
        """Return the sampling rate to decode at.

        A measurement that is close to a known rate is taken to be that rate, or no two sessions
        would agree. The known rates are, in order, `calibration_hz`, at which the subject's
        calibration was recorded, the declared rate, and the nearest common rate. The first gets
        half as much tolerance again, or a rate on the border would go either way.
        """
        common_hz = delivery.nearest_common_rate(self.delivered_hz)
        tolerance = _RATE_TOLERANCE + 2 * self.rate_uncertainty
        for known_hz, factor in ((calibration_hz, 1.5), (self.declared_hz, 1), (common_hz, 1)):
            if known_hz and abs(self.delivered_hz / known_hz - 1) < factor * tolerance:
                return float(known_hz)
        return float(f"{self.delivered_hz:.4g}")

    def require_true_rate(self) -> None:
        """Raise `UnusableStream` if the measured rate is far from the declared one."""
        if self.rate_error > _MAX_RATE_ERROR:
            raise UnusableStream(
                f"the stream declares {self.declared_hz:g} Hz but delivers "
                f"{self.delivered_hz:.0f} Hz; set the true rate in the amplifier's app (a Cyton "
                "with 16 channels runs at 125 Hz), or check its link for lost packets"
            )

    def require_short_bursts(self) -> None:
        """Raise `UnusableStream` if chunks come too seldom for a live session."""
        if self.burst_s > MAX_BURST_S:
            raise UnusableStream(
                f"samples come in bursts {self.burst_s:.1f} s apart, too slowly for a live "
                "session; make the amplifier's app send smaller chunks"
            )

    def concerns(self, fs: float) -> dict[str, tuple[str, str]]:
        """Return the operator's warnings about a session that decodes at `fs` Hz.

        Each is a pair of cause and remedy, under its topic: "sampling rate", "clock" or "bursts".
        """
        concerns = {}
        if fs != self.declared_hz:
            concerns["sampling rate"] = (
                f"the stream declares {self.declared_hz:g} Hz but delivers "
                f"{self.delivered_hz:.1f} Hz, so it is decoded at {fs:g} Hz",
                "if that is not the amplifier's true rate, check its link for lost packets",
            )
        if self.timestamp_problem:
            concerns["clock"] = timestamp_concern(self.timestamp_problem)
        elif self.transit_s > _SLOW_TRANSIT_S:
            concerns["clock"] = (
                f"samples arrive {1000 * self.transit_s:.0f} ms after their stamps",
                "if the link is not that slow, the stamps have slipped, so restart its app",
            )
        if self.burst_s > delivery.MIN_BURST_S:
            effect = "which delays decisions"
            if self.hold_back_s:
                effect = (
                    f"and their app stamps them about {1000 * self.hold_back_s:.0f} ms late, "
                    "so onsets are corrected by that, roughly"
                )
            concerns["bursts"] = (
                f"samples come in bursts {self.burst_s:.2f} s apart, {effect}",
                "send smaller chunks, or for a Cyton cut the FTDI latency timer to 1 ms: "
                + _FTDI_STEPS.get(sys.platform, _FTDI_STEPS["linux"]),
            )
        return concerns


def timestamp_concern(problem: str) -> tuple[str, str]:
    """Return the cause and remedy to show when the timestamps are rejected for this `problem`."""
    return (
        f"the stream's time stamps {problem}, so samples are placed by when they arrive",
        "keep the link as it is between calibration and use, since its delay now counts as lag",
    )


def format_concern(concern: tuple[str, str]) -> str:
    """Join a concern's cause and remedy into one sentence for the operator."""
    cause, remedy = concern
    return f"{cause[0].upper()}{cause[1:]}; {remedy}."


def measure_health(acquirer: Acquirer) -> StreamHealth | None:
    """Measure a stream from the chunks so far, or return None until there are four of them.

    A hold-back is looked for only if the times by which samples are placed scatter by over 10 ms.
    Timestamps that say when their samples were taken are not late, however those are sent.
    """
    with acquirer.changed:
        chunks, timestamp_problem = list(acquirer.arrivals), acquirer.timeline.timestamp_problem
    if len(chunks) < 4:
        return None
    counts, arrivals, timestamps = np.array(chunks, dtype=np.float64).T
    timestamps = np.where(np.isfinite(timestamps), timestamps, arrivals)
    burst_s, declared_s = delivery.burst_interval_s(arrivals), 1 / acquirer.declared_hz
    period_s, uncertainty = delivery.period_from_arrivals(counts, arrivals, burst_s, declared_s)
    if not timestamp_problem:
        exact_s = delivery.period_from_timestamps(counts, arrivals, timestamps, uncertainty)
        if exact_s is not None:
            period_s, uncertainty = exact_s, 0.0
    delays_s = (arrivals if timestamp_problem else timestamps) - period_s * counts
    is_late = np.median(delays_s - delays_s.min()) > 0.01
    return StreamHealth(
        declared_hz=acquirer.declared_hz,
        delivered_hz=1 / period_s if period_s > 0 else np.inf,
        transit_s=float(np.min(arrivals - timestamps)),
        burst_s=burst_s,
        span_s=float(arrivals[-1] - arrivals[0]),
        hold_back_s=delivery.hold_back_s(counts, arrivals, period_s, burst_s) if is_late else 0.0,
        rate_uncertainty=uncertainty,
        timestamp_problem=timestamp_problem,
    )
