"""scikit-learn's own checks of an estimator, as far as they apply to epochs.

They hand over tables, so each row is turned into an epoch with a channel for each column.
"""

import warnings
from unittest import SkipTest

import numpy as np
import pytest
from sklearn.utils import estimator_checks

from decoding import CCA, Codebook, FilterBank
from decoding.decoders import inputs

PLAIN = CCA(Codebook.from_frequencies([8, 10, 12]), 100, labels=[0, 1, 2])
NOT_FOR_EPOCHS = {
    "the codebook fixes the classes, and blobs hold no response": [
        "check_classifiers_classes",
        "check_classifiers_one_label",
        "check_classifiers_train",
        "check_dtype_object",
    ],
    "the input is refused, in words about epochs": [
        "check_classifiers_regression_target",
        "check_complex_data",
        "check_estimators_empty_data_messages",
        "check_fit2d_predict1d",
        "check_n_features_in_after_fitting",
        "check_supervised_y_2d",
    ],
}


@pytest.fixture
def tables_as_epochs(monkeypatch):
    as_array, tags = inputs.as_array, CCA.__sklearn_tags__

    def table_as_array(X):
        rows = np.asarray(X)
        if rows.ndim == 2 and rows.dtype.kind in "fiu":
            X = np.sin(rows[..., None] * np.arange(32.0))
        return as_array(X)

    def table_tags(decoder):
        changed = tags(decoder)
        changed.input_tags.two_d_array = True
        return changed

    monkeypatch.setattr(inputs, "as_array", table_as_array)
    monkeypatch.setattr("decoding.decoders.base.Decoder.__sklearn_tags__", table_tags)


def failures(decoder):
    skipped = {name for names in NOT_FOR_EPOCHS.values() for name in names}
    found, n_run = {}, 0
    for estimator, check in estimator_checks.estimator_checks_generator(decoder):
        if (name := check.func.__name__) in skipped:
            continue
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                check(estimator)
            n_run += 1
        except SkipTest:
            continue
        except Exception as error:
            found[name] = repr(error)[:150]
    assert n_run >= 30, found
    return found


@pytest.mark.usefixtures("tables_as_epochs")
@pytest.mark.parametrize("decoder", [PLAIN, FilterBank(PLAIN, 2)])
def test_scikit_learns_checks_pass(decoder):
    assert failures(decoder) == {}
