"""The certificate where payoffs grow smoothly over many powers of ten."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine.arrays import Lists
from mpine.game.ordinary_range import ordinary_range_of
from mpine.kernels.blocks import Layout
from mpine.methods.pivoting import precise
from mpine.methods.pivoting.tableau import Outcome
from tests import structured
from tests.changed_games import CHANGES, Changed, changed, worst_gain
from tests.games import METHODS
from tests.rational import regrets_and_payoffs


def risk_averse_auction():
    auction = structured.all_pay(2, 50)
    return [-np.exp(-0.5 * auction.table(i)) for i in range(2)]


@pytest.mark.parametrize("seed", range(4))
def test_risk_averse_bidders_get_a_true_equilibrium(seed):
    tables = risk_averse_auction()
    result = mpine.solve(mpine.Game.from_tables(tables), seed=seed)
    regrets, _ = regrets_and_payoffs(tables, result.strategies)
    assert result.converged
    assert max(regrets) < 1e-9
    assert min(map(np.count_nonzero, result.strategies)) > 1


def test_verify_sees_that_the_loser_could_outbid(run, tmp_path):
    game, bids = mpine.Game.from_tables(risk_averse_auction()), np.eye(50)[[12, 0]]
    found = mpine.verify(game, bids)
    assert found.relative_regret < 1e-10
    assert (found.regret, found.regret_in_play) == pytest.approx((1, 1))
    mpine.write_game(game, "g.json")
    assert run("g.json", "--out", "run")[0] == run("verify", "g.json", "run")[0] == 0
    result = json.loads((tmp_path / "run/result.json").read_text())
    result.update(strategies=bids.tolist(), regret=None, relative_regret=None)
    (tmp_path / "run/result.json").write_text(json.dumps(result))
    assert run("verify", "g.json", "run")[0] == 3


@pytest.mark.sampled
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "game",
    [
        structured.all_pay(2, 20),
        structured.loyal_customers(25),
        structured.traveller(2, 20),
        structured.tullock(3, 6),
        structured.inspection(2, 3),
        structured.pennies(structured.clustered(8)),
    ],
)
def test_the_default_is_right_and_no_method_is_wrong(game, change):
    case = changed(game, change)
    game = case.game()
    result = mpine.solve(game)
    assert result.converged
    assert worst_gain(case, result.strategies) <= 1e-9
    for name in ("descent", "anneal", "newton", "best-response"):
        result = mpine.solve(game, max_rounds=200, **METHODS[name])
        gain = worst_gain(case, result.strategies)
        assert result.converged <= (gain <= 1.01 * result.settings["eps"]), name


@given(st.integers(0, 999), st.sampled_from([0.1, 3, 10, 40]), st.integers(2, 9))
def test_the_solver_and_verify_find_the_same_regret_in_play(seed, steepness, actions):
    tables = np.exp(steepness * np.random.default_rng(seed).normal(size=(2, actions, actions)))
    game = mpine.Game.from_tables(tables)
    result = mpine.solve(game, "anneal", max_rounds=seed % 40)
    found = mpine.verify(game, result.strategies)
    assert result.regret_in_play == pytest.approx(found.regret_in_play, rel=1e-6, abs=1e-13)


@given(st.integers(0, 9999), st.sampled_from([1, 3, 10]), st.integers(2, 30))
def test_the_quick_look_of_the_kernel_misses_no_floor(seed, steepness, actions):
    matrix = np.exp(steepness * np.random.default_rng(seed).random((actions, actions)))
    layout = Layout(
        np.array([actions, actions]), np.array([0]), Lists([1], np.array([1])), np.array([0])
    )
    suspects = mpine.kernels.Blocks(matrix.flatten(), np.zeros(actions), layout).centre().suspects
    assert suspects or ordinary_range_of(matrix, np.array([0]), np.zeros(actions)) is None


def test_tails_that_vanish_need_no_decimals(monkeypatch):
    monkeypatch.setattr(precise, "PreciseTableau", None)
    game = structured.search(50)
    result = mpine.solve(game, "pivot")
    assert result.converged
    case = Changed("plain", [game.table(0), game.table(1)])
    assert worst_gain(case, result.strategies) <= 1e-9


@pytest.mark.parametrize("actions", [4, 100, 600])
def test_no_stretch_of_decimal_pivots_is_longer_than_a_second_of_work(actions):
    digits = [precise.digits_for(actions, 690, failures) for failures in range(20)]
    assert digits == sorted(digits)
    assert precise.decimal_work(actions, digits[-1]) <= mpine.tuning.Checks.work_in_a_second


def test_decimal_pivots_begin_with_checks_of_their_own_pace(monkeypatch):
    """The allowance of thousands of quick pivots must not carry over to slow ones."""
    allowed = []

    def give_up(path, most):
        allowed.append(most)
        return 1, Outcome.LOST

    monkeypatch.setattr(precise.PreciseTableau, "follow", give_up)
    game = mpine.Game.from_tables(risk_averse_auction())
    mpine.solve(game, "pivot", eps=1e-30, max_rounds=50_000, should_stop=lambda: bool(allowed))
    assert 0 < allowed[0] <= 40


def test_a_few_payoffs_that_dwarf_the_rest_do_not_pass_a_careless_mixture():
    """A quarter of the weight is on actions that earn next to nothing."""
    case = changed(structured.cycle(5, 2, 1), "convex")
    found = mpine.verify(case.game(), [[0.06, 0.76, 0.06, 0.06, 0.06], [1, 0, 0, 0, 0]])
    assert found.relative_regret < 1e-3
    assert found.regret_in_play > 0.1
