"""How a stream really delivers its samples, whatever it declares."""

import sys
from dataclasses import dataclass

import numpy as np

from acquisition.clock.delivery import (
    BURST_S,
    held_back,
    longest_usual_wait,
    nearest_common_rate,
    sample_period,
    stamped_period,
)
from acquisition.errors import UnusableStream
from acquisition.live.acquirer import Acquirer

LONGEST_BURST_S = 4.0

_MAX_RATE_ERROR = 0.1  # beyond this, packets lost or doubled are likelier than another crystal
_SAME_RATE = 0.002  # 16 degrees at 15 Hz after 1.5 s
_SLOW_TRANSIT_S = 0.25
_FTDI_STEPS = {
    "win32": "in Device Manager, open the dongle's COM port, Port Settings, Advanced, set Latency "
    "Timer to 1 and plug it in again",
    "darwin": "Apple's driver has no such setting, so install FTDI's own and set LatencyTimer to 1 "
    "in its Info.plist",
    "linux": "run `echo 1 | sudo tee /sys/bus/usb-serial/devices/ttyUSB0/latency_timer`, with your "
    "port's name, each time it is plugged in",
}


@dataclass(frozen=True)
class StreamHealth:
    """Measured by when samples really arrive.

    transit_s: the least time from a sample's stamp to its arrival.
    burst_s:   the longest usual wait between arrivals.
    held_s:    how late even the freshest stamps are, where an app doles bursts out.
    rate_doubt: the relative error of `delivered_hz`.
    timestamp_problem: why the stamps are not used, if they are not.
    """

    declared_hz: float
    delivered_hz: float
    transit_s: float
    burst_s: float
    span_s: float
    held_s: float = 0.0
    rate_doubt: float = 0.0
    timestamp_problem: str = ""

    @property
    def rate_error(self) -> float:
        return abs(self.delivered_hz / self.declared_hz - 1)

    @property
    def is_plain(self) -> bool:
        """Listening for longer would change nothing."""
        return self.rate_error + self.rate_doubt < _SAME_RATE and self.burst_s < BURST_S

    def rate_hz(self, earlier_hz: float | None = None) -> float:
        """Return the rate to decode at. `earlier_hz` is the calibration's.

        A measurement that close to a known rate is that rate, or no two sessions would agree.
        """
        common_hz = nearest_common_rate(self.delivered_hz)
        room = _SAME_RATE + 2 * self.rate_doubt
        # The calibration's rate gets more room, or one on the border would go either way.
        for known_hz, share in ((earlier_hz, 1.5), (self.declared_hz, 1), (common_hz, 1)):
            if known_hz and abs(self.delivered_hz / known_hz - 1) < share * room:
                return float(known_hz)
        return float(f"{self.delivered_hz:.4g}")

    def require_true_rate(self) -> None:
        if self.rate_error > _MAX_RATE_ERROR:
            raise UnusableStream(
                f"the stream declares {self.declared_hz:g} Hz but delivers "
                f"{self.delivered_hz:.0f} Hz; set the true rate in the amplifier's app (a Cyton "
                "with 16 channels runs at 125 Hz), or check its link for lost packets"
            )

    def require_short_bursts(self) -> None:
        if self.burst_s > LONGEST_BURST_S:
            raise UnusableStream(
                f"samples come in bursts {self.burst_s:.1f} s apart, too slowly for a live "
                "session; make the amplifier's app send smaller chunks"
            )

    def concerns(self, fs: float) -> dict[str, tuple[str, str]]:
        """Return, by topic, what the operator should know of a session at `fs`, and the remedy."""
        found = {}
        if fs != self.declared_hz:
            found["sampling rate"] = (
                f"the stream declares {self.declared_hz:g} Hz but delivers "
                f"{self.delivered_hz:.1f} Hz, so it is decoded at {fs:g} Hz",
                "if that is not the amplifier's true rate, check its link for lost packets",
            )
        if self.timestamp_problem:
            found["clock"] = stamp_concern(self.timestamp_problem)
        elif self.transit_s > _SLOW_TRANSIT_S:
            found["clock"] = (
                f"samples arrive {1000 * self.transit_s:.0f} ms after their stamps",
                "if the link is not that slow, the stamps have slipped, so restart its app",
            )
        if self.burst_s > BURST_S:
            effect = "which delays decisions"
            if self.held_s:
                effect = (
                    f"and their app stamps them about {1000 * self.held_s:.0f} ms late, "
                    "so onsets are corrected by that, roughly"
                )
            found["bursts"] = (
                f"samples come in bursts {self.burst_s:.2f} s apart, {effect}",
                "send smaller chunks, or for a Cyton cut the FTDI latency timer to 1 ms: "
                + _FTDI_STEPS.get(sys.platform, _FTDI_STEPS["linux"]),
            )
        return found


def stamp_concern(doubt: str) -> tuple[str, str]:
    return (
        f"the stream's time stamps {doubt}, so samples are placed by when they arrive",
        "keep the link as it is between calibration and use, since its delay now counts as lag",
    )


def as_note(concern: tuple[str, str]) -> str:
    cause, remedy = concern
    return f"{cause[0].upper()}{cause[1:]}; {remedy}."


def measure_health(acquirer: Acquirer) -> StreamHealth | None:
    """Return None until a few chunks have arrived."""
    with acquirer.changed:
        chunks, timestamp_problem = list(acquirer.arrivals), acquirer.timeline.doubt
    if len(chunks) < 4:
        return None
    counts, arrivals, stamps = np.array(chunks, dtype=np.float64).T
    stamps = np.where(np.isfinite(stamps), stamps, arrivals)
    burst_s = longest_usual_wait(arrivals)
    period, rate_doubt = sample_period(counts, arrivals, burst_s, 1 / acquirer.declared_hz)
    if not timestamp_problem and (exact := stamped_period(counts, arrivals, stamps, rate_doubt)):
        period, rate_doubt = exact, 0.0
    # Stamps that know when their samples were taken are not late, however those are sent.
    lateness = (arrivals if timestamp_problem else stamps) - period * counts
    is_stamped_late = np.median(lateness - lateness.min()) > 0.01
    return StreamHealth(
        declared_hz=acquirer.declared_hz,
        delivered_hz=1 / period if period > 0 else np.inf,
        transit_s=float(np.min(arrivals - stamps)),
        burst_s=burst_s,
        span_s=float(arrivals[-1] - arrivals[0]),
        held_s=held_back(counts, arrivals, period, burst_s) if is_stamped_late else 0.0,
        rate_doubt=rate_doubt,
        timestamp_problem=timestamp_problem,
    )
