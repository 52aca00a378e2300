"""What a writing session finds of the one before: its text, its undo history and its words."""

import contextlib
import itertools
import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest

from acquisition.files.xdf_headers import eeg_header
from app.config.loader import load_config, override
from app.errors import BadInput
from app.language.history import SentenceFile
from app.replay import replay_run
from app.runs.folders import new_run_folder
from app.runs.records import RunInfo, TrialRecord
from app.runs.run import Run
from app.runs.training_file import save_training
from app.runs.writer import RunWriter
from app.session import writing as writing_module
from app.session.session import SessionOptions
from app.session.start.profile import Profile
from app.session.writing import FreeWriting
from app.simulation.typist import Typist
from app.tasks.editing.legacy import editor_at_start_of
from decoding.setup import Training
from tests.app.desk import WRITER, FreeTaskDriver
from tests.app.test_stare import NoPredictor

PRIVATE = override(WRITER, free={"private": True})
ROBOT = load_config(Path(__file__).parents[2] / "docs" / "examples" / "robot.yaml")
STORED = Path(__file__).parent / "stored"


class Subject:
    """Runs sessions with the real task and run writer, and no rig."""

    def __init__(self, data_dir, monkeypatch):
        self.data_dir, self.notes = data_dir, []
        self.started = datetime.fromisoformat("2026-03-01T12:00+00:00")
        monkeypatch.setattr(writing_module.time, "time", lambda: self.started.timestamp())
        monkeypatch.setattr(writing_module, "OutputDispatcher", lambda *_: contextlib.nullcontext())
        for module in (writing_module.__name__, "app.tasks.free"):
            monkeypatch.setattr(f"{module}.Predictor", lambda *_: NoPredictor())

    def writing(self, config=WRITER, resume="if any"):
        return FreeWriting(config, SessionOptions("S01", self.data_dir), resume)

    def write(self, labels=(), config=WRITER, resume="if any", killed=False, old=False, using=None):
        """Run a session, and return its text. An `old` one leaves what format 3 did."""
        writing = using or self.writing(config, resume)
        self.folder = new_run_folder(self.data_dir, "S01", "free", self.started)
        info = RunInfo(
            **{"task": "free", "subject": "S01", "simulated": False, "pacing": "headless"},
            **{"fs": 250, "labels": ["Oz"], "channels": ["Oz"], "refresh_hz": 60},
            format_version=3 if old else 4,
            started=self.started.isoformat(),
            starts_with=writing.initial_text,
            private=config.free.private,
        )
        writer = RunWriter(self.folder, info, config, eeg_header("amp", 250, ["Oz"]))
        if killed:
            writing._learn = lambda *_: None
        with writing.open(self.notes.append):
            writer.open(threaded=False)
            if not old:
                writing.begin_run(self.folder)
            desk, trials = FreeTaskDriver(task=writing.task), itertools.count()
            times = {"start_time": 0, "onset_time": 0, "end_time": 1, "flicker_s": 1}
            for label in labels:
                key = desk.labels.index("space" if label == " " else label)
                effect = desk.choose(label)
                typed, key = effect.typed, key if effect.accepted else None
                fields = {"trial": next(trials), "selected": key, "typed": typed}
                writer.add_trial(TrialRecord(kind="free", **fields, **times))
                writer.save_text(typed)
        writer.xdf.close()
        if killed:
            writer._lock.release()
        else:
            writer.write_summary(writer.summarise("finished"))
        return writing.task.editor.text

    @property
    def text(self):
        return self.writing().initial_text

    @property
    def sentences(self):
        return SentenceFile(self.data_dir / "sub-S01", False).lines()


@pytest.fixture
def ann(tmp_path, monkeypatch):
    return Subject(tmp_path, monkeypatch)


KINDS = {
    "new": {},
    "private": {"config": PRIVATE},
    "killed": {"killed": True},
    "old": {"old": True},
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_cleared_text_stays_cleared_until_it_is_asked_back(ann, kind):
    ann.write("old")
    assert ann.write([*"new", *"⌫" * 3], resume=False, **KINDS[kind]) == ""
    assert ann.writing(resume=True).initial_text == ann.write() == ""
    assert ann.write(["undo", "undo", "undo"]) == "New"


@pytest.mark.parametrize("kind", KINDS)
def test_undo_and_redo_reach_back_past_a_continue(ann, kind):
    ann.write([*"my yak", "undo"], **KINDS[kind])
    ann.write(config=PRIVATE)
    assert ann.write(["redo"]) == "My yak"
    assert ann.write(["undo", "undo"]) == "My y"
    replayed = editor_at_start_of(Run.open(ann.folder))
    replayed.select(0, WRITER.labels.index("undo"))
    assert replayed.text == "My ya"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("resume", [False, True])
def test_a_run_that_wrote_nothing_buries_nothing(ann, kind, resume):
    ann.write("hi")
    ann.write(resume=resume, **KINDS[kind])
    if kind == "old":
        (ann.folder / "typed.txt").unlink()
    ann.write("↑→", ROBOT, resume)
    (ann.folder.parent / "20990101-000000-free").mkdir()
    assert (ann.text, ann.notes) == ("Hi", [])


def test_the_order_of_runs_outlasts_time_zones_and_a_clock_that_is_set_back(ann):
    for started, letter in [("2026-03-01T20:00+09:00", "a"), ("2026-03-01T08:00-05:00", "b")]:
        ann.started = datetime.fromisoformat(started)
        ann.write(letter, resume=False, old=True)
    ann.started = datetime.fromisoformat("2001-01-01T00:00+00:00")
    assert [ann.write(letter) for letter in "cd"] == ["Bc", "Bcd"]
    assert ann.text == "Bcd"


@pytest.mark.parametrize("edited", ["", "Hi, Zoë\n"])
def test_an_edit_by_hand_counts_and_undo_does_not_revive_what_it_removed(ann, edited):
    ann.write("secret")
    edited_run = ann.folder
    ann.write(killed=True)
    (edited_run / "typed.txt").write_text(edited, "utf-16")
    assert ann.text == edited
    assert ann.write(["undo"]) == edited[:4]


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(
    "name", ["run.json", "typed.txt", "undo.json", "writing.json", "config.yaml", "recording.xdf"]
)
def test_one_damaged_file_loses_no_text(ann, name, old):
    ann.write("older", old=old)
    ann.write("hi", resume=False, killed=True, old=old)
    (ann.folder / name).write_bytes(b"\0" * 9)
    assert ann.write("t") == "Hit"
    assert len(ann.notes) == (name == "typed.txt")


def test_a_replay_with_no_eeg_follows_the_records_through_a_stare_and_a_pause(ann):
    ann.write([*"hi", *"⌫" * 8, "go on", "pause", "resume", "yes", "t"])
    save_training(ann.folder, Training())
    replayed = replay_run(Run.open(ann.folder), {})
    assert replayed.typed == "Hit"
    assert "0 of 15 selections differ from the live run's." in replayed.notes


def test_a_text_saved_in_another_encoding_is_refused_only_where_someone_can_mend_it(ann):
    ann.write("hi")
    (ann.folder / "typed.txt").write_bytes(b"caf\xe9")
    with pytest.raises(BadInput, match="UTF-8"):
        ann.writing(resume=True)
    assert ann.text == "Hi"


def test_a_stored_run_of_format_2_can_be_undone_letter_by_letter(ann, tmp_path):
    shutil.copytree(STORED / "format-2", tmp_path, dirs_exist_ok=True)
    config = override(WRITER, free={"capitalise": False})
    writing = FreeWriting(config, SessionOptions("S01", tmp_path, simulate=True), resume=True)
    undone = FreeTaskDriver(task=writing.task).choose("undo")
    assert (undone.typed, undone.undoes) == ("7éa", [])


@pytest.mark.parametrize("config", [WRITER, PRIVATE], ids=["open", "private"])
@pytest.mark.parametrize("killed", [False, True])
def test_each_word_is_learnt_once(ann, config, killed):
    for labels in ["go. my ya", "", "k is ", "big. go", "."]:
        ann.write(labels, config, killed=killed)
    ann.write()
    assert ann.sentences == ["Go.", "My yak is big.", "Go."]


def test_a_kill_just_after_the_words_were_stored_does_not_store_them_again(ann):
    ann.write("my ")
    ann.write("yak. go. ")
    path = ann.folder / "writing.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"has_unlearnt_words": True}))
    ann.write()
    assert ann.sentences == ["My yak.", "Go."]


def test_the_next_run_of_a_session_goes_on_even_from_an_empty_text(ann):
    ann.write("old.")
    writing = ann.writing(resume=False)
    for labels, text in [("", ""), ("my yak", "My yak"), (["undo", "m", "."], "My yam.")]:
        assert ann.write([*labels, "123", "recalibrate", "yes"], using=writing) == text
        writing.prepare_next_run()
    assert (ann.text, writing.after_initial_text("go")) == ("My yam.", "go")
    assert ann.sentences == ["Old.", "My yak", "yam."]


def test_the_virtual_writer_needs_keys_only_for_what_it_adds(ann):
    ann.write("hi")
    keypad = load_config("keypad12")
    goal = ann.writing(keypad).after_initial_text("25")
    screen = ann.writing(keypad).task.next().details
    assert goal == "Hi25"
    assert Typist(keypad.targets, goal, n_given=2).next_target(screen) == keypad.labels.index("2")
    with pytest.raises(BadInput, match="no target types 'x'"):
        Typist(keypad.targets, "Hi2x", n_given=2)


def test_a_private_run_keeps_only_what_was_deleted_and_only_until_the_next_has_it(ann):
    def files_with(word):
        paths = ann.data_dir.glob("*/*/*")
        return [(path.parent, path.name) for path in paths if word in path.read_bytes()]

    ann.write([*"my zebu", *"⌫" * 4, *"yak"], PRIVATE)
    ann.write("s", PRIVATE)
    assert files_with(b"zebu") == [(ann.folder, "undo.json")]
    assert {name for _, name in files_with(b"yak")} == {"typed.txt"}


@pytest.mark.parametrize(
    ("flag", "resume", "outcome"),
    [(None, True, "private too"), (False, True, "sent and recorded"), (None, False, None)],
)
def test_a_private_text_goes_on_in_private_unless_a_flag_says_no(ann, flag, resume, outcome):
    ann.write("hi", PRIVATE)
    ann.write(resume=False)  # A session that writes nothing does not hide the private one.
    profile = Profile(SessionOptions("S01", ann.data_dir), (notes := []).append)
    assert profile.with_privacy(WRITER, flag, resume).free.private == (outcome == "private too")
    assert [outcome in note for note in notes] == [True] * resume
    ann.write("new", resume=False)
    assert not profile.with_privacy(WRITER, resume=True).free.private
