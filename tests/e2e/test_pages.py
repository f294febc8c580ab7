"""The README and the docs do what they show."""

import re

import pytest

import mpine
from tests.outputs import agree
from tests.pages import PAGES, figures_in, outputs_in, rerun, tables_in
from tests.running import ROOT

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


LONG = ("scaling", "own-method", "network-game", "tutorial", "shared-constraints", "paper", "fit")


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, id=p.name, marks=[pytest.mark.long] if p.stem in LONG else []) for p in PAGES],
)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    again = rerun(page.read_text(), tmp_path)
    for shown, found in zip(outputs_in(page.read_text()), outputs_in(again), strict=True):
        assert agree(shown, found), f"shown:\n{shown}\nprinted:\n{found}"
    assert all((tmp_path / drawn).exists() for _, drawn in figures_in(page.read_text()))


LONG_RUN = """converged after 1,460 rounds of descent on 2 ranks in 1.27 s
regret 0.00341 (0.000507 of the payoff range)
  player 0  action 1: 0.2500, action 2: 0.7500  (payoff 1.2)
sent 54 messages, 990 KB
"""


@pytest.mark.parametrize(
    ("shown", "found", "is_round_off"),
    [
        ("1,460", "1,440", True),
        ("0.00341 (0.000507", "0.00554 (0.000824", True),
        ("990 KB", "1.01 MB", True),
        ("1,460", "2,900", False),
        ("converged", "not converged (max_rounds): stopped", False),
        ("0.000507", "0.00102", False),
        ("range)", "range, 0.002 of the payoffs in play)", False),
        ("0.2500", "0.3000", False),
        ("2 ranks", "3 ranks", False),
    ],
)
def test_a_long_run_may_differ_only_as_round_off_could_make_it(shown, found, is_round_off):
    assert agree(LONG_RUN, LONG_RUN.replace(shown, found)) == is_round_off
    short_run = LONG_RUN.replace("1,460", "14")
    assert not agree(short_run, LONG_RUN.replace(shown, found).replace("1,460", "14"))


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
