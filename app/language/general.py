"""A language as everyone writes it: English from two words of context, others by frequency."""

import functools

import numpy as np

from app.config.problems import did_you_mean
from app.errors import BadInput
from app.language.offensive import offensive_pattern
from app.language.text import END, START, WORD, Context
from app.language.trigrams import Trigrams, model_path
from decoding.arrays import Floats
from decoding.language import Vocabulary

_N_WORDS = 40_000
_BY_FREQUENCY = 0.05  # the share that keeps words which the trigrams lack, such as new ones
_ENDS = 0.1  # the share of words that end a sentence, where nothing better is known
_ENGLISH_NAMES = (
    "Monday Tuesday Wednesday Thursday Friday Saturday Sunday January February April June July "
    "August September October November December Christmas Easter English TV"
)


class GeneralModel:
    """It is shared by all writers, so nothing in it changes."""

    def __init__(self, code: str) -> None:
        frequencies = word_frequencies(code)
        self._trigrams = Trigrams(model_path()) if code == "en" else None
        theirs = self._trigrams.words if self._trigrams else []
        kept = [at for at, word in enumerate(theirs) if WORD.fullmatch(word)]
        self.vocabulary = Vocabulary([*frequencies, *(theirs[at] for at in kept)])
        words = self.vocabulary.words
        self.frequencies = np.array([frequencies.get(word, 0.0) for word in words])
        self.frequencies /= self.frequencies.sum()
        numbers = {word: number for number, word in enumerate(words)}
        self._theirs = np.array(kept, dtype=np.intp)
        self._ours = np.array([numbers[theirs[at]] for at in kept], dtype=np.intp)
        self._end = theirs.index(END) if theirs else 0
        pattern = offensive_pattern(code)
        self.offensive = np.flatnonzero([bool(pattern.fullmatch(word)) for word in words])
        self.spellings = {name.lower(): name for name in _ENGLISH_NAMES.split() if code == "en"}

    @functools.lru_cache(maxsize=8)  # noqa: B019 (a model lives as long as the process)
    def following(self, context: Context) -> tuple[Floats, float]:
        """Return each word's probability if the sentence goes on, and that of its ending."""
        if self._trigrams is None:
            return self.frequencies, _ENDS * (context[1] != START)
        theirs = self._trigrams.following("" if context[1] == START else context[0], context[1])
        of_words = theirs[self._theirs]
        chances = _BY_FREQUENCY * self.frequencies
        chances[self._ours] += of_words * ((1 - _BY_FREQUENCY) / of_words.sum())
        return chances, float(theirs[self._end] / theirs.sum())


@functools.cache
def general_model(code: str) -> GeneralModel:
    return GeneralModel(code)


@functools.cache
def word_frequencies(code: str) -> dict[str, float]:
    import wordfreq

    languages = wordfreq.available_languages()
    if code not in languages:
        raise BadInput(
            f"language.code: there is no word list for {code!r}{did_you_mean(code, languages)}; "
            f"use one of {', '.join(sorted(languages))}"
        )
    common = wordfreq.get_frequency_dict(code, "small")
    words = [word for word in common if WORD.fullmatch(word)][:_N_WORDS]
    return {word: common[word] for word in words}
