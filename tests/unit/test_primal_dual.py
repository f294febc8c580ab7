"""Consensus on totals and prices, by mpine's method and by agents."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

import mpine
from mpine.graphs.shapes import named_graph
from mpine.methods.continuous.averaging import spectral_gap
from tests.continuous import PUBLISHED, iterates_by_hand, oligopoly, random_game, river_basin
from tests.running import EXAMPLES

FAULTS = [
    {"link_failure": 0.2},
    {"delay": 2},
    {"directed": True},
    {"awake": 0.7},
    {"delay": 1, "link_failure": 0.3},
    {"switching": ["ring", "star"], "graph": "game"},
]


def assert_solves(game, within=1e-4, **options):
    result, exact = mpine.solve(game, **{"method": "primal-dual"} | options), mpine.solve(game)
    assert result.converged
    assert result.quantities == pytest.approx(
        exact.quantities, abs=within * max(abs(exact.quantities))
    )
    return result


@pytest.mark.sampled
@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_problems(name, direct):
    game, quantities, prices = PUBLISHED[name]
    result = mpine.solve(game(), "primal-dual", direct=direct)
    assert result.converged
    assert result.quantities == pytest.approx(quantities, rel=1e-4)
    assert result.prices == (None if prices is None else pytest.approx(prices, rel=1e-4))


@pytest.mark.parametrize("graph", ["ring", "star", "path"])
def test_the_iterates_are_those_of_the_equations(graph):
    game, checks = mpine.family("markets:players=9,seed=0"), []
    x, prices, rounds = iterates_by_hand(game, graph, 15)
    mpine.solve(game, "primal-dual", graph=graph, max_rounds=15 * rounds, on_check=checks.append)
    followed = [q for own in np.split(x, np.cumsum(game.action_counts))[:8] for q in own[:4]]
    assert checks[-1].quantities == pytest.approx(followed, abs=1e-12)
    assert checks[-1].prices == pytest.approx(prices, abs=1e-12)
    assert prices.max() > 0.1


@pytest.mark.sampled
@pytest.mark.parametrize("options", FAULTS, ids=str)
@pytest.mark.parametrize("game", [mpine.family("markets:players=8"), random_game(5, 5).game()])
def test_unreliable_links(game, options):
    assert_solves(game, **{"graph": "ring"} | options)


def test_own_rows_and_games_of_quantities():
    assert_solves(mpine.family("charging:players=10"), graph="grid")
    assert_solves(mpine.family("cournot:players=12,graph=random"), graph="ring")


def test_a_game_in_which_plain_steps_go_round_in_circles():
    game = mpine.Game.from_quadratic([[0, 1], [-1, 0]], [1, -2], sizes=[1, 1])
    assert assert_solves(game).quantities == pytest.approx([2, 1], abs=1e-4)


def test_messages_do_not_grow_with_the_players():
    def bytes_of_a_player(players):
        game = mpine.family(f"charging:players={players}")
        return mpine.solve(game, "primal-dual", graph="ring", max_rounds=1).round_bytes / players

    assert bytes_of_a_player(5) == bytes_of_a_player(50)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "options",
    [{}, {"direct": True}, *FAULTS[:3], {"method": "interior"}, {"method": "newton"}],
    ids=str,
)
@pytest.mark.parametrize("game", [oligopoly(75), random_game(7, 5).game()], ids=["total", "rows"])
def test_it_resumes_bit_for_bit(tmp_path, game, options):
    cut, last = (2, 200) if "method" in options else (61, 150)
    options = {"method": "primal-dual", "graph": "ring", "check_every": 1, **options}
    whole = mpine.solve(game, max_rounds=last, **options)
    assert not mpine.solve(game, max_rounds=cut, out=tmp_path, **options).converged
    resumed = mpine.solve(game, resume=tmp_path, max_rounds=last)
    assert (resumed.rounds, resumed.regret) == (whole.rounds, whole.regret)
    assert np.array_equal(resumed.quantities, whole.quantities)
    assert np.array_equal(resumed.prices, whole.prices)


def test_finish_makes_it_exact():
    result = mpine.solve(river_basin(), "primal-dual", max_rounds=20, finish=True)
    assert (result.converged, result.finished_by) == (True, "interior")
    assert result.quantities == pytest.approx(PUBLISHED["river basin"][1], abs=1e-6)


@pytest.mark.parametrize("graph", ["ring", "grid", "star", "small-world", "complete"])
@pytest.mark.parametrize("players", [2, 9, 300])
def test_the_spectral_gap(graph, players):
    links = named_graph(graph, players)
    weights, joined = (
        np.random.default_rng(0).uniform(0.1, 0.2, len(links)),
        np.zeros((players,) * 2),
    )
    joined[links[:, 0], links[:, 1]] = joined[links[:, 1], links[:, 0]] = weights
    true = np.linalg.eigvalsh(np.diag(joined.sum(axis=1)) - joined)[1]
    assert 0.9 * true <= spectral_gap(links, weights, players) <= 1.2 * true


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_nearest_point_of_a_players_own_set(seed):
    rng = np.random.default_rng(seed)
    A, y = rng.normal(size=(rng.integers(1, 4), 5)), 3 * rng.normal(size=5)
    least = A @ rng.random(5) - (width := rng.choice([0, 0.4], len(A))) / 2
    rows = [LinearConstraint(*each) for each in zip(A, least, least + width, strict=True)]
    sets = mpine.Game.from_quadratic(np.eye(5), 0, 0, 1, [5], rows).outline.sets
    peer = minimize(
        lambda x: (x - y) @ (x - y), y.clip(0, 1), bounds=[(0, 1)] * 5, constraints=rows, tol=1e-12
    )
    assert sets.project(y) == pytest.approx(peer.x, abs=1e-5)


@pytest.mark.long
def test_the_example_of_yi_and_pavel():
    method = str(EXAMPLES / "yi_pavel.py")
    options = {"direct": True, "graph": "ring", "max_rounds": 5000}
    assert_solves(mpine.family("markets:players=6"), 1e-2, method=method, **options)


class Tracking(mpine.Agent):
    """primal-dual with one round of mixing, and fixed steps."""

    step, rate = 2.0, 0.0005

    def __init__(self):
        self.shared["total"] = self.n_players * self.total_weights @ self.decision
        self.shared["prices"] = np.zeros(len(self.shared_columns))

    def update(self, mixed, t):
        before, total, prices = self.decision, self.shared["total"], self.shared["prices"]
        gains = self.gradient(before, total) - self.shared_columns.T @ prices
        self.decision = self.project_own(before + self.step * gains)
        total += self.n_players * self.total_weights @ (self.decision - before)
        prices[:] = np.maximum(prices + self.rate * (total - self.shared_limits.upper), 0)
        return mixed


@pytest.mark.long
def test_an_agent_that_tracks_the_total(tmp_path):
    game, options = mpine.family("charging:players=4"), {"estimates": "local", "eps": 1e-5}
    whole = assert_solves(game, 1e-2, method=Tracking, **options)
    assert whole.prices == pytest.approx(mpine.solve(game).prices, abs=1e-3)
    mpine.solve(game, Tracking, out=tmp_path, max_rounds=50, **options)
    resumed = mpine.solve(game, Tracking, resume=tmp_path, max_rounds=10**5)
    assert np.array_equal(resumed.prices, whole.prices)


def test_an_agent_that_estimates_everyone():
    class Play(mpine.Agent):
        def update(self, mixed, t):
            q = [mixed[0, block] for block in self.blocks]
            mixed[0, self.own] = self.project_own(q[self.player] + 0.2 * self.gradient(q))
            return mixed

    H = np.eye(5) + 0.1
    own_row = LinearConstraint([[1, 1, 0, 0, 0]], 1, 1)
    assert_solves(mpine.Game.from_quadratic(H, range(5), 0, 3, [2, 3], own_row), 1e-2, method=Play)
    assert_solves(mpine.Game.from_quadratic(H, range(5), 0), 1e-2, method=Play)


def test_an_agents_mistakes_are_named():
    class Short(mpine.Agent):
        def update(self, mixed, t):
            self.decision = [1.0, 2.0]
            return mixed

    class Priceless(mpine.Agent):
        def update(self, mixed, t):
            return mixed

    with pytest.raises(mpine.UserCodeError, match=r"player 0, round 1.*expected 1 finite"):
        mpine.solve(river_basin(), Short)
    assert "prices of 0" in str(mpine.solve(river_basin(), Priceless, max_rounds=3))


def test_an_agent_that_assigns_its_present_decision_keeps_it():
    class Stubborn(mpine.Agent):
        def __init__(self):
            self.decision = [1.0 + self.player] * 2

        def update(self, mixed, t):
            self.decision = self.decision
            return mixed

    game, checks = mpine.Game.from_quadratic(np.eye(4) + 1, 9, sizes=[2, 2]), []
    mpine.solve(game, Stubborn, max_rounds=5, on_check=checks.append)
    assert checks[-1].quantities == [1, 1, 2, 2]


class Stepping(mpine.Agent):
    sends_quantities = True

    def update(self, mixed, t):
        self.state["prices"] = np.ones(3)  # its own, since no constraint is shared
        move = getattr(self, "step", 0.2) * self.values(mixed[0])
        self.decision = self.project_own(self.decision + move)
        return mixed


@pytest.mark.parametrize("more", [{"sizes": [2, 2]}, {"upper": 5}, {}], ids=str)
def test_an_assigned_decision_counts_wherever_rows_hold_quantities(more):
    game = mpine.Game.from_quadratic(2 * np.eye(4) + 0.25, np.ones(4), 0, **more)
    result = mpine.solve(game, Stepping, max_rounds=200)
    assert result.converged
    assert result.quantities == pytest.approx([1 / 3] * 4, abs=1e-2)
