"""Recognise the columns that a headset's software computed from the EEG, and stored beside it.

Mind Monitor, EmotivPRO and others write band powers, contact quality and scores of attention in the
same table as the samples. A decoder would take them for electrodes without complaint. `columns`
asks this module about every column that would otherwise pass for EEG: `has_derived_name` judges
its label, and `find_derived` its values, for the labels that no list foresees.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import welch

from acquisition.channels import canonical_label, is_scalp_site

Floats = NDArray[np.float64]

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # This splits `POW.O1.BetaL` and `HeadBandOn`.
_DERIVED_WORD = re.compile(
    r".*(delta|theta|alpha|beta|gamma|power).*|smr|tbr|bands?|bp|pow|psd|fft|spectrum|energy|"
    r"feat(ure)?s?|rms|std|snr|variance|entropy|ratio|score|metric|probability|"  # Measures.
    r"hsi|horseshoe|cq|headband(on)?|blink|jaw|artifact|"  # The signal's quality.
    r"pm|fe|attention|meditation|mellow|concentration|focus|calm|engagement|excitement|stress|"
    r"relaxation|interest|workload|drowsiness|mindfulness|restfulness"  # Scores of a mental state.
)

_MAX_SAMPLES = 100_000  # A column is judged on this many samples from its middle.
_MIN_SAMPLES = 200
_MIN_UPDATES_HZ = 40  # A value that is held for longer than this rate's period is no EEG sample.
_MIN_HELD_FACTOR = 3  # Nor is one that is held this many times as long as another column's.
_MAX_ROUNDED_HELD_S = 0.1  # But coarsely rounded EEG may stay on one level for up to this long.
_MAX_GRADES = 5  # A column with no more whole numbers than this holds grades, such as 1, 2 and 4.
_SLOW_BAND_HZ, _FLICKER_BAND_HZ = (0.5, 4.0), (8.0, 60.0)
# The power in the flicker band over that in the slow band. Below the first, a column is too smooth
# for EEG. Below the second, it is slow enough to be suspect, as a random walk is.
_SMOOTH_RATIO, _SLOW_RATIO = 1e-4, 0.25
_EEG_RMS_UV = (1.0, 200.0)  # The usual size of EEG in the flicker band.
_MIN_WEAKER_FACTOR = 30  # No electrode's signal is this many times smaller than the others'.
_MAX_RMS_IN_VOLTS = 1e-3  # A smaller signal may be EEG in volts.


class _Behaviour(NamedTuple):
    """How a column's values change.

    Attributes
    ----------
    n_held
        For how many samples a value stays, at the upper quartile. It is 1 for EEG, even if the
        electrode is at its amplifier's limit for long stretches.
    is_rounded
        Whether most changes are to a neighbouring level, as in smooth EEG that is coarsely rounded.
    rms
        The root mean square in the flicker band, in the column's own unit.
    fast_over_slow
        The power in the flicker band over that in the slow band.
    """

    n_held: float
    is_rounded: bool
    rms: float
    fast_over_slow: float


def has_derived_name(label: str) -> bool:
    """Return whether a word of a label names a computed measure, as in `Alpha_TP9`."""
    return any(_DERIVED_WORD.fullmatch(word.lower()) for word in _WORD.findall(label[:100]))


def find_derived(
    data: Floats, fs: float, labels: Sequence[str], candidates: Sequence[int]
) -> dict[int, str]:
    """Return why each of the `candidates` that does not behave as EEG is not EEG, by its index.

    `data` is (columns, samples) at `fs` Hz, and `labels` has a label for each column. Each reason
    completes "the column ...". A column that is named for a site is suspected only of being held,
    and a flat column of nothing, since it may be a dead electrode.
    """
    first = max(0, (data.shape[1] - _MAX_SAMPLES) // 2)
    excerpts = {column: data[column, first : first + _MAX_SAMPLES] for column in candidates}
    sites = {canonical_label(labels[column]) for column in candidates}
    sites = set(filter(is_scalp_site, sites))
    reasons, behaviours = {}, {}
    for column, excerpt in excerpts.items():
        values, is_site = excerpt[np.isfinite(excerpt)], is_scalp_site(labels[column])
        if not is_site and _names_a_measure_of(labels[column], sites):
            reasons[column] = "is named as a measure of another column"
        elif not is_site and 0 < len(values) < len(excerpt) / 2:
            reasons[column] = "is blank in most rows"
        elif len(values) < _MIN_SAMPLES or values.min() == values.max():
            continue
        elif not is_site and _holds_grades(values):
            reasons[column] = "holds only a few whole numbers"
        else:
            behaviours[column] = _measure(values, fs)
    reasons.update(_find_held(behaviours, fs))
    live = {column: each for column, each in behaviours.items() if column not in reasons}
    return reasons | _find_slow(live, labels)


def _names_a_measure_of(label: str, sites: set[str]) -> bool:
    """Return whether a label is one of `sites` with a word added, such as `O1_level` beside `O1`.

    A label of two sites, such as `O1-O2`, is a bipolar channel.
    """
    parts = re.findall(r"[A-Z0-9]+", canonical_label(label))
    has_word = any(part.isalpha() and not is_scalp_site(part) for part in parts)
    return has_word and not sites.isdisjoint(parts)


def _holds_grades(values: Floats) -> bool:
    return bool((values == np.round(values)).all()) and len(np.unique(values)) <= _MAX_GRADES


def _measure(values: Floats, fs: float) -> _Behaviour:
    """Measure a column's finite values.

    The spectrum is a median, which artifacts hardly move. It leaves out the extreme values, so that
    an electrode that was at its amplifier's limit for most of the time is judged on the rest.
    """
    changes = np.flatnonzero(np.diff(values))
    n_held = np.quantile(np.diff(changes, prepend=-1, append=len(values) - 1), 0.75)
    in_steps = values / np.median(np.abs(np.diff(values)[changes]))
    is_rounded = bool(np.median(np.diff(np.unique(in_steps.round(3)))) > 0.7)
    inside = values[(values > values.min()) & (values < values.max())]
    moving = inside if len(inside) >= _MIN_SAMPLES else values
    n_segment = max(2, min(len(moving), round(2 * fs)))
    hz, power = welch(moving, fs, nperseg=n_segment, detrend="linear", average="median")
    slow, fast = (
        float(power[(hz >= low_hz) & (hz <= high_hz)].sum() * hz[1])
        for low_hz, high_hz in (_SLOW_BAND_HZ, _FLICKER_BAND_HZ)
    )
    return _Behaviour(float(n_held), is_rounded, fast**0.5, fast / slow if slow > 0 else np.inf)


def _find_held(behaviours: Mapping[int, _Behaviour], fs: float) -> dict[int, str]:
    """Find the columns that are updated more slowly than the samples, and repeated in between."""
    n_shortest = min((behaviour.n_held for behaviour in behaviours.values()), default=1)
    n_limit = min(_MIN_HELD_FACTOR * n_shortest, max(2, fs / _MIN_UPDATES_HZ))
    held = [
        column
        for column, behaviour in behaviours.items()
        if behaviour.n_held >= (_MAX_ROUNDED_HELD_S * fs if behaviour.is_rounded else n_limit)
    ]
    return dict.fromkeys(held, "holds each value for several samples")


def _find_slow(behaviours: Mapping[int, _Behaviour], labels: Sequence[str]) -> dict[int, str]:
    """Find the columns, other than sites, that have next to nothing at flicker frequencies.

    A slow drift alone proves nothing, since an amplifier with no high-pass filter has one. The
    column must either be smooth, or be far smaller than the columns that are surely EEG. Those are
    the sites, or else the columns that have the size of EEG in microvolts.
    """
    low_uv, high_uv = _EEG_RMS_UV
    eeg_rms = [each.rms for column, each in behaviours.items() if is_scalp_site(labels[column])]
    eeg_rms = eeg_rms or [each.rms for each in behaviours.values() if low_uv < each.rms < high_uv]
    min_rms = float(np.median(eeg_rms)) / _MIN_WEAKER_FACTOR if eeg_rms else 0.0
    reasons = {}
    for column, (*_, rms, fast_over_slow) in behaviours.items():
        is_tiny = _MAX_RMS_IN_VOLTS < rms < min(min_rms, low_uv)
        is_slow = fast_over_slow < (_SLOW_RATIO if is_tiny else _SMOOTH_RATIO)
        if is_slow and not is_scalp_site(labels[column]):
            reasons[column] = "changes too slowly to be EEG"
    return reasons
