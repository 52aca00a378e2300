"""Read the English trigram model that the pocketsphinx package ships, for `GeneralModel`.

The package's own interface scores one word a call. Read as arrays, the file gives all 72,547 words
at once. The format is that of pocketsphinx's `lm_trie.c`, with these parts in order:

1. a header with the numbers of unigrams, bigrams and trigrams;
2. three tables of 65,536 logarithms: bigram probabilities, bigram back-offs, trigram probabilities;
3. a record for each unigram;
4. the bigrams and then the trigrams, as bit-packed rows that hold indices into those tables;
5. the words, each ended by a zero byte.

The trie runs backwards in time. A word's record points to the bigrams that end in the word, and a
bigram's row points to the trigrams that end in the bigram. Each row names its own oldest word.
"""

import functools
import importlib.util
import math
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from app.errors import RunFailure
from decoding.arrays import Floats

Indices = NDArray[np.int64]

_MAGIC = b"Trie Language Model\x03"
_NATS_PER_UNIT = math.log(1.0001)  # The file's logarithms are to base 1.0001.
_TABLE_BITS = 16  # The width of an index into a table of logarithms.
_UNIGRAM = np.dtype([("log_p", "<f4"), ("backoff", "<f4"), ("first_bigram", "<u4")])


def model_path() -> Path:
    """Return the model's file, without importing pocketsphinx and its speech recogniser."""
    spec = importlib.util.find_spec("pocketsphinx")
    folder = Path(spec.origin).parent if spec and spec.origin else Path("pocketsphinx")
    return folder / "model" / "en-us" / "en-us.lm.bin"


class _PackedRows:
    """A table of unsigned bit fields at byte `start` of `data`, with a spare row after `n_rows`.

    `widths` gives each field its number of bits, in order. `end` is the byte after the table.
    """

    def __init__(self, data: bytes, start: int, n_rows: int, **widths: int) -> None:
        self._widths, self._row_bits = widths, sum(widths.values())
        self._offsets = dict(zip(widths, accumulate(widths.values(), initial=0), strict=False))
        n_bytes = ((n_rows + 1) * self._row_bits + 7) // 8
        self._int64_at_byte: Indices = np.ndarray(n_bytes, "<i8", data, start, strides=(1,))
        self.end = start + n_bytes + 8

    def read(self, field: str, rows: Indices) -> Indices:
        """Return the named field of each of these rows."""
        first_bits = rows * self._row_bits + self._offsets[field]
        values: Indices = self._int64_at_byte[first_bits >> 3] >> (first_bits & 7)
        return values & ((1 << self._widths[field]) - 1)


class Trigrams:
    """The back-off trigram model in the file at `path`. A damaged file raises `RunFailure`.

    Attributes
    ----------
    words
        The model's words and symbols, such as `</s>`. A word's id is its index here.
    """

    def __init__(self, path: Path) -> None:
        try:
            self._parse(path.read_bytes())
        except (OSError, ValueError, TypeError) as error:
            problem = f"the English word model in {path} cannot be read ({error})"
            raise RunFailure(f"{problem}; reinstall the pocketsphinx package, version 5") from None

    def predict(self, older: str, newer: str) -> Floats:
        """Return the probability of each of `words` after the two words `older` and `newer`.

        An unknown word shortens the context, so "" for `older` gives the bigram probabilities.
        """
        older_id, newer_id = self._word_ids.get(older), self._word_ids.get(newer)
        if newer_id is None:
            return self._p_unigram.copy()
        p_words = self._predict_from_bigrams(newer_id).copy()
        if older_id is None:
            return p_words
        start, stop = self._first_bigram[newer_id : newer_id + 2]
        for context_row in start + np.flatnonzero(self._bigram_context[start:stop] == older_id):
            p_words *= self._backoff_table[self._bigrams.read("backoff", context_row)]
        rows = np.flatnonzero(self._trigram_context == older_id * len(self.words) + newer_id)
        bigram_rows = np.searchsorted(self._first_trigram, rows, "right") - 1
        p_words[self._last_words(bigram_rows)] = self._trigram_table[self._trigrams.read("p", rows)]
        return p_words

    @functools.lru_cache(maxsize=48)  # noqa: B019 (The commonest words take the longest.)
    def _predict_from_bigrams(self, word_id: int) -> Floats:
        backoff = math.exp(_NATS_PER_UNIT * self._unigrams["backoff"][word_id])
        p_words: Floats = self._p_unigram * backoff
        rows = np.flatnonzero(self._bigram_context == word_id)
        p_words[self._last_words(rows)] = self._bigram_table[self._bigrams.read("p", rows)]
        return p_words

    def _last_words(self, bigram_rows: Indices) -> Indices:
        """Return the id of the word that each bigram ends in."""
        return np.searchsorted(self._first_bigram, bigram_rows, "right") - 1

    def _parse(self, data: bytes) -> None:
        """Read the parts of the file, and index each n-gram by its context.

        A bigram's context is a word id. A trigram's is `older_id * n_words + newer_id`.
        """
        if not data.startswith(_MAGIC):
            raise ValueError("it is no trigram trie")
        header = np.frombuffer(data, "<u4", 4, len(_MAGIC))
        n_words, n_bigrams, n_trigrams, _ = header.tolist()
        offset = len(_MAGIC) + header.nbytes
        logs = np.frombuffer(data, "<f4", 3 * 2**_TABLE_BITS, offset)
        tables = np.exp(np.clip(_NATS_PER_UNIT * logs.astype(float), -100, 100))
        self._bigram_table, self._backoff_table, self._trigram_table = tables.reshape(3, -1)

        offset += logs.nbytes
        self._unigrams = np.frombuffer(data, _UNIGRAM, n_words + 1, offset)
        log_p_unigram = _NATS_PER_UNIT * self._unigrams["log_p"][:-1].astype(float)
        self._p_unigram: Floats = np.exp(np.maximum(log_p_unigram, -100))
        self._first_bigram = self._unigrams["first_bigram"].astype(np.int64)

        offset += self._unigrams.nbytes
        word_bits, row_bits = n_words.bit_length(), n_trigrams.bit_length()
        widths = {"word": word_bits, "backoff": _TABLE_BITS, "p": _TABLE_BITS}
        self._bigrams = _PackedRows(data, offset, n_bigrams, **widths, first_trigram=row_bits)
        offset = self._bigrams.end
        self._trigrams = _PackedRows(data, offset, n_trigrams, word=word_bits, p=_TABLE_BITS)
        self.words = data[self._trigrams.end + 4 :].decode().split("\0")[:-1]
        if len(self.words) != n_words:
            raise ValueError("it is cut short")
        self._word_ids = {word: index for index, word in enumerate(self.words)}

        bigram_rows = np.arange(self._first_bigram[-1] + 1)  # The header counts more than are used.
        self._bigram_context = self._bigrams.read("word", bigram_rows[:-1]).astype(np.int32)
        self._first_trigram = self._bigrams.read("first_trigram", bigram_rows)
        newer_ids = np.repeat(self._bigram_context, np.diff(self._first_trigram))
        older_ids = self._trigrams.read("word", np.arange(len(newer_ids)))
        self._trigram_context = older_ids * n_words + newer_ids
