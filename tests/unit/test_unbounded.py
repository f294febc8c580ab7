"""A quantity is a number: its bounds may be far away, or absent."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpine
from mpine.cli.main import main
from tests.markets import first_order_error

H, h = np.eye(3) + 1, [18, 16, 14]
LAPLACIAN = np.array([[1.0, -1], [-1, 1]])
COMPLEMENTS = 1.6 * np.eye(3) - 0.6  # each wants 1, and 0.6 of what each of the others makes


@pytest.mark.parametrize("method", ["auto", "pivot", "interior", "spectral"])
@pytest.mark.parametrize("is_signed", [False, True])
def test_the_bounds_that_do_not_bind_change_nothing(method, is_signed):
    results = [
        mpine.solve(mpine.Game.from_quadratic(H, h, -bound if is_signed else 0, bound), method)
        for bound in (1e9, 1e20, np.inf)
    ]
    for result in results:
        assert result.converged
        assert result.quantities == pytest.approx([6, 4, 2], abs=1e-11)
    assert len({result.rounds for result in results}) == 1


@pytest.mark.parametrize("options", [{}, {"noise": 1e-4}, {"direct": True}])
def test_descent_takes_the_same_path_within_any_far_bounds(options):
    games = (mpine.Game.from_quadratic(H, h, 0, bound) for bound in (1e3, 1e9, np.inf))
    first, *others = (mpine.solve(game, "descent", **options) for game in games)
    assert first.converged
    for other in others:
        assert (other.rounds, other.disagreement) == (first.rounds, first.disagreement)
        assert np.array_equal(other.quantities, first.quantities)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["auto", "pivot", "interior"]))
def test_monotone_games_with_any_mix_of_bounds(seed, method):
    rng = np.random.default_rng(seed)
    firms = rng.integers(2, 9)
    a, b = rng.normal(size=(2, firms, firms))
    slopes, linear = a @ a.T + 0.01 * np.eye(firms) + b - b.T, rng.normal(size=firms)
    lower = rng.choice([-np.inf, -1e12, -0.5, 0, 3], firms)
    upper = np.maximum(lower, rng.choice([np.inf, 1e12, 0.5, 4], firms))
    result = mpine.solve(mpine.Game.from_quadratic(slopes, linear, lower, upper), method)
    assert result.converged
    assert first_order_error((slopes, linear, lower, upper), result.quantities) <= 1e-7


@pytest.mark.parametrize("method", ["auto", "interior", "descent"])
def test_an_answer_far_outside_the_first_working_box(method):
    nearly_singular = np.array([[1, -0.99], [-0.99, 1]])
    result = mpine.solve(mpine.Game.from_quadratic(nearly_singular, 1, 0), method, eps=1e-5)
    assert result.converged
    assert result.quantities == pytest.approx([100, 100], rel=1e-2)


def test_huge_quantities_do_not_hide_a_gain():
    game = mpine.Game.from_quadratic(LAPLACIAN, [-2, 2], 0, 1e10)
    assert np.diff(mpine.solve(game).quantities) == pytest.approx([2])
    assert mpine.verify(game, [5e9, 5e9]).regret_in_play > 0.5
    assert mpine.verify(game, [5e9, 5e9 + 2]).regret_in_play == 0


@pytest.mark.parametrize("method", ["auto", "pivot", "interior", "spectral", "descent"])
@pytest.mark.parametrize("slopes", [COMPLEMENTS, LAPLACIAN, np.zeros((2, 2))])
def test_a_game_without_an_equilibrium_says_so(slopes, method):
    result = mpine.solve(mpine.Game.from_quadratic(slopes, 1, 0), method, max_rounds=5000)
    assert not result.converged
    assert "the game has no equilibrium" in result.notes[-1]
    assert result.advice == "give the quantities finite bounds"


def test_a_run_that_is_only_cut_short_claims_no_such_thing():
    result = mpine.solve(mpine.Game.from_quadratic(H, h), "descent", max_rounds=3)
    assert result.notes == ["with an infinite bound, it may be that the game has no equilibrium"]


@pytest.mark.parametrize("bound", [1e6, 1e20])
def test_the_summary_marks_a_bound_that_is_reached(bound):
    result = mpine.solve(mpine.Game.from_quadratic(COMPLEMENTS, 1, 0, bound))
    assert result.converged
    assert str(result).count(f"quantity {bound:g}, at its upper bound") == 3
    assert " at its " not in str(mpine.solve(mpine.Game.from_quadratic(H, h, 0, bound)))


@pytest.mark.parametrize("name", ["market.json", "market.npz"])
@pytest.mark.parametrize("bound", [1e20, np.inf])
def test_files_results_and_verify(tmp_path, capsys, name, bound):
    game = mpine.Game.from_quadratic(H, h, -bound, [5, bound, bound])
    path, out = tmp_path / name, tmp_path / "run"
    mpine.write_game(game, path)
    assert mpine.read_game(path).fingerprint() == game.fingerprint()
    assert main([str(path), "--exact", "--out", str(out)]) == 0
    stored = json.loads((out / "result.json").read_text(), parse_constant=pytest.fail)
    assert stored["exact"]["quantities"] == ["5", "13/3", "7/3"]
    assert mpine.Result.from_dict(stored).bounds[1].tolist() == [-bound, bound]
    assert main(["verify", str(path), str(out)]) == 0
    assert main(["show", str(path)]) == 0
    stored["quantities"][1] += 1e-3
    (out / "result.json").write_text(json.dumps(stored))
    assert main(["verify", str(path), str(out)]) == 3


def test_a_bound_in_json_may_be_left_out_or_spelled(tmp_path):
    players = [{"h": 18}, {"h": 16, "lower": None, "upper": "Inf"}, {"h": 14, "lower": -np.inf}]
    (path := tmp_path / "free.json").write_text(json.dumps({"players": players, "H": H.tolist()}))
    result = mpine.solve(mpine.read_game(path))
    assert np.isinf(result.bounds).all()
    assert np.concatenate(result.strategies) == pytest.approx([6, 4, 2])


def test_the_log_has_quantities_beside_the_weights(tmp_path):
    result = mpine.solve(mpine.Game.from_quadratic(H, h, 0, 20), "descent", out=tmp_path)
    with (tmp_path / "trajectory.csv").open() as file:
        *_, last = csv.DictReader(file)
    assert float(last["player 1: quantity"]) == result.quantities[1]
    assert float(last["player 1: upper"]) == pytest.approx(result.quantities[1] / 20)


def test_a_run_goes_on_across_a_widening(tmp_path):
    game = mpine.Game.from_quadratic([[1, -0.9], [-0.9, 1]], 1, 0)
    whole = mpine.solve(game, "descent")
    assert whole.quantities == pytest.approx([10, 10], rel=0.02)  # the first box ends at 4
    for stop in (20, whole.rounds - 20):
        mpine.solve(game, "descent", max_rounds=stop, out=tmp_path, overwrite=True)
        resumed = mpine.solve(game, resume=tmp_path, max_rounds=10**5)
        assert np.array_equal(resumed.quantities, whole.quantities)


def test_a_start_keeps_its_digits():
    game = mpine.Game.from_quadratic(H, h, -1e20, 1e20)
    assert mpine.solve(game, "spectral", start=[6, 4, 2]).rounds == 0
    assert mpine.solve(game, "spectral", start=mpine.solve(game, exact=True)).rounds == 0


class Gradient(mpine.Agent):
    sends_quantities = True

    def update(self, mixed, t):
        row = mixed[0]
        row[self.own] = self.project_own(row[self.own] + 0.1 * self.values(row))
        return mixed


def test_an_agent_that_sends_quantities_has_its_noise_in_their_units():
    games = (mpine.Game.from_quadratic(H, h, 0, bound) for bound in (20, 1e9, np.inf))
    runs = [mpine.solve(game, Gradient, noise=0.01, max_rounds=500) for game in games]
    assert len({run.history["disagreement"][-1] for run in runs}) == 1
    assert 0.002 < runs[0].history["disagreement"][-1] < 0.1
    assert runs[0].quantities == pytest.approx([6, 4, 2], abs=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tau": 0.1}, "tau needs actions"),
        ({"method": "best-response"}, "has no meaning"),
        ({"start": [1, 2]}, "expected 3 numbers"),
        ({"start": [1, np.nan, 2]}, "player 1 has nan"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(mpine.InputError, match=words):
        mpine.solve(mpine.Game.from_quadratic(H, h), **{"method": "descent", **options})


@pytest.mark.parametrize(
    ("linear", "lower", "upper", "wrong", "right"),
    [(1, -np.inf, 1, 0, 1), (-1, 0, 1, 0.5, 0), (-1, 2, np.inf, 3, 2)],
)
def test_a_nearly_linear_payoff_must_reach_its_bound(linear, lower, upper, wrong, right):
    game = mpine.Game.from_quadratic(np.diag([1e-12, 1]), [linear, 1], [lower, 0], [upper, np.inf])
    assert mpine.verify(game, [wrong, 1]).regret_in_play > 0.1
    assert mpine.verify(game, [right, 1]).regret_in_play == 0
    assert mpine.solve(game).quantities == pytest.approx([right, 1], abs=1e-9)
    rough = mpine.solve(game, "descent", max_rounds=2000)
    assert not rough.converged or rough.quantities == pytest.approx([right, 1], abs=1e-2)
