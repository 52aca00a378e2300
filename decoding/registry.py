"""The decoders by name, as `decoder.method` in a config and `Settings.method` give it.

This module builds a decoder from a `Setup`, a `Training` and the user's options, by matching them
to the parameters of its constructor. To add a built-in decoder, name it in `_DECODERS`. From
outside the package, call `register_decoder`.
"""

import difflib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from decoding.auto import AutoDecoder
from decoding.codebook import NO_FREQUENCIES
from decoding.decoders.band import BandDecoder
from decoding.decoders.cca import CCA, ExtendedCCA
from decoding.decoders.features.spectral import FFT, SBR
from decoding.decoders.features.vep_train import VEPTrain
from decoding.decoders.filter_bank import FilterBank
from decoding.decoders.halffield import HalfField
from decoding.decoders.labelling.matching import TargetIndices
from decoding.decoders.templates.tdca import TDCA
from decoding.decoders.templates.transfer import HybridCCA, TransferCCA
from decoding.decoders.templates.trca import TDCCA, EnsembleTRCA
from decoding.errors import DecoderRefusal
from decoding.setup import Setup, Training

Factory = Callable[..., Any]
Options = Mapping[str, object]

# The option that lets an offline study measure a decoder on targets it cannot tell apart.
ALLOW_CONFUSABLE = "allow_confusable"

_SETUP_FIELDS = ("codebook", "fs", "lead_s", "latency_s", "channels")  # Factories may take these.
_TRAINING_FIELDS = ("pool", "vep", "rest")  # Factories may take these too.


@dataclass(frozen=True)
class _Entry:
    """A registered decoder: what builds it, its default options, and when it needs a pool."""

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
    """List the decoders that can be asked for by name.

    Returns
    -------
    list of str
        The built-in names, and then those that `register_decoder` added.

    Examples
    --------
    >>> from decoding import decoder_names
    >>> decoder_names()[:4]
    ['auto', 'cca', 'ecca', 'fbcca']
    """
    return list(_DECODERS)


def register_decoder(name: str, factory: Factory, *, needs_pool: bool = False) -> None:
    """Make a scikit-learn style classifier of raw epochs available by name, in this process.

    Parameters
    ----------
    name : str
        The name to use in `Settings.method` or a config.
    factory : callable
        A class or function that returns the classifier. It gets the user's options, and those of
        `codebook`, `fs`, `lead_s`, `latency_s`, `channels`, `pool`, `vep` and `rest` that its
        signature names. The classifier needs `fit(X, y)`, where both are None without calibration,
        and `decision_function(X)`, which returns (trials, targets) scores on any scale.
    needs_pool : bool, default False
        Whether the decoder cannot work without other subjects' calibrations.

    Raises
    ------
    ValueError
        If another factory already has that name.

    Examples
    --------
    >>> from decoding import CCA, Settings, register_decoder
    >>> def fundamental_only(codebook, fs, lead_s):
    ...     return CCA(codebook, fs, lead_s, n_harmonics=1)
    >>> register_decoder("cca1", fundamental_only)  # doctest: +SKIP
    >>> settings = Settings(method="cca1")
    """
    if name in _DECODERS and _DECODERS[name].factory is not factory:
        raise ValueError(f"there is a decoder called {name} already; choose another name")
    _DECODERS.setdefault(name, _Entry(factory, needs_pool=needs_pool))


def uses_pool(name: str) -> bool:
    """Say whether the named decoder can learn from other subjects."""
    return "pool" in inspect.signature(_look_up(name).factory).parameters


def needs_pool(name: str, calibrated: bool = True) -> bool:
    """Say whether the named decoder needs other subjects, for a subject `calibrated` or not."""
    entry = _look_up(name)
    return entry.needs_pool or (entry.needs_pool_if_uncalibrated and not calibrated)


def option_names(name: str) -> list[str]:
    """Return the options that a config may give the named decoder."""
    factory = _look_up(name).factory
    reserved = (*_SETUP_FIELDS, *_TRAINING_FIELDS, "labels")
    options = [key for key in inspect.signature(factory).parameters if key not in reserved]
    return [*options, "n_bands"] if _is_band_decoder(factory) else options


def make_decoder(name: str, setup: Setup, options: Options | None = None) -> Any:
    """Build an unfitted decoder by name, with no pool and no VEP.

    Parameters
    ----------
    name : str
        One of `decoder_names()`.
    setup : Setup
        The targets and the geometry of the epochs.
    options : mapping, optional
        Keyword arguments of the decoder. For a published decoder, `n_bands` wraps it in a
        `FilterBank`.

    Returns
    -------
    estimator
        A classifier of raw epochs, (trials, channels, samples).

    Raises
    ------
    DecoderRefusal
        If the name or an option is unknown, or the decoder cannot read these targets' sequences.

    Examples
    --------
    >>> from decoding import Codebook, Setup, make_decoder
    >>> setup = Setup(Codebook.from_frequencies([8, 11, 13]), fs=250)
    >>> bank = make_decoder("fbcca", setup, {"n_bands": 3})
    >>> type(bank).__name__, bank.n_bands, bank.decoder.n_harmonics
    ('FilterBank', 3, 5)
    """
    return _build(name, setup, Training(), options or {})


def fit_decoder(name: str, setup: Setup, training: Training, options: Options | None = None) -> Any:
    """Build a decoder by name, and fit it.

    Parameters
    ----------
    name : str
        One of `decoder_names()`.
    setup : Setup
        The targets and the geometry of the epochs.
    training : Training
        The calibration, pool and VEP. The decoder takes what it can use.
    options : mapping, optional
        As for `make_decoder`. `allow_confusable=True` fits the decoder even if it cannot tell two
        of the targets apart.

    Returns
    -------
    estimator
        A fitted classifier of raw epochs, (trials, channels, samples). Its `decision_function` has
        a column for each target in the codebook's order, also if there are only two.

    Raises
    ------
    DecoderRefusal
        If the decoder cannot serve these targets with this training and these options.

    Examples
    --------
    >>> import numpy as np
    >>> from decoding import Codebook, Setup, Training, fit_decoder
    >>> setup = Setup(Codebook.from_frequencies([8, 11, 13]), fs=250)
    >>> decoder = fit_decoder("cca", setup, Training())
    >>> X = np.random.default_rng(0).normal(size=(1, 4, 250))
    >>> decoder.predict(X + np.sin(2 * np.pi * 11 * np.arange(250) / 250)).tolist()
    [1]
    """
    options = options or {}
    skips_check = options.get(ALLOW_CONFUSABLE)
    problem = None if skips_check else describe_confusable_targets(name, setup, options)
    if problem:
        raise DecoderRefusal(f"{problem}; use `auto` or `ecca` with calibration")
    decoder, trials = _build(name, setup, training, options), training.own
    X, y = None, None
    if trials is not None and len(trials.y):
        X, y = trials.X, np.asarray(trials.y).view(TargetIndices)
    try:
        decoder.fit(X, y)
    except DecoderRefusal as refusal:
        raise DecoderRefusal(str(refusal).replace("this decoder", name, 1)) from None
    return decoder


def describe_confusable_targets(
    name: str, setup: Setup, options: Options | None = None
) -> str | None:
    """Describe two targets that the named decoder cannot tell apart, or return None."""
    decoder = make_decoder(name, setup, options)
    pair = decoder.confusable_targets() if hasattr(decoder, "confusable_targets") else None
    if pair is None:
        return None
    first, second = (f"{k} ({' / '.join(map(str, setup.codebook.targets[k]))})" for k in pair)
    return f"{name} cannot tell target {first} from target {second}"


def _look_up(name: str) -> _Entry:
    if name not in _DECODERS:
        raise DecoderRefusal(f"there is no decoder {name!r}; {_suggest(name, decoder_names())}")
    return _DECODERS[name]


def _build(name: str, setup: Setup, training: Training, options: Options) -> Any:
    """Call the decoder's factory with the options, and with the fields that it asks for."""
    entry = _look_up(name)
    parameters = inspect.signature(entry.factory).parameters
    fields = {key: getattr(setup, key) for key in _SETUP_FIELDS if key in parameters}
    fields.update({key: getattr(training, key) for key in _TRAINING_FIELDS if key in parameters})
    keywords: dict[str, Any] = {**entry.defaults, **options}
    keywords.pop(ALLOW_CONFUSABLE, None)
    known = option_names(name)
    takes_any_keyword = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    for key in keywords:
        if key in fields or (key not in known and not takes_any_keyword):
            raise DecoderRefusal(f"{name} has no option {key!r}; {_suggest(key, known)}")
    n_bands = keywords.pop("n_bands", None) if _is_band_decoder(entry.factory) else None
    decoder = entry.factory(**fields, **keywords)
    if setup.codebook.sequences and getattr(decoder, "needs_frequencies", False):
        raise DecoderRefusal(NO_FREQUENCIES.replace("this decoder", name))
    return decoder if n_bands is None else FilterBank(decoder, n_bands)


def _is_band_decoder(factory: Factory) -> bool:
    return isinstance(factory, type) and issubclass(factory, BandDecoder)


def _suggest(unknown: str, choices: list[str]) -> str:
    """Return the remedy for an unknown name: the nearest of `choices`, or else all of them."""
    if close := difflib.get_close_matches(str(unknown).lower(), choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(choices)}" if choices else "it takes none"
