"""Pass each selection of a free session on to the voice and to the program that has the focus.

Speech and keystrokes each run on a thread of their own, so that no trial waits for them.
"""

import contextlib
from collections.abc import Callable
from functools import partial

from app.config.schema import Config
from app.config.targets import actions_of
from app.errors import BadInput, RunFailure
from app.outputs.keyboard import Keyboard, open_keyboard, send_keystrokes
from app.outputs.speech import SpeechError, Voice, VoiceRefused
from app.outputs.worker_thread import WorkerThread
from app.tasks.task import Effect

_SPEECH_TIMEOUT_S = 20.0  # How long the end of a session waits for unfinished speech.
_KEYSTROKES_TIMEOUT_S = 5.0  # How long the end of a session waits for unsent keystrokes.


class OutputDispatcher:
    """A context manager that holds the voice and the system's keyboard for one session.

    `note` takes a warning for the operator. A voice that fails only causes a warning, since the
    text still shows. Keystrokes that cannot be sent end the session.
    """

    def __init__(self, config: Config, note: Callable[[str], None]) -> None:
        self._config, self._note = config, note
        self._voice = Voice(config.speech, config.language.code)
        self._keyboard: Keyboard | None = None
        self._speech_thread, self._key_thread = WorkerThread("speech"), WorkerThread("keystrokes")

    def __enter__(self) -> "OutputDispatcher":
        """Try the voice and open the keyboard, if the config uses them."""
        speech = self._config.speech
        if speech.sentences or {"speak", "say"} & actions_of(self._config.targets):
            try:
                self._voice.say("")
            except SpeechError as error:
                if speech.voice and isinstance(error, VoiceRefused):
                    raise BadInput(f"there is no voice {speech.voice!r}: {error}") from None
                self._note(f"Nothing can be spoken: {error}.")
        if self._config.keystrokes.enabled:
            self._keyboard = open_keyboard()
        return self

    def __exit__(self, *_: object) -> None:
        """Let the queued keystrokes and speech finish. Ctrl-C only cuts the speech short."""
        if self._keyboard is not None:
            self._key_thread.submit(self._keyboard.close)
        self._key_thread.finish(_KEYSTROKES_TIMEOUT_S)
        with contextlib.suppress(KeyboardInterrupt):
            self._speech_thread.finish(_SPEECH_TIMEOUT_S)
        self._voice.silence()
        try:
            self._report_errors()
        except RunFailure as failure:
            self._note(f"At the end, {failure}.")

    def dispatch(self, effect: Effect) -> None:
        """Queue a trial's speech and keystrokes.

        Call this after every trial, because it also raises `RunFailure` for earlier lost keys.
        """
        self._report_errors()
        if effect.spoken:
            self._speech_thread.submit(partial(self._voice.say, effect.spoken))
        if effect.keystrokes and self._keyboard is not None:
            self._key_thread.submit(partial(send_keystrokes, self._keyboard, effect.keystrokes))

    def _report_errors(self) -> None:
        for error in self._speech_thread.take_errors():
            self._note(f"Nothing can be spoken: {error}.")
        if errors := self._key_thread.take_errors():
            remedy = "the text is in typed.txt, so check the desktop and go on with --continue"
            raise RunFailure(f"keystrokes could not be sent ({errors[0]}); {remedy}")
