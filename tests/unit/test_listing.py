"""--all, --pure and --exact, against brute force in fractions."""

import itertools
import json
import math
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpine
from mpine import tuning
from mpine.game.spellings import read_written, written
from tests import structured
from tests.games import penalty_game, random_payoffs
from tests.rational import (
    extreme_equilibria,
    fractions,
    listed_fractions,
    pure_equilibria,
    regrets_and_payoffs,
)

seeds = st.integers(0, 10**6)


def all_of(a, b, **options):
    return mpine.solve(mpine.Game.from_bimatrix(a, b), find="all", exact=True, **options)


def actions_of(result):
    return [tuple(int(x.argmax()) for x in each["strategies"]) for each in result.equilibria]


@settings(max_examples=60)
@given(
    seeds,
    st.integers(1, 4),
    st.integers(1, 4),
    st.sampled_from([1, 2, 3, 1000]),
    st.sampled_from([1, 10, 3]),
)
def test_all_is_every_extreme_equilibrium_best_first(seed, rows, columns, levels, divisor):
    a, b = (
        fractions(
            np.random.default_rng(seed).integers(0, levels, (2, rows, columns)).astype(object)
        )
        / divisor
    )
    result = all_of(a.astype(float), b.astype(float))
    assert (result.converged, result.complete) == (True, True)
    assert sorted(listed_fractions(result)) == sorted(extreme_equilibria(a, b))
    totals = [sum(map(Fraction, each["exact"]["payoffs"])) for each in result.equilibria]
    assert totals == sorted(totals, reverse=True)
    assert result.payoffs == result.equilibria[0]["payoffs"]


@settings(max_examples=25)
@given(seeds)
def test_continua_are_the_largest_sets_of_interchangeable_equilibria(seed):
    result = all_of(*np.random.default_rng(seed).integers(0, 2, (2, 3, 4)))
    listed = listed_fractions(result)

    def swap(i, k):
        return (listed[i][0], listed[k][1]) in listed and (listed[k][0], listed[i][1]) in listed

    pairs = {pair for members in result.continua for pair in combinations(members, 2)}
    assert pairs == {pair for pair in combinations(range(len(listed)), 2) if swap(*pair)}
    for members in result.continua:
        assert all(swap(*pair) for pair in combinations(members, 2))
        assert not any(
            all(swap(i, k) for i in members) for k in range(len(listed)) if k not in members
        )


@pytest.mark.parametrize("seed", range(14))
def test_all_is_exact_beside_huge_penalties(seed):
    game = penalty_game(2 * seed, most=4)
    result = mpine.solve(game, find="all", exact=True)
    a = fractions(game.blocks(0)[1]) + fractions(game.linear(0))[:, None]
    b = fractions(game.blocks(1)[0]) + fractions(game.linear(1))[:, None]
    assert result.complete
    assert set(listed_fractions(result)) == extreme_equilibria(a, b.T)


def test_a_coordination_game_has_an_equilibrium_for_every_support():
    assert len(all_of(np.eye(7), np.eye(7)).equilibria) == 2**7 - 1


def test_a_long_list_heeds_the_memory_limit():
    result = mpine.solve(
        mpine.Game.from_bimatrix(np.eye(11), np.eye(11)), find="all", memory_limit="2MB"
    )
    assert (result.status, result.complete) == ("memory_limit", False)
    assert (
        300
        <= len({np.concatenate(each["strategies"]).tobytes() for each in result.equilibria})
        == len(result.equilibria)
        < 2047
    )


def test_more_labels_than_a_word_holds():
    """Rows that a mixture of two others beats survive the removal of dominated ones."""
    a = np.array([[90, 0], [0, 90], *([k, 85 - k] for k in range(5, 75))])
    b = np.array([[0, 1], [2, 0], *([k % 2, 1 - k % 2] for k in range(70))])
    ((x, y),) = listed_fractions(all_of(a, b))
    assert (x, y) == ((Fraction(2, 3), Fraction(1, 3), *[0] * 70), (Fraction(1, 2),) * 2)


@pytest.mark.parametrize(
    "budget", [{"max_rounds": 700}, {"time_limit": 0.2}, {"memory_limit": "2MB"}]
)
def test_at_a_budget_it_gives_what_it_has(budget):
    game = mpine.family("random:actions=19")
    result = mpine.solve(game, find="all", **budget)
    assert (result.status, result.complete) == (next(iter(budget)), False)
    assert result.equilibria
    assert all(
        mpine.verify(game, each["strategies"]).relative_regret <= 1e-9 for each in result.equilibria
    )


@settings(max_examples=40)
@given(
    seeds,
    st.lists(st.integers(1, 4), min_size=1, max_size=5),
    st.booleans(),
    st.sampled_from([2, 4, 100]),
)
def test_pure_is_complete(seed, counts, polymatrix, levels):
    rng = np.random.default_rng(seed)
    whole = mpine.Game.from_tables(rng.integers(0, levels, (len(counts), *counts)))
    game = whole
    if polymatrix:
        blocks, linear = random_payoffs(counts, seed)
        blocks = {
            pair: (q * levels / 2).round() for pair, q in blocks.items() if rng.random() < 0.8
        }
        linear = [(term * levels / 2).round() for term in linear]
        whole = mpine.Game(blocks, linear, actions=counts)
        # In tenths, ties must survive round-off.
        game = mpine.Game(
            {k: q / 10 for k, q in blocks.items()}, [r / 10 for r in linear], actions=counts
        )
    result = mpine.solve(game, find="pure")
    assert (result.converged, result.complete) == (True, True)
    assert sorted(actions_of(result)) == sorted(
        pure_equilibria([whole.table(i) for i in range(len(counts))])
    )
    assert mpine.verify(game, result.strategies).relative_regret <= 1e-9


@pytest.mark.parametrize(
    "spec", ["random:players=8,actions=5,seed=0", "coord-zero:players=16,actions=2,p=0.2"]
)
def test_pure_is_complete_over_many_batches(spec):
    game = mpine.family(spec)
    expected = pure_equilibria([game.table(i) for i in range(game.n_players)])
    assert expected
    assert sorted(actions_of(mpine.solve(game, find="pure"))) == sorted(expected)


def test_pure_prunes():
    """Each player wants the action after its neighbour's: 3 equilibria among 3^300 profiles."""
    blocks = {(i, (i + 1) % 300): np.roll(np.eye(3), 1, axis=0) for i in range(300)}
    result = mpine.solve(mpine.Game(blocks), find="pure", max_rounds=100)
    assert result.complete
    assert sorted(actions_of(result)) == [tuple((k - i) % 3 for i in range(300)) for k in range(3)]


def lifting(reward):
    """Lifting costs 1 and pays the reward if all three lift; each then lifts with 1 / sqrt(it)."""
    lifts = np.indices((2, 2, 2))
    return mpine.Game.from_tables(reward * lifts.prod(axis=0) - lifts)


@pytest.mark.long
def test_three_players_get_their_mixed_equilibria_but_no_claim():
    result = mpine.solve(lifting(9), find="all", exact=True)
    assert (result.converged, result.complete) == (True, False)
    assert [each["exact"]["strategies"][0][1] for each in result.equilibria] == ["1", "0", "1/3"]


@pytest.mark.long
def test_a_continuum_of_three_players_is_not_listed_point_by_point():
    tables = [lifting(9).table(0), lifting(9).table(1), np.zeros((2, 2, 2))]
    result = mpine.solve(mpine.Game.from_tables(tables), find="all")
    assert "continua" in result.notes[0]
    assert 4 < len(result.equilibria) <= 27  # the number of supports


def test_an_irrational_equilibrium_has_no_fractions_and_says_why():
    result = mpine.solve(lifting(2), find="all", exact=True)
    assert result.equilibria[-1]["strategies"][0][1] == pytest.approx(math.sqrt(0.5), abs=1e-12)
    assert [each["exact"] is None for each in result.equilibria] == [False, False, True]
    assert "irrational" in result.notes[0]


@settings(max_examples=40)
@given(
    seeds,
    st.lists(st.integers(1, 5), min_size=2, max_size=4),
    st.sampled_from([1, 2, 50]),
    st.sampled_from(["auto", "newton"]),
)
def test_exact_has_no_regret_at_all(seed, counts, levels, method):
    blocks, linear = random_payoffs(counts, seed)
    whole = mpine.Game(
        {k: (q * levels).round() for k, q in blocks.items()}, [r.round() for r in linear]
    )
    game = mpine.Game(
        {k: (q * levels).round() / 10 for k, q in blocks.items()}, [r.round() / 10 for r in linear]
    )
    result = mpine.solve(game, method, exact=True)
    tables = [fractions(whole.table(i)) / 10 for i in range(len(counts))]
    regrets, payoffs = regrets_and_payoffs(tables, result.exact["strategies"])
    assert max(regrets) == 0
    assert list(map(str, payoffs)) == result.exact["payoffs"]
    assert [float(Fraction(p)) for p in result.exact["strategies"][0]] == result.strategies[
        0
    ].tolist()


@pytest.mark.parametrize(
    "typed",
    ["0.1", "1/3", "0.3333333333333333", "1234567/7654321", "9007199254740993", "33.3%", "1e-3"],
)
def test_a_number_means_what_was_typed(tmp_path, typed):
    (tmp_path / "g.csv").write_text(f",l,r\nu,{typed},0\nd,0,1\n")
    result = mpine.solve(mpine.read_game(tmp_path / "g.csv", zero_sum=True), exact=True)
    value = Fraction(typed[:-1]) / 100 if "%" in typed else Fraction(typed)
    assert result.exact["payoffs"][0] == str(value / (1 + value))


def test_decimals_in_a_three_player_file_mean_what_was_typed(tmp_path):
    blocks, _ = random_payoffs([2, 2, 2], 1)
    whole = mpine.Game({pair: (9 * q).round() for pair, q in blocks.items()})
    tables = [whole.table(i) for i in range(3)]
    (tmp_path / "g.gam").write_text(
        "3\n2 2 2\n" + " ".join(f"{v / 10}" for t in tables for v in t.ravel("F"))
    )
    result = mpine.solve(mpine.read_game(tmp_path / "g.gam"), find="all", exact=True)
    for each in result.equilibria:
        regrets, payoffs = regrets_and_payoffs(
            [fractions(t) / 10 for t in tables], each["exact"]["strategies"]
        )
        assert (max(regrets), list(map(str, payoffs))) == (0, each["exact"]["payoffs"])


def test_numbers_that_floats_confuse_get_no_fractions(tmp_path):
    (tmp_path / "g.csv").write_text(",l,r\nu,1/3,0\nd,0,0.3333333333333333\n")
    result = mpine.solve(mpine.read_game(tmp_path / "g.csv", zero_sum=True), exact=True)
    assert result.exact is None
    assert "1/3 and 0.3333333333333333" in result.notes[0]


def test_fractions_may_have_any_number_of_digits():
    huge = Fraction(-(7**9000), 3**9000)
    assert read_written(written(huge)) == huge


@pytest.mark.parametrize("other", [{"tau": 1}, {"finish": True}, {"method": "descent"}])
def test_a_list_refuses_what_is_not_exact(other):
    with pytest.raises(mpine.InputError, match='find="all" lists'):
        mpine.solve(mpine.family("random"), find="all", **other)


@pytest.mark.parametrize(
    ("cells", "word"),
    [
        ('"5,5","1,1"\n"1,1","5,5"', "has 3 equilibria"),
        ('"1,1","1,1"\n"0,0","0,0"', "infinitely many"),
        ('"1,0","0,1"\n"0,1","1,0"', None),
    ],
)
def test_a_plain_solve_says_if_there_are_others(run, tmp_path, cells, word):
    (tmp_path / "g.csv").write_text(cells)
    status, said, _ = run("g.csv")
    assert status == 0
    assert word in said if word else "--all" not in said


def test_verify_checks_every_equilibrium_and_its_fractions(run, tmp_path):
    mpine.write_game(mpine.Game.from_bimatrix([[2, 0], [0, 1]], [[1, 0], [0, 2]]), "g.json")
    assert run("g.json", "--all", "--exact", "--out", "run")[0] == 0
    assert mpine.read_run("run").result.equilibria[2]["strategies"][0].tolist() == [2 / 3, 1 / 3]
    assert run("--resume", "run")[0] == run("verify", "g.json", "run")[0] == 0
    good = (tmp_path / "run/result.json").read_text()
    for key, spoiled in [
        ("strategies", [[0.5, 0.5]] * 2),
        ("exact", {"strategies": [["1/2", "1/2"]] * 2, "payoffs": ["2/3"] * 2}),
    ]:
        stored = json.loads(good)
        stored["equilibria"][2][key] = spoiled
        (tmp_path / "run/result.json").write_text(json.dumps(stored))
        status, said, _ = run("verify", "g.json", "run")
        assert status == 3
        assert "equilibrium 3" in said


@pytest.mark.long
def test_every_support_is_tried_where_they_are_few():
    """Any k players volunteer, each staying out with the (k - 1)th root of the cost."""
    result = mpine.solve(structured.volunteer(6), find="all")
    found = {tuple(round(x[1], 6) for x in each["strategies"]) for each in result.equilibria}
    expected = set()
    for group in itertools.product((0, 1), repeat=6):
        if size := sum(group):
            chance = 1 - 0.2 ** (1 / (size - 1)) if size > 1 else 1
            expected.add(tuple(round(chance * member, 6) for member in group))
    assert (found, len(result.equilibria), result.complete) == (expected, 63, False)


@pytest.mark.long
def test_a_search_that_cannot_end_says_so_before_it_begins(run, monkeypatch):
    monkeypatch.setattr(tuning.ManyStarts, "paths", 1)
    status, output, errors = run("random:actions=100", "--all")
    assert (status, "warning: 100 x 100 actions are not dominated" in errors) == (3, True)
    assert "there may be others" in output
    assert "give a --time-limit" in output
    stages = []

    def is_past_giving_up():
        steps = sum("vertices" in stage for stage in stages)
        return steps > tuning.Enumeration.steps_before_giving_up + 2

    options = {"time_limit": 600, "on_stage": stages.append, "should_stop": is_past_giving_up}
    result = mpine.solve(mpine.family("random:actions=100"), find="all", **options)
    assert result.status == "interrupted"
    assert any("unlikely ever to end" in note for note in result.notes)
