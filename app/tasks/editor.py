"""The text editor of free selection: what each selected target does to the text and the keyboard.

`FreeTask` feeds the editor live selections, and `ssvep replay` feeds it the selections of a stored
run. A target's `Role` is its label and action on the keyboard page that is showing. A new action
gets a case in `Editor._apply_action` if it edits the text, and else in `Editor._apply_mode_action`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from app import catalogue
from app.config.schema import Config
from app.config.targets import Role, suggestion_slots
from app.language.text import CLOSING_MARKS, current_word, ends_sentence, last_sentence
from app.runs.typed_text import common_prefix_length
from app.tasks.capitals import Capitaliser
from app.tasks.task import Keystrokes


class _Edit(NamedTuple):
    """An entry of the undo history: `trial` kept `n_kept` characters, and `removed` the rest."""

    trial: int
    n_kept: int
    removed: str
    is_backspace: bool


@dataclass(frozen=True)
class Change:
    """What one selection did in the editor.

    Attributes
    ----------
    label
        The label that the selected target was showing.
    accepted
        False if the selection was ignored, because the key was blank or the editor is paused.
    undoes
        The earlier trials whose selections were taken back.
    spoken
        The text for the voice to say.
    keystrokes
        The keys that repeat the selection in another program.
    """

    label: str
    accepted: bool = True
    undoes: tuple[int, ...] = ()
    spoken: str | None = None
    keystrokes: Keystrokes | None = None


class Editor:
    """The text being written, its undo history, and the keyboard's modes.

    `text` is an earlier text to go on with. With `keystrokes.enabled`, every edit is repeated in
    another program. A key such as Enter or an arrow moves that program's cursor to an unknown
    place, so such a key locks the text so far: no later edit reaches back into the locked part.

    Attributes
    ----------
    second_page
        Whether the targets show their `alt` labels.
    capital
        Whether the next letter or word gets a capital.
    paused
        Whether only a pause key is obeyed.
    finished
        Whether the subject has ended the session.
    wants_calibration
        Whether they ended it in order to calibrate again.
    confirming
        The index of a target that waits to be selected a second time, or None. Finishing and
        resuming each take two selections in a row, so that one decoding error does neither.
    """

    def __init__(self, config: Config, text: str = "") -> None:
        self._targets, self._sends_keystrokes = config.targets, config.keystrokes.enabled
        self._speaks_sentences = config.speech.sentences
        self._suggestion_keys = suggestion_slots(config.targets)
        self._capitalise = Capitaliser(config.language.code) if config.free.capitalise else str
        self._raw_text, self._n_locked = text, 0  # The raw text has no automatic capitals.
        self._history: list[_Edit] = []
        self._trials_that_extended: dict[int, list[int]] = {}  # The key is the raw text's hash.
        self.second_page = self.capital = self.paused = self.finished = False
        self.wants_calibration = False
        self.confirming: int | None = None
        if self._sends_keystrokes:
            self._lock_text()

    @property
    def text(self) -> str:
        """The whole text as the subject sees it, with any automatic capitals."""
        return self._capitalise(self._raw_text)

    def labels(self, suggestions: Sequence[str]) -> tuple[str, ...]:
        """Return every target's label now, with these words on the suggestion keys."""
        return tuple(self._label(index, suggestions) for index in range(len(self._targets)))

    def select(self, trial: int, index: int, suggestions: Sequence[str] = ()) -> Change:
        """Carry out a selection.

        Parameters
        ----------
        trial
            The trial's number, which a later undo or backspace reports in `Change.undoes`.
        index
            The selected target.
        suggestions
            The words that were on the suggestion keys.
        """
        role, change = self._role(index), Change(self._label(index, suggestions))
        is_confirmed = self.confirming == index
        self.confirming = None
        if (self.paused and role.action != "pause") or not change.label:
            return replace(change, accepted=False)
        if not is_confirmed and (self.paused or role.action in ("finish", "recalibrate")):
            self.confirming = index
            return change
        if role.action == "suggestion":
            word = suggestions[self._suggestion_keys.index(index)]
            role = role._replace(text=self._with_chosen_capitals(word))
        before = self.text
        change = self._apply_action(trial, role, change)
        after = self.text
        may_speak = self._speaks_sentences and role.action in ("type", "key")
        if may_speak and ends_sentence(after) and not ends_sentence(before):
            change = replace(change, spoken=last_sentence(after) or None)
        if self._sends_keystrokes and change.keystrokes is None and after != before:
            n_kept = common_prefix_length(before, after)
            change = replace(change, keystrokes=Keystrokes(len(before) - n_kept, after[n_kept:]))
        return change

    def _apply_action(self, trial: int, role: Role, change: Change) -> Change:
        """Carry out a role's action, and return `change` filled in. Text actions are done here."""
        match role.action:
            case "backspace" if self._sends_keystrokes and len(self._raw_text) == self._n_locked:
                return replace(change, keystrokes=Keystrokes(n_backspaces=1))
            case "backspace":
                return replace(change, undoes=self._backspace(trial))
            case "undo" if not self.capital:
                return replace(change, undoes=self._undo())
            case "suggestion":
                self._set_text(trial, f"{self._text_before_suggestion()}{role.text} ")
            case "type":
                self._type(trial, self._with_pending_capital(role.text))
            case "say":
                self._set_text(trial, f"{_ending_in_space(self._raw_text)}{role.text} ")
                change = replace(change, spoken=role.text)
            case "key":
                change = replace(change, keystrokes=self._press_key(trial, role.key))
            case _:
                return self._apply_mode_action(role, change)
        self.capital = False
        return change

    def _apply_mode_action(self, role: Role, change: Change) -> Change:
        """Carry out an action that leaves the text alone, and return `change` filled in."""
        match role.action:
            case "pause":
                self.paused = not self.paused
            case "finish":
                self.finished = True
            case "recalibrate":
                self.finished = self.wants_calibration = True
            case "page":
                self.second_page = not self.second_page
            case "capital":
                self.capital, self.second_page = not self.capital, False
            case "undo":  # Straight after `capital`, undo takes back only that.
                self.capital = False
            case "speak":
                self.second_page = False
                return replace(change, spoken=last_sentence(self.text) or None)
        return change

    def _role(self, index: int) -> Role:
        """Return a target's role on this page, or on the first page if this one's cannot work."""
        role = self._targets[index].role(self.second_page)
        return role if self._is_available(role) else self._targets[index].role()

    def _is_available(self, role: Role) -> bool:
        """Say whether a role can work. Any named key but Enter needs another program."""
        return self._sends_keystrokes or role.key in (None, "enter")

    def _label(self, index: int, suggestions: Sequence[str]) -> str:
        """Return what a target shows now, which is nothing if selecting it would do nothing."""
        role = self._role(index)
        label = role.label if self._is_available(role) else ""
        if role.action == "suggestion":
            rank = self._suggestion_keys.index(index)
            label = self._suggestion_label(suggestions[rank]) if rank < len(suggestions) else ""
        elif role.action == "type" and role.text == label:
            label = self._with_pending_capital(label)
        elif role.action == "pause" and self.paused and label == "pause":
            label = catalogue.RESUME_LABEL()
        return catalogue.CONFIRM_LABEL(label=label) if self.confirming == index else label

    def _type(self, trial: int, typed: str) -> None:
        """Append `typed`. Punctuation goes before the space that a suggestion leaves behind.

        A space, "!" or "?" turns back to the first page, where the letters are. A full stop or a
        comma does not, since it may be part of a number.
        """
        ending = self._raw_text[max(self._n_locked, len(self._raw_text) - 2) :]
        if self._suggestion_keys and typed in CLOSING_MARKS and re.search(r"\w $", ending):
            self._set_text(trial, f"{self._raw_text[:-1]}{typed} ")
        else:
            self._set_text(trial, self._raw_text + typed)
        if typed in (" ", "!", "?"):
            self.second_page = False

    def _press_key(self, trial: int, key: str | None) -> Keystrokes | None:
        """Press a named key. Only Enter shows in the editor's own text."""
        if key == "enter":
            self._set_text(trial, f"{self._raw_text}\n")
            self.second_page = False
        if not self._sends_keystrokes:
            return None
        self._lock_text()
        return Keystrokes(key=key)

    def _lock_text(self) -> None:
        """Put the text so far out of reach of edits. Whatever follows starts a new word."""
        self._raw_text = _ending_in_space(self._raw_text)
        self._n_locked = len(self._raw_text)
        self._history.clear()
        self._trials_that_extended.clear()

    def _backspace(self, trial: int) -> tuple[int, ...]:
        """Delete a character, and return the trial that this takes back, if there is one.

        That is the latest trial whose edit began from the text as the deletion leaves it.
        """
        if not self._raw_text:
            return ()
        self._set_text(trial, self._raw_text[:-1], is_backspace=True)
        return tuple(self._trials_that_extended.get(hash(self._raw_text), [])[-1:])

    def _undo(self) -> tuple[int, ...]:
        """Revert the latest edit, and return its trial, if there is one."""
        if not self._history:
            return ()
        edit = self._history.pop()
        self._raw_text = self._raw_text[: edit.n_kept] + edit.removed
        if not edit.is_backspace:
            self._trials_that_extended[hash(self._raw_text)].pop()
        return (edit.trial,)

    def _set_text(self, trial: int, text: str, is_backspace: bool = False) -> None:
        """Replace the whole raw text, and record the difference in the undo history.

        A later backspace can take this `trial` back, unless the edit itself `is_backspace`.
        """
        n_kept = common_prefix_length(self._raw_text, text)
        self._history.append(_Edit(trial, n_kept, self._raw_text[n_kept:], is_backspace))
        if not is_backspace:
            self._trials_that_extended.setdefault(hash(self._raw_text), []).append(trial)
        self._raw_text = text

    def _text_before_suggestion(self) -> str:
        """Return the raw text less its unfinished word, with a space after any punctuation."""
        text = self._raw_text.removesuffix(current_word(self._raw_text))
        return f"{text} " if text.endswith(CLOSING_MARKS) else text

    def _with_pending_capital(self, text: str) -> str:
        return text[:1].upper() + text[1:] if self.capital else text

    def _with_chosen_capitals(self, word: str) -> str:
        """Return a suggested word with the capitals that the subject has typed or asked for."""
        prefix = current_word(self._raw_text)
        if prefix != prefix.lower() and word.lower().startswith(prefix.lower()):
            word = prefix + word[len(prefix) :]
        return self._with_pending_capital(word)

    def _suggestion_label(self, word: str) -> str:
        """Return a suggested word as it would stand in the text, with automatic capitals too."""
        before = self._text_before_suggestion()
        return self._capitalise(f"{before}{self._with_chosen_capitals(word)} ")[len(before) : -1]


def _ending_in_space(text: str) -> str:
    """Add a space unless the text is empty or ends in white space."""
    return f"{text} " if text[-1:].strip() else text
