"""Tell a stare from writing, and ask for the deliberate look elsewhere that a stare cannot give.

A steady look at a key selects that key again and again, and now and then one of its neighbours.
`Guard` counts the repeats, and opens a `Question` that only a look at a distant key answers. The
editor decides what needs a question, and what its answer does.
"""

import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from app.config.schema import Config
from app.config.targets import Target
from app.tasks.editing.draft import Draft
from app.tasks.editing.neighbours import Neighbours

DELETING_ACTIONS = ("backspace", "undo")
STARE_REPEATS = 8  # The count at which the selections of one key are taken for a stare.
_FAR_KEY_DISCOUNT = 3  # What a selection of a distant key takes off that count.
_N_RECENT = 3  # The gaze may still rest on any of this many last selections.
# Where no key is far, a stare must be misread this many times, in the right order, to answer.
_ERRORS_TO_ANSWER, _ERRORS_TO_ANSWER_ON_TWO_KEYS = 4, 5
# A key with one of these actions is a last resort for an answer: a look may mean the action.
_POOR_ANSWER_ACTIONS = ("suggestion", "command", "backspace", "undo", "pause", "finish")

Topic = Literal["finish", "recalibrate", "resume", "stare"]


class Deletion(NamedTuple):
    """What a stare at `key` had deleted before it was put back: the `draft` that it left."""

    key: int
    draft: Draft


@dataclass(frozen=True)
class Question:
    """A request for a deliberate look at another key.

    Attributes
    ----------
    topic
        What is to be confirmed. For "stare", it is that the subject is attending again.
    asked_by
        The key whose selection raised the question.
    keys
        The keys to select, in order. It is usually one key, which is far from `asked_by`.
    n_done
        How many of `keys` have been selected so far.
    """

    topic: Topic
    asked_by: int
    keys: tuple[int, ...]
    n_done: int = 0

    @property
    def key(self) -> int:
        """The key to select next."""
        return self.keys[self.n_done]


class Guard:
    """The count of each key's repeats, and the open question. Keys are indices of targets.

    Attributes
    ----------
    question
        The question that waits for its answer, or None.
    repeating_actions
        The actions that are never taken for a stare.
    """

    def __init__(self, config: Config) -> None:
        self._targets, self._neighbours = config.targets, Neighbours(config)
        self._repeats: dict[int, int] = {}  # Only counts above zero are kept.
        self._recent: deque[int] = deque(maxlen=STARE_REPEATS)
        self._unanswered: list[int] = []  # The keys that have lately asked in vain.
        self.repeating_actions = _repeating_actions(config.targets)
        self.question: Question | None = None

    @property
    def is_holding(self) -> bool:
        """Whether a stare has stopped the keyboard."""
        return self.question is not None and self.question.topic == "stare"

    def repeats(self, key: int) -> int:
        """Return the key's count, which is 0 unless the gaze may have stayed on it."""
        return self._repeats.get(key, 0)

    def may_still_be_on(self, key: int) -> bool:
        """Say whether the gaze may have stayed on a key since that key was last selected."""
        if key not in list(self._recent)[-_N_RECENT:]:
            return False
        return self.repeats(key) > 0 or self._neighbours.are_near(key, self._recent[-1])

    def count(self, key: int, may_repeat: bool = False) -> None:
        """Count a selection for its key, and against a stare at any other.

        A key that `may_repeat` is meant to be held, so it has no count. Its neighbours keep theirs,
        since holding it selects them too.
        """
        self._recent.append(key)
        self._unanswered = [each for each in self._unanswered if each in self._recent]
        counts = {key: 0 if may_repeat else self.repeats(key) + 1}
        for other, count in self._repeats.items():
            if other != key:
                counts[other] = count - self._discount(other, key, may_repeat)
        self._repeats = {other: count for other, count in counts.items() if count > 0}

    def ask(self, topic: Topic, key: int) -> None:
        """Open a question that the selection of `key` has raised.

        A key that asks again may be stared at, which gives errors many tries at the answer. So each
        time the answer takes one more look in a row, up to a limit.
        """
        keys = self._answer_keys(key)
        if topic != "stare" and len(keys) == 1:
            self._unanswered = [*self._unanswered, key][-_ERRORS_TO_ANSWER:]
            keys *= self._unanswered.count(key)
        self.question = Question(topic, key, keys)

    def take_answer(self) -> bool:
        """Note a selection of the question's next key, and say whether that closes the question."""
        assert self.question is not None
        self.question = replace(self.question, n_done=self.question.n_done + 1)
        if self.question.n_done < len(self.question.keys):
            return False
        if not self.is_holding:
            self._unanswered = []
        self.question, self._repeats = None, {}
        return True

    def interrupt(self) -> bool:
        """Drop the question, or begin a stare's answer again. Say whether that changed anything."""
        before = self.question
        self.question = replace(before, n_done=0) if before and self.is_holding else None
        return self.question != before

    def _discount(self, stared_at: int, selected: int, is_held: bool) -> int:
        """Return how strongly a selection speaks against a stare at another key.

        A neighbour's selection says nothing, except on a layout so small that writing too is mostly
        done on neighbours.
        """
        if not self._neighbours.are_near(stared_at, selected):
            return _FAR_KEY_DISCOUNT
        if is_held or self._neighbours.share_near(stared_at) < 0.5:
            return 0
        return 2 if len(self._targets) == 2 else 1

    def _answer_keys(self, asked_by: int) -> tuple[int, ...]:
        """Return one key that is far from `asked_by`, or else a path to follow over several keys.

        The one key is none that was lately selected twice, as the gaze may be on it. The path
        goes round up to three keys, until a stare at any of them would need several errors in a
        row. On a layout of one key, that key is all there is.
        """
        others = self._neighbours.farthest_first(asked_by)
        far = [key for key in others if not self._neighbours.are_near(asked_by, key)]
        if far := [key for key in far if self._recent.count(key) < 2]:
            return (min(far, key=self._unfitness_to_answer),)
        if not others:
            return (asked_by,)
        n_errors = _ERRORS_TO_ANSWER_ON_TWO_KEYS if len(others) == 1 else _ERRORS_TO_ANSWER
        keys = [asked_by, *others[:2]]
        cycle, path = itertools.cycle(keys), list[int]()
        while any(len(path) - path.count(key) < n_errors for key in keys):
            path.append(next(cycle))
        return tuple(path[1:])

    def _unfitness_to_answer(self, key: int) -> tuple[bool, bool]:
        return key in self._recent, self._targets[key].action in _POOR_ANSWER_ACTIONS


def _repeating_actions(targets: Sequence[Target]) -> tuple[str, ...]:
    """Return the actions that repeat for as long as the gaze stays, and never count as a stare.

    A layout that cannot delete is no keyboard for writing. Its keys drive a program or serve an
    experiment, as commands do.
    """
    roles = [target.role(page) for target in targets for page in (False, True)]
    can_delete = any(role.action in DELETING_ACTIONS or role.key == "delete" for role in roles)
    return ("command",) if can_delete else ("command", "type", "key")
