"""Generate the binary sequences of code-modulated flicker (c-VEP): Gold codes, m-sequences, bursts.

A sequence is one cycle of steps, each dark (0) or lit (1), and a set of them has the shape
(sequences, steps). `app.config.sequences` asks for a family's `candidate_sequences`, and then has
`sequence_choice` choose among them. A config must give the same sequences on every computer, for
ever.
"""

import math
import random
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Family = Literal["gold", "m-sequence", "burst"]
Bits = NDArray[np.uint8]

M_SEQUENCE_LENGTHS = (31, 63, 127, 255, 511, 1023)  # Each is 2^m - 1, for a register of m bits.

_MAX_CANDIDATES = 1500
_MIN_SHIFT = 4  # The steps between two targets on one m-sequence. Fewer would pass for a lag.
_N_GOLD_CODES_OF_63 = 65
_BURST_S, _BURST_INTERVAL_RANGE_S, _BURST_CYCLE_S = 0.05, (0.2, 0.4), 2.2


def m_sequence(length: int) -> Bits:
    """Return the maximal-length sequence of a shift register of m bits. `length` is 2^m - 1."""
    from scipy.signal import max_len_seq  # Importing it takes a second.

    return np.asarray(max_len_seq(length.bit_length())[0], dtype=np.uint8)


def circular_shifts(sequences: Bits, stride: int = 1) -> Bits:
    """Return every sequence rotated to start at step 0, then at `stride`, 2 `stride` and so on."""
    starts = range(0, sequences.shape[1], stride)
    return np.vstack([np.roll(sequences, -start, axis=1) for start in starts])


def gold_codes(length: int) -> Bits:
    """Return u, v, and u xor each shift of v, for a preferred pair of m-sequences (Gold 1967).

    With `length` = 2^m - 1, v is every third step of u for an odd m, and every fifth step for
    m = 2 mod 4. No other m has a preferred pair.
    """
    u = m_sequence(length)
    decimation = 3 if length.bit_length() % 2 else 5
    v = u[np.arange(length) * decimation % length]
    return np.vstack([u, v, u ^ circular_shifts(v[None])])


def modulate(sequences: Bits) -> Bits:
    """Replace 1 by 01 and 0 by 10, so that every flash and every gap lasts one or two steps."""
    return np.stack([1 - sequences, sequences], axis=-1).reshape(len(sequences), -1)


def burst_codes(rate_hz: float, length: int) -> Bits:
    """Return random sequences of `length` steps, at `rate_hz` steps a second, of sparse flashes.

    Flashes last 50 ms and start 0.2 to 0.4 s apart, after Cabrera Castillos et al. 2023. The
    interval that closes the cycle can be longer.
    """
    uniform = random.Random(0).random  # Python promises never to change this one generator.
    n_lit = max(1, round(_BURST_S * rate_hz))
    min_steps, max_steps = (max(n_lit + 1, round(s * rate_hz)) for s in _BURST_INTERVAL_RANGE_S)
    sequences = np.zeros((_MAX_CANDIDATES, length), dtype=np.uint8)
    for sequence in sequences:
        start = first_start = int(uniform() * min_steps)
        while start <= first_start + length - min_steps or start == first_start:
            sequence[np.arange(start, start + n_lit) % length] = 1
            start += min_steps + int(uniform() * (max_steps - min_steps + 1))
    return sequences


def default_length(family: Family, n_targets: int, rate_hz: float) -> int:
    """Return the steps, before modulation, of the shortest cycle that fits this many targets.

    A length of 31 is used only if the config asks for it.
    """
    if family == "burst":
        return round(_BURST_CYCLE_S * rate_hz)
    if family == "gold":
        return 63 if n_targets <= _N_GOLD_CODES_OF_63 else 127
    long_enough = (n for n in M_SEQUENCE_LENGTHS[1:] if n >= _MIN_SHIFT * n_targets)
    return next(long_enough, M_SEQUENCE_LENGTHS[-1])


def candidate_sequences(family: Family, length: int, rate_hz: float, modulated: bool) -> Bits:
    """Return a family's distinct sequences, or an even sample of them, to choose the targets' from.

    `length` is in steps before modulation, and `rate_hz` in steps a second. With `modulated`, each
    sequence goes through `modulate`, which doubles its length.
    """
    if family == "burst":
        sequences = burst_codes(rate_hz, length)
    else:
        codes = gold_codes(length) if family == "gold" else m_sequence(length)[None]
        sequences = circular_shifts(codes, stride=math.ceil(codes.size / _MAX_CANDIDATES))
    return np.unique(modulate(sequences) if modulated else sequences, axis=0)
