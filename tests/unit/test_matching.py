"""Markets from preference lists. The judges here read the lists, and share no code with mpine."""

import itertools
import json
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpine
from tests.matchings import blocking_pairs, deferred_acceptance, random_market, stable_matchings
from tests.running import mpine as run_mpine

PROPOSERS = {"ann": ["lab", "bank", "zoo"], "bo": ["bank", "lab"], "cy": ["lab"], "di": []}
RECEIVERS = {"lab": ["bo", "ann", "cy"], "bank": ["ann", "bo"], "zoo": ["ann"]}
BEST_FOR_PROPOSERS = {"ann": "lab", "bo": "bank", "cy": None, "di": None}
MARKET = mpine.Game.from_preferences(PROPOSERS, RECEIVERS)


def test_the_default_gives_the_stable_matching_that_the_proposers_like_best():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        lists = random_market(*rng.integers(1, 13, 2), seed, rng.choice([1, 0.8, 0.5]))
        result = mpine.solve(mpine.Game.from_preferences(*lists))
        assert (result.status, result.regret, result.blocking_pairs) == ("converged", 0, [])
        assert blocking_pairs(*lists, result.matching) == []
        assert result.matching == deferred_acceptance(*lists)


def test_the_default_ends_where_everyone_has_the_same_list():
    people = list(range(40))
    game = mpine.Game.from_preferences([people] * 40, [people[::-1]] * 40)
    assert mpine.solve(game).matching == {k: 39 - k for k in people}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 10**6), st.sampled_from([1, 1, 0.7]))
def test_the_pure_equilibria_are_the_stable_matchings(proposers, receivers, seed, kept):
    lists = random_market(proposers, receivers, seed, kept)
    result = mpine.solve(mpine.Game.from_preferences(*lists), find="pure")
    listed = [tuple(each["matching"].values()) for each in result.equilibria]
    assert result.complete
    assert sorted(listed, key=str) == sorted(stable_matchings(*lists), key=str)
    assert result.matching == deferred_acceptance(*lists)


def test_a_latin_square_has_its_ten_stable_matchings():
    """Knuth's market of four a side."""
    proposers = [[k ^ j for j in range(4)] for k in range(4)]
    game = mpine.Game.from_preferences(proposers, [each[::-1] for each in proposers])
    assert "10 stable matchings, and no other" in str(mpine.solve(game, find="pure"))


@pytest.mark.parametrize("seed", [107, 109, 115])
def test_a_mixed_equilibrium_is_rounded_to_a_stable_matching(seed):
    """Here some proposers' likeliest choices collide."""
    lists = random_market(8, 8, seed)
    result = mpine.solve(mpine.Game.from_preferences(*lists), "newton")
    assert min(x.max() for x in result.strategies) < 0.9
    assert blocking_pairs(*lists, result.matching) == result.blocking_pairs == []
    assert "the answer is mixed, and its rounded matching is stable" in str(result)


@pytest.mark.parametrize("seed", range(10))
def test_every_blocking_pair_of_a_poor_answer_is_named(seed):
    lists = random_market(6, 5, seed, 0.9)
    result = mpine.solve(mpine.Game.from_preferences(*lists), "gradient", max_rounds=1)
    taken = [each for each in result.matching.values() if each is not None]
    assert len(set(taken)) == len(taken)
    assert sorted(result.blocking_pairs) == sorted(blocking_pairs(*lists, result.matching))


def test_an_unstable_matching_says_so_and_advises_a_method_that_works():
    start = {"ann": [0, 0, 1, 0], "bo": [0, 0, 1], "cy": [1, 0], "di": [1]}
    result = mpine.solve(MARKET, "best-response", start=start, max_rounds=0)
    assert result.matching == {"ann": "zoo", "bo": None, "cy": "lab", "di": None}
    assert "NOT stable, since it is blocked by ann with lab, ann with bank, bo with" in str(result)
    assert 'method="fixed-point"' in result.advice
    assert mpine.solve(MARKET, "fixed-point").blocking_pairs == []


def test_the_family_says_who_is_matched():
    result = mpine.solve(mpine.family("matching:players=5,receivers=3"))
    assert sorted(filter(None, result.matching.values())) == [f"receiver {k}" for k in range(3)]


def test_costs_are_no_market():
    assert mpine.solve(MARKET.negated()).matching is None


def test_a_matching_is_stored_and_pickled(tmp_path):
    result = mpine.solve(pickle.loads(pickle.dumps(MARKET)), out=tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored["matching"] == result.matching == BEST_FOR_PROPOSERS
    assert str(mpine.read_run(tmp_path).result) == str(result)


def test_people_come_back_as_the_objects_that_they_were():
    game = mpine.Game.from_preferences({(0, 1): [7], 2: [7]}, {7: [2, (0, 1)]})
    result = mpine.solve(game)
    assert result.matching == {(0, 1): None, 2: 7}
    assert json.loads(json.dumps(result.to_dict()))["matching"] == {"(0, 1)": None, "2": "7"}


@pytest.mark.parametrize(
    ("proposers", "receivers", "message"),
    [
        ({"a": ["x", "y"]}, {"x": ["a"]}, r"proposers\['a'\]: choice 2 of 'a' is 'y', which is no"),
        ({"a": ["x"]}, {"x": ["a", "a"]}, r"receivers\['x'\]: choice 2 .* is choice 1 too"),
        ({1: ["x"], "1": []}, {"x": []}, "the proposer '1' already has a list"),
        ({"a": "xy"}, {"x": [], "y": []}, "expected a list of names"),
        ({"a": {"x", "y"}}, {"x": [], "y": []}, "expected a list of names"),
        ({"a": {"x": 2, "y": 1}}, {"x": [], "y": []}, "expected a list of names"),
        ({}, {"x": []}, "at least one proposer"),
        (3, {"x": []}, "must map each name"),
    ],
)
def test_bad_lists_are_refused_with_their_place(proposers, receivers, message):
    with pytest.raises(mpine.InputError, match=message):
        mpine.Game.from_preferences(proposers, receivers)


def rows_of(side, *lead):
    return [[*lead, name, *choices] for name, choices in side.items()]


def text_of(rows, mark=","):
    return "".join(mark.join(row) + "\n" for row in rows)


def joined(side, mark):
    return {name: [mark.join(choices)] for name, choices in side.items()}


HEADING = ["name", "1st", "2nd", "3rd"]
BOTH = [*rows_of(PROPOSERS), [], *rows_of(RECEIVERS)]
BY_SIDE = [["side", *HEADING], *rows_of(PROPOSERS, "student"), *rows_of(RECEIVERS, "firm")]
TABLES = {
    "a gap": text_of(BOTH),
    "no gap": text_of(row for row in BOTH if row),
    "semicolons": text_of(BOTH, ";"),
    "tabs": text_of(BOTH, "\t"),
    "spaces": text_of(BOTH, " "),
    "as Excel saves it": "\ufeff" + text_of([*row, *[""] * (4 - len(row))] for row in BOTH),
    "headings": text_of([HEADING, *rows_of(PROPOSERS), [], HEADING, *rows_of(RECEIVERS)]),
    "titles": text_of([["Receivers"], *rows_of(RECEIVERS), [], ["Proposers"], *rows_of(PROPOSERS)]),
    "a column of sides": text_of(BY_SIDE),
    "sides in any order": text_of([BY_SIDE[k] for k in (0, 1, 5, 2, 6, 3, 7, 4)]),
    "colons": "".join(f"{row[0]}: {', '.join(row[1:])}\n" if row else "\n" for row in BOTH),
    "signs": text_of([*rows_of(joined(PROPOSERS, " > ")), [], *rows_of(joined(RECEIVERS, " > "))]),
    "another case": text_of([[*row[:1], *map(str.upper, row[1:])] for row in BOTH]),
}


@pytest.mark.parametrize("layout", TABLES)
def test_a_table_of_lists_is_read_as_people_save_it(layout, tmp_path):
    (tmp_path / "lists.csv").write_text(TABLES[layout], encoding="utf-8")
    game = mpine.read_game(tmp_path / "lists.csv")
    assert (game.fingerprint(), game.player_names) == (MARKET.fingerprint(), list(PROPOSERS))


def test_a_workbook_may_have_a_sheet_for_each_side(tmp_path):
    workbook = openpyxl.Workbook()
    for sheet, side in ((workbook.active, PROPOSERS), (workbook.create_sheet(), RECEIVERS)):
        for row in [HEADING, *rows_of(side)]:
            sheet.append(row)
    workbook.save(tmp_path / "lists.xlsx")
    assert mpine.read_game(tmp_path / "lists.xlsx").fingerprint() == MARKET.fingerprint()


def test_people_with_numbers_for_names_need_the_format(tmp_path):
    (tmp_path / "lists.txt").write_text("1 1 2\n2 1 2\n\n1 2 1\n2 1 2\n")
    game = mpine.read_game(tmp_path / "lists.txt", format="preferences")
    assert mpine.solve(game).matching == {"1": "2", "2": "1"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bo,bank,lab", "bo,bank,lob", "line 2: choice 2 of 'bo' is 'lob', which is none of the"),
        ("bo,bank,lab", "bo,bank,bank", "line 2: choice 2 of 'bo' is 'bank', which is choice 1"),
        ("di\n", "ann,zoo\n", "line 4: the proposer 'ann' already has a list, at line 1"),
        ("ann,lab,bank,zoo", "al,lob\nann,lab", "line 1: choice 1 of 'al' is 'lob'"),
    ],
)
def test_a_wrong_name_in_a_table_is_refused_with_its_line(old, new, message, tmp_path):
    (tmp_path / "lists.csv").write_text(TABLES["a gap"].replace(old, new))
    with pytest.raises(mpine.InputError, match=message):
        mpine.read_game(tmp_path / "lists.csv")


def by_rows(side):
    return pd.DataFrame([[*each, *[None] * (3 - len(each))] for each in side.values()], list(side))


def with_a_column_of_names(side):
    return pd.DataFrame([[*row, *[None] * (4 - len(row))] for row in rows_of(side)], None, HEADING)


@pytest.mark.parametrize(
    "shaped", [by_rows, lambda side: by_rows(side).T, with_a_column_of_names, pd.Series]
)
def test_a_side_may_be_a_frame(shaped):
    game = mpine.Game.from_preferences(shaped(PROPOSERS), shaped(RECEIVERS))
    assert mpine.solve(game).matching == BEST_FOR_PROPOSERS
    assert game.fingerprint() == MARKET.fingerprint()


def test_each_side_may_be_a_file(tmp_path):
    paths = tmp_path / "a.csv", tmp_path / "b.csv"
    for path, side in zip(paths, (PROPOSERS, RECEIVERS), strict=True):
        path.write_text(text_of([HEADING, *rows_of(side)]))
    assert mpine.Game.from_preferences(*paths).fingerprint() == MARKET.fingerprint()


def test_the_payoffs_are_those_of_the_formula():
    game = mpine.Game.from_preferences(PROPOSERS, RECEIVERS)
    table = game.table(0)  # of ann, whose worths are 3/4, 2/4 and 1/4
    for ann, bo, cy in itertools.product(*map(range, game.action_counts[:3])):
        is_beaten = game.action_names[0][ann] == game.action_names[1][bo] == "lab"
        assert table[ann, bo, cy, 0] == [0.75, 0.5, 0.25, 0][ann] - is_beaten


def test_verify_holds_a_result_to_its_matching(tmp_path):
    (lists := tmp_path / "lists.csv").write_text(TABLES["a gap"])
    stored = mpine.solve(mpine.read_game(lists)).to_dict()
    (tmp_path / "true.json").write_text(json.dumps(stored))
    stored["matching"]["ann"] = "zoo"
    (tmp_path / "forged.json").write_text(json.dumps(stored))
    assert run_mpine("verify", lists, tmp_path / "true.json").returncode == 0
    assert run_mpine("verify", lists, tmp_path / "forged.json").returncode == 3


@pytest.mark.parametrize("heading", ["", "name,preferences\n", "Doctor,1st choice,2nd choice\n"])
@pytest.mark.parametrize("place", ["St Luke", "First Bank", "School 1", "Best"])
def test_a_name_with_a_word_for_a_heading_in_it_loses_no_row(heading, place, tmp_path):
    rows = f"Mia,{place} > Mercy\nRaj,Mercy > {place}\nMercy,Raj\n{place},Mia\n"
    (tmp_path / "lists.csv").write_text(heading + rows)
    result = mpine.solve(mpine.read_game(tmp_path / "lists.csv"))
    assert result.matching == {"Mia": place, "Raj": "Mercy"}
    in_columns = pd.DataFrame({place: ["Mia"], "Mercy": ["Raj"]})
    game = mpine.Game.from_preferences({"Mia": [place], "Raj": ["Mercy"]}, in_columns)
    assert mpine.solve(game).matching == result.matching
