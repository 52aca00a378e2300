import re

import pytest

from app.config.loader import load_config
from app.config.presets import preset_names
from decoding import decoder_names
from scripts import config_reference
from tests.manual import PAGES, ROOT, blocks, commands

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def test_the_config_reference_matches_the_schema():
    assert text_of(config_reference.PAGE) == config_reference.page()


def test_every_page_preset_and_decoder_is_listed():
    for page, names in [
        ("README.md", [f"docs/{page.name}" for page in PAGES[1:]]),
        ("docs/paradigms.md", [f"`{name}`" for name in preset_names()]),
        ("docs/decoders.md", [f"`{name}`" for name in decoder_names()]),
    ]:
        assert [name for name in names if name not in text_of(ROOT / page)] == []


def test_the_yaml_examples_load(tmp_path):
    examples = [block for page in PAGES for block in blocks(page, "yaml")]
    for example in examples:
        base = "" if "extends:" in example else "extends: keypad12\n"
        (tmp_path / "example.yaml").write_text(base + example, encoding="utf-8")
        load_config(tmp_path / "example.yaml")
    assert len(examples) >= 5


@each_page
def test_links_and_scripts_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)]+)\)", text_of(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], link
    for script in re.findall(r"(?:benchmarks|scripts)/\w+\.\w+", "\n".join(commands(page))):
        assert (ROOT / script).is_file()
