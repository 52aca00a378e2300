"""Every public object survives pickle, deepcopy and joblib, and every decoder `clone` too."""

import copy
import io
import pickle
from pathlib import Path
from pkgutil import resolve_name

import joblib
import numpy as np
import pytest
from sklearn.base import clone

import decoding
from app.api import BadInput, RunFailure, Selection, Speller, Summary, load_config
from app.config.conversions import codebook_from_config
from app.errors import StoppedEarly
from app.evaluation.request import Request
from app.evaluation.runner import evaluate_files
from app.recordings import load_trials
from decoding.crossval import cross_validate
from tests.decoding.made_up_eeg import SETUP, fit, noise, play, trials
from tests.decoding.test_decoder_contract import TEST, fitted, unfitted
from tests.decoding.toy_eeg import toy_training
from tests.test_public_api import NAMES, RETURNED


def through_joblib(thing):
    file = io.BytesIO()
    joblib.dump(thing, file)
    file.seek(0)
    return joblib.load(file)


def through_pickle(thing):
    return pickle.loads(pickle.dumps(thing))


STORED = Path(__file__).parent / "app" / "stored"
WAYS = through_pickle, copy.deepcopy, through_joblib


@pytest.mark.parametrize("name", decoding.decoder_names())
def test_a_decoder_scores_alike_whether_copied_before_or_after_its_fit(name):
    decoder, own = fitted(name), toy_training().own
    copies = [way(decoder) for way in WAYS]
    expected = decoder.decision_function(TEST.X)
    copies += [way(decoder) for way in WAYS]  # now its caches are filled
    copies += [way(unfitted(name)).fit(own.X, own.y) for way in (*WAYS, clone)]
    copies.append(clone(decoder).fit(own.X, own.y))
    for each in copies:
        np.testing.assert_allclose(each.decision_function(TEST.X), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        ("own", {}),
        ("own", {"idle": True, "gaze": "free"}),
        ("own", {"method": "etrca", "idle": True, "gaze": "cued"}),
        ("pool", {"gaze": "cued"}),
        ("nothing", {"idle": True, "gaze": "free"}),
    ],
)
def test_a_selector_goes_on_alike_when_copied_in_mid_session(source, settings):
    data = trials(3, 0, size=2)
    sources = {"own": {"own": data, "rest": noise(4, 9)}, "pool": {"pool": (data,)}, "nothing": {}}
    selector, X = fit(**sources[source], **settings), trials(2, seed=1, size=3).X
    play(selector, X[:12], learn=True)
    selector.decide(X[12, :, : selector.checkpoints[0]])
    copies = [way(selector) for way in WAYS]
    expected = play(selector, X[12:], learn=True)
    for each in copies:
        for made, wanted in zip(play(each, X[12:], learn=True), expected, strict=True):
            assert (made.target, made.window_s) == (wanted.target, wanted.window_s)
            np.testing.assert_allclose(made.scores, wanted.scores, atol=1e-2)


@pytest.fixture(scope="module")
def plain_objects(tmp_path_factory):
    own, config = trials(2, 0), load_config("cvep40")
    path = tmp_path_factory.mktemp("copying") / "epochs.npz"
    hz = SETUP.codebook.frequencies_hz
    eeg = own.X[np.lexsort((own.y, own.blocks))].reshape(2, len(hz), *own.X.shape[1:])
    np.savez(path, eeg=eeg, freqs=hz, phases=np.zeros(len(hz)), fs=SETUP.fs, onset=0)
    evaluation = evaluate_files([path], Request(["cca"], [0.5], [0]))
    settings = decoding.Settings(method="cca", window_s=0.5)
    return [
        *(error("a cause; a remedy") for error in (BadInput, RunFailure, decoding.DecoderRefusal)),
        StoppedEarly(),
        Selection(0, 1, "b", None, 0.9, "ab"),
        Speller(config, "S01", simulate=True),
        config,
        Summary.model_validate_json(min(STORED.rglob("summary.json")).read_bytes()),
        SETUP,
        SETUP.codebook,
        SETUP.codebook.targets[0][0],
        codebook_from_config(config).targets[0][0],
        own,
        decoding.Training(own),
        settings,
        decoding.Selector(SETUP, settings),
        play(fit(window_s=0.5), own.X[:1])[0],
        Request(),
        load_trials(path),
        cross_validate(SETUP, settings, decoding.Training(own), 0),
        evaluation,
        evaluation.results[0],
    ]


def contents(thing):
    """Return plain values that are equal where two objects hold the same."""
    if isinstance(thing, BaseException):
        return type(thing), str(thing)
    if isinstance(thing, dict):
        return {key: contents(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [contents(each) for each in thing]
    return [type(thing), contents(vars(thing))] if hasattr(thing, "__dict__") else thing


@pytest.mark.parametrize("way", WAYS)
def test_any_other_object_holds_the_same_when_copied(plain_objects, way):
    for thing in plain_objects:
        np.testing.assert_equal(contents(way(thing)), contents(thing))


def test_no_public_class_is_left_untested(plain_objects):
    tested = [*plain_objects, *map(unfitted, decoding.decoder_names())]
    tested += [each.decoder for each in tested if isinstance(each, decoding.FilterBank)]
    classes = [each for each in map(resolve_name, NAMES + RETURNED) if isinstance(each, type)]
    assert [kind for kind in classes if not any(isinstance(each, kind) for each in tested)] == []


@pytest.mark.parametrize(
    ("thing", "module", "released_module"),
    [
        (load_config("keypad12"), b"app.config.hardware", b"app.config.rig"),
        (Selection(0, 1, "2", None, 0.9, "2"), b"app.session.selection", b"app.session.selecting"),
    ],
    ids=["config", "selection"],
)
def test_a_pickle_that_names_a_released_module_loads(thing, module, released_module):
    now = pickle.dumps(thing, protocol=0)
    assert module in now
    assert pickle.loads(now.replace(module, released_module)) == thing
