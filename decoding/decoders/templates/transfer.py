"""The decoders that borrow templates from a pool of other subjects: `ttcca` and `htcca`.

`TransferCCA` is extended CCA (`cca.py`) with the pool's templates in place of the subject's.
`HybridCCA` is TDCCA (`trca.py`) with the filters and templates of both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.decoders import correlation as corr
from decoding.decoders.band import WindowModel, class_means
from decoding.decoders.cca import ReferenceDecoder, template_correlations, template_model
from decoding.decoders.pool import POOL_REMEDY, usable_subjects
from decoding.decoders.templates import trca
from decoding.errors import DecoderRefusal
from decoding.setup import Trials


def equalise_power(pool: Sequence[Trials], preprocess: Callable[[Floats], Floats]) -> list[Trials]:
    """Scale each subject to the same power after `preprocess`, so that units carry no weight."""
    if not pool:
        raise DecoderRefusal(f"this decoder needs other subjects and has none; {POOL_REMEDY}")
    sds = [np.median(preprocess(subject.X).std(axis=(1, 2))) for subject in pool]
    return [Trials(corr.ratio(s.X, sd), s.y, s.blocks) for s, sd in zip(pool, sds, strict=True)]


def pooled_templates(by_subject: Sequence[Floats], n_samples: int) -> Floats:
    """Average the (targets, channels, samples) templates of the subjects with enough samples."""
    long_enough = [T[..., :n_samples] for T in by_subject if T.shape[-1] >= n_samples]
    return np.asarray(np.mean(long_enough, axis=0))


def pooled_trials(subjects: Sequence[Trials], target: int) -> Floats:
    """Return the pool's trials of a target: trial n is the mean of every subject's n-th trial.

    Where no subject has a second trial, each subject's one trial stands for itself.
    """
    n_samples = min(subject.X.shape[-1] for subject in subjects)
    epochs = [subject.X[subject.y == target, :, :n_samples] for subject in subjects]
    n_trials = max(map(len, epochs))
    if n_trials == 1:
        return np.concatenate(epochs)
    return np.stack([np.mean([X[n] for X in epochs if n < len(X)], 0) for n in range(n_trials)])


@dataclass(eq=False, repr=False, kw_only=True)
class TransferCCA(ReferenceDecoder):
    """Transfer-template CCA (`ttcca`), which needs a pool of other subjects but no calibration.

        score_k = CCA(X, Y_k) + corr(u'X, u'K_k) + corr(v'X, v'K_k)

    X is the trial's filtered window, and K_k the pool's mean response to target k, both
    (channels, samples). Y_k is the target's references. The spatial filter u comes from
    CCA(X, Y_k), and v from CCA(K_k, Y_k). Each subject is scaled to the same power first.

    Parameters
    ----------
    codebook : Codebook
        How each target flickers.
    fs : float
        The sampling rate, in Hz.
    lead_s : float, default 0.0
        The seconds at the start of each epoch that only let filters settle, before the window.
    latency_s : float, default 0.135
        The seconds from flicker onset to the window. MNE Epochs, whose time 0 is onset, are cropped
        to start `lead_s` before the window. An array must start there already.
    channels : sequence of str, optional
        The label of each row. From MNE Epochs these are picked; by default, the good EEG channels.
    labels : sequence, optional
        Each target's label in `y`. By default `y` holds the targets' frequencies, or else indices
        or codes, which are checked against the EEG.
    band_hz : (float, float), optional
        The pass band, in Hz. By default it is 7 to 50 Hz, widened if a target lies outside.
    mains_hz : float or sequence of float, default (50.0, 60.0)
        The mains frequencies to remove, in Hz. One within 2 Hz of a target is left in.
    n_harmonics : int, default 3
        The number of harmonics, H, with the fundamental. Any above half of `fs` are left out.
    references : {"auto", "sines", "waveform"}, default "auto"
        `sines` are a sine and a cosine at each harmonic, and `waveform` is the target's own
        waveform at each. `auto` takes `waveform` if the targets differ in waveform.
    pool : sequence of Trials, default ()
        Other subjects' calibrations, one for each, cut like `X` and with 0-based targets.

    References
    ----------
    Miao, Zhang and Sun 2021, *Hybrid template canonical correlation analysis method for enhancing
    SSVEP recognition under data-limited condition*. It describes this method, which is that of Yuan
    et al. 2015.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import Codebook, TransferCCA, Trials
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> other = Trials(X[3:], y[3:], blocks=np.arange(9) // 3)
    >>> TransferCCA(codebook, fs=250, pool=[other]).fit().predict(X[:3]).tolist()
    [0, 1, 2]
    """

    pool: Sequence[Trials] = ()

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        subjects = equalise_power(usable_subjects(self.pool, self), self._preprocess)
        self.pool_templates_ = [class_means(s.X, s.y, len(self.codebook)) for s in subjects]
        self.max_samples_ = max(subject.X.shape[-1] for subject in subjects)

    def _build_model(self, n_samples: int) -> WindowModel:
        templates = self._preprocess(pooled_templates(self.pool_templates_, n_samples))
        return template_model(self._reference_bases(n_samples), templates)

    def _score_windows(self, windows: Floats, model: WindowModel) -> Floats:
        r = template_correlations(windows, model, with_trial_to_template=False)
        return np.asarray(r.sum(axis=0))


@dataclass(eq=False, repr=False, kw_only=True)
class HybridCCA(trca.TDCCA):
    """Hybrid-template CCA (`htcca`), which needs two calibration blocks and a pool.

        score_k = sum over w and T of sign(r) r^2, where r = corr(w'X, w'T)

    X is the trial's filtered window, (channels, samples). w is the `TDCCA` filter for target k,
    either the subject's or the pool's. T is the target's template, (channels, samples), either the
    subject's or the pool's. That makes four terms. The pool must hold two blocks in all.

    Parameters
    ----------
    codebook : Codebook
        How each target flickers.
    fs : float
        The sampling rate, in Hz.
    lead_s : float, default 0.0
        The seconds at the start of each epoch that only let filters settle, before the window.
    latency_s : float, default 0.135
        The seconds from flicker onset to the window. MNE Epochs, whose time 0 is onset, are cropped
        to start `lead_s` before the window. An array must start there already.
    channels : sequence of str, optional
        The label of each row. From MNE Epochs these are picked; by default, the good EEG channels.
    labels : sequence, optional
        Each target's label in `y`. By default `y` holds the targets' frequencies, or else indices
        or codes, which are checked against the EEG.
    band_hz : (float, float), optional
        The pass band, in Hz. By default it is 7 to 50 Hz, widened if a target lies outside.
    mains_hz : float or sequence of float, default (50.0, 60.0)
        The mains frequencies to remove, in Hz. One within 2 Hz of a target is left in.
    pool : sequence of Trials, default ()
        Other subjects' calibrations, one for each, cut like `X` and with 0-based targets.

    References
    ----------
    Miao, Zhang and Sun 2021, *Hybrid template canonical correlation analysis method for enhancing
    SSVEP recognition under data-limited condition*. Equation 3.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import Codebook, HybridCCA, Trials
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> other = Trials(X[6:], y[6:], blocks=np.arange(6) // 3)
    >>> decoder = HybridCCA(codebook, fs=250, pool=[other]).fit(X[:6], y[:6])
    >>> decoder.predict(X[-3:]).tolist()
    [0, 1, 2]
    """

    pool: Sequence[Trials] = ()

    square_in_filter_bank: ClassVar[bool] = False
    uses_codes: ClassVar[bool] = True  # The pool's templates are in the codebook's order.

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        subjects = equalise_power(usable_subjects(self.pool, self), self._preprocess)
        super()._learn(X, y)
        trials = [pooled_trials(subjects, target) for target in range(len(self.codebook))]
        if max(map(len, trials)) < 2:
            raise DecoderRefusal(
                f"this decoder needs at least 2 blocks in the pool, and has 1; {POOL_REMEDY}"
            )
        self.pool_filters_ = trca.trca_filters(map(self._preprocess, trials))
        self.pool_templates_ = [class_means(s.X, s.y, len(trials)) for s in subjects]
        self.max_samples_ = min(self.templates_.shape[-1], max(s.X.shape[-1] for s in subjects))

    def _build_model(self, n_samples: int) -> WindowModel:
        """Return one model that holds all four pairings of filters and templates, end to end."""
        own_templates = self._preprocess(self.templates_[..., :n_samples])
        pool_templates = self._preprocess(pooled_templates(self.pool_templates_, n_samples))
        filters = np.concatenate([self.filters_] * 2 + [self.pool_filters_] * 2)
        return trca.matched_model(filters, np.concatenate([own_templates, pool_templates] * 2))

    def _score_windows(self, windows: Floats, model: WindowModel) -> Floats:
        r = trca.matched_correlations(windows, *model).reshape(len(windows), 4, -1)
        return np.asarray(corr.signed_square(r).sum(axis=1))
