"""The default decoder, `auto`, as a scikit-learn classifier of whole epochs.

`AutoDecoder` is a thin wrapper. Its base class checks the input, and `AutoScorer` holds the model.
Live sessions use that scorer through a `Selector` instead, which also stops early and learns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.auto import tuning
from decoding.auto.scorer import AutoScorer
from decoding.decoders.base import Decoder
from decoding.decoders.labelling.scores import as_columns
from decoding.scoring.confidence import probabilities
from decoding.setup import Setup, Training, Trials


@dataclass(eq=False, repr=False, kw_only=True)
class AutoDecoder(Decoder):
    """The default decoder: a Bayesian model of the EEG that each target's flicker evokes.

    It has nothing to tune, and decodes from whatever there is to learn from. `fit(X, y)` fits
    templates to a calibration, and keeps them if they predict held-out trials. `fit()` takes no
    calibration, and then the power at each target's harmonics is used, with the templates of `pool`
    if there is one. `decision_function` gives log odds. Samples past the length of the calibration,
    or else of the pool, are not used. docs/explanation/model.md has the equations.

    `fit` raises `DecoderRefusal` if there is neither a calibration nor a pool, and the targets are
    sequences or share a frequency.

    Parameters
    ----------
    codebook : Codebook
        How each target flickers.
    fs : float
        The sampling rate in Hz.
    lead_s : float, default 0.0
        The seconds at the start of each epoch that come before the scored window, and only let
        filters settle.
    latency_s : float, default 0.135
        The seconds from flicker onset to the scored window. An array starts `lead_s` before that
        window. MNE Epochs, whose time 0 is the onset, are cropped to start there.
    channels : sequence of str or None, default None
        The label of each row, such as "Oz". Labels say where to expect a response when there is no
        calibration. From MNE Epochs these channels are picked, and None picks all good EEG.
    labels : sequence or None, default None
        Each target's label in `y`. By default `y` holds the targets' frequencies, or else indices
        or codes, which are checked against the EEG.
    pool : sequence of Trials, default ()
        Other subjects' labelled epochs, with the same targets, rate, channels and lead. They are
        used only where there is no calibration, or it is not accepted.

    Attributes
    ----------
    classes_ : ndarray, shape (targets,)
        The labels in ascending order, or in the codebook's order if `fit` was given none.
    target_labels_ : ndarray, shape (targets,)
        Each target's label, in the codebook's order.
    notes_ : tuple of str
        Sentences about what `fit` found, such as mains hum or a calibration that is not used.
    model_ : AutoScorer
        The fitted model.

    References
    ----------
    Thielen, van den Broek, Farquhar and Desain (2015). PLoS One 10:e0133797, for reconvolution.

    MacKay (1992). Bayesian interpolation, for evidence maximisation.

    Examples
    --------
    With no calibration, recognise one second of each of three frequencies in four noisy channels.

    >>> import numpy as np
    >>> from decoding import AutoDecoder, Codebook
    >>> hz, t = np.array([9.0, 11.0, 14.0]), np.arange(250) / 250
    >>> noise = np.random.default_rng(0).normal(size=(3, 4, 250))
    >>> X = np.sin(2 * np.pi * hz[:, None, None] * t) + noise
    >>> decoder = AutoDecoder(Codebook.from_frequencies(hz), fs=250.0).fit()
    >>> decoder.predict(X).tolist()
    [0, 1, 2]
    >>> bool(decoder.predict_proba(X).diagonal().min() > 0.9)
    True
    """

    pool: Sequence[Trials] = ()

    def predict_proba(self, X: object) -> Floats:
        """Return the probability that the subject looked at each target, all being equally likely.

        Parameters
        ----------
        X : array-like of shape (trials, channels, samples), or MNE Epochs
            Raw EEG in any unit, with the lead included.

        Returns
        -------
        ndarray, shape (trials, targets)
            The posterior probabilities, in the order of `classes_`. Each row sums to 1.

        Raises
        ------
        NotFittedError
            If `fit` has not been called.
        DecoderRefusal
            If `X` has the wrong shape or number of channels, or is too short.
        """
        return probabilities(as_columns(self.decision_function(X)))

    def check_settings(self) -> None:
        """Check the targets and the sampling rate, without any EEG.

        Raises
        ------
        DecoderRefusal
            If no fit could serve them, as with a target above half the sampling rate.
        """
        self._check_geometry()

    def _fit(self, X: Floats | None, y: Ints | None) -> None:
        labels = self.channels if self.cut_ is None else self.cut_.channels
        channels = None if labels is None else tuple(labels)
        setup = Setup(self.codebook, self.fs, channels, self.latency_s, self.lead_s)
        calibration = None if X is None or y is None else Trials(X, y, blocks=np.zeros_like(y))
        lengths = [each.X.shape[-1] for each in ([calibration] if calibration else self.pool)]
        n_max = max(lengths, default=setup.n_samples(tuning.RECENT_S))
        self.model_ = AutoScorer(setup, Training(calibration, pool=tuple(self.pool)), [n_max])
        self.notes_ = tuple(self.model_.notes)

    def _score(self, X: Floats) -> Floats:
        return np.array([self.model_.begin_trial().score(epoch).log_odds for epoch in X])
