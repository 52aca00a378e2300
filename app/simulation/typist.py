"""Where a virtual writer looks next, to reach a text and to mend what went wrong."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from app.config.targets import Target, actions_of, suggestion_slots
from app.errors import BadInput
from app.language.text import CLOSING_MARKS, current_word
from app.tasks.capitals import Capitaliser
from app.tasks.spelling import targets_for

_AFTER_WORD = ("", " ", "\n", *CLOSING_MARKS)


class Typist:
    """Sees only what the screen shows. Takes a suggestion as soon as the wanted word appears.

    Once the text is right, they have it spoken, and finish, where the keyboard can do those.
    """

    def __init__(self, targets: Sequence[Target], goal: str) -> None:
        self._targets, self._goal = targets, goal.lower().rstrip()
        self._slots = suggestion_slots(targets)
        self._actions = actions_of(targets)
        types = {target.types: key for key, target in enumerate(targets)}
        self._capital_keys = {
            t.lower(): k for t, k in types.items() if t.isupper() and t.lower() in types
        }
        has_capitals = "capital" in self._actions or self._capital_keys
        self._capitals = _chosen_capitals(goal.rstrip()) if has_capitals else set()
        self._typed = self._typed_before = ""
        # Commands type nothing, so a goal of commands is written in their labels.
        self._commands = any(target.command for target in targets)
        self._commanded = ""
        self._second_page = self._has_spoken = False
        # A board of phrases has no letters, and what it has said cannot be mended.
        self._is_board = "say" in self._actions and "type" not in self._actions
        self._to_say = targets_for(goal, targets) if self._is_board else []
        offered = "".join(self._text_of(t, page) for t in targets for page in (False, True))
        if not self._is_board and (lacking := sorted(set(self._goal) - set(offered) - {" "})):
            raise BadInput(
                f"no target types {lacking[0]!r}, so the virtual participant cannot write "
                f"{goal!r:.60}; change --text or simulation.text"
            )

    def saw_selected(self, target: int) -> None:
        self._commanded += self._text_of(self._targets[target], False)
        action = self._targets[target].role(self._second_page).action
        self._has_spoken |= action == "speak" and self.is_done(self._typed)
        if action == "say":
            self._to_say = self._to_say[1:]

    def is_done(self, typed: str) -> bool:
        if self._is_board:
            return not self._to_say
        typed = self._commanded if self._commands else typed
        if "backspace" not in self._actions:  # mistakes stay, so only the length counts
            return len(typed) >= len(self._goal)
        return typed.lower().rstrip() == self._goal

    def choose(self, screen: Mapping[str, Any]) -> int | None:
        """Return the target to look at, given the fields of an onset marker."""
        typed = self._commanded if self._commands else screen["typed"].lower()
        if typed != self._typed:
            self._typed_before, self._typed = self._typed, typed
        self._second_page = screen["second_page"]
        if screen["paused"]:
            return self._key_to("pause")
        if self.is_done(typed) and "finish" not in self._actions:
            return None
        if screen.get("wake_key") is not None:
            return int(screen["wake_key"])
        if self.is_done(typed):
            speaks = "speak" in self._actions and not self._has_spoken
            return self._key_to("speak" if speaks else "finish")
        if self._is_board:
            return self._to_say[0]
        if "backspace" not in self._actions or self._goal.startswith(typed):
            return self._go_on(typed, screen)
        due = self._goal[len(typed) - 1 : len(typed)]
        if (
            self._slots
            and self._goal.startswith(typed[:-1])
            and typed[-1] == " "
            and due in CLOSING_MARKS
        ):
            return self._key_for(due)
        return self._mend(typed)

    def words_read(self, suggestion: str) -> int:
        """Return how many of a suggestion's words are read: up to the first that is not wanted."""
        wanted = self._goal[len(self._typed) - len(current_word(self._typed)) :][:200].split()
        words = suggestion.lower().split()
        return min(len(words), 1 + len(os.path.commonprefix([words, wanted])))  # noqa: RUF071

    def _go_on(self, typed: str, screen: Mapping[str, Any]) -> int | None:
        start, is_shifted = len(typed) - len(current_word(typed)), bool(screen.get("capital"))
        if is_shifted and len(typed) not in self._capitals:
            return self._key_to("undo" if "undo" in self._actions else "capital")
        for slot, word in zip(self._slots, screen["suggestions"], strict=False):
            after = self._goal[start + len(word) :][:1]
            fits = self._goal.startswith(word.lower(), start) and after in _AFTER_WORD
            word = word[:1].upper() + word[1:] if is_shifted else word
            to_come = range(len(typed), start + len(word))
            if fits and all(word[at - start].isupper() for at in to_come if at in self._capitals):
                is_covered = self._targets[slot].role(self._second_page).action != "suggestion"
                return self._key_to("page") if is_covered else slot
        if len(typed) in self._capitals and not is_shifted:
            key = self._capital_keys.get(self._goal[len(typed)])
            if key is not None or "capital" in self._actions:
                return self._key_to("capital") if key is None else key
        return self._key_for(self._goal[len(typed) :])

    def _mend(self, typed: str) -> int | None:
        n_wrong = len(typed) - len(os.path.commonprefix([typed, self._goal]))  # noqa: RUF071
        was_a_word = len(typed) - len(self._typed_before) > 1 and n_wrong > 1
        return self._key_to("undo" if was_a_word and "undo" in self._actions else "backspace")

    @staticmethod
    def _text_of(target: Target, second_page: bool) -> str:
        role = target.role(second_page)
        if role.key == "enter":
            return "\n"
        return (role.label if role.action == "command" else role.text).lower()

    def _key_to(self, action: str) -> int | None:
        for page in (self._second_page, not self._second_page):
            for key, target in enumerate(self._targets):
                if target.role(page).action == action:
                    return key if page == self._second_page else self._page_key()
        return None

    def _key_for(self, wanted: str) -> int | None:
        for page in (self._second_page, not self._second_page):
            texts = [self._text_of(target, page) for target in self._targets]
            if fits := [k for k, text in enumerate(texts) if text and wanted.startswith(text)]:
                key = max(fits, key=lambda index: len(texts[index]))
                return key if page == self._second_page else self._page_key()
        return None

    def _page_key(self) -> int | None:
        actions = [target.role(self._second_page).action for target in self._targets]
        return actions.index("page") if "page" in actions else None


def _chosen_capitals(goal: str) -> set[int]:
    """Return the places of the capitals that do not come by themselves."""
    if goal.isupper():  # a text for a keyboard of capitals
        return set()
    automatic = Capitaliser("en")(f"{goal.lower()} ")
    pairs = enumerate(zip(goal, automatic, strict=False))
    return {at for at, (wanted, given) in pairs if wanted.isupper() and wanted != given}
