"""The word model of a language as everyone writes it, which `PersonalModel` adapts to a subject.

English is predicted from the two words before, by a trigram model. Other languages have only word
frequencies, from the wordfreq package.
"""

import functools

import numpy as np

from app.config.error_messages import did_you_mean
from app.errors import BadInput
from app.language.offensive import offensive_pattern
from app.language.text import END, START, WORD, Context
from app.language.trigrams import Trigrams, model_path
from decoding.arrays import Floats
from decoding.language import Vocabulary

_MAX_WORDS = 40_000  # How many of wordfreq's commonest words are used.
_FREQUENCY_WEIGHT = 0.05  # The weight of frequencies, which have words that the trigrams lack.
_P_SENTENCE_END = 0.1  # The chance that a word ends its sentence, in a language with no trigrams.
_ENGLISH_CAPITALISED = (
    "Monday Tuesday Wednesday Thursday Friday Saturday Sunday January February April June July "
    "August September October November December Christmas Easter English TV"
)


class GeneralModel:
    """The model of the language with this `code`, such as `en`. It is shared, so it never changes.

    Attributes
    ----------
    vocabulary
        The known words, in lower case. A word's id is its index here.
    frequencies
        Each word's probability with no context, by id.
    offensive_ids
        The ids of slurs and obscenities.
    spellings
        Maps a word in lower case to its usual form, if that form has capitals.
    """

    def __init__(self, code: str) -> None:
        frequencies = word_frequencies(code)
        self._trigrams = Trigrams(model_path()) if code == "en" else None
        symbols = self._trigrams.words if self._trigrams else []
        trigram_ids = {word: index for index, word in enumerate(symbols) if WORD.fullmatch(word)}
        self.vocabulary = Vocabulary([*frequencies, *trigram_ids])
        words = self.vocabulary.words
        self.frequencies = np.array([frequencies.get(word, 0.0) for word in words])
        self.frequencies /= self.frequencies.sum()
        word_ids = {word: index for index, word in enumerate(words)}
        # These two arrays hold the same words, as the trigrams and the vocabulary number them.
        self._trigram_ids = np.array(list(trigram_ids.values()), dtype=np.intp)
        self._vocabulary_ids = np.array([word_ids[word] for word in trigram_ids], dtype=np.intp)
        self._end_trigram_id = symbols.index(END) if symbols else 0
        pattern = offensive_pattern(code)
        self.offensive_ids = np.flatnonzero([bool(pattern.fullmatch(word)) for word in words])
        capitalised = _ENGLISH_CAPITALISED.split() if code == "en" else []
        self.spellings = {word.lower(): word for word in capitalised}

    @functools.lru_cache(maxsize=8)  # noqa: B019 (A model lives as long as the process.)
    def predict(self, context: Context) -> tuple[Floats, float]:
        """Return each word's probability if the sentence goes on, and the probability that it ends.

        The array is indexed by word id. It is cached, so the caller must not change it.
        """
        older, newer = context
        if self._trigrams is None:
            return self.frequencies, 0.0 if newer == START else _P_SENTENCE_END
        p_symbols = self._trigrams.predict("" if newer == START else older, newer)
        p_known = p_symbols[self._trigram_ids]
        p_words = _FREQUENCY_WEIGHT * self.frequencies
        p_words[self._vocabulary_ids] += p_known * ((1 - _FREQUENCY_WEIGHT) / p_known.sum())
        return p_words, float(p_symbols[self._end_trigram_id] / p_symbols.sum())


@functools.cache
def general_model(code: str) -> GeneralModel:
    """Return the model of the language with this code, which is loaded once in each process."""
    return GeneralModel(code)


@functools.cache
def word_frequencies(code: str) -> dict[str, float]:
    """Return a language's commonest words with their frequencies, or raise `BadInput`."""
    import wordfreq

    languages = wordfreq.available_languages()
    if code not in languages:
        problem = f"there is no word list for {code!r}{did_you_mean(code, languages)}"
        raise BadInput(f"language.code: {problem}; use one of {', '.join(sorted(languages))}")
    frequencies = wordfreq.get_frequency_dict(code, "small")
    words = [word for word in frequencies if WORD.fullmatch(word)][:_MAX_WORDS]
    return {word: frequencies[word] for word in words}
