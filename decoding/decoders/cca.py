"""Canonical correlation analysis, plain and extended with the subject's templates."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import ClassVar, Literal

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.codebook import AnyCode, Code
from decoding.decoders import correlation as corr
from decoding.decoders.band import BandDecoder, Model, check_count, class_means
from decoding.decoders.references import reference_bases
from decoding.errors import DecoderRefusal
from decoding.metrics import differ_in_waveform

_N_PHASES = 24


def cca_scores(X: Floats, bases: Floats) -> Floats:
    """Return the canonical correlation of each trial with each target's references.

    X is (trials, channels, samples), and `bases` (targets, rows, samples) is orthonormal.
    """
    return corr.canonical_correlation(corr.cross_products(corr.orthonormal(X), bases))


def template_model(bases: Floats, templates: Floats) -> Model:
    """Return what `template_correlations` needs that does not depend on the trial."""
    tt = corr.gram(templates)
    Wt = corr.whitener(tt)
    w_ty = corr.canonical_filter(Wt @ templates @ corr.transposed(bases), Wt)[1]
    return bases, templates, tt, Wt, w_ty


def template_correlations(X: Floats, model: Model, with_trial_to_template: bool) -> Floats:
    """Return the correlations of extended CCA, as (3 or 4, trials, targets).

    With references Y and template T: the canonical correlation of X and Y, then
    corr(w'X, w'T) for the w of CCA(X, Y), of CCA(T, Y) and, if asked for, of CCA(X, T).
    """
    bases, templates, tt, Wt, w_ty = model
    xx = corr.gram(X)[:, None]
    Wx = corr.whitener(xx)
    xt = corr.cross_products(X, templates)
    r, w_xy = corr.canonical_filter(Wx @ corr.cross_products(X, bases), Wx)
    spatial_filters = [w_xy, w_ty]
    if with_trial_to_template:
        spatial_filters.append(corr.canonical_filter(Wx @ xt @ corr.transposed(Wt), Wx)[1])
    return np.stack([r, *(corr.filtered_correlation(w, xx, xt, tt) for w in spatial_filters)])


@dataclass(eq=False, repr=False, kw_only=True)
class ReferenceDecoder(BandDecoder):
    """The base of decoders that compare EEG with references made from the codebook.

    n_harmonics: H, the fundamental included.
    references:  `sines` are a sine and a cosine per harmonic. `waveform` is the target's own
                 waveform at each harmonic (Tanji et al. 2018). `auto` takes `waveform` where
                 the targets differ in waveform.
    """

    n_harmonics: int = 3
    references: Literal["auto", "sines", "waveform"] = "auto"

    def _fit(self, X: Floats | None, y: Ints | None) -> None:
        check_count("n_harmonics", self.n_harmonics)
        if self.references not in ("auto", "sines", "waveform"):
            raise DecoderRefusal(
                f"references must be auto, sines or waveform, not {self.references!r}"
            )
        self.waveforms_ = self.references == "waveform" or (
            self.references == "auto" and differ_in_waveform(self.codebook)
        )
        self.reference_codes_: Sequence[tuple[Code, ...]] = self.codebook.periodic
        super()._fit(X, y)

    def _bases(self, n_samples: int) -> Floats:
        n_window = n_samples - self.n_lead
        return reference_bases(
            self.reference_codes_, self.fs, n_window, self.n_harmonics, self.waveforms_
        )


@dataclass(eq=False, repr=False, kw_only=True)
class CCA(ReferenceDecoder):
    """Plain CCA, which needs no calibration (Lin et al. 2007, as in Wang et al. 2014).

    score_k = max over u, v of corr(u'X, v'Y_k), for the trial X (channels, samples) and the
    target's references Y_k (2H, samples). It perceives frequencies only.
    """

    def confusable_targets(self) -> tuple[int, int] | None:
        # A 10/12 pair's references include those of 10/10, so it can never score lower.
        sets = [{code.frequency_hz for code in codes} for codes in self.codebook.periodic]
        nested = (
            (a, b)
            for a, b in combinations(range(len(sets)), 2)
            if sets[a] < sets[b] or sets[b] < sets[a]
        )
        return super().confusable_targets() or next(nested, None)

    def _signature(self, codes: tuple[AnyCode, ...]) -> Hashable:
        return frozenset(code.frequency_hz for code in codes)

    def _model(self, n_samples: int) -> Model:
        return (self._bases(n_samples),)

    def _compare(self, windows: Floats, model: Model) -> Floats:
        return cca_scores(windows, *model)


@dataclass(eq=False, repr=False, kw_only=True)
class ExtendedCCA(ReferenceDecoder):
    """CCA with the subject's templates, from one block on (Wang et al. 2014, eq. 4 and 5).

    score_k = sum of sign(r) r^2 over the four correlations of `template_correlations`, where
    T_k (channels, samples) is the mean of the target's calibration trials.

    A waveform reference has a single phase, and the response lags it by an amount that differs
    between people. So each target's is shifted to fit its template (Tanji et al. do not say how).
    """

    square_in_filter_bank: ClassVar[bool] = False

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        self.templates_ = class_means(*self._calibration(X, y, n_blocks=1), len(self.codebook))
        if self.waveforms_:
            pairs = zip(self.codebook.periodic, self._windows(self.templates_), strict=True)
            self.reference_codes_ = [self._in_phase(codes, template) for codes, template in pairs]

    def _in_phase(self, codes: tuple[Code, ...], template: Floats) -> tuple[Code, ...]:
        """Shift the codes to the phase at which their references best fit the template."""
        shifts = np.linspace(0, 2 * np.pi, _N_PHASES, endpoint=False)
        shifted = [tuple(replace(c, phase_rad=c.phase_rad + s) for c in codes) for s in shifts]
        bases = reference_bases(shifted, self.fs, template.shape[-1], self.n_harmonics, True)
        return shifted[int(cca_scores(template[None], bases).argmax())]

    def _model(self, n_samples: int) -> Model:
        templates = self._windows(self.templates_[..., :n_samples])
        return template_model(self._bases(n_samples), templates)

    def _compare(self, windows: Floats, model: Model) -> Floats:
        r = template_correlations(windows, model, with_trial_to_template=True)
        return np.asarray(corr.signed_square(r).sum(axis=0))
