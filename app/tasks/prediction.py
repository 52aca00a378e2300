"""What the writer is likely to choose next: suggestions, and a prior over the targets."""

from collections.abc import Iterable, Sequence

import numpy as np

from app.config.schema import Config
from app.config.targets import suggestion_slots
from app.language.forecast import Forecast
from app.language.general import general_model
from app.language.personal import PersonalModel
from app.language.text import CLOSING_MARKS, Context, after, context_at, current_word, tokens
from app.runs.typed_text import shared_length
from decoding.language import bounded_prior

_MIN_LETTERS = 21  # fewer make a menu, not an alphabet
_TAKES_SUGGESTION = 0.85  # people sometimes spell on past a suggested word

# Shares of the prior that the language model does not decide.
_FIXED = {"backspace": 0.06, "undo": 0.03, "page": 0.02, "speak": 0.02}
_OTHER_ACTION = 0.01
_PUNCTUATION = 0.1  # of word endings
_CAPITALS = 0.1  # of a letter's chance, on a keyboard that has both cases


def has_alphabet(config: Config) -> bool:
    letters = [t for t in config.targets if len(t.types) == 1 and t.types.isalpha()]
    return len(letters) >= _MIN_LETTERS


class Predictor:
    """`remembered` is what the person wrote before. It includes the text's first `n_known`."""

    def __init__(self, config: Config, remembered: Iterable[str] = (), n_known: int = 0) -> None:
        self._targets = config.targets
        self._slots = suggestion_slots(config.targets)
        typed = {target.types for target in config.targets}
        self._case_shares = [
            _CAPITALS if t.types.isupper() and t.types.lower() in typed else 1.0
            for t in config.targets
        ]
        self._model = PersonalModel(general_model(config.language.code), config.language.words)
        for line in remembered:
            self._model.learn_line(line)
        self._finished, self._n_known = "", n_known
        self._learnt: list[tuple[int, Context, str]] = []  # each word, after where it ends
        self._forecast: Forecast | None = None

    def suggest(self, text: str) -> list[str]:
        return [each.text for each in self._forecast_for(text).suggestions(current_word(text))]

    def prior(self, text: str, suggestions: Sequence[str] = ()) -> list[float]:
        """Return a probability per target, rounded as it is stored for replay."""
        forecast, word = self._forecast_for(text), current_word(text)
        total = forecast.mass(word)
        if total == 0:  # a name or a slip: only backspace is known to be likely
            weights = np.array([1.0 + 5 * (t.action == "backspace") for t in self._targets])
            return [round(float(p), 6) for p in bounded_prior(weights)]
        chances = dict(forecast.suggestions(word)) if suggestions else {}
        offered = [(each.lower(), _TAKES_SUGGESTION * chances.get(each, 0)) for each in suggestions]
        ending = forecast.chance(word)
        # With suggestions, a word ends in a space before its punctuation is chosen.
        mark = _PUNCTUATION * ending if word else total * forecast.ends * bool(self._slots)
        weights = np.zeros(len(self._targets))
        for index, target in enumerate(self._targets):
            longer = (word + target.types).lower()
            if target.types == " ":
                weights[index] = ending + 0.1 * total * (text[-1:] in CLOSING_MARKS)
            elif target.types in CLOSING_MARKS:
                weights[index] = mark
            elif target.types:
                taken = sum(p for each, p in offered if each.startswith(longer) and " " not in each)
                weights[index] = (forecast.mass(longer) - taken) * self._case_shares[index]
            elif target.action != "suggestion":
                weights[index] = _FIXED.get(target.action, _OTHER_ACTION) * total
        weights[self._slots[: len(offered)]] = [chance for _, chance in offered]
        return [round(float(p), 6) for p in bounded_prior(weights)]

    def _forecast_for(self, text: str) -> Forecast:
        finished = text[: len(text) - len(current_word(text))]
        if self._forecast is None or finished != self._finished:
            self._learn(finished)
            context = context_at(finished, len(finished))
            self._forecast = Forecast(self._model, context, len(self._slots))
        return self._forecast

    def _learn(self, finished: str) -> None:
        """Count the finished words that the text holds now; deleted ones are unlearnt."""
        n_same, self._finished = shared_length(self._finished, finished), finished
        while self._learnt and self._learnt[-1][0] >= n_same:
            self._model.count(*self._learnt.pop()[1:], -1)
        self._n_known = min(self._n_known, len(finished))
        start = self._learnt[-1][0] if self._learnt else self._n_known
        context = context_at(finished, start)
        for end, token in tokens(finished, start, len(finished)):
            self._learnt.append((end, context, token))
            self._model.count(context, token, 1)
            context = after(context, token)
