"""Choose the target that a virtual writer selects next, to reach a text and to correct errors.

`Attention` asks before each trial of free selection. A simulated session also keeps a `Typist`, to
know when the text is finished. A target is given by its index, and None means looking at none.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from app.config.targets import Target, actions_of, suggestion_slots
from app.errors import BadInput
from app.language.text import CLOSING_MARKS, current_word
from app.tasks.capitals import Capitaliser
from app.tasks.spelling import targets_for_text

# What may follow a suggested word in the goal, for the word to be whole.
_AFTER_WORD = ("", " ", "\n", *CLOSING_MARKS)


class Typist:
    """A writer who wants to produce the text `goal`, and sees only what the screen shows.

    They take a suggestion as soon as the wanted word appears. Once the text is right, they have it
    spoken, and finish, where the keyboard can do those. Commands type nothing, so a goal of
    commands is written in their labels. A board of phrases has no letters, and what it has said
    cannot be corrected. A goal that the targets cannot type raises `BadInput`, but its
    first `n_given` characters are on the screen already and need no keys.
    """

    def __init__(self, targets: Sequence[Target], goal: str, n_given: int = 0) -> None:
        self._targets, self._goal = targets, goal.lower().rstrip()
        self._slots = suggestion_slots(targets)
        self._actions = actions_of(targets)
        key_of = {target.types: key for key, target in enumerate(targets)}
        capitals = [text for text in key_of if text.isupper() and text.lower() in key_of]
        self._capital_keys = {text.lower(): key_of[text] for text in capitals}
        has_capitals = "capital" in self._actions or self._capital_keys
        self._capitals = _manual_capitals(goal.rstrip()) if has_capitals else set()
        self._typed = self._typed_before = ""
        self._has_commands = any(target.command for target in targets)
        self._command_labels = ""
        self._second_page = self._has_spoken = False
        self._is_phrase_board = "say" in self._actions and "type" not in self._actions
        self._phrases_left = targets_for_text(goal, targets) if self._is_phrase_board else []
        offered = "".join(self._text_of(t, page) for t in targets for page in (False, True))
        lacking = sorted(set(goal[n_given:].lower().rstrip()) - set(offered) - {" "})
        if lacking and not self._is_phrase_board:
            raise BadInput(
                f"no target types {lacking[0]!r}, so the virtual participant cannot write "
                f"{goal[n_given:]!r:.60}; change simulation.text, "
                "or the text of `ssvep free --text`"
            )

    def on_selection(self, target: int) -> None:
        """Note a selection, for the commands and the speech that the typed text does not show."""
        self._command_labels += self._text_of(self._targets[target], False)
        action = self._targets[target].role(self._second_page).action
        if action == "speak" and self.is_done(self._typed):
            self._has_spoken = True
        elif action == "say":
            self._phrases_left = self._phrases_left[1:]

    def is_done(self, typed: str) -> bool:
        """Return whether the goal is reached, given the text on the screen."""
        if self._is_phrase_board:
            return not self._phrases_left
        typed = self._command_labels if self._has_commands else typed
        if "backspace" not in self._actions:  # Mistakes stay, so only the length counts.
            return len(typed) >= len(self._goal)
        return typed.lower().rstrip() == self._goal

    def next_target(self, screen: Mapping[str, Any]) -> int | None:
        """Return the target to look at, given the fields of an onset marker."""
        typed = self._command_labels if self._has_commands else screen["typed"].lower()
        if typed != self._typed:
            self._typed_before, self._typed = self._typed, typed
        self._second_page = screen["second_page"]
        confirm_key: int | None = screen.get("confirm_key")
        if screen["paused"]:
            return self._action_key("pause") if confirm_key is None else confirm_key
        if self.is_done(typed) and "finish" not in self._actions:
            return None
        if screen.get("wake_key") is not None:
            return int(screen["wake_key"])
        question = screen.get("question")
        if question == "stare" or (question == "finish" and self.is_done(typed)):
            return confirm_key
        wanted = self._writing_key(typed, screen)
        return None if wanted == confirm_key else wanted  # An unwanted question is left to lapse.

    def count_words_read(self, suggestion: str) -> int:
        """Return how many of a suggestion's words are read: up to the first that is not wanted.

        Only the next 200 characters of the goal are compared, which bounds the time that it takes.
        """
        wanted = self._goal[len(self._typed) - len(current_word(self._typed)) :][:200].split()
        words = suggestion.lower().split()
        return min(len(words), 1 + len(os.path.commonprefix([words, wanted])))  # noqa: RUF071

    def _writing_key(self, typed: str, screen: Mapping[str, Any]) -> int | None:
        """Return the target that writes, corrects, speaks or finishes, whichever is due."""
        if self.is_done(typed):
            speaks = "speak" in self._actions and not self._has_spoken
            return self._action_key("speak" if speaks else "finish")
        if self._is_phrase_board:
            return self._phrases_left[0]
        if "backspace" not in self._actions or self._goal.startswith(typed):
            return self._next_key(typed, screen)
        # A keyboard with suggestions lets a closing mark replace the space after a word.
        due = self._goal[len(typed) - 1 : len(typed)]
        has_extra_space = typed[-1] == " " and self._goal.startswith(typed[:-1])
        if self._slots and has_extra_space and due in CLOSING_MARKS:
            return self._text_key(due)
        return self._correction_key(typed)

    def _next_key(self, typed: str, screen: Mapping[str, Any]) -> int | None:
        """Return the target that carries the text on: a suggestion, a capital or a character."""
        start, is_shifted = len(typed) - len(current_word(typed)), bool(screen.get("capital"))
        if is_shifted and len(typed) not in self._capitals:
            return self._action_key("undo" if "undo" in self._actions else "capital")
        for slot, word in zip(self._slots, screen["suggestions"], strict=False):
            after = self._goal[start + len(word) :][:1]
            fits = self._goal.startswith(word.lower(), start) and after in _AFTER_WORD
            word = word[:1].upper() + word[1:] if is_shifted else word
            to_come = range(len(typed), start + len(word))
            if fits and all(word[i - start].isupper() for i in to_come if i in self._capitals):
                action = self._targets[slot].role(self._second_page).action
                return slot if action == "suggestion" else self._action_key("page")
        if len(typed) in self._capitals and not is_shifted:
            key = self._capital_keys.get(self._goal[len(typed)])
            if key is not None or "capital" in self._actions:
                return self._action_key("capital") if key is None else key
        return self._text_key(self._goal[len(typed) :])

    def _correction_key(self, typed: str) -> int | None:
        """Return undo if the last selection typed a wrong word, and otherwise backspace."""
        n_wrong = len(typed) - len(os.path.commonprefix([typed, self._goal]))  # noqa: RUF071
        was_a_word = len(typed) - len(self._typed_before) > 1 and n_wrong > 1
        return self._action_key("undo" if was_a_word and "undo" in self._actions else "backspace")

    @staticmethod
    def _text_of(target: Target, second_page: bool) -> str:
        """Return what a target stands for in the goal, in lower case."""
        role = target.role(second_page)
        if role.key == "enter":
            return "\n"
        return (role.label if role.action == "command" else role.text).lower()

    def _action_key(self, action: str) -> int | None:
        """Return the target with this action, or the page key if that is on the other page."""
        for page in (self._second_page, not self._second_page):
            for key, target in enumerate(self._targets):
                if target.role(page).action == action:
                    return key if page == self._second_page else self._page_key()
        return None

    def _text_key(self, wanted: str) -> int | None:
        """Return the target that types the longest start of `wanted`, or the page key to it."""
        for page in (self._second_page, not self._second_page):
            texts = [self._text_of(target, page) for target in self._targets]
            if fits := [k for k, text in enumerate(texts) if text and wanted.startswith(text)]:
                key = max(fits, key=lambda index: len(texts[index]))
                return key if page == self._second_page else self._page_key()
        return None

    def _page_key(self) -> int | None:
        actions = [target.role(self._second_page).action for target in self._targets]
        return actions.index("page") if "page" in actions else None


def _manual_capitals(goal: str) -> set[int]:
    """Return the indices of the goal's capitals that automatic capitalisation would not make."""
    if goal.isupper():  # This is a text for a keyboard of capitals.
        return set()
    automatic = Capitaliser("en")(f"{goal.lower()} ")
    pairs = enumerate(zip(goal, automatic, strict=False))
    return {index for index, (wanted, given) in pairs if wanted.isupper() and wanted != given}
