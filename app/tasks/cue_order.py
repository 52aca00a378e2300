"""The order in which a short calibration cues targets, so that each adds the most."""

from collections.abc import Sequence

import numpy as np

from app.config.targets import Target
from decoding.arrays import Floats
from decoding.codebook import Code, Codebook
from stimuli.layout import TargetSpec, positions

_OTHER_WEIGHT = 0.25  # of phase, place and waveform, against the whole range of frequencies


def most_informative_first(targets: Sequence[Target]) -> list[int]:
    """Take the target that is least like all before it, again and again.

    `auto` predicts a target from those near it in frequency, and its delay from those in its row.
    Every sequence teaches it as much, so those are only spread over the screen.
    """
    codebook = Codebook(tuple(target.codes for target in targets))
    if codebook.sequences:
        features = _scaled(
            np.array(positions([TargetSpec("", (), t.position, t.size) for t in targets]))
        )
    else:
        places = _scaled(np.array([target.position or (0, 0) for target in targets]))
        features = _periodic_features(codebook.periodic, places)
    order, nearest = [int(features[:, 0].argmax())], np.full(len(targets), np.inf)
    while len(order) < len(targets):
        nearest = np.minimum(nearest, np.linalg.norm(features - features[order[-1]], axis=1))
        nearest[order] = -1
        order.append(int(nearest.argmax()))
    return order


def _periodic_features(targets: Sequence[tuple[Code, ...]], places: Floats) -> Floats:
    octaves = np.log2([[code.frequency_hz for code in codes] for codes in targets])
    phases = np.array([codes[0].phase_rad for codes in targets])
    shapes = [codes[0].shape for codes in targets]
    others = [
        np.column_stack([np.cos(phases), np.sin(phases)]) / 2,
        places,
        np.array([[shape == each for each in dict.fromkeys(shapes)] for shape in shapes]),
    ]
    return np.hstack([octaves / max(np.ptp(octaves), 1e-9), _OTHER_WEIGHT * np.hstack(others)])


def _scaled(places: Floats) -> Floats:
    return np.asarray(places / np.maximum(np.ptp(places, axis=0), 1e-9))
