"""Games of three or more players that are not polymatrix."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpine
from mpine.cli.show import describe
from tests.games import random_game
from tests.inside import method_on
from tests.rational import regrets_and_payoffs

seeds = st.integers(0, 10**6)
counts = st.lists(st.integers(2, 4), min_size=3, max_size=4)


def random_tables(shape, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (len(shape), *shape))


@settings(max_examples=15)
@given(seeds, counts, st.booleans())
def test_the_default_solves_a_table_and_reports_every_term(seed, shape, tied):
    tables = random_tables(shape, seed)
    tables = (tables > 0) * 1.0 if tied else tables
    game = mpine.Game.from_tables(tables)
    result = mpine.solve(game)
    regrets, payoffs = regrets_and_payoffs(tables, result.strategies)
    assert result.converged
    assert max(regrets) <= 4e-9
    assert result.regret == pytest.approx(float(max(regrets)), abs=1e-14)
    assert mpine.verify(game, result.strategies).regret == pytest.approx(result.regret, abs=1e-14)
    assert result.payoffs == pytest.approx(list(map(float, payoffs)), abs=1e-14)


def test_slopes_are_the_finite_differences_of_values():
    with method_on(None, mpine.Game.from_tables(random_tables([3, 1, 4, 2]))) as method:
        game, x = method.payoffs, np.random.default_rng(0).random(10)
        steps = [(game.values(x + 1e-6 * e) - game.values(x - 1e-6 * e)) / 2e-6 for e in np.eye(10)]
        np.testing.assert_allclose(game.linearised(x)[1], np.transpose(steps), atol=1e-9)


def test_tau_gives_a_logit_fixed_point():
    tables = random_tables([3, 2, 4])
    x, y, z = mpine.solve(mpine.Game.from_tables(tables), tau=0.05).strategies
    weights = np.exp(np.einsum("ijk,i,k->j", tables[1], x, z) / 0.05)
    np.testing.assert_allclose(y, weights / weights.sum(), atol=1e-9)


@pytest.mark.parametrize(
    "options", [{"method": "anneal"}, {"method": "descent"}, {"method": "descent", "direct": True}]
)
def test_rough_methods_run_on_tables_and_can_be_finished(options):
    tables = random_tables([3, 3, 3], 2)
    for finish, tolerance in ((False, 4e-3), (True, 4e-9)):
        result = mpine.solve(mpine.Game.from_tables(tables), finish=finish, **options)
        assert result.converged
        assert max(regrets_and_payoffs(tables, result.strategies)[0]) <= tolerance


@pytest.mark.parametrize("method", ["pivot", "interior", "gradient", "fixed-point", "momentum"])
def test_a_method_that_needs_pairs_names_one_that_does_not(method):
    with pytest.raises(mpine.InputError, match=f"{method} needs pairwise.*method=.newton"):
        mpine.solve(mpine.Game.from_tables(random_tables([2, 2, 2])), method)


@pytest.mark.parametrize("penalty", [1e6, 1e15])
def test_a_barred_action_hides_no_regret_in_a_table(penalty):
    tables = random_tables([3, 3, 3], 1)
    tables[0, 2] = tables[1, :, 0] = -penalty
    result = mpine.solve(mpine.Game.from_tables(tables))
    assert result.converged
    assert max(regrets_and_payoffs(tables, result.strategies)[0]) <= 1e-8


def with_a_gift():
    """Polymatrix but for a term that its owner cannot change."""
    pairwise = np.indices((2, 2, 2)) * 1.0
    pairwise[2, 1, 1] += 8
    return pairwise


def test_a_term_that_changes_no_regret_is_still_paid():
    game = mpine.Game.from_tables(with_a_gift())
    assert game.is_polymatrix
    assert mpine.solve(game, "pivot").payoffs == pytest.approx([1, 1, 9])
    assert mpine.solve(game.negated()).payoffs == pytest.approx([0, 0, 0])


@pytest.mark.parametrize("extension", ["json", "npz", "nfg", "gam", "csv"])
@pytest.mark.parametrize("tables", [random_tables([2, 3, 4]), with_a_gift()])
def test_every_format_stores_tables(tmp_path, extension, tables):
    game = mpine.Game.from_tables(tables)
    mpine.write_game(game, tmp_path / f"g.{extension}")
    back = pickle.loads(pickle.dumps(mpine.read_game(tmp_path / f"g.{extension}")))
    assert [back.table(i).tolist() for i in range(3)] == tables.tolist()
    assert (back.fingerprint(), back.is_polymatrix) == (game.fingerprint(), game.is_polymatrix)
    name, actions = back.player_names[2], back.action_names[2]
    shown = describe(back).partition(f"where {name} plays {actions[1]}:")[2].splitlines()
    assert ", ".join(f"{value:.12g}" for value in tables[:, 1, 0, 1]) in shown[3]


def test_a_polymatrix_game_is_still_version_1(tmp_path):
    pairwise = random_game([2, 3, 2], 0)
    for tables, version in (
        ([pairwise.table(i) for i in range(3)], 1),
        (random_tables([2, 2, 2]), 2),
    ):
        for extension in ("json", "npz"):
            mpine.write_game(mpine.Game.from_tables(tables), tmp_path / f"g.{extension}")
        assert json.loads((tmp_path / "g.json").read_text())["version"] == version
        with np.load(tmp_path / "g.npz") as stored:
            assert stored["version"] == version


def test_quantecon_lists_each_players_own_axis_first():
    tables = random_tables([2, 3, 4])
    arrays = [tables[0], np.einsum("ijk->jki", tables[1]), np.einsum("ijk->kij", tables[2])]
    theirs = SimpleNamespace(players=[SimpleNamespace(payoff_array=each) for each in arrays])
    assert [
        mpine.Game.from_quantecon(theirs).table(i).tolist() for i in range(3)
    ] == tables.tolist()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([], "a table of payoffs for each player"),
        ([np.zeros((2, 2))] * 3, "player 0 has shape .* 3 axes"),
        (
            [np.zeros((2, 2, 2)), np.zeros((2, 3, 2)), np.zeros((2, 2, 2))],
            r"player 1 has shape \(2, 3, 2\)",
        ),
        (
            [np.zeros((2, 2, 2))] * 2 + [np.full((2, 2, 2), np.nan)],
            r"player 2 has nan at \[0, 0, 0\]",
        ),
    ],
)
def test_bad_tables_are_refused_by_place(tables, message):
    with pytest.raises(mpine.InputError, match=message):
        mpine.Game.from_tables(tables)
