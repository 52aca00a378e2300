"""Find the label that each target has in a caller's `y`, or refuse.

`Decoder.fit` calls `match_labels`. Labels that name their targets are taken at their word. Others
are only ranks: 0, 1, 2 may be the codebook's indices, or what scikit-learn's `LabelEncoder` made of
"10", "12" and "8.5", as in MOABB and `cross_val_predict`. The EEG then decides between the
*readings*, each an array that gives the target of each distinct label, in ascending order.
"""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoding.arrays import Ints
from decoding.codebook import Codebook
from decoding.decoders.inputs import target_indices
from decoding.decoders.labelling.evidence import FrequencyEvidence
from decoding.errors import DecoderRefusal

AskEeg = Callable[[Ints], FrequencyEvidence]  # It takes each trial's class.

_NUMBER = re.compile(r"\d+(?:\.\d+)?")  # A decimal number within a label, as in "13.5Hz".
_NAME_TOLERANCE_HZ = 0.04  # How far a label may be from its frequency, as "6.66" is from 60/9.
_SUSPECTED, _CERTAIN = 2.0, 3.0  # Levels of evidence, in standard deviations.
_OVERRULING = 4.0  # The evidence at which possible indices are read otherwise without a warning.
_REMEDY = "give the decoder `labels`, one per target in the codebook's order"


class TargetIndices(np.ndarray[Any, Any]):
    """An array of labels that are known to be the codebook's indices, as a session's are.

    A decoder that is fitted on them does not question them, and gives every target a score.
    """


def match_labels(
    y: Any,
    codebook: Codebook,
    labels: Sequence[Any] | None,
    ask_eeg: AskEeg | None,
    order_matters: bool,
) -> NDArray[Any]:
    """Return each target's label in `y`, in the codebook's order.

    Parameters
    ----------
    y : array-like of shape (trials,), or None
        The caller's labels.
    codebook : Codebook
        The targets.
    labels : sequence or None
        The decoder's setting of that name, which settles the question if `y` uses it.
    ask_eeg : callable or None
        Weighs the trials' EEG. It is None if there is none, or if it could tell or change nothing.
    order_matters : bool
        Whether the decoder's predictions depend on the reading.
    """
    n_targets = len(codebook)
    indices = np.arange(n_targets)
    unique = [] if y is None else list(dict.fromkeys(np.asarray(y).ravel().tolist()))
    are_indices = all(label in range(n_targets) for label in unique)
    if labels is not None:
        if len(labels) != n_targets or len(set(labels)) != n_targets:
            raise DecoderRefusal(f"`labels` must name each of the {n_targets} targets once")
        if are_indices and not set(unique) <= set(labels):
            return _match_encoded(np.asarray(y), labels, ask_eeg) if order_matters else indices
        return np.asarray(labels)
    if are_indices:
        if ask_eeg is None or y is None or isinstance(y, TargetIndices):
            return indices
        evidence = ask_eeg(np.asarray(y, dtype=np.int64))
        return np.argsort(_read_indices(evidence, codebook))
    if len(unique) != n_targets:
        raise DecoderRefusal(
            f"y holds {len(unique)} different labels for {n_targets} targets; use the indices 0 to "
            f"{n_targets - 1}, or {_REMEDY}"
        )
    if (named := _by_frequency(unique, codebook)) is not None:
        return np.asarray(named)
    ascending = np.asarray(sorted(unique, key=_natural_order))
    if ask_eeg is None:
        if order_matters:
            _require_serial(ascending)
        return ascending
    evidence = ask_eeg(target_indices(y, ascending, len(np.asarray(y))))
    return np.asarray(ascending[np.argsort(_read_codes(evidence, ascending))])


def labels_from_events(y: Any, names: Sequence[str], codebook: Codebook) -> list[Any] | None:
    """Return each target's label, if the events' `names` are frequencies and `y` follows them."""
    pairs = set(zip(names, np.asarray(y).ravel().tolist(), strict=False))
    label_of = dict(pairs)
    named = _by_frequency(list(label_of), codebook)
    if named is None or not len(pairs) == len(named) == len(set(label_of.values())):
        return None
    return [label_of[name] for name in named]


def _by_frequency(names: Sequence[Any], codebook: Codebook) -> list[Any] | None:
    """Put names such as 13, "13" or "13Hz" in the codebook's order, if each names one target."""
    numbers = [_NUMBER.findall(str(name)) for name in names]
    if codebook.sequences or len(names) != len(codebook) or any(len(n) != 1 for n in numbers):
        return None
    target_hz = np.array([codes[0].frequency_hz for codes in codebook.periodic])
    distances_hz = np.abs(target_hz[:, None] - [float(each[0]) for each in numbers])
    nearest = distances_hz.argmin(axis=1)
    if len(set(nearest)) < len(names) or distances_hz.min(axis=1).max() > _NAME_TOLERANCE_HZ:
        return None
    return [names[index] for index in nearest]


def _match_encoded(y: NDArray[Any], labels: Sequence[Any], ask_eeg: AskEeg | None) -> Ints:
    """Return each target's code, where `y` holds 0-based numbers although `labels` are given.

    They are the ranks of `labels` if a `LabelEncoder` made them, and otherwise indices.
    """
    indices, encoded = np.arange(len(labels)), np.argsort(labels)
    if np.array_equal(indices, encoded):
        return indices
    lead = 0.0 if ask_eeg is None else ask_eeg(y.astype(np.int64)).lead(encoded, indices)
    if abs(lead) < _CERTAIN:
        raise DecoderRefusal(
            f"y holds numbers from 0 that are not among `labels` ({_list(labels)}), and the EEG "
            "does not show how they were encoded; set `labels` to each target's number in y"
        )
    return np.argsort(encoded) if lead > 0 else indices


def _encoded_readings(codebook: Codebook) -> list[Ints]:
    """Return the readings of encoded frequencies: sorted as numbers, and sorted as text."""
    frequencies_hz = [codes[0].frequency_hz for codes in codebook.periodic]
    names = [f"{hz:g}" for hz in frequencies_hz]
    return [np.argsort(keys, kind="stable") for keys in (frequencies_hz, names)]


def _read_indices(evidence: FrequencyEvidence, codebook: Codebook) -> Ints:
    """Return the reading of the labels 0, 1, 2 and so on, and warn unless the EEG confirms it.

    They are the codebook's indices, unless the EEG favours encoded frequencies, or is clear about
    every single label. Mere doubt is no ground to refuse, since true indices would be refused
    whenever the response is weak or the labels are shuffled.
    """
    in_order, encoded = np.arange(len(codebook)), _encoded_readings(codebook)
    rival = max(encoded, key=lambda each: evidence.lead(each, in_order))
    is_suspected = evidence.lead(rival, in_order) >= _SUSPECTED
    reading = _unless_contradicted(evidence, rival if is_suspected else in_order, _SUSPECTED)
    leads = [evidence.lead(reading, each) for each in encoded if (each != reading).any()]
    is_in_doubt = min(leads, default=_SUSPECTED) < _SUSPECTED
    if evidence.lacks_classes and evidence.lead(evidence.best, reading) > 0:
        is_in_doubt = True  # The encoder may have seen only some of the targets.
    if (reading != in_order).any():
        if is_in_doubt or evidence.lead(reading, in_order) < _OVERRULING:
            _warn("were taken for a LabelEncoder's codes, and not for the codebook's indices")
    elif is_in_doubt:
        _warn("were taken for the codebook's indices, and not for a LabelEncoder's codes")
    return reading


def _read_codes(evidence: FrequencyEvidence, ascending: NDArray[Any]) -> Ints:
    """Return the reading of event codes or names, which are given in `ascending` order.

    Codes that only count are taken to follow the codebook, unless the EEG speaks against that.
    The order of words means nothing, so the EEG must confirm it.
    """
    reading = _unless_contradicted(evidence, np.arange(len(ascending)), _SUSPECTED / 2)
    if evidence.support(reading) >= _CERTAIN:
        return reading
    _require_serial(ascending)
    _warn("were taken to ascend in the codebook's order")
    return reading


def _unless_contradicted(evidence: FrequencyEvidence, reading: Ints, limit: float) -> Ints:
    """Return `reading`, or another that is certain, or refuse at `limit` evidence against it."""
    contradiction = evidence.lead_of_best(reading)
    if contradiction > 0 and evidence.margin(evidence.best) >= _CERTAIN:
        return evidence.best
    if contradiction >= limit:
        raise DecoderRefusal(
            "the EEG shows that the labels in y do not follow the codebook's order, but not which "
            f"target each stands for; {_REMEDY}"
        )
    return reading


def _warn(guess: str) -> None:
    message = f"the labels in y {guess}, which the EEG does not confirm; {_REMEDY}"
    warnings.warn(message, stacklevel=6)  # This names the line that called `fit`.


def _require_serial(ascending: NDArray[Any]) -> None:
    """Refuse labels whose order means nothing. It is for those that the EEG has not matched."""
    if not _are_serial(ascending.tolist()):
        raise DecoderRefusal(
            f"neither the labels ({_list(ascending)}) nor the EEG show which target each label "
            f"stands for; {_REMEDY}"
        )


def _are_serial(labels: Sequence[Any]) -> bool:
    """Say whether labels only count: whole numbers, single letters, or "t1", "t2" and so on."""
    texts = [f"{label:g}" if isinstance(label, float) else str(label) for label in labels]
    if all(len(text) == 1 and text.isalpha() for text in texts):
        return True
    patterns = {re.sub(r"\d+", "0", text.lower()) for text in texts}
    return len(patterns) == 1 and not re.search(r"0\.0|hz", patterns.pop())


def _natural_order(label: object) -> tuple[float, str]:
    """Return a sort key under which numbers, even inside text, go by their value."""
    if isinstance(label, int | float):
        return label, ""
    return 0, _NUMBER.sub(lambda number: f"{float(number[0]):020.6f}", str(label))


def _list(labels: Sequence[Any] | NDArray[Any]) -> str:
    shown = ", ".join(map(str, labels[:4]))
    return f"{shown}, ..." if len(labels) > 4 else shown
