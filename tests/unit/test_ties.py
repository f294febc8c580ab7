"""Ties in the user's own numbers, and the continua that they make."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import mpine
from tests import structured
from tests.changed_games import Changed, worst_gain
from tests.rational import pure_equilibria

PROFILES = list(product(range(4), repeat=3))


def cournot(levels, step, intercept, cost, floor=False):
    """Three firms. It is exact if the arguments are."""
    q = np.array(list(range(levels)), object)[np.indices((levels,) * 3)] * step
    price = intercept - q.sum(axis=0)
    return list(q * ((np.maximum(price, 0) if floor else price) - cost))


def saved(path, tables):
    """To the cent, with a row for each profile. Returns the tables as they were typed."""
    cents = [np.vectorize(lambda u: f"{float(u):.2f}")(each) for each in tables]
    rows = [[*(f"q{j}" for j in at), *(each[at] for each in cents)] for at in PROFILES]
    path.write_text("\n".join(map(",".join, [["a", "b", "c", "u0", "u1", "u2"], *rows])))
    return [np.vectorize(Fraction, otypes=[object])(each) for each in cents]


def listed(result):
    return {tuple(int(x.argmax()) for x in each["strategies"]) for each in result.equilibria}


THIRDS = [each / 3 for each in cournot(4, 1, 9, 1)]
WITH_WEALTH = [10_000.1 + 1.1 * each for each in cournot(4, 1, 9, 1)]


@pytest.mark.parametrize("tables", [THIRDS, WITH_WEALTH])
def test_a_table_in_cents_keeps_its_ties_in_any_format(tmp_path, tables):
    expected = pure_equilibria(saved(tmp_path / "g.csv", tables))
    game = mpine.read_game(tmp_path / "g.csv")
    assert (len(expected), game.is_polymatrix) == (7, True)
    for extension in ("csv", "json", "npz", "nfg", "gam"):
        mpine.write_game(game, tmp_path / f"again.{extension}")
        result = mpine.solve(mpine.read_game(tmp_path / f"again.{extension}"), find="pure")
        assert (listed(result), result.complete) == (expected, True), extension


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize(("intercept", "cost"), [("1", "0.2"), ("100", "99.2"), ("0.6", "0.3")])
def test_payoffs_computed_in_floats_keep_the_ties_that_were_meant(intercept, cost, floor):
    meant = cournot(11, Fraction("0.1"), Fraction(intercept), Fraction(cost), floor)
    computed = np.array(cournot(11, 0.1, float(intercept), float(cost), floor), float)
    result = mpine.solve(mpine.Game.from_tables(computed), find="pure")
    assert (listed(result), result.complete) == (pure_equilibria(meant), True)


def test_a_margin_that_should_be_0_is_a_tie():
    prices = np.indices((8, 8)) * 0.1
    shares = (prices == prices.min(axis=0)) / (prices == prices.min(axis=0)).sum(axis=0)
    tables = shares * (prices - 0.3)
    tables[:, 3, 3] = -5e-17
    result = mpine.solve(mpine.Game.from_tables(tables), find="pure")
    assert listed(result) == pure_equilibria(tables.round(9))
    assert (3, 3) in listed(result)


@pytest.mark.parametrize("method", ["auto", "pivot", "interior", "newton", "descent"])
def test_an_answer_is_certified_against_the_table_and_not_its_nearest_game(tmp_path, method):
    game = mpine.family("zero-sum:players=3,actions=4,graph=path,seed=2")
    typed = saved(tmp_path / "g.csv", [5 * game.table(i) for i in range(3)])
    rounded = mpine.read_game(tmp_path / "g.csv")
    assert "printed digits" in rounded.notes[0]
    if method == "interior":
        with pytest.raises(mpine.InputError, match="zero-sum"):
            mpine.solve(rounded, method)
        return
    result = mpine.solve(rounded, method, out=tmp_path / "run")
    case = Changed("plain", [each.astype(float) for each in typed])
    assert result.converged
    assert worst_gain(case, result.strategies) <= result.settings["eps"]
    assert mpine.verify(rounded, result.strategies).regret == pytest.approx(
        result.regret, abs=1e-13
    )
    assert mpine.solve(rounded, resume=tmp_path / "run").converged
    nearest = mpine.Game(
        {(i, k): q for i in range(3) for k, q in rounded.blocks(i).items()},
        list(map(rounded.linear, range(3))),
    )
    assert mpine.verify(rounded, mpine.solve(nearest).strategies).relative_regret > 1e-6


def test_newton_goes_to_the_end_of_the_branch_in_a_continuum():
    """The winner's two best bids pay the same, so the logit response splits them evenly."""
    result = mpine.solve(structured.first_price(2, 9), "newton")
    np.testing.assert_allclose(result.strategies[0][6:8], [0.5, 0.5], atol=1e-7)


def test_in_a_zero_sum_game_that_end_has_the_most_entropy():
    rules = np.array([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])
    with_a_clone = rules[np.ix_([0, 1, 2, 2], [0, 1, 2, 2])]
    result = mpine.solve(mpine.Game.from_bimatrix(with_a_clone, -with_a_clone), "newton")
    np.testing.assert_allclose(result.strategies, [[1 / 3, 1 / 3, 1 / 6, 1 / 6]] * 2, atol=1e-7)


@pytest.mark.parametrize(
    "game",
    [structured.first_price(2, 12), structured.second_price(2, 8), structured.bertrand(3, 6)],
)
def test_that_end_is_the_limit_of_the_quantal_responses(game):
    end, cold = mpine.solve(game, "newton"), mpine.solve(game, tau=1e-6, eps=1e-7)
    assert (end.converged, end.restarts, cold.converged) == (True, 0, True)
    np.testing.assert_allclose(end.strategies, cold.strategies, atol=1e-4)


def test_a_certified_point_short_of_the_end_is_an_answer_if_the_rounds_run_out():
    game = structured.first_price(2, 9)
    result = mpine.solve(game, "newton", max_rounds=mpine.solve(game, "newton").rounds - 3)
    assert result.converged


def test_two_players_are_told_when_round_off_hides_a_tie_from_the_enumeration():
    game = mpine.Game.from_bimatrix([[0.1 + 0.2, 0], [0.3, 1]], [[1, 0], [1, 0]])
    result = mpine.solve(game, find="all")
    assert listed(result) == listed(mpine.solve(game, find="pure")) == {(0, 0), (1, 0)}
    assert (result.converged, result.complete) == (True, False)
    assert "round them" in result.notes[0]
