"""Canonical correlation analysis (CCA): the decoders `cca` and, with templates, `ecca`.

Both compare a trial with reference signals at each target's frequency, from `references.py`. The
linear algebra is in `correlation.py`.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import ClassVar, Literal

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.codebook import AnyCode, Code, PeriodicTargets
from decoding.decoders import correlation as corr
from decoding.decoders.band import BandDecoder, WindowModel, check_count, class_means
from decoding.decoders.references import reference_bases
from decoding.errors import DecoderRefusal
from decoding.metrics import differ_in_waveform

_N_PHASES = 24  # The phases that are tried in aligning a waveform reference to a template.


def cca_scores(X: Floats, bases: Floats) -> Floats:
    """Return the canonical correlation of each trial with each target's references.

    X is centred windows, (trials, channels, samples). `bases` is the references as orthonormal
    rows, (targets, rows, samples). The result is (trials, targets).
    """
    return corr.canonical_correlation(corr.cross_products(corr.orthonormal(X), bases))


def template_model(bases: Floats, templates: Floats) -> WindowModel:
    """Return the part of `template_correlations` that does not depend on the trial.

    `bases` is as for `cca_scores`, and `templates` is filtered, (targets, channels, samples).
    """
    tt = corr.gram(templates)
    whiten_t = corr.whitener(tt)
    _, filter_ty = corr.canonical_filter(whiten_t @ templates @ corr.transposed(bases), whiten_t)
    return bases, templates, tt, whiten_t, filter_ty


def template_correlations(X: Floats, model: WindowModel, with_trial_to_template: bool) -> Floats:
    """Return the correlations of extended CCA, as (3 or 4, trials, targets).

    `X` is filtered, centred windows, (trials, channels, samples), and `model` comes from
    `template_model`.

    For a window X, references Y and template T, the first correlation is the canonical one of X and
    Y. The others are corr(w'X, w'T) for the spatial filter w of CCA(X, Y), of CCA(T, Y) and, if
    `with_trial_to_template`, of CCA(X, T). In the code, `xt` is the product X T', and so on.
    """
    bases, templates, tt, whiten_t, filter_ty = model
    xx = corr.gram(X)[:, None]
    whiten_x = corr.whitener(xx)
    xt = corr.cross_products(X, templates)
    r, filter_xy = corr.canonical_filter(whiten_x @ corr.cross_products(X, bases), whiten_x)
    spatial_filters = [filter_xy, filter_ty]
    if with_trial_to_template:
        _, filter_xt = corr.canonical_filter(whiten_x @ xt @ corr.transposed(whiten_t), whiten_x)
        spatial_filters.append(filter_xt)
    return np.stack([r, *(corr.filtered_correlation(w, xx, xt, tt) for w in spatial_filters)])


@dataclass(eq=False, repr=False, kw_only=True)
class ReferenceDecoder(BandDecoder):
    """The base of decoders that compare EEG with references made from the codebook.

    Attributes
    ----------
    n_harmonics
        The number of harmonics in the references, the fundamental included.
    references
        `sines` are a sine and a cosine per harmonic. `waveform` is the target's own waveform at
        each harmonic (Tanji et al. 2018). `auto` takes `waveform` if the targets differ in it.
    waveforms_
        After `fit`, whether the references are waveforms.
    reference_codes_
        After `fit`, the codes from which each target's references are made.
    """

    n_harmonics: int = 3
    references: Literal["auto", "sines", "waveform"] = "auto"

    def _fit(self, X: Floats | None, y: Ints | None) -> None:
        check_count("n_harmonics", self.n_harmonics)
        if self.references not in ("auto", "sines", "waveform"):
            raise DecoderRefusal(
                f"references must be auto, sines or waveform, not {self.references!r}"
            )
        auto_takes_waveforms = self.references == "auto" and differ_in_waveform(self.codebook)
        self.waveforms_ = self.references == "waveform" or auto_takes_waveforms
        self.reference_codes_: PeriodicTargets = self.codebook.periodic
        super()._fit(X, y)

    def _reference_bases(self, n_samples: int) -> Floats:
        """Return orthonormal references, (targets, rows, window), for epochs of `n_samples`."""
        codes, n_window = self.reference_codes_, n_samples - self.n_lead
        return reference_bases(codes, self.fs, n_window, self.n_harmonics, self.waveforms_)


@dataclass(eq=False, repr=False, kw_only=True)
class CCA(ReferenceDecoder):
    """Canonical correlation analysis (`cca`), which needs no calibration.

        score_k = max over u, v of corr(u'X, v'Y_k)

    X is the trial's filtered window, (channels, samples). Y_k is target k's references. Sine
    references are (2H, samples), a sine and a cosine at each of H harmonics, and tell targets apart
    by their frequencies only. Waveform references are (H, samples), and also depend on the target's
    waveform and phase. A left/right pair has the references of both sides, so twice the rows.

    In a `FilterBank`, with five harmonics, this decoder is `fbcca`.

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

    References
    ----------
    Wang, Nakanishi, Wang and Jung 2014, *Enhancing detection of steady-state visual evoked
    potentials using individual training data*. It describes this method, which is that of Lin et
    al. 2007.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import CCA, Codebook
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> CCA(codebook, fs=250).fit().predict(X[:3]).tolist()
    [0, 1, 2]
    """

    def confusable_targets(self) -> tuple[int, int] | None:
        """Find two targets with the same frequencies, or of which one has all the other's.

        A half-field target at 10 and 12 Hz has the references of one at 10 and 10 Hz, and more, so
        it can never score lower.

        Returns
        -------
        tuple of (int, int) or None
            The indices of the first such pair, or None if there is none.
        """
        hz_sets = [{code.frequency_hz for code in codes} for codes in self.codebook.periodic]
        pairs = combinations(range(len(hz_sets)), 2)
        nested = ((a, b) for a, b in pairs if hz_sets[a] < hz_sets[b] or hz_sets[b] < hz_sets[a])
        return super().confusable_targets() or next(nested, None)

    def _signature(self, codes: tuple[AnyCode, ...]) -> Hashable:
        return frozenset(code.frequency_hz for code in codes)

    def _build_model(self, n_samples: int) -> WindowModel:
        return (self._reference_bases(n_samples),)

    def _score_windows(self, windows: Floats, model: WindowModel) -> Floats:
        return cca_scores(windows, *model)


@dataclass(eq=False, repr=False, kw_only=True)
class ExtendedCCA(ReferenceDecoder):
    """CCA extended with the subject's templates (`ecca`), which needs one calibration block.

        score_k = sum over i of sign(r_i) r_i^2

    X is the trial's filtered window, and T_k the mean of target k's calibration trials, both
    (channels, samples). Y_k is the target's references. r_1 is the canonical correlation of X and
    Y_k. r_2 to r_4 are corr(w'X, w'T_k), for the spatial filter w of CCA(X, Y_k), CCA(T_k, Y_k)
    and CCA(X, T_k).

    A waveform reference has a single phase, and the response lags it by an amount that differs
    between subjects. So each target's is shifted to fit its template (Tanji et al. do not say how).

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

    References
    ----------
    Wang, Nakanishi, Wang and Jung 2014, *Enhancing detection of steady-state visual evoked
    potentials using individual training data*. Equations 4 and 5.

    Tanji, Nakanishi, Suefusa and Tanaka 2018, *Waveform-based multi-stimulus coding for
    brain-computer interfaces based on steady-state visual evoked potentials*.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import Codebook, ExtendedCCA
    >>> hz, y = np.array([8, 11, 14]), np.tile([0, 1, 2], 4)
    >>> codebook = Codebook.from_frequencies(hz)
    >>> waves = np.sin(2 * np.pi * np.outer(hz[y], np.arange(250) / 250))
    >>> X = waves[:, None] + np.random.default_rng(0).normal(size=(12, 4, 250))
    >>> ExtendedCCA(codebook, fs=250).fit(X[3:], y[3:]).predict(X[:3]).tolist()
    [0, 1, 2]
    """

    square_in_filter_bank: ClassVar[bool] = False

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        X, y = self._require_calibration(X, y, n_blocks=1)
        self.templates_ = class_means(X, y, len(self.codebook))
        if self.waveforms_:
            pairs = zip(self.codebook.periodic, self._preprocess(self.templates_), strict=True)
            self.reference_codes_ = [self._align_phase(*pair) for pair in pairs]

    def _align_phase(self, codes: tuple[Code, ...], template: Floats) -> tuple[Code, ...]:
        """Shift the codes to the phase at which their references best fit the template.

        `codes` is one target's flicker: one code, or two for a left/right pair, which are shifted
        by the same angle. `template` is that target's filtered mean window, (channels, samples).
        """
        shifts = np.linspace(0, 2 * np.pi, _N_PHASES, endpoint=False)
        shifted = [tuple(replace(c, phase_rad=c.phase_rad + s) for c in codes) for s in shifts]
        bases = reference_bases(shifted, self.fs, template.shape[-1], self.n_harmonics, True)
        return shifted[int(cca_scores(template[None], bases).argmax())]

    def _build_model(self, n_samples: int) -> WindowModel:
        templates = self._preprocess(self.templates_[..., :n_samples])
        return template_model(self._reference_bases(n_samples), templates)

    def _score_windows(self, windows: Floats, model: WindowModel) -> Floats:
        r = template_correlations(windows, model, with_trial_to_template=True)
        return np.asarray(corr.signed_square(r).sum(axis=0))
