"""Left/right frequency pairs, read from opposite hemispheres."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from decoding.arrays import Floats, Ints
from decoding.codebook import AnyCode, Code
from decoding.decoders.band import BandDecoder, Model, check_count
from decoding.decoders.cca import cca_scores
from decoding.decoders.references import reference_bases
from decoding.errors import DecoderRefusal

# Only sites count: the digit of `EEG 3` or `Ch2` says nothing about a side.
_LATERAL_SITE = re.compile(r"\b(?:FP|AF|F|FT|FC|T|C|TP|CP|P|PO|O|I|CB|PPO|POO|OI)(\d{1,2})H?\b")


def hemispheres(channels: Sequence[str]) -> tuple[list[int], list[int]]:
    """Return the rows over the left hemisphere (odd sites) and over the right (even sites)."""
    sites = [_LATERAL_SITE.search(label.upper().replace("_", " ")) for label in channels]
    odd = {row: int(site[1]) % 2 == 1 for row, site in enumerate(sites) if site}
    return [row for row in odd if odd[row]], [row for row in odd if not odd[row]]


@dataclass(eq=False, repr=False, kw_only=True)
class HalfField(BandDecoder):
    """CCA on each hemisphere, which needs no calibration (Yan et al. 2009).

    The left flicker shows over the right hemisphere and the right flicker over the left:

        score_k = CCA(X_right, Y(left frequency of k)) + CCA(X_left, Y(right frequency of k))

    Where the targets are all n^2 pairs of n frequencies, the best sum is the paper's choice of
    the best frequency on each side. Midline channels are not used.
    """

    n_harmonics: int = 3

    def _signature(self, codes: tuple[AnyCode, ...]) -> Hashable:
        return codes[0].frequency_hz, codes[-1].frequency_hz

    def _learn(self, X: Floats | None, y: Ints | None) -> None:
        check_count("n_harmonics", self.n_harmonics)
        labels = self.channels if self.cut_ is None else self.cut_.channels
        self.left_rows_, self.right_rows_ = hemispheres(labels or ())
        if not (self.left_rows_ and self.right_rows_):
            raise DecoderRefusal(
                "this decoder needs labelled channels over both hemispheres, such as PO3 and O1 "
                f"on the left and PO4 and O2 on the right, and has {', '.join(labels or ['none'])}"
            )
        frequencies = self.frequencies_hz
        self.left_code_, self.right_code_ = (
            [frequencies.index(codes[side].frequency_hz) for codes in self.codebook.targets]
            for side in (0, -1)
        )

    def _model(self, n_samples: int) -> Model:
        singles = [(Code(frequency),) for frequency in self.frequencies_hz]
        return (reference_bases(singles, self.fs, n_samples - self.n_lead, self.n_harmonics),)

    def _compare(self, windows: Floats, model: Model) -> Floats:
        over_left = cca_scores(windows[:, self.left_rows_], *model)
        over_right = cca_scores(windows[:, self.right_rows_], *model)
        return np.asarray(over_right[:, self.left_code_] + over_left[:, self.right_code_])
