"""Free selection: nothing is cued, and the person writes or commands."""

import time
from collections.abc import Callable
from dataclasses import replace

from app.config.schema import Config
from app.config.targets import suggestion_slots
from app.language.text import current_word
from app.tasks.editor import Editor
from app.tasks.prediction import Predictor, has_alphabet
from app.tasks.task import Break, Effect, Plan
from decoding.selection.settings import Gaze
from stimuli.protocol import Scene

_REST_WAITS_S = 60.0  # for the word to be finished
_DOZING_GAP_S = 4.0


class FreeTask:
    """With a dynamic window the person sets the pace: a flicker that selects nothing is followed by
    the next at once. After a long rest only one key flickers, until it is looked at.

    `text` is an earlier text to go on with.
    """

    def __init__(
        self,
        config: Config,
        text: str = "",
        predictor: Predictor | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._config, self.editor, self._clock = config, Editor(config, text), clock
        self.gaze: Gaze = "free" if config.window_s is None else "on time"
        self.uses_prior = config.free.prior and has_alphabet(config)
        self._suggests = bool(suggestion_slots(config.targets))
        self._predictor = predictor or (Predictor(config) if predicts(config) else None)
        self._trial = self._n_selected = 0
        self._suggestions = self._suggest()
        self._wake_key, self._idle_s = _wake_key(config), 0.0
        self._pause_s = self._pause_after(0.0, has_news=True)
        self._is_suggestion_due = False
        self._writing_since: float | None = None

    @property
    def progress(self) -> tuple[int, None]:
        return self._n_selected, None

    def next(self) -> Plan | Break | None:
        editor, free = self.editor, self._config.free
        if editor.finished:
            return None
        if self._is_suggestion_due:
            # Here and not in `accept`: the green cross shows meanwhile, so nothing waits for it.
            before, self._suggestions = self._suggestions, self._suggest()
            has_news, self._is_suggestion_due = self._suggestions != before, False
            self._pause_s = self._pause_after(self._config.timing.feedback_s, has_news)
        if self._is_rest_due():
            self._writing_since, self._idle_s = None, free.sleep_after_s
            self._pause_s = self._pause_after(0.0, has_news=True)
            then = " Then look at “wake” when you are ready." * self._is_asleep
            message = f"Nothing flickers for {free.rest_s:g} seconds. Your text is kept.{then}"
            return Break("Time for a rest", message, free.rest_s)
        scene, prior = self._scene(), None
        if scene.active is not None:
            prior = [float(k in scene.active) for k in range(len(self._config.targets))]
        elif self._predictor and self.uses_prior:
            by_letters = not editor.second_page and editor.confirming is None
            prior = self._predictor.prior(editor.text, self._suggestions) if by_letters else None
        details = {
            "typed": editor.text,
            "suggestions": self._suggestions,
            "second_page": editor.second_page,
            "capital": editor.capital,
            "paused": editor.paused,
            "wake_key": self._wake_key if self._is_asleep else None,
        }
        plan = Plan("free", self._trial, scene, self._pause_s, self._config.free_flicker_s)
        return replace(plan, prior=prior, suggestions=self._suggestions, details=details)

    def accept(self, valid: bool, selected: int | None) -> Effect:
        editor, timing, asleep = self.editor, self._config.timing, self._is_asleep
        trial, self._trial = self._trial, self._trial + 1
        selected = selected if valid else None
        if asleep and selected == self._wake_key:
            self._idle_s, self._pause_s = 0.0, self._pause_after(0.0, has_news=True)
            return Effect(self._scene(), typed=editor.text, hold_s=timing.feedback_s, asleep=True)
        if selected is None or asleep:
            return self._rest()
        text_before, command = editor.text, self._config.targets[selected].command
        change = editor.select(trial, selected, self._suggestions)
        if not change.accepted:
            return self._rest()
        self._is_suggestion_due = True
        self._idle_s, self._n_selected = 0.0, self._n_selected + 1
        scene = self._scene(with_suggestions=editor.text == text_before)
        labels = [change.label if k == selected else x for k, x in enumerate(scene.labels or ())]
        scene = replace(scene, labels=tuple(labels), chosen=selected)
        undoes = [*change.undoes]
        effect = Effect(scene, change.label, editor.text, command, undoes, True, timing.feedback_s)
        return replace(effect, spoken=change.spoken, strokes=change.strokes)

    def _is_rest_due(self) -> bool:
        """Time spent paused or asleep is rest already. A word is not broken off lightly."""
        editor, after_s, now = self.editor, self._config.free.rest_after_s, self._clock()
        if self._writing_since is None or editor.paused or self._is_asleep:
            self._writing_since = now
        due_s = after_s + _REST_WAITS_S * bool(current_word(editor.text))
        return bool(after_s) and now - self._writing_since >= due_s and editor.confirming is None

    @property
    def _is_asleep(self) -> bool:
        return 0 < self._config.free.sleep_after_s <= self._idle_s and not self.editor.paused

    def _rest(self) -> Effect:
        editor, asleep = self.editor, self._is_asleep
        self._idle_s += self._config.free_flicker_s
        self._pause_s = 0.0 if self.gaze == "free" else self._config.timing.cue_s
        if (asleep or editor.paused) and 0 < self._config.free.rest_after_s <= self._idle_s:
            self._pause_s = _DOZING_GAP_S  # even the one key does not flicker without end
        overdue = self._idle_s >= self._config.free.confirm_s or self._is_asleep
        if lapsed := overdue and editor.confirming is not None:
            editor.confirming = None
        return Effect(typed=editor.text, asleep=asleep, lapsed=lapsed)

    def _pause_after(self, cross_s: float, has_news: bool) -> float:
        timing = self._config.timing
        pause_s = max(timing.cue_s - cross_s, 0) if self.gaze == "free" else timing.cue_s
        return pause_s + timing.reading_s * bool(has_news and self._suggestions)

    def _suggest(self) -> list[str]:
        return (
            self._predictor.suggest(self.editor.text) if self._predictor and self._suggests else []
        )

    def _scene(self, with_suggestions: bool = True) -> Scene:
        editor, targets = self.editor, self._config.targets
        labels = editor.labels(self._suggestions if with_suggestions else ())
        prompt, active = "Look at a target to choose it", None
        if editor.capital:
            prompt = "The next letter or word gets a capital"
        if editor.paused:
            active = tuple(k for k, target in enumerate(targets) if target.action == "pause")
            prompt = f"Paused. Choose “{labels[active[0]]}” twice to go on"
        if self._is_asleep:
            active, prompt = (self._wake_key,), "Resting. Look at “wake” to go on"
            labels = tuple("wake" if k in active else label for k, label in enumerate(labels))
        if editor.confirming is not None:
            prompt = f"Choose “{labels[editor.confirming]}” once more to confirm"
        return Scene(prompt, editor.text, labels=labels, active=active)


def predicts(config: Config) -> bool:
    return bool(suggestion_slots(config.targets)) or (config.free.prior and has_alphabet(config))


def _wake_key(config: Config) -> int:
    """Return the pause key, or else the fastest, which a dozing person's rhythms are least like."""
    ranks = [
        (
            target.action == "pause",
            0 if target.sequence else min(c.frequency_hz for c in target.codes),
        )
        for target in config.targets
    ]
    return ranks.index(max(ranks))
