"""A researcher's own method, graph, weights and start, and `compare`, in one process."""

import csv
import json
import pickle
import re

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import mpine
from mpine.graphs.shapes import named_graph
from mpine.network.wiring import one_way
from mpine.storage.checkpoint import Manifest
from tests.games import exact_regrets, random_game, random_payoffs
from tests.reference import Paper
from tests.running import EXAMPLES

PLAY = f"{EXAMPLES / 'gradient_play.py'}:GradientPlay"
GAME = mpine.family("zero-sum:players=4,actions=3")
RING = np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)


def agent(update, **more):
    return type("Mine", (mpine.Agent,), {"update": update, **more})


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=5))
def test_project_simplex_is_the_nearest_point(values):
    found, size = mpine.project_simplex(values), len(values)
    nearest = minimize(
        lambda x: ((x - values) ** 2).sum(),
        np.full(size, 1 / size),
        bounds=[(0, 1)] * size,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        tol=1e-12,
    )
    np.testing.assert_allclose(found, nearest.x, atol=1e-5)


def test_gradient_play_solves_a_coordination_game_and_can_be_finished(run):
    result = json.loads(run("coordination:actions=2", "--method", PLAY, "--json", "--out", "r")[1])
    assert (result["status"], result["method"]) == ("converged", "GradientPlay")
    assert run("plot", "r")[0] == run("verify", "coordination:actions=2", "r")[0] == 0
    finished = mpine.solve(GAME, PLAY, finish=True, max_rounds=20)
    assert exact_regrets(GAME, finished.strategies)[1] <= 1e-9


def test_what_an_agent_knows():
    counts, seen = [3, 2, 4], []
    blocks, linear = random_payoffs(counts, 0)
    blocks = {pair: 50 * q for pair, q in blocks.items()}
    paper, free = Paper(blocks, linear, 0.3), [0, 1, 3, 5, 6, 7]

    def update(self, mixed, t):
        x, i = mixed[-1], self.player
        values = linear[i] + sum(q @ x[self.blocks[k]] for (p, k), q in blocks.items() if p == i)
        assert np.ptp(self.values(x) - values) < 1e-12
        for j in range(counts[i] - 1):
            g = paper.residual(i, j, x[free])
            assert self.loss(j, x) == pytest.approx(g**2)
            slopes = 2 * g * paper.q(i, j, x[free])
            np.testing.assert_allclose(self.loss_gradient(j, x)[free], slopes)
        seen.append((i, self.own, mixed.shape, t, self.tau))
        return mixed

    mpine.solve(
        mpine.Game(blocks, linear), agent(update, paper_estimates=True), tau=0.3, max_rounds=1
    )
    own = [slice(0, 3), slice(3, 5), slice(5, 9)]
    assert seen == [(i, own[i], (counts[i] - 1, 9), 1, 0.3) for i in range(3)]


@pytest.mark.parametrize(
    ("update", "words"),
    [
        (lambda self, x, t: 1 / (t - 3) * x, "player 0, round 3: ZeroDivisionError"),
        (lambda self, x, t: x[0], r"round 1: update returned shape \(12,\); expected \(1, 12\)"),
        (lambda self, x, t: None, "update returned 'None'"),
        (lambda self, x, t: x * (np.inf if self.player == 2 else 1), "player 2, round 1: .* inf"),
        (lambda self, x, t: self.values(x), "expected one row of 12"),
        (lambda self, x, t: self.state.update(f=len) or x, r"state\['f'\] is a builtin"),
        (mpine.Agent.update, "Mine must define update"),
    ],
)
def test_a_fault_in_an_agent_names_the_player_and_the_round(tmp_path, update, words):
    with pytest.raises(mpine.UserCodeError, match=words):
        mpine.solve(GAME, agent(update), out=tmp_path, checkpoint_every=0)
    assert Manifest.read(tmp_path).progress["round"] < 3  # from before the fault


def test_an_agent_that_leaves_the_simplex_is_certified_at_real_strategies():
    result = mpine.solve(GAME, agent(lambda self, x, t: -2 * x), max_rounds=5, check_every=5)
    assert result.regret == pytest.approx(exact_regrets(GAME, result.strategies)[0])


def test_nothing_stored_loads_code(run, tmp_path):
    source = (EXAMPLES / "gradient_play.py").read_text() + "open('loaded', 'w').close()\n"
    for name in ("mine.py", "other.py"):
        (tmp_path / name).write_text(source)
    run("zero-sum", "--method", "mine.py:GradientPlay", "--max-rounds", 5, "--out", "run")
    assert "give --method FILE.py:NAME again" in run("--resume", "run")[2]
    assert run("--resume", "run", "--method", "mine.py:GradientPlay", "--max-rounds", 9)[0] == 3
    (tmp_path / "loaded").unlink()
    manifest = Manifest.read(tmp_path / "run")
    manifest.settings["method"] = "other.py:GradientPlay"
    manifest.write(tmp_path / "run")
    result = tmp_path / "run/result.json"
    result.write_text(result.read_text().replace('"GradientPlay"', '"other.py:GradientPlay"'))
    assert run("--resume", "run")[0] == run("--resume", "run", "--method", "auto")[0] == 2
    assert (run("verify", "zero-sum", "run")[0], run("plot", "run")[0]) == (3, 0)
    assert mpine.read_run("run").result.rounds == 9
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    ("source", "words"),
    [("x = (", "line 1: SyntaxError"), ("\n1 / 0", "line 2: Zero"), ("", "this file has none")],
)
def test_a_method_file_that_does_not_load(run, tmp_path, source, words):
    (tmp_path / f"m{len(source)}.py").write_text(source)
    status, _, errors = run("random", "--method", f"m{len(source)}.py:Mine")
    assert (status, words in errors) == (2, True)


@pytest.mark.parametrize(
    "options",
    [
        {"graph": [(0, 1), (1, 2), (2, 3), (3, 0)]},
        {"graph": [("player 0", 1, 0.25), (1, 2, 0.25), (2, 3, 0.25), (3, 0, 0.25)]},
        {"graph": RING},
        {"graph": networkx.cycle_graph(4)},
        {"graph": networkx.cycle_graph("abcd")},
        {"weights": RING / 4 + np.eye(4) / 2},
        {"weights": RING / 4, "graph": "ring"},
    ],
)
def test_every_way_to_give_a_ring(tmp_path, options):
    expected = mpine.solve(GAME, "descent", graph="ring", max_rounds=30)
    mpine.solve(GAME, "descent", max_rounds=10, out=tmp_path, **options)
    for again in ({}, options):
        found = mpine.solve(GAME, resume=tmp_path, max_rounds=30, **again)
        np.testing.assert_allclose(found.strategies, expected.strategies, atol=1e-13)


def test_weights_and_a_start_from_files(run, tmp_path):
    (tmp_path / "edges").write_text("0 1 0.1\n1 2 {'weight': 0.4}\n")
    (tmp_path / "w.csv").write_text("0,0.1,0\n0.1,0,0.4\n0,0.4,0\n")
    (tmp_path / "start.txt").write_text("1/4 3/4\n0.5, 0.5\n1 0\n")
    common = [
        "random:players=3,actions=2",
        "--method",
        PLAY,
        "--max-rounds",
        3,
        "--record-estimates",
    ]
    run(*common, "--graph", "edges", "--start", "start.txt", "--out", "a")
    run(*common, "--weights", "w.csv", "--start", "start.txt", "--out", "b")
    run(*common, "--start", "a", "--out", "c")
    a, b, c = map(mpine.read_run, "abc")
    assert a.estimates[0].tolist() == [[0.25, 0.75, 0.5, 0.5, 1, 0]] * 3
    assert np.array_equal(a.estimates, b.estimates)
    np.testing.assert_allclose(c.estimates[0, 2], np.concatenate(a.result.strategies))
    assert (tmp_path / "b/communication.edges").read_text() == "0 1 0.1\n1 2 0.4\n"


@pytest.mark.parametrize("options", [{}, {"direct": True}, {"method": "momentum"}])
def test_methods_with_logits_take_a_start(options):
    start = [[0.2, 0.3, 0.5], [1, 0, 0], [0.6, 0.2, 0.2], [0.1, 0.1, 0.8]]
    found = mpine.solve(GAME, **{"method": "descent", **options}, start=start, max_rounds=0)
    np.testing.assert_allclose(found.strategies, start, atol=1e-11)


def changed(i, k, value):
    weights = RING / 4
    weights[i, k] = value
    return weights


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": changed(1, 2, -0.1)}, r"w\[1, 2\] is -0.1; weights cannot be negative"),
        (
            {"weights": changed(1, 2, 0.2)},
            r"w\[1, 2\] is 0.2 and w\[2, 1\] is 0.25; .* directed=True",
        ),
        ({"weights": RING / 3}, r"sum to 0.666667, .* w\[0, 1\] .* lower beta to 0.333, or"),
        ({"weights": RING}, "multiply all weights by 0.25"),
        ({"weights": np.eye(4)}, "not connected"),
        ({"weights": np.eye(3)}, "expected 4 x 4"),
        ({"weights": RING / 4, "graph": "star"}, "graph is another"),
        ({"graph": [(0, 1), (1, 2), (2, 3)], "directed": True}, "from player 1 to player 0"),
        ({"graph": [(0, 9)]}, "unknown player '9'"),
        ({"graph": networkx.path_graph(3)}, "3 nodes for 4 players"),
        ({"start": [[1, 0, 0]] * 3}, "a strategy for each of 4 players, or 8 rows"),
        ({"start": [[1, 0, 0]] * 3 + [[0.5, 0, 0]]}, "player 3 is no distribution"),
        ({"record_estimates": True}, "needs out"),
        ({"quantize": 0}, "from 1 to 52"),
        ({"method": "pivot", "delay": 1}, 'delay needs method="descent" or'),
        ({"method": dict}, "a subclass of mpine.Agent"),
    ],
)
def test_bad_inputs_are_refused_with_the_entry_and_the_remedy(options, words):
    with pytest.raises(mpine.InputError, match=words):
        mpine.solve(GAME, **{"method": "gradient", **options})


def test_a_step_rule_may_be_a_function(tmp_path):
    options = {"method": "gradient", "tau": 1, "eps": 1e-12, "max_rounds": 20}
    expected = mpine.solve(GAME, step="0.01/t^0.6", **options).strategies
    mpine.solve(GAME, **{**options, "max_rounds": 7}, step=lambda t: 0.01 / t**0.6, out=tmp_path)
    with pytest.raises(mpine.InputError, match="a function as step; give it again"):
        mpine.solve(GAME, resume=tmp_path)
    found = mpine.solve(GAME, resume=tmp_path, step=lambda t: 0.01 / t**0.6, max_rounds=20)
    assert np.array_equal(found.strategies, expected)
    with pytest.raises(mpine.UserCodeError, match="at t = 3: expected a step size of 0 or more"):
        mpine.solve(GAME, step=lambda t: 0.02 - 0.01 * t, **options)


@given(
    st.sampled_from(["ring", "star", "grid", "random", "complete"]),
    st.integers(2, 30),
    st.integers(0, 9),
)
def test_a_named_graph_runs_one_way_wherever_it_can(name, players, seed):
    edges = named_graph(name, players, seed)
    arcs = networkx.DiGraph(one_way(edges, players, seed).links.tolist())
    graph = networkx.Graph(edges.tolist())
    assert networkx.is_strongly_connected(arcs)
    assert networkx.utils.edges_equal(arcs.to_undirected().edges, graph.edges)
    assert arcs.number_of_edges() == len(edges) + len(list(networkx.bridges(graph)))


@pytest.mark.parametrize(
    "links", [{"delay": 3}, {"directed": True}, {"noise": 1e-5}, {"quantize": 20}]
)
def test_descent_converges_over_imperfect_links(links):
    assert mpine.solve(GAME, "descent", max_rounds=20_000, **links).converged


@pytest.mark.parametrize("method", ["descent", "gradient", "fixed-point", "momentum"])
def test_ruinous_links_still_give_a_certified_point(method):
    result = mpine.solve(GAME, method, noise=1e3, delay=5, quantize=1, max_rounds=1500)
    assert result.regret == pytest.approx(exact_regrets(GAME, result.strategies)[0])


def test_the_history_is_the_same_in_the_result_and_the_folder(tmp_path):
    mpine.solve(GAME, "gradient", max_rounds=15, out=tmp_path)
    result = mpine.solve(GAME, resume=tmp_path, max_rounds=30)
    stored = mpine.read_run(tmp_path)
    rows = list(csv.DictReader((tmp_path / "history.csv").read_text().splitlines()))
    for history in (result.history, stored.history, stored.result.history):
        assert list(history) == list(rows[0])
        for name, column in history.items():
            np.testing.assert_array_equal(column, [float(row[name] or "nan") for row in rows])
    assert (stored.estimates, str(stored.result)) == (None, str(result))
    assert re.search(r"player 3 +action \d: 0\.\d{4}", str(result))
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_every_game_can_be_pickled(tmp_path):
    stored = random_game([2, 3], 0)
    mpine.write_game(stored, tmp_path / "g.npz")
    lazy = mpine.Game.from_players([2, 3], lambda i: stored.blocks(i))
    read = [mpine.read_game(tmp_path / "g.npz", costs=costs) for costs in (False, True)]
    for game in (stored, lazy, *read, mpine.family("matching:players=3"), GAME):
        again = pickle.loads(pickle.dumps(game))
        assert (again.fingerprint(), again.action_names) == (game.fingerprint(), game.action_names)
    assert len(pickle.dumps(mpine.family("random:actions=1000"))) < 2000  # of 16 MB


@pytest.mark.long
def test_compare_tabulates_what_solve_finds_and_goes_on_where_it_stopped(run, tmp_path):
    methods = f"descent,descent --direct,{PLAY}"
    command = ["compare", "random:actions=3", "--methods", methods, "--out", "c"]
    command += ["--beta", 0.4, "--max-rounds=400"]
    assert run(*command, "--seeds", "0-1")[0] == 0
    status, out, errors = run(*command, "--seeds", "0-2")
    assert (status, errors.count("kept from before"), errors.count("[9/9]")) == (0, 6, 1)
    rows = list(csv.DictReader((tmp_path / "c/compare.csv").read_text().splitlines()))
    games = [mpine.family(f"random:actions=3,seed={seed}") for seed in range(3)]
    runs = [
        mpine.solve(g, "descent", seed=k, beta=0.4, max_rounds=400) for k, g in enumerate(games)
    ]
    assert [(int(row["rounds"]), int(row["bytes"])) for row in rows[::3]] == [
        (each.rounds, each.rounds * 2 * 6 * 8) for each in runs
    ]
    assert re.search(rf"^descent +{sum(each.converged for each in runs)} of 3 ", out, re.MULTILINE)
    assert run("plot", "c", "--out", "c.svg")[0] == 0
    assert "gradient play" in (tmp_path / "c.svg").read_text()
    assert "another experiment" in run(*command, "--eps=0.1")[2]
    assert "none of these methods takes --damping" in run(*command, "--damping=0.1")[2]


@pytest.mark.long
def test_compare_over_graphs_and_taus(run, tmp_path):
    options = ["--methods=descent", "--graphs=ring,star", "--taus=1,0.5", "--seeds=0", "--out=c"]
    out = run("compare", "intersection:players=4", *options)[1]
    assert len(re.findall(r"descent, graph \w+, tau [\d.]+ +1 of 1", out)) == 4


@pytest.fixture
def drawn(run, monkeypatch):
    """The panels of a run's figure."""
    from matplotlib.figure import Figure

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    return lambda: run("plot", "run") and figures[-1].axes


def test_a_plot_names_the_actions_that_are_played_in_their_players_colours(run, drawn):
    result = json.loads(run("zero-sum:actions=9,seed=4", "--json", "--out", "run")[1])
    convergence, strategies, answer = drawn()
    assert convergence.get_yticks()[1] > 1e-6 > result["relative_regret"]
    named = {line.get_label(): line for line in strategies.lines if line.get_label()[0] != "_"}
    for player, x in enumerate(result["strategies"]):
        line = named[f"player {player}: action {np.argmax(x)}"]
        assert line.get_ydata()[-1] == max(x)
        bar = answer.containers[player][0].get_facecolor()
        assert max(answer.containers[player].datavalues) == max(x)
        assert line.get_color().lower() == "#" + "".join(f"{round(255 * c):02x}" for c in bar[:3])
    assert max(int(name[-1]) for name in named) > 3


def test_restarts_are_marked_and_counted(run, drawn):
    options = ["--method=gradient", "--restart-after=10", "--max-rounds=900", "--out=run"]
    count = int(re.search(r"with (\d+) restarts", run("random", *options)[1])[1])
    (marks,) = (line for line in drawn()[0].lines if line.get_label() == "restart")
    assert len(marks.get_xdata()) == count > 1


def test_letters_that_no_font_has_get_a_warning(run):
    mpine.write_game(mpine.Game({}, actions=[2], player_names=["\U000e0100\u0378"]), "g.json")
    run("g.json", "--out", "run")
    assert "no installed font has" in run("plot", "run")[2]
