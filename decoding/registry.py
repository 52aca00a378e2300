"""Decoders by name."""

import difflib
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from decoding.auto import AutoDecoder
from decoding.codebook import NO_FREQUENCIES
from decoding.decoders.band import BandDecoder
from decoding.decoders.cca import CCA, ExtendedCCA
from decoding.decoders.features.spectral import FFT, SBR
from decoding.decoders.features.vep_train import VEPTrain
from decoding.decoders.filter_bank import FilterBank
from decoding.decoders.halffield import HalfField
from decoding.decoders.templates.tdca import TDCA
from decoding.decoders.templates.transfer import HybridCCA, TransferCCA
from decoding.decoders.templates.trca import TDCCA, EnsembleTRCA
from decoding.errors import DecoderRefusal
from decoding.setup import Setup, Training

Factory = Callable[..., Any]
Options = Mapping[str, object]

# The option that lets an offline study measure a decoder on targets it cannot tell apart.
ALLOW_CONFUSABLE = "allow_confusable"

_FROM_SETUP = ("codebook", "fs", "lead_s", "latency_s", "channels")
_FROM_TRAINING = ("pool", "vep", "rest")


@dataclass(frozen=True)
class _Entry:
    factory: Factory
    defaults: Options = field(default_factory=dict)
    needs_pool: bool = False
    needs_pool_if_uncalibrated: bool = False


_DECODERS = {
    "auto": _Entry(AutoDecoder),
    "cca": _Entry(CCA),
    "ecca": _Entry(ExtendedCCA),
    "fbcca": _Entry(CCA, {"n_harmonics": 5, "n_bands": 5}),
    "halffield": _Entry(HalfField),
    "ttcca": _Entry(TransferCCA, needs_pool=True),
    "tdcca": _Entry(TDCCA),
    "htcca": _Entry(HybridCCA, needs_pool=True),
    "vep-train": _Entry(VEPTrain, needs_pool_if_uncalibrated=True),
    "fft": _Entry(FFT, needs_pool_if_uncalibrated=True),
    "sbr": _Entry(SBR, needs_pool_if_uncalibrated=True),
    "etrca": _Entry(EnsembleTRCA, {"n_bands": 5}),
    "tdca": _Entry(TDCA, {"n_bands": 5}),
}


def decoder_names() -> list[str]:
    return list(_DECODERS)


def register_decoder(name: str, factory: Factory, *, needs_pool: bool = False) -> None:
    """Make a scikit-learn style classifier of raw epochs available by name.

    `factory` gets the options, and those of `codebook`, `fs`, `lead_s`, `latency_s`, `channels`,
    `pool`, `vep` and `rest` that its signature names. What it returns needs `fit(X, y)`, where
    both are None without calibration, and `decision_function(X)` giving (trials, targets).
    """
    if name in decoder_names() and _entry(name).factory is not factory:
        raise ValueError(f"there is a decoder called {name} already; choose another name")
    _DECODERS.setdefault(name, _Entry(factory, needs_pool=needs_pool))


def uses_pool(name: str) -> bool:
    """Say whether the decoder can learn from other subjects."""
    return "pool" in inspect.signature(_entry(name).factory).parameters


def needs_pool(name: str, calibrated: bool = True) -> bool:
    """Say whether the decoder cannot work without other subjects."""
    entry = _entry(name)
    return entry.needs_pool or (entry.needs_pool_if_uncalibrated and not calibrated)


def option_names(name: str) -> list[str]:
    """Return the options that a config may give the decoder."""
    factory = _entry(name).factory
    reserved = (*_FROM_SETUP, *_FROM_TRAINING, "labels")
    own = [key for key in inspect.signature(factory).parameters if key not in reserved]
    return [*own, "n_bands"] if _works_in_one_band(factory) else own


def make_decoder(name: str, setup: Setup, options: Options | None = None) -> Any:
    """Return an unfitted decoder. The option `n_bands` wraps it in a filter bank."""
    return _build(name, setup, Training(), options or {})


def fit_decoder(name: str, setup: Setup, training: Training, options: Options | None = None) -> Any:
    """Return a fitted decoder, or raise DecoderRefusal if it cannot serve these targets."""
    options = options or {}
    if not options.get(ALLOW_CONFUSABLE) and (problem := confusion(name, setup, options)):
        raise DecoderRefusal(f"{problem}; use `auto` or `ecca` with calibration")
    decoder = _build(name, setup, training, options)
    X, y = (None, None) if training.own is None else (training.own.X, training.own.y)
    try:
        decoder.fit(*((X, y) if y is not None and len(y) else (None, None)))
    except DecoderRefusal as refusal:
        raise DecoderRefusal(str(refusal).replace("this decoder", name, 1)) from None
    return decoder


def confusion(name: str, setup: Setup, options: Options | None = None) -> str | None:
    """Describe two targets that the decoder cannot tell apart, if there are any."""
    decoder = make_decoder(name, setup, options)
    pair = decoder.confusable_targets() if hasattr(decoder, "confusable_targets") else None
    if pair is None:
        return None
    a, b = (f"{k} ({' / '.join(map(str, setup.codebook.targets[k]))})" for k in pair)
    return f"{name} cannot tell target {a} from target {b}"


def _entry(name: str) -> _Entry:
    if name not in _DECODERS:
        raise DecoderRefusal(f"there is no decoder {name!r}; {_hint(name, decoder_names())}")
    return _DECODERS[name]


def _build(name: str, setup: Setup, training: Training, options: Options) -> Any:
    entry = _entry(name)
    parameters = inspect.signature(entry.factory).parameters
    given = {key: getattr(setup, key) for key in _FROM_SETUP if key in parameters}
    given |= {key: getattr(training, key) for key in _FROM_TRAINING if key in parameters}
    settings: dict[str, Any] = {**entry.defaults, **options}
    settings.pop(ALLOW_CONFUSABLE, None)
    known = option_names(name)
    takes_anything = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    for key in settings:
        if key in given or (key not in known and not takes_anything):
            raise DecoderRefusal(f"{name} has no option {key!r}; {_hint(key, known)}")
    n_bands = settings.pop("n_bands", None) if _works_in_one_band(entry.factory) else None
    decoder = entry.factory(**given, **settings)
    if setup.codebook.sequences and getattr(decoder, "needs_frequencies", False):
        raise DecoderRefusal(NO_FREQUENCIES.replace("this decoder", name))
    return decoder if n_bands is None else FilterBank(decoder, n_bands)


def _works_in_one_band(factory: Factory) -> bool:
    return isinstance(factory, type) and issubclass(factory, BandDecoder)


def _hint(word: str, choices: Iterable[str]) -> str:
    names = list(choices)
    if close := difflib.get_close_matches(str(word).lower(), names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "it takes none"
