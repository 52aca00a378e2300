import numpy as np
import pytest

from app.config.loader import override
from app.errors import BadInput, RunFailure
from app.language.general import general_model
from app.language.history import SentenceFile
from app.language.trigrams import Trigrams, model_path
from app.runs.records import RunInfo, TrialRecord
from app.runs.summary import summarise
from app.session.session import SessionOptions
from app.session.writing import FreeWriting
from app.tasks.prediction import Predictor
from tests.app.desk import WRITER, FreeTaskDriver


def test_the_trigrams_are_those_that_pocketsphinx_itself_reads():
    from pocketsphinx import NGramModel

    ours, theirs = Trigrams(model_path()), NGramModel.readfile(str(model_path()))
    for context in [("would", "like"), ("<s>", "how"), ("zebra", "the"), ("of", "the")]:
        chances = ours.predict(*context)
        some = [*np.argsort(-chances)[:100], *range(50, len(chances), 700)]
        logs = [theirs.prob([ours.words[k], *reversed(context)]) for k in some]
        np.testing.assert_allclose(chances[some], 1.0001 ** np.array(logs), rtol=1e-3)


def test_a_damaged_model_is_refused_with_a_remedy(tmp_path):
    (tmp_path / "cut").write_bytes(model_path().read_bytes()[:2_000_000])
    with pytest.raises(RunFailure, match="reinstall"):
        Trigrams(tmp_path / "cut")


def test_suggestions_and_the_prior_follow_the_words_before():
    predictor = Predictor(WRITER)
    assert predictor.suggest("How are ")[0] == "you"
    assert predictor.suggest("Thank you very ")[0] == "much"
    assert predictor.suggest("Thank you very. ") != predictor.suggest("Thank you very ")
    assert "Sunday" in predictor.suggest("See you on su")
    assert WRITER.labels[np.argmax(predictor.prior("a cup of co"))] == "f"
    assert WRITER.labels[np.argmax(predictor.prior("ice co"))] == "l"


def test_what_is_suggested_depends_on_the_text_and_not_on_what_was_deleted():
    predictor, text = Predictor(WRITER), "Zork is here. Zork is 12, Zork is"
    for length in [*range(len(text)), *range(len(text), -1, -1)]:
        assert predictor.suggest(text[:length]) == Predictor(WRITER).suggest(text[:length])


def test_no_obscenity_is_suggested_until_it_is_begun_or_has_been_used():
    general, predictor = general_model("en"), Predictor(WRITER)
    offensive = {general.vocabulary.words[number] for number in general.offensive_ids}
    assert {"fucking", "shit", "bitches", "retard"} <= offensive
    assert not {"assist", "cocktail", "japan", "niger", "spice", "shiitake", "penis"} & offensive
    for text in ["What the ", "What the f", "Son of a ", "A piece of sh", "A pain in the ", "nig"]:
        assert not offensive & set(predictor.suggest(text))
    assert "fuck" in predictor.suggest("What the fuc")
    assert "bitch" in Predictor(WRITER, ["Life is a bitch."]).suggest("Son of a ")
    assert "scheisse" not in Predictor(override(WRITER, language={"code": "de"})).suggest("schei")


def test_a_phrase_is_offered_whole_where_it_is_likely_and_undone_whole():
    predictor = Predictor(WRITER, ["Turn me onto my left side."] * 2)
    assert predictor.suggest("tu")[0] == "turn me onto my left side"
    assert all(" " not in word for word in predictor.suggest("We went to the "))
    desk = FreeTaskDriver()
    desk.choose(*"pet my zebu.", " ", "p")
    assert desk.choose("Pet my zebu").typed == "Pet my zebu. Pet my zebu "
    assert desk.choose("undo").typed == "Pet my zebu. P"


def session(folder, labels=(), config=WRITER, simulate=False, **more):
    writing, notes = FreeWriting(config, SessionOptions("S01", folder, simulate), **more), []
    with writing.open(notes.append):
        desk = FreeTaskDriver(task=writing.task)
        for label in labels:
            desk.choose(label)
    return desk, notes


def test_names_carry_over_in_a_file_that_can_be_edited_and_deleted(tmp_path):
    session(tmp_path, [*"ask ", "123", "capital", *"Zqx", "⌫", *"y. hal"])
    path = tmp_path / "sub-S01" / "words.txt"
    assert path.read_text("utf-8").splitlines()[1:] == ["Ask Zqy."]
    assert "Zqy" in session(tmp_path, "z")[0].labels
    assert "Zqy" not in session(tmp_path, "z", simulate=True)[0].labels
    path.write_text("Zażółć", "utf-16")
    assert "Zażółć" in session(tmp_path, "go. z")[0].labels
    assert path.read_text("utf-16").splitlines() == ["Zażółć", "Go."]
    path.unlink()
    assert "Zażółć" not in session(tmp_path, "z")[0].labels


def test_nothing_is_kept_with_learning_off_and_a_locked_file_is_only_noted(tmp_path):
    session(tmp_path, "hi.", override(WRITER, language={"learn": False}))
    assert not (tmp_path / "sub-S01").exists()
    (tmp_path / "sub-S01").touch()
    assert "cannot be written" in session(tmp_path, "hi.")[1][-1]


def test_a_file_seeds_the_memory_once(tmp_path):
    (letter := tmp_path / "letter.txt").write_text("I’m with Dr. Okonkwo.\r\n# No. No.", "utf-8")
    for _ in range(2):
        desk, _ = session(tmp_path, "ok", learn=letter)
    assert SentenceFile(tmp_path / "sub-S01", False).lines() == [
        "I'm with Dr. Okonkwo.",
        "# No.",
        "No.",
    ]
    assert "Okonkwo" in desk.labels


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "cannot be read"), (b"PK\3\4\0", "UTF-8"), (b"caf\xe9", "UTF-8"), (b"12", "no words")],
)
def test_a_bad_seed_is_refused(tmp_path, content, message):
    if content:
        (tmp_path / "seed").write_bytes(content)
    with pytest.raises(BadInput, match=message):
        session(tmp_path, learn=tmp_path / "seed")


def test_a_session_goes_on_with_the_newest_text_and_does_not_learn_it_twice(tmp_path):
    with pytest.raises(BadInput, match="leave out --continue"):
        session(tmp_path, resume=True)
    info = '{"task": "free", "subject": "S01", "started": "", "simulated": %s, "fs": 1, "labels": '
    info += '[], "channels": [], "refresh_hz": 60, "pacing": "vsync"}'
    for name, simulated, text in [
        ("0101-free", "false", "Old. "),
        ("0101.2-free", "false", "Dear Ann. "),
        ("0102-free", "true", "Virtual. "),
    ]:
        (run := tmp_path / "sub-S01" / name).mkdir(parents=True)
        (run / "run.json").write_text(info % simulated)
        (run / "typed.txt").write_text(text)
    desk, _ = session(tmp_path, "go.", resume=True)
    assert desk.task.editor.text == "Dear Ann. Go."
    assert SentenceFile(tmp_path / "sub-S01", False).lines() == ["Go."]


def test_a_continued_run_is_timed_without_the_earlier_text(tmp_path):
    starts_with, typed = "Dear Ann. ", "Dear Ann. Go"
    info = RunInfo.model_construct(
        task="free", subject="S01", simulated=True, starts_with=starts_with
    )
    times = {"start_time": 0, "onset_time": 0, "end_time": 30, "flicker_s": 1}
    record = TrialRecord(trial=0, kind="free", typed=typed, **times)
    assert summarise(tmp_path, info, WRITER, [record], "finished").characters_per_min == 4
    assert summarise(tmp_path, info, WRITER, [], "stopped").typed == starts_with
