"""A word-frequency language model, and the bounded prior that is made from it."""

import bisect
import heapq
from collections.abc import Collection, Mapping

import numpy as np

from decoding.arrays import Floats

MAX_PRIOR_RATIO = 30.0

_NEVER = 1e-12  # what rounding leaves of a boost that was taken back
_LAST_CHARACTER = chr(0x10FFFF)


class WordModel:
    """Words are matched in lower case, and suggested as they were given."""

    def __init__(self, frequencies: Mapping[str, float]) -> None:
        self._frequency = {word.lower(): frequency for word, frequency in frequencies.items()}
        self._spelling = {word.lower(): word for word in frequencies}
        self._words = sorted(self._frequency)
        self._weights = np.array([self._frequency[word] for word in self._words])

    def boost(self, word: str, frequency: float) -> None:
        """Make a word, known or new, more frequent by this much."""
        key = word.lower()
        at = bisect.bisect_left(self._words, key)
        if key not in self._frequency:
            self._words.insert(at, key)
            self._weights = np.insert(self._weights, at, 0.0)
            self._frequency[key], self._spelling[key] = 0.0, key
        if word != key:
            self._spelling[key] = word
        self._frequency[key] += frequency
        self._weights[at] = self._frequency[key]

    def frequency(self, word: str) -> float:
        return self._frequency.get(word.lower(), 0.0)

    def mass(self, prefix: str) -> float:
        """Return the summed frequency of the words that start so."""
        total = float(self._weights[self._span(prefix)].sum())
        return total if total > _NEVER else 0.0

    def completions(self, prefix: str, count: int, without: Collection[str] = ()) -> list[str]:
        """Return the most frequent longer words that start so, but none of `without`."""
        span, unwanted = self._span(prefix), {word.lower() for word in (*without, prefix)}
        weights = self._weights[span]
        n_best = min(len(weights), count + len(unwanted))
        best: list[int] = np.argpartition(-weights, n_best - 1)[:n_best].tolist() if n_best else []
        words = {self._words[span.start + at] for at in best if weights[at] > _NEVER} - unwanted
        ranked = heapq.nsmallest(count, words, key=lambda word: (-self._frequency[word], word))
        return [self._spelling[word] for word in ranked]

    def _span(self, prefix: str) -> slice:
        start = bisect.bisect_left(self._words, prefix.lower())
        return slice(start, bisect.bisect_left(self._words, prefix.lower() + _LAST_CHARACTER))


def bounded_prior(weights: Floats) -> Floats:
    """Normalise, with no target more than MAX_PRIOR_RATIO times less likely than another.

    So the EEG can always overrule the language, and names and digits stay within reach.
    """
    raised = np.maximum(weights, weights.max() / MAX_PRIOR_RATIO or 1.0)
    return np.asarray(raised / raised.sum())
