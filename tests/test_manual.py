import re

import pytest

from app.config.loader import load_config
from app.config.presets import preset_names
from decoding import decoder_names
from scripts import reference
from tests.manual import PAGES, ROOT, blocks, page_id

each_page = pytest.mark.parametrize("page", PAGES, ids=page_id)


def text_of(page):
    return page.read_text(encoding="utf-8")


def test_the_generated_pages_match_the_code():
    for path, text in reference.pages():
        assert text_of(path) == text, "run scripts/reference.py"


def test_every_page_preset_and_decoder_is_listed():
    pages = [page_id(page) for page in PAGES[1:] if page.name != "index.md"]
    for page, names in [
        ("docs/index.md", pages),
        ("docs/reference/presets.md", [f"`{name}`" for name in preset_names()]),
        ("docs/reference/decoders.md", [f"`{name}`" for name in decoder_names()]),
    ]:
        assert [name for name in names if name not in text_of(ROOT / page)] == []


def test_the_files_that_the_manual_and_the_source_name_exist():
    folders = "acquisition", "app", "benchmarks", "decoding", "scripts", "stimuli"
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    path_pattern = rf"(?<![\w/])(?:{'|'.join(folders)}|docs|tests)/[\w/-]+(?:\.\w+|/(?=`))"
    missing = [
        (path.name, name)
        for path in PAGES + sources
        for name in re.findall(path_pattern, text_of(path))
        if not (ROOT / name).exists()
    ]
    assert missing == []


def test_the_yaml_examples_load(tmp_path):
    examples = [block for page in PAGES for block in blocks(page, "yaml")]
    for example in examples:
        base = "" if "extends:" in example else "extends: keypad12\n"
        (tmp_path / "example.yaml").write_text(base + example, encoding="utf-8")
        load_config(tmp_path / "example.yaml")
    assert len(examples) >= 5


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)]+)\)", text_of(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], link
