"""From epochs to decisions: arrays in, arrays out.

Names are imported on first use, so that the command line can use the light modules of this
package without waiting for SciPy and scikit-learn.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "AutoDecoder": "auto",
    "CCA": "decoders.cca",
    "Code": "codebook",
    "Codebook": "codebook",
    "Decision": "selection.settings",
    "Decoder": "decoders.base",
    "DecoderRefusal": "errors",
    "EnsembleTRCA": "decoders.templates.trca",
    "ExtendedCCA": "decoders.cca",
    "FFT": "decoders.features.spectral",
    "FilterBank": "decoders.filter_bank",
    "HalfField": "decoders.halffield",
    "HybridCCA": "decoders.templates.transfer",
    "SBR": "decoders.features.spectral",
    "Selector": "selection.selector",
    "Settings": "selection.settings",
    "Setup": "setup",
    "TDCA": "decoders.templates.tdca",
    "TDCCA": "decoders.templates.trca",
    "Training": "setup",
    "TransferCCA": "decoders.templates.transfer",
    "Trials": "setup",
    "VEPTrain": "decoders.features.vep_train",
    "decoder_names": "registry",
    "fit_decoder": "registry",
    "itr_bits_per_min": "metrics",
    "make_decoder": "registry",
    "register_decoder": "registry",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
