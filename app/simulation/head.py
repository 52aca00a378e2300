"""The virtual participant's visual system: light in, EEG out."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from app.simulation.background import Background
from app.simulation.cortex import Cortex
from app.simulation.retina import Retina
from app.simulation.scalp import site_positions
from app.simulation.wander import Wander
from decoding.arrays import Floats
from stimuli.layout import TargetSpec, positions

_CROSSTALK = 0.25  # of one hemifield's response that appears over the other hemisphere
_NEIGHBOUR_GAIN = 0.06
_MIDDLE = np.array([0.5, 0.5])
# Picked so that seed 0 and the subjects "demo" and "S01" respond a little better than most, and
# seeds 0 to 9 have the population's mean and spread of size.
_PEOPLE = 3245

# From the San Diego recordings (Nakanishi, Wang, Wang and Jung 2015), in quarters of a second.
_FIRST_SIZE, _SETTLED_SIZE = 0.6, 1.3  # the fundamental starts at 0.7 of its mean size
_FIRST_DELAY_S, _SETTLED_DELAY_S = -0.008, 0.005  # and comes 7 ms sooner
_RIPPLE_TURN = 2.8  # radians; the first and third half seconds have a coherence of about 0.7
_WANDER_S = 0.8  # what is left over stays alike for about a second
_SIZE_WANDER = 0.17  # of the logarithm
_DELAY_WANDER_S = 0.002  # 0.15 radians at 12 Hz
_WEAK_WANDER = 0.65  # fitted: the weakest person there is also the least steady
_MOST_DELAY_S = 0.014


class Head:
    """The EEG of one seeded person who looks at a screen of keys.

    Each change in luminance evokes a VEP, whose shape depends on the key that is looked at. Its
    size, latency and shape adapt during a flicker, and the first two wander with attention.
    A VEP that has been evoked runs its course, wherever the gaze goes next.
    """

    def __init__(
        self,
        keys: Sequence[TargetSpec],
        channels: Sequence[str],
        fs: float,
        seed: int = 0,
        strength: float = 1.0,
        sitting: int = 0,
        light_age_s: float = 0.0,
    ) -> None:
        """`seed` chooses the person, and `sitting` the noise of one recording.

        `light_age_s` says that `respond` is given the light of that long before each sample.
        """
        sites = site_positions(channels)
        self._fs, self._strength, self._light_age_s = fs, strength, light_age_s
        # The VEPs are made this much early, so that a delay of either sign is causal.
        self._n_early = int(np.ceil(_MOST_DELAY_S * fs))
        person = np.random.default_rng([seed, 3, _PEOPLE])
        self._retina = Retina(fs)
        self._cortex = Cortex(sites, fs, person, light_age_s + self._n_early / fs)
        self._attention = Wander(np.random.default_rng([seed, 1, sitting]), 2, _WANDER_S)
        self._unsteadiness = np.exp(-_WEAK_WANDER * self._cortex.standing)
        self._background = Background(
            sites, fs, np.random.default_rng([seed, 0]), np.random.default_rng([seed, 2, sitting])
        )

        self._keys = keys
        self._centres = np.array(positions(keys), dtype=np.float64)
        extent = np.maximum(np.ptp(self._centres, axis=0), 1e-9)
        self._places = (self._centres - self._centres.min(axis=0)) / extent
        flickers = [flicker for key in keys for flicker in key.flickers]
        self._reverses = np.array([flicker.is_checkerboard for flicker in flickers])
        self._weights = np.zeros((len(flickers), 2))
        self._veps = self._cortex.veps(_MIDDLE)
        self._eyes_closed = False
        self._n_made = 0
        self._to_come = np.zeros((0, len(sites)))

    def look_at(self, target: int | None) -> None:
        """Gaze at a target, or at none, from the next light on."""
        if target is None:
            seen = np.full(len(self._keys), _NEIGHBOUR_GAIN / 4)
        else:
            distance = np.linalg.norm(self._centres - self._centres[target], axis=1)
            distance[target] = np.inf
            seen = _NEIGHBOUR_GAIN * (distance.min() / distance) ** 3
            seen[target] = 1
        halves = np.array([[1 - _CROSSTALK, _CROSSTALK], [_CROSSTALK, 1 - _CROSSTALK]])
        # A pair lies beside the fovea, where less cortex answers.
        fields = 0.8 * halves if len(self._keys[0].flickers) == 2 else np.ones((1, 2))
        self._weights = np.kron(seen[:, None], fields)
        self._veps = self._cortex.veps(_MIDDLE if target is None else self._places[target])

    def look_at_board(self) -> None:
        """Gaze at the lone checkerboard, which is shown in place of the first flicker."""
        self._weights = np.zeros_like(self._weights)
        self._weights[0] = 1
        self._veps = self._cortex.veps(_MIDDLE)

    def close_eyes(self, closed: bool) -> None:
        """Closed eyes see nothing and do not blink, and alpha grows. The gaze stays as it was."""
        self._eyes_closed = closed

    def respond(self, light: Floats, board: bool = False) -> Floats:
        """Return (samples, channels) for the next (samples, flickers) of luminance."""
        n = len(light)
        if n == 0:
            return self._to_come[:0]
        drive = self._retina.drive(light, self._reverses | board) @ self._weights
        if self._eyes_closed:
            drive[:] = 0
        evoked = self._evoke(self._modulate(drive))
        evoked[: len(self._to_come)] += self._to_come
        self._to_come = evoked[n:]
        self._n_made += n
        return self._strength * evoked[:n] + self._background.take(n, self._eyes_closed)

    def _modulate(self, drive: Floats) -> Floats:
        """Scale and delay each sample, for each part of the VEPs. The result is longer."""
        samples = np.arange(len(drive))
        built = self._retina.build_up(drive.sum(axis=1).mean(axis=1))
        times_s = (self._n_made + samples) / self._fs - self._light_age_s
        size, late = self._unsteadiness * self._attention.at(times_s).T
        main = np.interp(built, (0, 1), (_FIRST_SIZE, _SETTLED_SIZE))
        # The ripples change shape but not power: above 24 Hz, real responses start at full size.
        gains = np.array([main, np.cos(_RIPPLE_TURN * built), np.sin(_RIPPLE_TURN * built)])
        scaled = np.einsum("wn,nph->nwph", gains * np.exp(_SIZE_WANDER * size), drive)
        delay_s = np.interp(built, (0, 1), (_FIRST_DELAY_S, _SETTLED_DELAY_S))
        delay_s = np.clip(delay_s + _DELAY_WANDER_S * late, -_MOST_DELAY_S, _MOST_DELAY_S)
        whole, part = np.divmod(self._n_early + delay_s * self._fs, 1)
        moved = np.zeros((len(drive) + 2 * self._n_early + 1, *scaled.shape[1:]))
        for step, share in enumerate((1 - part, part)):
            np.add.at(moved, samples + whole.astype(int) + step, (share * scaled.T).T)
        return moved

    def _evoke(self, drive: Floats) -> Floats:
        """Return (samples, channels): the drive convolved with the VEPs, to the last one's end."""
        n = len(drive) + len(self._veps) - 1
        n_fft = fft.next_fast_len(n, real=True)
        spectra = (fft.rfft(each, n_fft, axis=0) for each in (drive, self._veps))
        return np.asarray(fft.irfft(np.einsum("fwph,fwphc->fc", *spectra), n_fft, axis=0)[:n])


def light_at_samples(flip_times: Floats, frames: Floats, sample_times: Floats, fs: float) -> Floats:
    """Return (samples, flickers): the frames' mean luminance around each sample.

    Frame i shows from `flip_times[i]` on, and the first one also before that. The mean is weighted
    by a triangle two samples wide; a plain one lets edges alias into the fast ripples.
    """
    first, last = np.searchsorted(flip_times, [sample_times[0] - 1 / fs, sample_times[-1] + 1 / fs])
    near = slice(max(first - 1, 0), last + 1)
    flip_times, frames = flip_times[near], frames[near]
    since = np.clip((sample_times[:, None] - flip_times[None, 1:]) * fs, -1, 1)
    shown = 0.5 + since * (1 - np.abs(since) / 2)
    return np.asarray(frames[0] + shown @ np.diff(frames, axis=0))
