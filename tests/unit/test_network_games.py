"""Games on the user's graph, and the results of large ones."""

import json
import pickle
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine import kernels
from mpine.game.families import FAMILIES
from mpine.graphs.shapes import named_graph
from tests.games import exact_regrets

STAG = np.array([[4.0, 0], [3, 2]])
ON_GRAPHS = [name for name, keys in FAMILIES.items() if "graph" in keys]


def by_hand(arcs, nodes, A, B):
    """The blocks that each (row player, column player, weight) adds."""
    blocks = {}
    for a, b, weight in arcs:
        i, k = nodes.index(a), nodes.index(b)
        blocks[i, k] = blocks.get((i, k), 0) + weight * A
        blocks[k, i] = blocks.get((k, i), 0) + weight * B.T
    return blocks


@given(st.integers(2, 9), st.integers(0, 99), st.booleans())
def test_every_edge_plays_the_game(count, seed, is_symmetric):
    rng, nodes = np.random.default_rng(seed), [f"n{k}" for k in range(count)][::-1]
    A, B = rng.normal(size=(2, 3, 3))
    graph = nx.gnp_random_graph(count, 0.4, seed, directed=not is_symmetric)
    graph = nx.relabel_nodes(graph, nodes.__getitem__)
    nx.set_edge_attributes(graph, {edge: rng.normal() for edge in graph.edges}, "weight")
    linear = rng.normal(size=(count, 3))
    game = mpine.Game.from_graph(graph, A, None if is_symmetric else B, linear)
    blocks = by_hand(graph.edges(data="weight"), nodes, A, A.T if is_symmetric else B)
    expected = mpine.Game(blocks, linear).fingerprint()
    assert (game.player_names, game.fingerprint()) == (nodes, expected)
    assert mpine.solve(game, "anneal", max_rounds=1).game["fingerprint"] == expected
    assert pickle.loads(pickle.dumps(game)).fingerprint() == expected
    negated = mpine.Game(blocks, linear).negated().fingerprint()
    assert mpine.solve(game.negated(), "anneal", max_rounds=1).game["fingerprint"] == negated


def test_buyers_and_sellers_can_have_different_actions():
    A, B = np.random.default_rng(0).normal(size=(2, 2, 3))
    arcs = [("b1", "s1", 1), ("b2", "s1", 2), ("b2", "s2", 1)]
    game = mpine.Game.from_graph(arcs, A, B)
    assert game.fingerprint() == mpine.Game(by_hand(arcs, game.player_names, A, B)).fingerprint()
    assert exact_regrets(game, mpine.solve(game).strategies)[1] <= 1e-9
    with pytest.raises(mpine.InputError, match="'s1' would play both"):
        mpine.Game.from_graph([*arcs, ("s1", "s2", 1)], A, B)


def test_labels_align_the_table_and_the_linear_terms():
    table = pd.DataFrame(STAG, ["stag", "hare"], ["stag", "hare"])[["hare", "stag"]]
    terms = pd.DataFrame({"hare": [1, 2], "stag": [3, 4]}, ["b", "a"])
    for linear in (terms, {"a": [4, 2], "b": terms.loc["b"]}, [[4, 2], [3, 1]]):
        game = mpine.Game.from_graph([("a", "b")], table, linear=linear)
        assert game.action_names == [["stag", "hare"]] * 2
        assert game.blocks(1)[0].tolist() == STAG.tolist()
        assert [game.linear(i).tolist() for i in (0, 1)] == [[4, 2], [3, 1]]
    assert mpine.Game.from_graph([("a", "b")], STAG, linear=[0, 5]).linear(1).tolist() == [0, 5]
    with pytest.raises(mpine.InputError, match="'c', which is no node"):
        mpine.Game.from_graph([("a", "b")], STAG, linear={"c": [0, 1]})


@pytest.mark.parametrize("name", ON_GRAPHS)
def test_a_family_on_the_users_ring_is_that_on_the_built_in_one(name):
    built_in = mpine.family(f"{name}:players=7,graph=ring,seed=3")
    for graph in (nx.cycle_graph(7), nx.to_scipy_sparse_array(nx.cycle_graph(7))):
        game = mpine.family(f"{name}:seed=3", graph=graph)
        assert mpine.solve(game).game["fingerprint"] == built_in.fingerprint()


def test_a_family_refuses_a_second_word_on_its_players_or_graph():
    for spec, words in [
        ("random:players=5", "4 nodes, which are the players"),
        ("random:graph=ring", "given twice"),
        ("matching", "takes no graph"),
    ]:
        with pytest.raises(mpine.InputError, match=words):
            mpine.family(spec, graph=nx.path_graph(4))


def test_the_built_in_networks_have_their_properties():
    small_world, scale_free = (
        nx.Graph(named_graph(name, 3000, 1).tolist()) for name in ("small-world", "scale-free")
    )
    assert nx.average_clustering(small_world) > 0.25
    assert nx.eccentricity(small_world, 0) < 30
    # Barabasi and Albert: a share m (m + 1) / (k (k + 1)) of the nodes has k neighbours or more.
    degrees = np.array([degree for _, degree in scale_free.degree])
    for k in (3, 6, 20):
        assert (degrees >= k).mean() == pytest.approx(6 / k / (k + 1), rel=0.25)


@pytest.mark.parametrize(
    "game", [["coordination:graph=my, graph.txt"], ["stag.csv", "--on", "my, graph.txt"]]
)
def test_the_command_line_names_the_nodes_and_goes_on_from_elsewhere(run, monkeypatch, game):
    Path("my, graph.txt").write_text("ann bo\nbo cy\ncy ann\ncy di\n")
    Path("stag.csv").write_text(",stag,hare\nstag,4,0\nhare,3,2\n")
    assert run(*game, "--method", "descent", "--max-rounds", 2, "--out", "run")[0] == 3
    assert run("convert", game[0], "game.json", *game[1:])[0] == 0
    monkeypatch.chdir("run")
    status, output, _ = run("--resume", ".", "--max-rounds", 9999, "--json")
    assert status == 0
    assert [each["name"] for each in json.loads(output)["players"]] == ["ann", "bo", "cy", "di"]
    assert run("verify", "../game.json", ".")[0] == 0


def lines_run(players, **options):
    count = 0

    def trace(frame, event, _):
        nonlocal count
        count += event == "line"
        return trace if "mpine" in frame.f_code.co_filename else None

    sys.settrace(trace)
    try:
        game = mpine.family(f"coord-zero:players={players},actions=2,graph=ring")
        str(mpine.solve(game, max_rounds=1, **options))
    finally:
        sys.settrace(None)
    return count


@pytest.mark.skipif(not kernels.COMPILED, reason="the twins seed and hash player by player")
@pytest.mark.parametrize("options", [{}, {"method": "descent"}, {"method": "anneal"}])
def test_set_up_and_result_have_no_loop_over_players(options):
    few, many = (lines_run(players, **options) for players in (5000, 25_000))
    assert many < few + 1000


def test_a_large_result_is_summarised_and_is_still_whole():
    game = mpine.Game.from_graph(
        nx.path_graph(2500), STAG, linear=[9, 0], action_names=[["stag", "hare"]] * 2500
    )
    result = mpine.solve(game)
    text = str(result)
    assert (
        "of 2,500 players, 2,500 put 99% or more on one action; payoffs run from 13 to 17" in text
    )
    assert "the mean strategy is stag: 1.0000" in text
    assert str(mpine.Result.from_dict(json.loads(json.dumps(result.to_dict())))) == text
    for each in (result, pickle.loads(pickle.dumps(mpine.solve(game)))):
        assert np.array(each.strategies).tolist() == [[1, 0]] * 2500
        assert each.payoffs[:2] == [13, 17]
        assert each.players[-1] == {"name": "2499", "actions": ["stag", "hare"]}


@pytest.mark.parametrize(
    ("name", "first", "regret"),
    [("coordination", "best-response", 0), ("zero-sum", "anneal", 0.05)],
)
def test_the_default_has_a_good_point_of_a_huge_game_within_100_rounds(name, first, regret):
    result = mpine.solve(
        mpine.family(f"{name}:players=30000,graph=grid"), max_rounds=100, memory_limit="200MB"
    )
    assert result.method == first
    assert result.relative_regret <= regret


def test_the_plot_of_a_large_run_shows_how_its_players_mix(run):
    assert run("coordination:players=12000,actions=2,graph=grid", "--out", "run")[0] == 0
    assert run("plot", "run", "--format", "svg")[0] == 0
    assert "how 12,000 players mix" in Path("run/plot.svg").read_text()
