"""The default decoder, as a scikit-learn classifier."""

import numpy as np
from scipy import linalg, signal
from sklearn.base import BaseEstimator, ClassifierMixin

from decoding.arrays import Floats, Ints, to_samples
from decoding.codebook import Codebook
from decoding.setup import Trials


class AutoDecoder(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Match whitened epochs to templates, or to sines where there is no calibration."""

    def __init__(
        self,
        codebook: Codebook,
        fs: float,
        lead_s: float = 0.0,
        latency_s: float = 0.135,
        channels: tuple[str, ...] | None = None,
    ) -> None:
        self.codebook = codebook
        self.fs = fs
        self.lead_s = lead_s
        self.latency_s = latency_s
        self.channels = channels

    def fit(
        self, X: Floats | None = None, y: Ints | None = None, pool: tuple[Trials, ...] = ()
    ) -> "AutoDecoder":
        self.classes_ = np.arange(len(self.codebook))
        self.templates_ = None
        if X is None or y is None or len(X) == 0:
            return self
        Z = self._filter(X)
        bases = self._bases(Z.shape[-1])
        means = np.stack([Z[y == k].sum(0) / max(1, np.sum(y == k)) for k in self.classes_])
        templates = means @ bases @ bases.transpose(0, 2, 1)
        total = np.einsum("kct,kdt->cd", Z, Z)
        total += 1e-6 * (np.trace(total) + 1e-30) * np.eye(len(total))
        values, vectors = linalg.eigh(np.einsum("kct,kdt->cd", templates, templates), total)
        self.filters_ = (vectors * values).T
        self.templates_ = self.filters_ @ templates
        return self

    def decision_function(self, X: Floats) -> Floats:
        Z = self._filter(X)
        if self.templates_ is None:
            Q = np.linalg.qr(Z.transpose(0, 2, 1))[0].transpose(0, 2, 1)
            products = Q[:, None] @ self._bases(Z.shape[-1])
            return np.asarray(np.linalg.svd(products, compute_uv=False)[..., 0])
        n = min(Z.shape[-1], self.templates_.shape[-1])
        A = (self.filters_ @ Z[..., :n]).reshape(len(Z), -1)
        B = self.templates_[..., :n].reshape(len(self.classes_), -1)
        norms = np.outer(np.linalg.norm(A, axis=1), np.linalg.norm(B, axis=1))
        return np.asarray(A @ B.T / (norms + 1e-300))

    def predict(self, X: Floats) -> Ints:
        return np.asarray(self.decision_function(X).argmax(axis=1))

    def _filter(self, X: Floats) -> Floats:
        sos = signal.butter(3, [7, min(45, 0.45 * self.fs)], "bandpass", fs=self.fs, output="sos")
        Z = signal.sosfilt(sos, X - X[..., :1])
        return np.asarray(Z[..., to_samples(self.lead_s, self.fs) :])

    def _bases(self, n: int) -> Floats:
        f = np.array([codes[0].frequency_hz for codes in self.codebook.targets])
        angles = 2 * np.pi * f[:, None, None] * np.arange(n)[:, None] / self.fs * np.arange(1, 4)
        return np.linalg.qr(np.concatenate([np.sin(angles), np.cos(angles)], axis=-1))[0]
