"""Getting an answer out: by name, as a frame, as a file and as a picture; and many at once."""

import io
import json
import pickle
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import mpine
from mpine import batches, kernels
from mpine.kernels import lemke

STAG_HUNT = pd.DataFrame([[4, 0], [3, 3]], ["stag", "hare"], ["stag", "hare"])
DIFFER = [[0, 1], [1, 0]]
CAP = LinearConstraint(np.ones((1, 3)), ub=9)
GAMES = {
    "polymatrix": lambda: mpine.family("random:players=5,actions=3"),
    "table": lambda: mpine.Game.from_tables(np.random.default_rng(0).random((3, 2, 3, 2))),
    "quantities": lambda: mpine.Game.from_quadratic(np.eye(3) + 1, [18, 16, 14], 0, 20),
    "unbounded": lambda: mpine.Game.from_quadratic(np.eye(3) + 1, [18, 16, 14]),
    "vectors": lambda: mpine.Game.from_quadratic(np.eye(3) + 1, 18, 0, None, [2, 1], CAP),
    "functions": lambda: mpine.Game.from_gradients(lambda i, q: 9 - 2 * q[i] - q[1 - i], [1, 1]),
    "market": lambda: mpine.family("matching:players=4,receivers=3"),
    "two": lambda: mpine.family("zero-sum:actions=30"),
    "one": lambda: mpine.Game({}, [[1, 2]]),
}


@pytest.mark.parametrize("method", ["descent", "gradient", "anneal"])
def test_each_regret_is_what_that_player_could_gain(method):
    game = mpine.family("random:players=6,graph=ring")
    result = mpine.solve(game, method, max_rounds=7)
    x = result.strategies
    values = [sum(Q @ x[k] for k, Q in game.blocks(i).items()) for i in range(6)]
    expected = [v.max() - v @ own for v, own in zip(values, x, strict=True)]
    assert result.regrets == pytest.approx(expected, abs=1e-14)
    assert result.regrets.max() == result.regret > 0


def test_a_firms_regret_is_the_gain_of_its_best_response():
    result = mpine.solve(GAMES["quantities"](), "descent", max_rounds=3)
    q = result.quantities
    marginal = np.array([18, 16, 14]) - q - q.sum()
    move = np.clip(q + marginal / 2, 0, 20) - q
    assert result.regrets == pytest.approx(move * marginal - move**2)


@pytest.mark.parametrize("options", [{"find": "pure"}, {"find": "all"}, {"exact": True}])
def test_the_regrets_are_those_of_the_answer_that_is_reported(options):
    result = mpine.solve(mpine.family("random:actions=4,seed=1"), **options)
    assert result.regrets.shape == (2,)
    assert result.regrets.max() == result.regret


def test_a_resumed_run_has_the_regrets_of_its_best_point(tmp_path):
    game = GAMES["polymatrix"]()
    mpine.solve(game, "descent", max_rounds=30, out=tmp_path)
    resumed = mpine.solve(game, resume=tmp_path, max_rounds=31)
    assert resumed.regrets.tolist() == mpine.solve(game, "descent", max_rounds=31).regrets.tolist()


@pytest.mark.parametrize("kind", GAMES)
def test_the_frame_and_the_file_hold_the_whole_answer(kind, tmp_path):
    result = mpine.solve(GAMES[kind](), out=tmp_path)
    frame = result.to_frame()
    assert list(frame) == ["player", "action", "value", "payoff", "regret"]
    assert frame["value"].tolist() == np.concatenate(result.decisions).tolist()
    by_player = frame.groupby("player", sort=False).first(skipna=False)
    np.testing.assert_array_equal(by_player["payoff"], result.payoffs)
    assert by_player["regret"].tolist() == result.regrets.tolist()
    assert result.regrets.max() == result.regret
    written = pd.read_csv(tmp_path / "strategies.csv")
    pd.testing.assert_frame_equal(written, frame)
    pd.testing.assert_frame_equal(mpine.read_run(tmp_path).result.to_frame(), frame)
    assert json.loads((tmp_path / "result.json").read_text())["regrets"] == list(result.regrets)


@pytest.mark.parametrize("kind", GAMES)
def test_the_file_of_strategies_can_be_verified_and_be_a_start(kind, tmp_path):
    game = GAMES[kind]()
    result = mpine.solve(game, out=tmp_path)
    warm = mpine.solve(game, start=tmp_path / "strategies.csv")
    assert np.concatenate(warm.decisions) == pytest.approx(np.concatenate(result.decisions))
    assert mpine.verify(game, result.to_frame(), prices=result.prices).regret < 1e-9


def test_names_stay_text_in_the_file(tmp_path):
    game = mpine.Game.from_graph([("=1+1", 'a,"b"')], np.eye(2), action_names=[["@x", "y"]] * 2)
    mpine.solve(game, out=tmp_path)
    written = pd.read_csv(tmp_path / "strategies.csv")
    assert set(written["player"]) == {"'=1+1", 'a,"b"'}
    assert set(written["action"]) == {"'@x", "y"}


def test_a_file_of_strategies_that_is_there_is_not_lost(tmp_path):
    (tmp_path / "strategies.csv").write_text("mine")
    with pytest.raises(mpine.InputError, match=r"already holds strategies\.csv"):
        mpine.solve(GAMES["polymatrix"](), out=tmp_path)


GRAPHS = {
    "tuples": nx.grid_2d_graph(2, 3),
    "numbers": nx.relabel_nodes(nx.path_graph(4), {0: 40, 1: 7, 2: 0, 3: 1}),
    "digits": nx.relabel_nodes(nx.path_graph(3), str),
    "mixed": nx.Graph([(1, "a"), ("a", frozenset({2}))]),
}


@pytest.mark.parametrize("shaped", [nx.Graph, lambda g: list(g.edges), nx.to_pandas_edgelist])
@pytest.mark.parametrize("kind", GRAPHS)
def test_nodes_come_back_as_the_objects_that_they_were(kind, shaped):
    graph = GRAPHS[kind]
    leaning = {node: [9 * (k % 2), 4.5] for k, node in enumerate(graph)}
    game = mpine.Game.from_graph(shaped(graph), np.zeros((2, 2)), linear=leaning)
    result = pickle.loads(pickle.dumps(mpine.solve(game)))
    assert set(result.to_frame()["player"]) == set(graph)
    assert [result[node]["action 0"] for node in graph] == [k % 2 for k in range(len(graph))]


def test_a_player_is_found_by_name_and_a_stranger_is_refused():
    result = mpine.solve(mpine.Game.from_graph([("ann", "bo")], STAG_HUNT, linear=[9, 0]))
    assert result["ann"] == result[1] == {"stag": 1, "hare": 0}
    with pytest.raises(KeyError, match="'cy' is not the name of one of the players ann, bo"):
        result["cy"]
    with pytest.raises(mpine.InputError):  # 0 is no index where the nodes are numbers
        mpine.solve(mpine.Game.from_graph([(1, 2)], STAG_HUNT))[0]
    assert mpine.solve(GAMES["quantities"]())[0] == {"quantity": pytest.approx(6)}


def test_pandas_is_needed_only_for_the_frame(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pandas", None)
    result = mpine.solve(GAMES["polymatrix"](), out=tmp_path)
    assert len((tmp_path / "strategies.csv").read_text().splitlines()) == 16
    with pytest.raises(mpine.InputError, match="needs pandas"):
        result.to_frame()


TOURNAMENT = ",a,b,c\na,{0},0.8,0.3\nb,0.2,{0},0.6\nc,0.7,0.4,{0}\n"


@pytest.mark.parametrize("blank", ["", "-", "x"])
def test_a_tournament_is_the_same_from_a_frame_and_a_file(blank, tmp_path):
    (tmp_path / "t.csv").write_text(TOURNAMENT.format(blank))
    frame = pd.read_csv(tmp_path / "t.csv", index_col=0)
    from_file = mpine.read_game(tmp_path / "t.csv", symmetric=True)
    for game in (
        mpine.read_game(frame, symmetric=True),
        mpine.Game.from_bimatrix(frame, frame.T),
        mpine.Game.from_bimatrix(frame[["c", "a", "b"]], frame.T),
    ):
        assert game.fingerprint() == from_file.fingerprint()
        assert game.notes == ["each pair of results sums to 1, so the blank diagonal is 0.5"]
    mix = mpine.solve(game)[0]  # in proportion to the margin between the other two
    assert mix == pytest.approx({"a": 1 / 6, "b": 2 / 6, "c": 3 / 6})


def test_a_blank_diagonal_is_not_guessed_where_the_sums_differ():
    frame = pd.read_csv(io.StringIO(TOURNAMENT.format("").replace("0.8", "0.9")), index_col=0)
    with pytest.raises(mpine.InputError, match="do not all have one sum"):
        mpine.Game.from_bimatrix(frame, -frame)


@pytest.mark.parametrize("table", [DIFFER, np.eye(2), np.eye(3)])
@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(40), nx.cycle_graph(3), nx.karate_club_graph(), nx.complete_graph(9)]
)
def test_the_default_prefers_a_pure_equilibrium_to_its_uniform_start(graph, table):
    for seed in range(3):
        result = mpine.solve(mpine.Game.from_graph(graph, table), seed=seed)
        assert result.converged
        assert set(np.concatenate(result.strategies)) == {0, 1}


def test_uniform_play_stands_where_best_responses_cycle():
    """In Jordan's game each of three players copies the next, but the last one differs."""
    game = mpine.Game({(0, 1): np.eye(2), (1, 2): np.eye(2), (2, 0): DIFFER})
    result = mpine.solve(game)
    assert (result.converged, result.method) == (True, "best-response")
    assert set(np.concatenate(result.strategies)) == {0.5}
    assert mpine.solve(game, max_rounds=0).converged


def test_a_run_with_a_graph_says_if_it_did_not_use_consensus():
    for kind, method in (("polymatrix", "descent"), ("vectors", "primal-dual")):
        (note,) = mpine.solve(GAMES[kind](), graph="ring").notes
        assert note.startswith("this run did not use consensus")
        assert note.endswith(f'method="{method}" does')
        assert "did not use" not in str(mpine.solve(GAMES[kind](), method, graph="ring"))
        assert "did not use" not in str(mpine.solve(GAMES[kind]()))


def texts_in(axes):
    return [text.get_text() for text in axes.texts]


def test_the_picture_colours_each_named_node_by_its_action():
    graph = nx.florentine_families_graph()
    result = mpine.solve(mpine.Game.from_graph(graph, 1 - STAG_HUNT * 0 - np.eye(2)))
    positions = nx.circular_layout(graph)
    (axes,) = mpine.plot(result, positions=positions).axes
    assert texts_in(axes) == list(graph)
    legend = axes.get_legend()
    colours = {
        text.get_text(): patch.get_facecolor()
        for text, patch in zip(legend.get_texts(), legend.get_patches(), strict=True)
    }
    edges, nodes = axes.collections
    assert len(edges.get_segments()) == graph.number_of_edges()
    played = [max(result[node], key=result[node].get) for node in graph]
    assert list(map(tuple, nodes.get_facecolors())) == [colours[action] for action in played]
    centres = [path.get_extents().get_points().mean(axis=0) for path in nodes.get_paths()]
    assert np.corrcoef(np.ravel(centres), np.ravel(list(positions.values())))[0, 1] > 0.999


@pytest.mark.sampled
@pytest.mark.parametrize("kind", GAMES)
def test_every_kind_of_answer_is_drawn(kind, tmp_path):
    result = mpine.solve(GAMES[kind](), out=tmp_path)
    figure = mpine.plot(result, tmp_path / "answer.svg")
    assert "<svg" in (tmp_path / "answer.svg").read_text()
    again = mpine.plot(mpine.read_run(tmp_path).result)
    assert again.axes[0].get_title() == figure.axes[0].get_title() != ""


def test_a_run_by_consensus_also_shows_its_convergence():
    result = mpine.solve(mpine.family("zero-sum:players=9,graph=grid"), "descent")
    titles = [axes.get_title() for axes in mpine.plot(result).axes]
    assert titles == ["each player's strategy", "convergence"]


def test_names_stay_text_in_the_picture(tmp_path):
    game = mpine.Game.from_graph([("$\\bad{$", "b"), ("b", "_c")], np.eye(2))
    assert len(texts_in(mpine.plot(mpine.solve(game), tmp_path / "a.png").axes[0])) == 3


def test_many_games_get_the_answers_of_solve_and_a_bad_one_loses_nothing(tmp_path):
    broken = mpine.Game.from_gradients(lambda i, q: 1 / 0, [1, 1])
    unreadable = mpine.Game.from_players([2, 2], lambda i: 1 / 0)
    games = [GAMES["polymatrix"](), broken, None, unreadable, GAMES["quantities"]()]
    results = mpine.solve_many(iter(games), eps=1e-8, out=tmp_path)
    assert [each.status for each in results] == ["converged", *["failed"] * 3, "converged"]
    assert "game 1: " in str(results[1])
    assert "ZeroDivisionError" in results[1].notes[0]
    assert not results[1].converged
    for k in (0, 4):
        alone = mpine.solve(games[k], eps=1e-8)
        assert np.concatenate(results[k].strategies).tolist() == [*np.concatenate(alone.strategies)]
        assert mpine.read_run(tmp_path / str(k)).result.regret == alone.regret
    with pytest.raises(mpine.InputError, match="unknown option 'epsilon'"):
        mpine.solve_many(games, epsilon=1)


def true_regrets(A, B, x, y):
    rows, columns = np.einsum("gij,gj->gi", A, y), np.einsum("gij,gi->gj", B, x)
    return np.maximum(rows.max(1) - (x * rows).sum(1), columns.max(1) - (y * columns).sum(1))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 7), st.integers(1, 7), st.sampled_from([1, 2, 3, 1000]), st.booleans())
def test_each_game_of_a_stack_gets_an_equilibrium(m, n, levels, is_zero_sum):
    A, B = np.random.default_rng(m * n).integers(levels, size=(2, 30, m, n)) / levels
    B = -A if is_zero_sum else B
    x, y, regrets, converged = mpine.solve_bimatrices(A, B)
    assert converged.all()
    assert min(x.min(), y.min()) >= 0
    assert np.r_[x.sum(1), y.sum(1)] == pytest.approx(1, abs=1e-14)
    assert regrets == pytest.approx(true_regrets(A, B, x, y), abs=1e-14)
    assert regrets.max() < 1e-9


def test_a_huge_unplayed_payoff_lets_no_wrong_answer_pass_in_a_stack():
    """The path's perturbation is then larger than the payoffs that matter."""
    A = np.random.default_rng(0).random((40, 4, 4))
    B = -A.copy()
    A[:, 3], B[:, :, 3] = -1e13, -1e13
    x, y, _, converged = mpine.solve_bimatrices(A, B)
    assert converged.all()
    assert x[:, 3].max() == y[:, 3].max() == 0
    assert true_regrets(A[:, :3, :3], B[:, :3, :3], x[:, :3], y[:, :3]).max() < 1e-9


def test_a_game_that_the_paths_fail_on_goes_to_solve(monkeypatch):
    def no_path(rows, columns, *_):
        return np.zeros(rows.shape[:2]), np.zeros(columns.shape[:2])

    monkeypatch.setattr(kernels, "first_equilibria", no_path)
    A, B = np.random.default_rng(0).random((2, 5, 3, 4))
    found = batches.solve_bimatrices(A, B)
    assert found.converged.all()
    assert true_regrets(A, B, found.x, found.y).max() < 1e-12


def test_the_compiled_paths_of_a_stack_are_those_of_the_twin():
    rng = np.random.default_rng(0)
    rows = rng.uniform(-1, 1, (50, 4, 6))
    given = rows, -rows.transpose(0, 2, 1).copy(), np.full((2, 50), 2.0), 1e-8 * rng.random(10)
    found, expected = (each.first_equilibria(*given, 3, 200) for each in (kernels, lemke))
    assert np.hstack(found) == pytest.approx(np.hstack(expected), abs=1e-10)


def test_a_bad_stack_is_refused_with_its_place_and_an_empty_one_is_not():
    A = np.zeros((3, 2, 2))
    A[2, 0, 1] = np.nan
    with pytest.raises(mpine.InputError, match=r"B has nan at \[2, 0, 1\]"):
        mpine.solve_bimatrices(np.zeros((3, 2, 2)), A)
    with pytest.raises(mpine.InputError, match="must be"):
        mpine.solve_bimatrices(np.zeros((3, 2, 2)), np.zeros((3, 2, 3)))
    assert mpine.solve_bimatrices(A[:0], A[:0]).x.shape == (0, 2)


@pytest.mark.parametrize("options", [{"find": "pure"}, {"find": "all"}, {"exact": True}], ids=str)
def test_the_distance_is_that_of_the_reported_answer(options):
    game = mpine.Game.from_bimatrix(np.diag([1, 2]), np.diag([1, 2]))
    method = "descent" if "exact" in options else "auto"
    result = mpine.solve(game, method, reference=[[0.5, 0.5], [0, 1]], **options)
    apart = np.concatenate(result.strategies) - [0.5, 0.5, 0, 1]
    assert result.distance == pytest.approx(np.linalg.norm(apart), abs=1e-15)


def test_quantities_that_differ_only_by_round_off_are_drawn():
    market = mpine.Game.from_quadratic(np.ones((210, 210)) + 210 * np.eye(210), 10.0, 0, 10)
    axes = mpine.plot(mpine.solve(market)).axes[0]
    assert axes.get_xlim()[0] < 10 / 420 < axes.get_xlim()[1]


@pytest.mark.parametrize(
    ("strategies", "tau", "words"), [(None, None, "one for each player"), (np.eye(2), 0, "above 0")]
)
def test_verify_refuses_bad_arguments(strategies, tau, words):
    with pytest.raises(mpine.InputError, match=words):
        mpine.verify(mpine.family("intersection"), strategies, tau)


def test_a_word_in_a_tournament_is_named():
    wins = pd.DataFrame([["-", "0.4"], ["lots", "-"]], list("ab"), list("ab"))
    with pytest.raises(mpine.InputError, match="'lots' for 'b' against 'a'"):
        mpine.Game.from_bimatrix(wins, wins.T)
