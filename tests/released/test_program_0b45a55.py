"""A program written against the third release: every name that its manual added."""

import pickle

import networkx as nx
import numpy as np
import pytest

import mpine
from tests.released.test_program_e70fe55 import PUBLIC
from tests.released.write_0b45a55 import Tracker

RESULT_FIELDS = "quantities transmissions best_round partition"
SETTINGS = "estimates switching switch_every awake partition"
FIRMS = mpine.Game.from_quadratic(H=np.eye(3) + 1, h=[18, 16, 14], lower=0, upper=20, title="T")


def test_every_public_name_and_field_is_still_there():
    assert all(getattr(mpine, name) for name in PUBLIC.split())
    stored = mpine.solve(FIRMS, "descent", max_rounds=3).to_dict()
    assert set(RESULT_FIELDS.split()) <= stored.keys()
    assert set(SETTINGS.split()) <= stored["settings"].keys()


@pytest.mark.parametrize("upper", [20, 1e6])
@pytest.mark.parametrize("method", ["auto", "pivot", "interior", "spectral", "newton"])
def test_a_strategy_is_the_weights_on_the_ends_of_the_interval(method, upper):
    game, checks = mpine.Game.from_quadratic(np.eye(3) + 1, [18, 16, 14], 0, upper), []
    result = mpine.solve(game, method, on_check=checks.append)
    weights = [[1 - q / upper, q / upper] for q in (6, 4, 2)]
    np.testing.assert_allclose(result.strategies, weights, rtol=1e-7)
    np.testing.assert_allclose(checks[-1].probabilities, np.ravel(weights), rtol=1e-7)
    assert result.players[0]["actions"] == game.action_names[0] == ["lower", "upper"]
    assert (game.action_counts, game.blocks(0)[1].shape) == ((2, 2, 2), (2, 2))
    assert game.linear(0).tolist() == [0, 18 * upper]
    assert mpine.verify(game, result.strategies).regret < 1e-6
    assert pickle.loads(pickle.dumps(result)).quantities == pytest.approx([6, 4, 2])


@pytest.mark.parametrize("start", [[5, 10, 15], [[0.75, 0.25], [0.5, 0.5], [0.25, 0.75]]])
@pytest.mark.parametrize("method", ["descent", "gradient", "spectral", Tracker])
def test_a_start_is_quantities_or_weights(method, start):
    result = mpine.solve(FIRMS, method, start=start, max_rounds=0)
    assert result.quantities == pytest.approx([5, 10, 15])


def test_an_agent_has_rows_of_weights_and_its_links():
    seen = {}

    class Looking(Tracker):
        def update(self, mixed, t):
            x = mixed[0]
            seen[self.player] = mixed.shape, self.own, self.neighbours, sorted(self.heard)
            assert self.quantities(x) == pytest.approx(20 * x[1::2])
            slope = 20 * self.marginal_payoff(self.quantities(x))
            assert np.diff(self.values(x)) == pytest.approx([slope])
            return super().update(mixed, t)

    options = {"graph": "path", "estimates": "all", "awake": 1, "max_rounds": 3}
    result = mpine.solve(FIRMS, Looking.using(step=0.1), **options)
    assert result.method == "Looking(step=0.1)"
    assert seen[2][:3] == ((1, 6), slice(4, 6), [1])


def test_games_on_graphs_splits_and_options():
    graph, table = nx.cycle_graph(6), [[1, 0], [0, 2]]
    game = mpine.Game.from_graph(graph=graph, A=table, B=None, linear=[0.1, 0])
    other = mpine.Game.from_bimatrix(table, table).on_graph(graph, linear=[0.1, 0])
    assert game.fingerprint() == other.fingerprint()
    assert mpine.solve(game, "best-response", root_only=True, partition="consecutive").converged
    turns = {"switching": [graph, nx.star_graph(5)], "switch_every": 2, "estimates": "local"}
    assert mpine.solve(game, "descent", **turns).converged
    assert mpine.solve(mpine.family("cournot", graph=graph)).converged
    roads = mpine.Game({(i, k): -np.diag([1, 2]) for i in (0, 1) for k in (0, 1)})
    assert mpine.solve(roads, exact=True).exact["strategies"][0] == ["2/3", "1/3"]
