"""Pass each selection on to the voice and to the program that has the focus."""

import contextlib
from collections.abc import Callable
from functools import partial

from app.config.schema import Config
from app.config.targets import actions_of
from app.errors import BadInput, RunFailure
from app.outputs.keyboard import Keyboard, open_keyboard, strike
from app.outputs.speech import NoSpeech, Refused, Voice
from app.outputs.worker_thread import WorkerThread
from app.tasks.task import Effect

_LAST_WORDS_S, _LAST_KEYS_S = 20.0, 5.0


class Delivery:
    """A voice that fails is only noted, as the text is still shown. Lost keys end the session."""

    def __init__(self, config: Config, note: Callable[[str], None]) -> None:
        self._config, self._note = config, note
        self._voice = Voice(config.speech, config.language.code)
        self._keyboard: Keyboard | None = None
        self._speaking, self._typing = WorkerThread("speech"), WorkerThread("keystrokes")

    def __enter__(self) -> "Delivery":
        config = self._config
        if config.speech.sentences or {"speak", "say"} & actions_of(config.targets):
            try:
                self._voice.say("")
            except NoSpeech as problem:
                if config.speech.voice and isinstance(problem, Refused):
                    raise BadInput(
                        f"there is no voice {config.speech.voice!r}: {problem}"
                    ) from None
                self._note(f"Nothing can be spoken: {problem}.")
        if config.keystrokes.enabled:
            self._keyboard = open_keyboard()
        return self

    def __exit__(self, *_: object) -> None:
        if self._keyboard is not None:
            self._typing.add(self._keyboard.close)
        self._typing.finish(_LAST_KEYS_S)
        with contextlib.suppress(KeyboardInterrupt):  # it cuts the speech short, and no more
            self._speaking.finish(_LAST_WORDS_S)
        self._voice.silence()
        try:
            self._report()
        except RunFailure as failure:
            self._note(f"At the end, {failure}.")

    def deliver(self, effect: Effect) -> None:
        """Call it after every trial."""
        self._report()
        if effect.spoken:
            self._speaking.add(partial(self._voice.say, effect.spoken))
        if effect.strokes and self._keyboard is not None:
            self._typing.add(partial(strike, self._keyboard, effect.strokes))

    def _report(self) -> None:
        while not self._speaking.errors.empty():
            self._note(f"Nothing can be spoken: {self._speaking.errors.get()}.")
        if not self._typing.errors.empty():
            error = self._typing.errors.get()
            while not self._typing.errors.empty():
                self._typing.errors.get()
            raise RunFailure(
                f"keystrokes could not be sent ({error}); the text is in typed.txt, so check the "
                "desktop and go on with --continue"
            )
