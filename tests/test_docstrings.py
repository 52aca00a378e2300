"""Everything public has a numpydoc docstring, and every example in the source runs."""

import doctest
import importlib
import inspect
import re
from pkgutil import resolve_name

import pytest

from tests.manual import ROOT
from tests.test_public_api import NAMES, RETURNED

PUBLIC = {resolve_name(name): name for name in NAMES + RETURNED}
each_public = pytest.mark.parametrize("thing", PUBLIC, ids=PUBLIC.values())
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for package in ("acquisition", "app", "decoding", "stimuli")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def section(thing, title):
    """Return the text under a numpydoc heading, or nothing."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def undocumented_parameters(thing):
    entries = section(thing, "Parameters") + section(thing, "Attributes")
    headings = re.findall(r"^[*\w][^:\n]*", entries, re.MULTILINE)
    documented = set(re.findall(r"\w+", " ".join(headings)))
    return set(inspect.signature(thing).parameters) - documented - {"self"}


@each_public
def test_every_parameter_is_documented(thing):
    if isinstance(thing, type) and issubclass(thing, Exception):
        assert thing.__doc__
        return
    assert undocumented_parameters(thing) == set()
    for name in vars(thing) if isinstance(thing, type) else ():
        method = getattr(thing, name, None)
        is_ours = not getattr(method, "__module__", "sklearn").startswith("sklearn")
        if name[0] != "_" and inspect.isroutine(method) and callable(method) and is_ours:
            assert (name, undocumented_parameters(method)) == (name, set())


@each_public
def test_it_has_an_example_of_its_own(thing):
    assert ">>> " in (thing.__doc__ or "")


@each_public
def test_it_is_in_the_generated_reference(thing):
    page = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert thing in [resolve_name(name) for name in re.findall(r"^::: (.*)", page, re.MULTILINE)]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(importlib.import_module(module), optionflags=doctest.ELLIPSIS)
    assert result.attempted
    assert not result.failed
