"""What a release offered stays. `released_api.txt` holds it: a name and its traits on each line.

For a release, run this file as a script and add what is new to that list. Never take from it.
"""

import inspect
import sys
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name

import typer

import app.api
import decoding
from app.cli import cli
from app.config.error_messages import schema_sections

RELEASED = Path(__file__).with_name("released_api.txt")
NAMES = [
    *(f"{module.__name__}:{name}" for module in (app.api, decoding) for name in module.__all__),
    "decoding.auto:AutoDecoder",
    "decoding.crossval:cross_validate",
    "app.recordings:load_trials",
    "app.evaluation.request:Request",
    "app.evaluation.runner:evaluate_files",
]
RETURNED = [
    "acquisition.trial_set:TrialSet",
    "decoding.crossval:Outcome",
    *(f"app.evaluation.results:{name}" for name in ("Evaluation", "Result")),
]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    yield f"required={sum(p.default is p.empty for p in parameters)}"
    for place, p in enumerate(parameters):
        plain = isinstance(p.default, str | float | int | None) and p.name != "format_version"
        default = f"={p.default!r}".replace(" ", "_") * plain
        yield f"{'*' if p.kind is p.KEYWORD_ONLY else place}:{p.name}{default}"


def offered():
    for name in NAMES + RETURNED:
        thing = resolve_name(name)
        if isinstance(thing, type) and issubclass(thing, Exception):
            yield name, [base.__name__ for base in thing.__mro__[1:-3]]
            continue
        members = {key: value for key, value in vars(thing).items() if key[0] != "_"}
        members.pop("set_score_request", None)  # scikit-learn's
        properties = [
            f".{key}"
            for key, value in members.items()
            if isinstance(value, property | cached_property)
        ]
        yield name, [*signature(thing), *properties]
        for key in members:
            if inspect.isroutine(getattr(thing, key)) and f".{key}" not in properties:
                yield f"{name}.{key}", signature(getattr(thing, key))
    for name, command in typer.main.get_command(cli).commands.items():
        yield f"ssvep:{name}", [word for p in command.params for word in p.opts + p.secondary_opts]
    for prefix, model in schema_sections():
        yield f"config:{prefix}", model.model_fields
    yield "decoders", decoding.decoder_names()


def released():
    lines = RELEASED.read_text(encoding="utf-8").splitlines()
    return {name: set(traits) for name, *traits in map(str.split, lines)}


def assert_markers_are_as_released(markers):
    """For the tests that run a session. Only in `free` does an onset say what the screen shows."""
    assert markers
    for fields in markers:
        is_free = fields["event"] == "onset" and fields["target"] is None
        assert released()[f"marker:{fields['event']}{':free' * is_free}"] <= set(fields)


def test_nothing_released_is_gone_or_changed():
    now = {name: set(traits) for name, traits in offered()}
    pinned = {name: traits for name, traits in released().items() if "marker:" not in name}
    assert set(pinned) <= set(now)
    assert {name: lost for name in pinned if (lost := pinned[name] - now[name])} == {}


if __name__ == "__main__":
    sys.stdout.writelines(f"{name} {' '.join(traits)}\n" for name, traits in offered())
