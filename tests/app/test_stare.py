"""A steady look ends nothing and destroys nothing, on any layout, and writing stays as quick."""

import numpy as np
import pytest

from app.config.loader import load_config, override
from app.config.schema import Config
from app.runs.records import TrialRecord
from app.simulation.typist import Typist
from app.tasks.editing.draft import Draft
from app.tasks.editing.guard import STARE_REPEATS
from app.tasks.editor import Editor
from app.tasks.free import FreeTask
from app.tasks.task import Break
from tests.app.desk import WRITER, FreeTaskDriver
from tests.app.test_outputs import field_after

TEXT = "Dear Ann, it is late and I am tired. I will write more tomorrow"


class NoPredictor:
    """Stands in for the language model, which takes most of a selection's time."""

    def suggest(self, text):
        return ["the", "and", "to", "of", "it"]

    def prior(self, text, suggestions):
        return None


def layout(*keys, **sections):
    """Return a config whose keys type their label, unless that is an action."""
    actions = ("finish", "pause", "undo", "redo", "backspace", "recalibrate")
    targets = [
        {"label": key, "frequency_hz": 8.3 + 0.9 * k, "action": key if key in actions else "type"}
        for k, key in enumerate(keys)
    ]
    return Config.model_validate({"targets": targets, **sections})


def desk_for(config, text=""):
    return FreeTaskDriver(task=FreeTask(config, text, NoPredictor(), clock=lambda: 0.0))


def stare(desk, config, key, rng, n_trials=120, p_error=0.15):
    """Look at one key, which the decoder takes for a neighbour now and then, dark or not."""
    order = list(range(len(config.targets)))
    if config.targets[0].frequency_hz:
        order.sort(key=lambda k: config.targets[k].frequency_hz)
    rank = order.index(key)
    reach = 2 if len(order) >= 12 else 1
    neighbours = [k for k in order[max(rank - reach, 0) : rank + reach + 1] if k != key]
    pauses = [desk.task.editor.paused]
    for draw in rng.random(n_trials):
        selected = int(rng.choice(neighbours)) if draw < p_error else None if draw > 0.8 else key
        desk.effects.append(desk.task.accept(True, selected))
        pauses.append(desk.task.editor.paused)
    return np.diff(np.array(pauses, int))


LAYOUTS = {
    "writer40": (WRITER, ()),
    "its second page": (WRITER, ("123",)),
    "paused": (WRITER, ("pause",)),
    "no sleep": (override(load_config("speller40"), free={"sleep_after_s": 0}), ()),
    "phrases8": (load_config("phrases8"), ()),
    "two keys to finish": (layout("backspace", "finish"), ()),
    "two keys, paused": (layout("a", "pause"), ("pause",)),
    "two keys to delete": (layout("a", "backspace", free={"sleep_after_s": 5}), ()),
    "three keys": (layout("undo", "recalibrate", "pause"), ()),
    "five keys": (layout("a", "finish", "backspace", "pause", "b"), ()),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_stare_at_any_key_ends_nothing_resumes_nothing_and_soon_stops(name):
    config, first = LAYOUTS[name]
    rng = np.random.default_rng(0)
    for key in range(len(config.targets)):
        desk = desk_for(config, TEXT)
        for label in first:
            desk.task.accept(True, config.labels.index(label))
        pause_changes = stare(desk, config, key, rng, n_trials=60)
        editor = desk.task.editor
        assert not editor.finished
        assert pause_changes.min() == 0
        assert editor.paused or editor.is_held
        assert editor.text.startswith(TEXT[:-9])  # An error may have hit undo.
        assert {(each.typed, each.spoken) for each in desk.effects[-15:]} == {(editor.text, None)}


@pytest.mark.parametrize("label", ["⌫", "undo"])
@pytest.mark.parametrize("seed", range(8))
def test_what_a_stare_deletes_is_put_back_in_the_other_program_too(label, seed):
    config = override(WRITER, keystrokes={"enabled": True})
    desk = desk_for(config)
    written = desk.choose(*"my zebu has fur").typed
    desk.choose(label)
    stare(desk, config, config.labels.index(label), np.random.default_rng(seed), 40)
    assert desk.task.editor.text.startswith(written) or desk.task.editor.paused
    assert field_after(desk) == desk.task.editor.text


@pytest.mark.parametrize("seed", range(20))
def test_whatever_errors_a_stare_has_every_word_can_be_brought_back(seed):
    rng, config = np.random.default_rng(seed), layout(*"abcdefghi", "undo", "backspace", "redo")
    words = ["".join(rng.choice(list("jklmnopqrstuvwxyz"), 5)) for _ in range(12)]
    desk = desk_for(config, " ".join(words))
    for draw in rng.random(60):
        desk.task.accept(True, int(rng.integers(12)) if draw < 0.3 else 9 + seed % 2)
    seen = []
    for step in (Draft.undone, lambda draft: draft.redone(0)):
        draft = desk.task.editor.draft
        for _ in range(90):
            seen.append(draft.text)
            draft = step(draft)
    assert [word for word in words if word not in " ".join(seen)] == []


def test_a_stare_puts_back_what_its_errors_deleted_and_keeps_what_may_have_been_meant():
    desk = desk_for(WRITER, "My yak")
    assert desk.choose("space", "undo", "undo", *" " * 7).typed == "My yak"
    desk = desk_for(WRITER, "My yak ")
    assert desk.choose("⌫", "⌫", "⌫", "l", "p", *"⌫" * 5).typed == "My yak "
    assert desk.choose("go on", "123", "redo").typed == "My yak ylp"


def test_after_a_stare_only_a_distant_key_wakes_the_keyboard_and_lets_it_go_on():
    desk = desk_for(WRITER)
    desk.choose(*"e" * STARE_REPEATS)
    plan, key = desk.task.next(), desk.task.editor.question.key
    assert (plan.scene.labels[key], plan.scene.cue, plan.details["confirm_key"]) == (
        "go on",
        key,
        key,
    )
    desk.choose(*"e" * 14)
    assert desk.task.next().scene.active == (key,)
    assert desk.choose("wake", "go on", "x").typed == "Eeeeeeex"


def test_double_letters_and_a_few_backspaces_ask_nothing():
    desk = desk_for(WRITER)
    desk.choose(*"assesses a sweet reed, hmmm...", "123", *"1000000", "abc", *"⌫" * 6, *"ok")
    assert desk.choose(*"⌫" * 3, "undo", "undo").typed == "Assesses a sweet reed, hmmm...1o"
    assert all(effect.accepted for effect in desk.effects)


def test_a_long_deletion_takes_one_more_look_for_each_eight_and_can_be_called_off():
    desk = desk_for(load_config("speller40"), TEXT)
    assert desk.choose(*"⌫" * 8).typed == TEXT
    assert desk.choose("go on", "⌫").typed == TEXT[:-8]
    assert desk.choose(*"⌫" * 6).typed == TEXT[:-14]
    assert desk.choose("⌫").typed == TEXT
    assert desk.choose("go on", "S", "⌫", "⌫").typed == TEXT[:-1]


def test_the_offer_to_delete_after_all_lapses():
    desk = desk_for(WRITER, TEXT)
    desk.choose(*"⌫" * 8, "go on")
    assert [desk.task.accept(True, None).lapsed for _ in range(3)] == [False, True, False]
    assert desk.choose("⌫").typed == TEXT[:-1]


def test_a_held_command_repeats_and_an_answer_sends_none():
    keys = [{"label": c, "command": c, "frequency_hz": 8.5 + k} for k, c in enumerate("wasd")]
    keys.append({"label": "end", "action": "finish", "frequency_hz": 14})
    desk = desk_for(Config.model_validate({"targets": keys}))
    desk.choose(*"w" * 50, "end")
    desk.confirm()
    commands = [effect.command for effect in desk.effects]
    assert commands == ["w"] * 50 + [None] * (len(commands) - 50)
    assert desk.task.editor.finished


def test_keys_repeat_freely_on_a_layout_that_cannot_delete():
    desk = desk_for(layout("<", ">", "finish"))
    assert desk.choose(*"<" * 30).typed == "<" * 30


def test_a_program_is_told_of_no_answer_and_of_a_stare_at_finish_once():
    desk = desk_for(layout("yes", "no", "pause", "finish"))
    desk.choose("pause", "resume", "resume?")
    desk.confirm()
    desk.choose("no", "finish", "finish?", "finish?")
    desk.confirm()
    assert desk.task.editor.finished
    told = [effect.label for effect in desk.effects if effect.accepted or effect.label]
    assert told == ["pause", "resume", "no", "finish"]


@pytest.mark.parametrize("n_keys", range(3, 9))
def test_one_error_in_a_stare_does_not_finish_whichever_key_it_hits(n_keys):
    config, finish = layout(*"abcdefg"[: n_keys - 1], "finish"), n_keys - 1
    for other in range(finish):
        for stared_at, error in (other, finish), (finish, other):
            task = FreeTask(config)
            for key in [stared_at] * 2 + [error] + [stared_at] * 3:
                task.accept(True, key)
            assert not task.editor.finished


def test_a_stare_does_not_take_back_what_was_written_long_after_a_correction():
    desk = desk_for(layout("a", "b", "backspace"), "xyz")
    written = desk.choose("a", "backspace", "backspace", *"ba" * 20).typed
    assert desk.choose(*"a" * STARE_REPEATS).typed.startswith(written)


@pytest.mark.parametrize("deleting", ["undo", "⌫"])
def test_records_alone_give_the_text_and_its_history_despite_answers_and_stares(deleting):
    desk, stored = desk_for(WRITER, TEXT), Editor(WRITER, TEXT)
    times = {"start_time": 0, "onset_time": 0, "end_time": 1, "flicker_s": 1}
    labels = ["pause", "resume", "yes", *[deleting] * 8, "go on", *" gnu"]
    for trial, label in enumerate(labels):
        key, effect = desk.labels.index("space" if label == " " else label), desk.choose(label)
        fields = {"selected": key if effect.accepted else None, "typed": effect.typed}
        stored.repeat(TrialRecord(trial=trial, kind="free", **fields, **times))
    assert (stored.text, stored.paused) == (f"{TEXT} gnu", False)
    assert stored.draft.undone().text == f"{TEXT} gn"


@pytest.mark.parametrize("label", ["finish", "recalibrate"])
def test_the_confirming_key_is_far_in_place_and_in_code(label):
    desk = desk_for(WRITER)
    desk.choose("123", label)
    question = desk.task.editor.question
    asker, answer = WRITER.targets[question.asked_by], WRITER.targets[question.key]
    assert np.hypot(*np.subtract(asker.position, answer.position)) > 4
    low, high = sorted((asker.frequency_hz, answer.frequency_hz))
    assert min(high - low, abs(high - 2 * low)) > 2
    desk.choose("yes")
    editor = desk.task.editor
    assert (editor.finished, editor.wants_calibration) == (True, label == "recalibrate")


def test_a_pause_for_a_fault_lets_a_question_lapse_and_the_keyboard_sleep():
    desk = desk_for(WRITER)
    desk.choose("123", "finish")
    key = desk.task.editor.question.key
    desk.task.count_pause(10)
    assert desk.task.accept(True, key).lapsed
    assert not desk.task.editor.finished
    desk.task.count_pause(60)
    assert "wake" in desk.labels


def test_a_break_still_comes_while_the_keyboard_is_held():
    desk = FreeTaskDriver(layout("5", "undo", free={"sleep_after_s": 0}))
    desk.choose(*"5" * STARE_REPEATS)
    desk.now = 1000
    assert isinstance(desk.task.next(), Break)


@pytest.mark.parametrize(
    ("config", "start", "goal"),
    [
        (layout("a", "finish"), "", "a" * 12),
        (layout("a", "b", "pause", "finish"), "", "ab" + "b" * 10),
        (layout("a", "b", "backspace", "finish"), "b" * 20, "ab"),
        (WRITER, TEXT, "Dear Bo"),
    ],
)
def test_the_virtual_writer_answers_every_question(config, start, goal):
    task, typist = FreeTask(config, start, NoPredictor()), Typist(config.targets, goal)
    if "pause" in config.labels:
        task.accept(True, config.labels.index("pause"))
    for _ in range(150):
        if (plan := task.next()) is None:
            break
        effect = task.accept(True, wanted := typist.next_target(plan.details))
        if effect.accepted:
            typist.on_selection(wanted)
    assert (task.editor.text.lower(), task.editor.finished) == (goal.lower(), True)
