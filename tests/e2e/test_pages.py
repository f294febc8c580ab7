"""The README and the docs do what they show."""

import re

import pytest

import mpine
from tests.pages import PAGES, figures_in, rerun, steady, tables_in
from tests.running import ROOT

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


LONG = ("scaling.md", "own-method.md", "network-game.md")


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, id=p.name, marks=[pytest.mark.long] if p.name in LONG else []) for p in PAGES],
)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    assert steady(rerun(page.read_text(), tmp_path)) == steady(page.read_text())
    assert all((tmp_path / drawn).exists() for _, drawn in figures_in(page.read_text()))


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?[) ]", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_each_layout_that_is_shown_is_the_same_game(tmp_path):
    shown = tables_in((ROOT / "docs/reference/formats.md").read_text())
    expected = mpine.Game.from_bimatrix([[2, 0], [0, 1]], [[0, 1], [3, 0]])
    assert len(shown) >= 8
    for text in shown:
        (tmp_path / "game").write_text(text)
        game = mpine.read_game(tmp_path / "game")
        assert game.fingerprint() == expected.fingerprint(), text
        assert not game.notes or "each pair over two rows" in game.outline.layout
