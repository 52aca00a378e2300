"""Messages and questions in the window, which the subject answers on the computer's keyboard.

The steps of `ssvep start` use a `Dialogue` to show instructions, to offer a numbered list, and to
read a typed line. They bring their own wording, from `app.catalogue`.
"""

from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from app import catalogue
from app.engine.operator import Operator
from app.errors import BadInput
from app.session.window.notices import ANSWER_TIMEOUT_S
from app.session.window.rig import WindowRig
from stimuli.protocol import Scene

Answer = TypeVar("Answer")

_READING_S = 1.0  # How long a message shows if no key is waited for.
_MAX_CHOICES = 9  # The length of a list, in which each choice needs a digit key.
_MAX_ANSWER_LENGTH = 600


class Dialogue:
    """Talks to the subject in `rig`'s window, and tells `operator` when an answer is awaited.

    `yes` is the flag `--yes`. With it, messages pass by themselves, but questions are still asked.

    Attributes
    ----------
    is_interactive : bool
        Whether a message waits for a key, which needs a screen and no `--yes`.
    """

    def __init__(self, rig: WindowRig, operator: Operator, yes: bool) -> None:
        self._rig, self._window, self._operator = rig, rig.window, operator
        self.is_interactive = rig.window.has_screen and not yes

    def tell(self, title: str, message: str, key_help: str, keys: Collection[str] = ()) -> str:
        """Show a message, wait for Space or one of the other `keys`, and return the key's name.

        `key_help` is the last line, which says what those keys do. If the dialogue is not
        interactive, the message shows briefly without that line, and "space" is returned.
        """
        if not self.is_interactive:
            self._rig.show_and_wait(Scene(title=title, message=message))
            self._rig.sleep(_READING_S if self._window.has_screen else 0.0)
            return "space"
        self._ask(Scene(title=title, message=f"{message}\n{key_help}"))
        return self._await_one_of({"space", *keys})

    def choose(self, question: str, choices: Sequence[str], otherwise: str) -> int:
        """Offer numbered `choices`, and return the index of the chosen one.

        `otherwise` is the message of the `BadInput` that is raised if there is no screen to ask on.
        """
        self._require_screen(otherwise)
        by_key = {str(number): choice for number, choice in enumerate(choices[:_MAX_CHOICES], 1)}
        lines = [f"{key}:  {choice}" for key, choice in by_key.items()]
        self._ask(Scene(title=question, message="\n".join([*lines, catalogue.PRESS_NUMBER()])))
        return int(self._await_one_of(by_key)) - 1

    def read(
        self, question: str, message: str, parse: Callable[[str], Answer], otherwise: str
    ) -> Answer:
        """Let the subject type a line, and return what `parse` makes of it when Enter is pressed.

        If `parse` raises a `ValueError`, its text shows below `message`, and the typing goes on.
        `otherwise` is as in `choose`.
        """
        self._require_screen(otherwise)
        text, shown_message = "", message
        self._ask(Scene(title=question, message=message, typed=text))
        while True:
            key = self._await_key()
            if key == "enter":
                try:
                    return parse(text)
                except ValueError as error:
                    shown_message = f"{message}\n{error}"
            elif key == "backspace":
                text = text[:-1]
            else:
                text = (text + (" " if key == "space" else key))[:_MAX_ANSWER_LENGTH]
            if not self._window.keys:  # Redrawing after every key would lag behind fast typing.
                self._rig.show_and_wait(Scene(title=question, message=shown_message, typed=text))

    def _require_screen(self, error_message: str) -> None:
        if not self._window.has_screen:
            raise BadInput(f"{error_message}, or leave out --headless to be asked")

    def _ask(self, scene: Scene) -> None:
        """Show a question, and discard the keys that were pressed before it showed."""
        self._rig.show_and_wait(scene)
        self._window.keys.clear()
        self._operator.status(f"Waiting for an answer in the window: {scene.title}")

    def _await_one_of(self, keys: Collection[str]) -> str:
        while (key := self._await_key()) not in keys:
            pass
        return key

    def _await_key(self) -> str:
        if not self._rig.wait(lambda: bool(self._window.keys), ANSWER_TIMEOUT_S):
            n_minutes = round(ANSWER_TIMEOUT_S / 60)
            raise BadInput(f"no key was pressed in the window for {n_minutes} minutes; start again")
        return self._window.keys.popleft()
