"""Families of binary sequences for code-modulated flicker, as (sequences, steps) of 0 and 1."""

import random
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Family = Literal["gold", "m-sequence", "burst"]
Bits = NDArray[np.uint8]

LENGTHS = (31, 63, 127, 255, 511, 1023)

_MOST_CANDIDATES = 1500
_LEAST_SHIFT = 4  # steps between two targets on one m-sequence; fewer would pass for a lag
_N_GOLD_OF_63 = 65
_BURST_S, _BURST_GAPS_S, _BURST_CYCLE_S = 0.05, (0.2, 0.4), 2.2


def m_sequence(length: int) -> Bits:
    """Return the maximal-length sequence of a shift register; `length` is 2^m - 1."""
    from scipy.signal import max_len_seq  # it takes a second to import

    return np.asarray(max_len_seq(length.bit_length())[0], dtype=np.uint8)


def shifts(sequences: Bits, stride: int = 1) -> Bits:
    """Return each sequence begun at every `stride`-th step."""
    starts = range(0, sequences.shape[1], stride)
    return np.vstack([np.roll(sequences, -start, axis=1) for start in starts])


def gold_codes(length: int) -> Bits:
    """Return u, v and u xor each shift of v, for a preferred pair u, v (Gold 1967).

    v is every third step of u for an odd m, and every fifth for m = 2 mod 4. Other m have none.
    """
    u = m_sequence(length)
    v = u[np.arange(length) * (3 if length.bit_length() % 2 else 5) % length]
    return np.vstack([u, v, u ^ shifts(v[None])])


def modulate(sequences: Bits) -> Bits:
    """Send 1 as 01 and 0 as 10, so that every flash and gap lasts one or two steps."""
    return np.stack([1 - sequences, sequences], axis=-1).reshape(len(sequences), -1)


def bursts(rate_hz: float, length: int) -> Bits:
    """Return flashes of 50 ms that start 0.2 to 0.4 s apart (after Cabrera Castillos et al. 2023).

    A gap that closes the cycle can be longer.
    """
    draw = random.Random(0).random  # the one generator that Python promises never to change
    n_lit = max(1, round(_BURST_S * rate_hz))
    least, most = (max(n_lit + 1, round(gap_s * rate_hz)) for gap_s in _BURST_GAPS_S)
    found = np.zeros((_MOST_CANDIDATES, length), dtype=np.uint8)
    for row in found:
        start = first = int(draw() * least)
        while start <= first + length - least or start == first:
            row[np.arange(start, start + n_lit) % length] = 1
            start += least + int(draw() * (most - least + 1))
    return found


def usual_length(family: Family, n_targets: int, rate_hz: float) -> int:
    """Return the shortest cycle, before modulation, that leaves room for this many targets."""
    if family == "burst":
        return round(_BURST_CYCLE_S * rate_hz)
    if family == "gold":
        return 63 if n_targets <= _N_GOLD_OF_63 else 127
    return next((n for n in LENGTHS[1:] if n >= _LEAST_SHIFT * n_targets), LENGTHS[-1])


def candidates(family: Family, length: int, rate_hz: float, modulated: bool) -> Bits:
    """Return the family's distinct sequences, or a fair sample, to choose a keyboard's from."""
    if family == "burst":
        found = bursts(rate_hz, length)
    else:
        codes = gold_codes(length) if family == "gold" else m_sequence(length)[None]
        found = shifts(codes, -(-codes.size // _MOST_CANDIDATES))
    return np.unique(modulate(found) if modulated else found, axis=0)
