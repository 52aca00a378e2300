"""Does a stream keep its word about rate and time?"""

from dataclasses import dataclass

import numpy as np

from acquisition.clock.fit import floor_slope
from acquisition.errors import UnusableStream
from acquisition.live.acquirer import Acquirer

_MAX_RATE_ERROR = 0.03
_TRANSIT_RANGE_S = (-0.25, 1.0)
_UNIX_TIME_S = 1e9


@dataclass(frozen=True)
class Health:
    """Measured by when samples really arrive.

    transit_s: the least time from a sample's stamp to its arrival.
    burst_s:   the longest usual wait between arrivals.
    """

    declared_hz: float
    delivered_hz: float
    transit_s: float
    burst_s: float
    span_s: float

    @property
    def rate_error(self) -> float:
        return abs(self.delivered_hz / self.declared_hz - 1)

    @property
    def rate_is_wrong(self) -> bool:
        return self.rate_error > _MAX_RATE_ERROR

    def require_true_rate(self) -> None:
        if self.rate_is_wrong:
            raise UnusableStream(
                f"the stream declares {self.declared_hz:g} Hz but delivers "
                f"{self.delivered_hz:.0f} Hz; set the true rate in the amplifier's app (a Cyton "
                "with 16 channels runs at 125 Hz), or check its link for lost packets"
            )

    def require_lsl_clock(self) -> None:
        if abs(self.transit_s) > _UNIX_TIME_S:
            raise UnusableStream(
                "the stream's time stamps are Unix time, not the LSL clock; make its app stamp "
                "with local_clock() (for muse-lsl, add --lsltime)"
            )
        if not _TRANSIT_RANGE_S[0] <= self.transit_s <= _TRANSIT_RANGE_S[1]:
            side = "behind" if self.transit_s > 0 else "ahead of"
            raise UnusableStream(
                f"the stream's time stamps are {abs(self.transit_s):.2f} s {side} the LSL clock; "
                "restart its app, or make it stamp with local_clock()"
            )


def measure_health(acquirer: Acquirer) -> Health | None:
    """Return None until a few chunks have arrived."""
    with acquirer.changed:
        chunks = list(acquirer.arrivals)
    if len(chunks) < 4:
        return None
    counts, arrivals, stamps = np.array(chunks).T
    period = floor_slope(counts, arrivals)
    waits = np.diff(arrivals)
    # Weighted by time, since a burst often comes as many chunks with no wait between them.
    by_length = np.sort(waits)
    burst_s = by_length[np.searchsorted(np.cumsum(by_length), waits.sum() / 2)]
    return Health(
        declared_hz=acquirer.fs,
        delivered_hz=1 / period if period > 0 else np.inf,
        transit_s=float(np.nanmin(arrivals - stamps)),
        burst_s=float(burst_s),
        span_s=float(arrivals[-1] - arrivals[0]),
    )
