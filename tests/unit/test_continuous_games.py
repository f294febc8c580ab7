"""Games of vectors under constraints: their exact solution, and its certificate."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import mpine
from mpine import Game
from tests.continuous import PUBLISHED, Dense, oligopoly, random_game, river_basin, written_out

seeds = st.integers(0, 10**6)
quick = settings(max_examples=25, deadline=None, derandomize=True)


@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_problems(name, method):
    game, quantities, prices = PUBLISHED[name]
    result = mpine.solve(game(), method)
    assert result.converged
    assert result.quantities == pytest.approx(quantities, abs=1e-6)
    assert result.prices == (None if prices is None else pytest.approx(prices, abs=1e-6))
    assert mpine.verify(game(), quantities).regret_in_play < 1e-6


@pytest.mark.long
@quick
@given(seeds, st.sampled_from([1.0, 0.3]), st.sampled_from(["game", "game_of_functions"]))
def test_monotone_games_meet_their_conditions(seed, rank_share, form):
    dense = random_game(seed, rank_share=rank_share)
    game = getattr(dense, form)()
    result = mpine.solve(game, "interior")
    assert result.converged
    assert dense.error(result.quantities, result.prices) <= 1e-9
    assert [len(each) for each in result.decisions] == dense.sizes
    assert mpine.verify(game, result.decisions, prices=result.prices).regret_in_play <= 1e-9
    assert mpine.verify(game, result.decisions).regret_in_play <= 1e-8


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(8))
def test_games_that_are_not_monotone(seed):
    dense = random_game(seed, is_monotone=False)
    for method in ("auto", "newton"):
        result = mpine.solve(dense.game(), method)
        assert result.converged
        assert dense.error(result.quantities, result.prices) <= 1e-9


@pytest.mark.parametrize("spec", ["markets:players=90", "charging:players=12,seed=3"])
def test_the_families(spec):
    game = mpine.family(spec)
    result = mpine.solve(game)
    assert result.converged
    assert written_out(game).error(result.quantities, result.prices) <= 1e-11
    assert result.prices[result.shared_rows].max() > 0
    assert pickle.loads(pickle.dumps(game)).fingerprint() == result.game["fingerprint"]


@quick
@given(seeds)
def test_units_change_nothing(seed):
    dense, rng = random_game(seed), np.random.default_rng(seed)
    unit, of_rows = (10 ** rng.uniform(-4, 4, len(each)) for each in (dense.h, dense.A))
    money = 10 ** rng.uniform(-6, 6)
    scaled = dense._replace(
        H=money * unit[:, None] * dense.H * unit,
        h=money * unit * dense.h,
        lower=dense.lower / unit,
        upper=dense.upper / unit,
        A=of_rows[:, None] * dense.A * unit,
        least=of_rows * dense.least,
        most=of_rows * dense.most,
    )
    result = mpine.solve(scaled.game())
    assert result.converged
    assert dense.error(result.quantities * unit, result.prices * of_rows / money) <= 1e-7


@quick
@given(seeds)
def test_no_player_can_gain_more_than_the_regret(seed):
    """At a feasible point that is no equilibrium, against SciPy's best responses."""
    dense = random_game(seed, players=3)
    x = mpine.solve(dense._replace(h=dense.h[::-1].copy()).game()).quantities
    bound = mpine.verify(dense.game(), x).regret
    for block in np.split(np.arange(len(x)), np.cumsum(dense.sizes)[:-1]):
        slope, own = (dense.h - dense.H @ x)[block], dense.H[np.ix_(block, block)]
        rows = np.flatnonzero(dense.A[:, block].any(axis=1))
        A, loads = dense.A[rows][:, block], dense.A[rows] @ x
        limits = zip(A, dense.least[rows] - loads, dense.most[rows] - loads, strict=True)
        best = minimize(
            lambda move, slope=slope, own=own: move @ own @ move / 2 - slope @ move,
            np.zeros(len(block)),
            method="SLSQP",
            bounds=np.column_stack((dense.lower - x, dense.upper - x))[block],
            constraints=[LinearConstraint(*each) for each in limits],
        )
        assert not best.success or -best.fun <= bound + 1e-5


@quick
@given(seeds, st.integers(1, 30))
def test_verify_agrees_with_the_solver_on_the_way(seed, rounds):
    game = random_game(seed).game()
    result = mpine.solve(game, "primal-dual", direct=True, max_rounds=rounds)
    found = mpine.verify(game, result.decisions, prices=result.prices)
    assert found.regret_in_play == pytest.approx(result.regret_in_play, rel=1e-6, abs=1e-13)
    assert found.regret == pytest.approx(result.regret, rel=1e-6, abs=1e-13)
    assert found.violation == pytest.approx(result.violation, abs=1e-13)


@pytest.mark.parametrize(
    ("quantities", "prices"),
    [
        ([3, 3], [1]),  # each is at its best at this price, but the cap is broken
        ([1, 1], [7]),  # the same, but the cap is slack and yet has a price
        ([1, 3], [4]),  # a generalized equilibrium, at which the players face different prices
        ([1, 3], None),
        ([2, 2], [0]),
    ],
)
def test_each_condition_is_needed(quantities, prices):
    game = Game.from_quadratic(np.eye(2) + 1, 10, 0, constraints=LinearConstraint([[1, 1]], ub=4))
    assert mpine.verify(game, [2, 2], prices=[4]).regret_in_play == 0
    assert mpine.verify(game, quantities, prices=prices).regret_in_play > 0.05


@pytest.mark.parametrize("stakes", [1e6, 1e15])
def test_nothing_out_of_play_loosens_the_certificate(stakes):
    H, cap, near = np.eye(2) + 1, [[1, 1]], [2.01, 1.99]
    plain = Game.from_quadratic(H, 10, 0, 5, constraints=LinearConstraint(cap, ub=4))
    rows = LinearConstraint([[1, 1, 0], [1, -1, 0]], ub=[4, stakes])
    bigger = np.diag([0, 0, 1.0]) + np.pad(H, (0, 1))
    widened = Game.from_quadratic(bigger, [10, 10, stakes], -stakes, stakes, constraints=rows)
    before = mpine.verify(plain, near, prices=[4]).regret_in_play
    assert mpine.verify(widened, [*near, stakes], prices=[4, 0]).regret_in_play >= before > 1e-4
    assert mpine.solve(widened).quantities == pytest.approx([2, 2, stakes], rel=1e-12)


def test_a_game_without_an_equilibrium_is_not_converged():
    """Each wants one more than the other."""
    game = Game.from_quadratic([[1, -1], [-1, 1]], 1, 0, sizes=[1, 1])
    for method in ("auto", "primal-dual"):
        result = mpine.solve(game, method, max_rounds=2000)
        assert not result.converged
        assert "no equilibrium" in str(result)


def test_the_three_ways_to_state_a_game_agree():
    rng = np.random.default_rng(0)
    weights, values = rng.uniform(0.5, 1, (4, 2, 3)), rng.uniform(5, 9, (4, 3))
    W = np.hstack(weights)
    cap = LinearConstraint(W, ub=6)

    def of_total(i, own, total):
        return values[i] - own - weights[i].T @ (total + weights[i] @ own)

    def payoff(i, own, total):
        return values[i] @ own - own @ own / 2 - total @ weights[i] @ own

    def of_all(i, own, total):
        return np.array(list(map(of_total, i, own, total)))

    H = W.T @ W * (1 + np.kron(np.eye(4), np.ones((3, 3)))) + np.eye(12)
    linear = mpine.solve(Game.from_quadratic(H, values, 0, sizes=[3] * 4, constraints=cap))
    shared = {"sizes": [3] * 4, "lower": 0, "constraints": cap}
    games = [
        Game.aggregative(of_total, **shared, weights=weights, payoff=payoff),
        Game.aggregative(of_all, **shared, weights=weights, vectorized=True),
        Game.from_gradients(lambda i, q: -of_total(i, q[i], W @ np.ravel(q)), **shared, costs=True),
    ]
    results = list(map(mpine.solve, games))
    for result in results:
        assert result.quantities == pytest.approx(linear.quantities, abs=1e-10)
        assert result.prices == pytest.approx(linear.prices, abs=1e-10)
        assert "assumed to be concave" in str(result)
    assert results[0].payoffs == pytest.approx(linear.payoffs)
    assert np.isnan(results[1].payoffs).all()


def test_a_player_sees_only_its_opponents():
    seen = {}

    def gradient(i, q):
        seen[i] = sorted(q.keys())
        return 1 - q[i] - sum(q.values()) / 4

    assert mpine.solve(Game.from_gradients(gradient, [2] * 4, opponents="path")).converged
    assert seen == {0: [0, 1], 1: [0, 1, 2], 2: [1, 2, 3], 3: [2, 3]}


@pytest.mark.parametrize("method", ["auto", "newton", "primal-dual"])
def test_a_function_that_does_not_exist_on_a_bound(method):
    """Proportional fairness: w_i log x_i, under one capacity."""
    w, cap = np.array([1, 2, 0.05]), LinearConstraint(np.ones((1, 3)), ub=1)
    game = Game.from_gradients(lambda i, q: w[i] / q[i], [1] * 3, 0, constraints=cap)
    result = mpine.solve(game, method)
    assert result.converged
    assert result.quantities == pytest.approx(w / w.sum(), rel=1e-4)


def test_a_stationary_point_of_a_cost_is_no_answer():
    game = Game.aggregative(lambda i, own, total: own + total - 3, [1, 1], -5, 5)
    result = mpine.solve(game, max_rounds=50)
    assert not result.converged
    assert "costs=True" in str(result)
    assert mpine.verify(game, [1, 1]).regret_in_play == 1


ROW = np.ones((1, 3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"constraints": LinearConstraint(ROW, lb=4)},
            "nothing satisfies .* row 0 lies from 0 to 3",
        ),
        (
            {"constraints": [LinearConstraint(ROW, ub=1), LinearConstraint([[1, 0, 1]], lb=1.5)]},
            "nothing satisfies .* rows 0, 1 cannot all hold",
        ),
        ({"constraints": LinearConstraint([[1, 1, 0]], lb=3)}, "the set of player 0 is empty"),
        (
            {"constraints": LinearConstraint([[1, 1, 0], [1, -1, 0]], lb=[1.6, 0.6])},
            "the set of player 0 is empty: .* rows 0, 1",
        ),
        ({"lower": [0, 0, 2]}, "the set of player 1 is empty: its variable 0"),
        ({"H": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "player 0 is not concave"),
        ({"H": np.eye(4)}, r"H has shape \(4, 4\)"),
        ({"h": [1, 2, 3, 4]}, "h has 4 numbers for 3 variables"),
        ({"h": [1, np.nan, 3]}, "h "),
        ({"sizes": [2, 0]}, "sizes must be"),
        ({"constraints": LinearConstraint(np.ones((1, 2)), ub=1)}, "2 columns for 3 variables"),
        ({"constraints": NonlinearConstraint(sum, 0, 1)}, "expected SciPy's LinearConstraint"),
    ],
)
def test_a_bad_game_is_refused(changes, message):
    stated = {"H": np.eye(3), "h": 1, "lower": 0, "upper": 1, "sizes": [2, 1]}
    with pytest.raises(mpine.InputError, match=message):
        Game.from_quadratic(**stated | changes)


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda own: own * np.nan, "returned nan"),
        (lambda own: own[:1], r"returned shape \(1,\); expected \(2,\)"),
        (lambda own: None, "returned 'None'"),
        (lambda own: {}["key"], "KeyError"),
    ],
)
def test_a_function_that_fails_is_named(wrong, message, method):
    game = Game.aggregative(lambda i, own, total: wrong(own) if i == 1 else -own, [2] * 3)
    with pytest.raises(mpine.UserCodeError, match=f"gradient of player 1.*{message}"):
        mpine.solve(game, method)


@pytest.mark.parametrize(
    "options",
    [{"method": "descent"}, {"method": "pivot"}, {"tau": 0.1}, {"find": "all"}, {"exact": True}],
)
def test_what_needs_actions_is_refused(options):
    with pytest.raises(mpine.InputError, match="not for games of vectors"):
        mpine.solve(river_basin(), **options)


def test_an_absolute_tolerance_bounds_the_violation_too():
    result = mpine.solve(oligopoly(75), "primal-dual", abs_eps=1e-3)
    assert result.converged
    assert result.quantities.sum() <= 75 + 1e-3


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
def test_narrow_intervals_far_from_zero(method):
    far, cap = 1e8, LinearConstraint(ROW, ub=3e8 + 9)
    game = Game.from_quadratic(
        np.eye(3) + 1, 4 * far + np.array([18, 16, 14]), far, far + 20, None, cap
    )
    for wrong in ([0, 0, 0], [6, 4, 2]):
        assert mpine.verify(game, far + np.array(wrong)).regret_in_play > 1e-4
    result = mpine.solve(game, method)
    assert result.converged
    assert result.quantities - far == pytest.approx([5, 3, 1], abs=0.05)


def _plain(H, h, lower, upper, sizes, A, least, most):
    A = np.array(A, float)
    by_variable = (np.broadcast_to(each, len(H)) * 1.0 for each in (h, lower, upper))
    by_row = (np.broadcast_to(each, len(A)) * 1.0 for each in (least, most))
    return Dense(np.array(H, float), *by_variable, sizes, A, *by_row)


INF, CYCLE, MARKET = np.inf, np.roll(np.eye(3), 1, 1) - np.roll(np.eye(3), -1, 1), np.eye(3) + 1
DEGENERATE = {
    "linear payoffs": _plain(0 * MARKET, [1, 3, 3], 0, INF, [2, 1], ROW, -INF, 5),
    "rock, paper, scissors": _plain(
        np.kron([[0, 1], [1, 0]], CYCLE), 0, 0, 1, [3, 3], np.kron(np.eye(2), ROW), 1, 1
    ),
    "one row three times": _plain(
        MARKET, 10, 0, INF, [1] * 3, [[1], [1], [2]] * ROW, [3, 3, 6], [3, 3, 6]
    ),
    "all at zero": _plain(MARKET, 0, 0, INF, [1] * 3, ROW, -INF, 1),
    "tight without a price": _plain(np.eye(3), [1, 2, 0], 0, 2, [1] * 3, ROW, -INF, 3),
    "far bounds": _plain(MARKET, [18, 16, 14], -1e20, 1e20, [1] * 3, ROW, -1e30, 9),
    "fixed variables": _plain(MARKET, 10, [1, 0, 2], [1, 5, 2], [2, 1], ROW, -INF, 4),
    "idle rows": _plain(MARKET, 1, 0, 5, [1] * 3, [[1], [0]] * ROW, -INF, [INF, 1]),
    "agreement": _plain(np.eye(3), [0, 1, 5], -INF, INF, [1] * 3, CYCLE, 0, 0),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_games(name):
    dense = DEGENERATE[name]
    for method, within in (("interior", 1e-12), ("newton", 1e-12), ("primal-dual", 1e-4)):
        result = mpine.solve(dense.game(), method, max_rounds=5000)
        assert result.converged
        assert dense.error(result.quantities, result.prices) <= within


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
def test_a_function_whose_slope_varies_widely(method):
    def gradient(i, q):
        return -((q[i] - i - 1) ** 3) - 0.1 * (q[i] - q[i - 1])

    result = mpine.solve(Game.from_gradients(gradient, [1] * 4), method)
    assert result.converged
    assert [gradient(i, result.quantities) for i in range(4)] == pytest.approx([0] * 4, abs=1e-4)


def queue(capacity):
    """Each user earns 20 (i + 1) log(1 + x) + log(1 - S), which has a pole at S = 1."""
    cap = LinearConstraint(ROW, ub=capacity)
    return Game.aggregative(
        lambda i, x, S: 20 * (i + 1) / (1 + x) - 1 / (1 - S), [1] * 3, 0, None, cap
    )


@pytest.mark.sampled
@pytest.mark.parametrize("capacity", [0.99, 1])
def test_a_pole_at_a_capacity(capacity):
    right = [0, 19 / 101, 79 / 101]
    assert mpine.solve(queue(capacity)).quantities == pytest.approx(right, abs=1e-12)
    rough = mpine.solve(queue(capacity), "primal-dual", max_rounds=3000)
    assert not rough.converged or rough.quantities == pytest.approx(right, abs=1e-4)


@pytest.mark.parametrize("beyond", [1.4e-6, 1e-8, -1e-8, -1e-6])
def test_no_point_beside_a_pole_passes(beyond):
    assert mpine.verify(queue(1), [0, 0.2, 0.8 + beyond]).regret_in_play > 1e-3


def test_a_saddle_is_no_answer():
    game = Game.from_gradients(lambda i, q: 1 - np.array([[1, 3], [3, 1]]) @ q[i], [2, 2], -1, 1)
    result = mpine.solve(game, max_rounds=30)
    assert not result.converged
    assert "not concave" in str(result)


@pytest.mark.parametrize("capacity", [6e-9, 6, 6e12])
def test_logarithms_in_any_units(capacity):
    game = Game.aggregative(
        lambda i, x, S: (i + 1) / x, [1] * 3, 0, None, LinearConstraint(ROW, ub=capacity)
    )
    assert mpine.solve(game).quantities == pytest.approx(capacity / 6 * np.arange(1, 4))


def test_consensus_reaches_a_capacity_of_zero():
    game = Game.from_quadratic(np.eye(3), [1, 2, 3], 0, constraints=LinearConstraint(ROW, ub=0))
    result = mpine.solve(game, "primal-dual", max_rounds=3000)
    assert (result.converged, result.quantities.tolist()) == (True, [0, 0, 0])


def test_consensus_keeps_off_a_total_at_which_the_function_fails():
    """Facchinei and Kanzow's internet switching."""
    cap = LinearConstraint(np.ones((1, 5)), ub=1)
    game = Game.aggregative(lambda i, x, S: (S - x) / S**2 - 1, [1] * 5, 0, None, cap)
    assert mpine.solve(game, "primal-dual").quantities == pytest.approx([4 / 25] * 5, rel=1e-4)


def test_marginal_costs():
    game = Game.from_quadratic(-MARKET, [-18, -16, -14], 0, costs=True)
    assert mpine.solve(game).quantities == pytest.approx([6, 4, 2])


def kinked(i, q):
    return np.where(q[i] <= 1, 5.0, 1.0)


@pytest.mark.parametrize(
    ("gradient", "upper", "true_gain"),
    [(kinked, 10, 9), (lambda i, q: 1e-3 / q[i], 1e6, 1e-3 * np.log(1e6))],
)
def test_a_curvature_that_fades_does_not_hide_a_gain(gradient, upper, true_gain):
    game, at_one = Game.from_gradients(gradient, [1, 1], 0, upper), [[1.0], [1.0]]
    assert mpine.verify(game, at_one).regret >= true_gain
    checks = []
    options = {"start": at_one, "abs_eps": 1e-3, "on_check": checks.append}
    assert not mpine.solve(game, "primal-dual", max_rounds=1, **options).converged
    assert checks[0].regret >= true_gain


@quick
@given(seeds, st.booleans())
def test_the_regret_of_a_function_bounds_the_gain_and_is_not_far_above_it(seed, by_total):
    rng = np.random.default_rng(seed)
    scale, q = rng.uniform(1, 9, 2), rng.uniform(0.5, 3, 2)
    if by_total:
        game = Game.aggregative(lambda i, own, total: scale[i] / total - 1, [1, 1], 0.1, 20)
    else:
        game = Game.from_gradients(lambda i, q: scale[i] / sum(q) - 1, [1, 1], 0.1, 20)

    def payoffs(own):
        return scale * np.log(own + q[::-1]) - own

    best = np.maximum(scale - q[::-1], 0.1)
    assert mpine.verify(game, q[:, None]).regret >= max(payoffs(best) - payoffs(q))
    best = mpine.solve(game).quantities
    assert mpine.verify(game, 1.0001 * best[:, None]).regret < 1e-4


def test_a_loop_over_q_gives_vectors_on_any_graph():
    path = [(0, 1), (1, 2)]
    game = Game.from_gradients(lambda i, q: 9 - q[i] - sum(q), [1, 1, 1], opponents=path)
    assert mpine.solve(game).quantities == pytest.approx([4.5, 0, 4.5], abs=1e-9)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_a_players_vector_is_read_by_its_labels(kind):
    h, upper = {"p": kind({"y": 5, "x": 1})}, {"p": kind({"y": 4, "x": 9})}
    labels = {"sizes": {"p": 2}, "action_names": [["x", "y"]]}
    result = mpine.solve(Game.from_quadratic(np.eye(2), h, upper=upper, **labels))
    assert result.quantities == pytest.approx([1, 4])


@pytest.mark.parametrize("sizes", [None, [1, 1]])
@pytest.mark.parametrize(
    "h", [np.array([3, 4], np.uint8), pd.Series([3, 4], dtype="u4"), range(3, 5)]
)
def test_costs_of_any_type_are_negated_and_none_is_no_bound(h, sizes):
    game = Game.from_quadratic(-np.eye(2), h, [-2, None], 1000, sizes, costs=True)
    assert mpine.solve(game).quantities == pytest.approx([-2, -4])


@pytest.mark.parametrize(
    "ragged", [{"weights": [[[1, 2], [3]]] * 2}, {"lower": [[0, [1]], [0, 0]]}]
)
def test_a_ragged_argument_is_refused(ragged):
    with pytest.raises(mpine.InputError, match="no gaps"):
        Game.aggregative(lambda i, own, total: -own, [2, 2], **ragged)


def test_a_game_of_a_lambda_can_be_copied():
    game = copy.deepcopy(Game.from_gradients(lambda i, q: 3 - q[i], [1, 1]))
    assert mpine.solve(game).quantities == pytest.approx([3, 3])


@pytest.mark.parametrize(("start", "beside"), [([2.999, 0], [3, 0]), ([0, 3.299], [0, 3.3])])
def test_finishing_ends_at_the_equilibrium_beside_the_best_point(start, beside):
    game = Game.from_quadratic([[1, 2], [2, 1]], [3, 3.3], 0, 10, sizes=[1, 1])
    result = mpine.solve(game, "primal-dual", start=np.c_[start], eps=1e-2, finish=True)
    assert result.quantities == pytest.approx(beside, abs=1e-12)


@pytest.mark.long
def test_finishing_has_all_its_steps_after_a_long_first_stage():
    game = mpine.family("charging:players=6")
    options = {"graph": "path", "link_failure": 0.9, "max_rounds": 150, "finish": True}
    result = mpine.solve(game, "primal-dual", **options)
    assert result.quantities == pytest.approx(mpine.solve(game).quantities, abs=1e-6)
