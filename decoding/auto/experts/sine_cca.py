"""Correlation with weighted harmonics: the expert that needs no calibration."""

from collections.abc import Sequence

import numpy as np

from decoding.arrays import Floats
from decoding.auto import tuning
from decoding.auto.experts.line_meter import LineMeter, Lines, squares, usual_pattern
from decoding.auto.signal.preprocessing import Preprocessor
from decoding.decoders.halffield import hemispheres

_TINY = 1e-30
_MOST_HARMONICS = 16  # slow reversals put their energy in high harmonics
_TOP_HZ = 80.0
_SHORTEST_S = 0.05
_ALPHA_HZ, _ALPHA_WIDTH_HZ = 10.6, 3.5
_PHASE_SCALE = float(np.i0(tuning.CCA_PHASE_FOCUS))
_LONGEST_LATENCY_S = 0.2  # a longer one skips a gaze shift, and says nothing of the rig's lag


class SineCCA:
    """Log odds against noise from one epoch alone.

    A response is lines at a target's harmonics that share one scalp pattern. This is CCA with a
    prior on that pattern, and with the noise taken from around each line. Left/right pairs are
    read from opposite hemispheres.
    """

    def __init__(
        self, pre: Preprocessor, channels: Sequence[str] | None, doubt_alpha: bool
    ) -> None:
        """`doubt_alpha` costs some accuracy, and keeps resting alpha from passing for a look."""
        self._pre, self._doubt_alpha = pre, doubt_alpha
        hz, places = np.unique(pre.harmonics.frequencies_hz, return_inverse=True)
        self._places = places.reshape(pre.harmonics.frequencies_hz.shape)
        n_harmonics = int(np.clip(40 / hz[0], tuning.N_CCA_HARMONICS, _MOST_HARMONICS))
        self._hz = hz[:, None] * np.arange(1, n_harmonics + 1)
        top_hz = min(max(_TOP_HZ, 1.5 * hz[-1]), pre.fs / 2)
        self._weights = _usual_weights(self._hz) * (self._hz < top_hz)
        self._n_early = round(tuning.CCA_EARLY_S * pre.fs)

        left, right = hemispheres(channels or ())
        n_sides = len(pre.codes[0])
        self.reads_sides = n_sides == 2 and bool(left and right)
        self._rows: Sequence[list[int] | slice] = (
            [right, left] if self.reads_sides else [slice(None)] * n_sides
        )
        pattern = usual_pattern(channels or ())
        self._meters = [
            LineMeter(self._hz.ravel(), pre.fs, top_hz, None if pattern is None else pattern[rows])
            for rows in self._rows
        ]
        self._phases_rad = None if pattern is None else _usual_phases(pre)

    def confusable_targets(self) -> tuple[int, int] | None:
        """Return two targets with the same frequencies, if there are any."""
        places = self._places if self.reads_sides else np.sort(self._places)
        first_with: dict[bytes, int] = {}
        for target, row in enumerate(places):
            if (twin := first_with.setdefault(row.tobytes(), target)) != target:
                return twin, target
        return None

    def __call__(self, epoch: Floats, start: int = 0) -> Floats:
        """Score one resampled epoch by power alone, so wherever in the flicker it starts."""
        return self._score(epoch, None)[0]  # type: ignore[no-any-return]

    def by_lag(self, epoch: Floats, start: int) -> Floats:
        """Return (lags, targets), with the usual phase, for an epoch `start` samples late."""
        scores = self._score(epoch, start)
        return np.broadcast_to(scores, (len(self._pre.lags.lags_s), scores.shape[1]))

    def _score(self, epoch: Floats, start: int | None) -> Floats:
        pre = self._pre
        first = max(pre.n_lead - self._n_early - 1, 0)
        # Differences flatten the spectrum, so that slow waves do not leak into the lines.
        changes = np.diff(epoch[:, first:])
        total = np.zeros((1, len(self._places)))
        if changes.shape[1] < _SHORTEST_S * pre.fs:
            return total
        window = pre.clean(changes)
        window_s = window.shape[1] / pre.fs
        # Harmonics that a short window cannot resolve must not count twice.
        weights = self._weights / np.hypot(1, 1 / (self._hz[:, :1] * window_s))
        cost = tuning.CCA_HARMONIC_COST * squares(weights)
        # The two sides of a pair hear much the same noise.
        belief = window_s / (window_s + tuning.CCA_SETTLING_S) / np.sqrt(len(self._rows))
        for meter, rows, places in zip(self._meters, self._rows, self._places.T, strict=True):
            if (lines := meter(window[rows])) is None:
                continue
            shares, against = _doubt(lines, self._hz) if self._doubt_alpha else (1.0, 0.0)
            excess = _evidence(lines, weights * shares) - cost - against
            gain = 1 / (1 / lines.n_free + 1 / tuning.CCA_STRENGTH)
            total += belief * (gain * excess[places] - tuning.CCA_CHANCE_NATS)
            if self._phases_rad is not None and start is not None:
                since_s = (start + first + 0.5 - pre.n_lead) / pre.fs - pre.lags.lags_s[:, None]
                expected = self._phases_rad + 2 * np.pi * self._hz[places, 0] * since_s
                total = total + _phase_evidence(lines.focal[:: self._hz.shape[1]][places], expected)
        return total - self._doubt_alpha * tuning.CCA_REST_NATS


def _usual_weights(hz: Floats) -> Floats:
    """Return the power of each harmonic, (frequencies, harmonics), against the noise around it."""
    # Below 8 Hz a harmonic's place in the spectrum matters, not its number.
    rank = np.maximum(hz / np.maximum(hz[:, :1], 8), 1)
    low_hz, high_hz = tuning.CCA_RESPONSE_HZ
    falling = 1 / (1 + (hz / high_hz) ** 4)
    return np.asarray(rank**tuning.CCA_RISE * falling / falling[:, :1] / (1 + (low_hz / hz) ** 4))


def _usual_phases(pre: Preprocessor) -> Floats | None:
    """Return each target's usual phase at the window's start, if the flicker is phase-locked.

    Only a design that gives its targets different phases is taken to state them.
    """
    codes = [code for row in pre.harmonics.codes for code in row]
    phases_rad = np.array([code.phase_rad for code in codes])
    plain = len(codes) == len(pre.codes) and not any(code.is_checkerboard for code in codes)
    stated = np.ptp(phases_rad) > 0 and pre.latency_s <= _LONGEST_LATENCY_S
    return phases_rad + tuning.CCA_PHASE_RAD if plain and stated else None


def _evidence(lines: Lines, weights: Floats) -> Floats:
    """Return how well each frequency's lines fit a response, from G = sum of w v v' over them.

    G's largest eigenvalue is the power in one shared pattern, and its trace that in any.
    """
    parts = lines.anywhere * np.sqrt(weights, dtype=np.float32).reshape(-1, 1, 1)
    parts = parts.reshape(len(weights), 2 * weights.shape[1], -1)
    turned = np.ascontiguousarray(parts.swapaxes(1, 2))
    gram = turned @ parts if parts.shape[2] < parts.shape[1] else parts @ turned
    shared = squares(gram @ gram) ** 0.25  # as good as the eigenvalue, and quicker
    fundamental = weights[:, 0] * squares(lines.focal[:: weights.shape[1]])
    return np.asarray(
        tuning.CCA_SHARED * shared
        + tuning.CCA_ANYWHERE * squares(parts)
        + tuning.CCA_FUNDAMENTAL * fundamental
    )


def _doubt(lines: Lines, hz: Floats) -> tuple[Floats, Floats]:
    """Return the share of each line that alpha cannot explain, and what speaks for alpha instead.

    Alpha can be of any strength, so a line in its band counts only so far, and the harmonics must
    do the rest. A response fills one of the line's coordinates, whereas strong alpha, which has
    several sources, fills them all: more power than that speaks against a look.
    """
    power = _in_alpha(hz) * squares(lines.anywhere).reshape(hz.shape)
    halves = _in_alpha(hz / 2) * np.interp(hz / 2, lines.bins_hz, lines.raw_bins)
    overtone = tuning.CCA_ALPHA_OVERTONE * halves / (lines.raw.reshape(hz.shape) + _TINY)
    shares = 1 / np.hypot(1, power / tuning.CCA_ALPHA_CAP) / (1 + overtone)
    beyond = np.maximum(power.max(axis=1) - tuning.CCA_ALPHA_CAP, 0)
    return shares, tuning.CCA_ALPHA_COST * beyond


def _in_alpha(hz: Floats) -> Floats:
    """Return about 1 from 8 to 13 Hz, falling to 0 within 2 Hz on either side."""
    cubed = np.square((hz - _ALPHA_HZ) / _ALPHA_WIDTH_HZ) ** 3
    return np.asarray(1 / (1 + np.square(cubed)))


def _phase_evidence(focal: Floats, expected_rad: Floats) -> Floats:
    """Return log(1 - p + p vonMises(phase - expected)), which a wrong lag can lower only so far."""
    along = focal[:, 0] * np.cos(expected_rad) + focal[:, 1] * np.sin(expected_rad)
    agreement = along / np.sqrt(squares(focal) + tuning.CCA_PHASE_NOISE)
    locked = np.exp(tuning.CCA_PHASE_FOCUS * agreement) / _PHASE_SCALE
    return np.asarray(np.log1p(tuning.CCA_PHASE_TRUST * (locked - 1)))
