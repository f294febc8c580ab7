"""Graphs as other tools save them. NetworkX, pandas, SciPy and NumPy write the files here."""

import gzip
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import mmwrite

import mpine
from mpine.run.communication import users_wiring

NAMES = {
    "from 0": lambda k: k,
    "from 1": lambda k: k + 1,
    "with gaps": lambda k: 10**17 + 7 * k,
    "words": lambda k: f"n\u00e9{k}x",
    "zeros": lambda k: f"{k:03}",
}


def frame(graph):
    return nx.to_pandas_edgelist(graph)


def snap(graph, path):
    lines = [f"{a}\t{b}\r\n{b}\t{a}\r\n" for a, b in graph.edges]
    loop = "{0}\t{0}\r\n".format(next(iter(graph)))
    Path(path).write_text("# Nodes: 9\r\n# FromNodeId\tToNodeId\r\n" + loop + "".join(lines))


def gzipped(graph, path):
    snap(graph, path)
    Path(path).write_bytes(gzip.compress(Path(path).read_bytes()))


def as_r_does(graph, path):
    rows = (f'"{k}" "{a}" "{b}"\n' for k, (a, b) in enumerate(graph.edges, 1))
    Path(path).write_text('"from" "to"\n' + "".join(rows))


WITHOUT_WEIGHTS = {
    "snap": snap,
    "gzip": gzipped,
    "r": as_r_does,
    "networkx bare": lambda g, p: nx.write_edgelist(g, p, data=False),
    "pandas bare": lambda g, p: frame(g).iloc[:, :2].to_csv(p, index=False, header=False),
}
WITH_WEIGHTS = {
    "networkx": nx.write_edgelist,
    "networkx commas": lambda g, p: nx.write_edgelist(g, p, delimiter=","),
    "networkx weighted": nx.write_weighted_edgelist,
    "pandas": lambda g, p: frame(g).to_csv(p),
    "pandas in another order": lambda g, p: frame(g)[
        ["weight", "colour", "target", "source"]
    ].to_csv(p, index=False),
    "pandas in Europe": lambda g, p: frame(g).to_csv(p, sep=";", decimal=",", encoding="utf-8-sig"),
    "pandas tabs": lambda g, p: frame(g).to_csv(p, sep="\t", index=False, encoding="utf-16"),
    "pandas adjacency": lambda g, p: nx.to_pandas_adjacency(g).iloc[:, ::-1].to_csv(p),
    "matlab table": lambda g, p: frame(g)[["source", "target", "weight"]].to_csv(
        p, index=False, header=["EndNodes_1", "EndNodes_2", "Weight"]
    ),
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
}


def some_graph(seed, name):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed), name)
    for k, (a, b) in enumerate(graph.edges):
        graph.edges[a, b].update(weight=(1 + k) / 256, colour="red")
    return graph


def edges_in(path):
    """As a game on that graph has them: the weight between each two names."""
    game = mpine.Game.from_graph(path, [[1.0]])
    names = game.player_names
    return {
        (names[i], names[k]): block.item()
        for i in range(game.n_players)
        for k, block in game.blocks(i).items()
    }


def edges_of(graph, weighted=True):
    arcs = graph.to_directed().edges(data="weight")
    return {(str(a), str(b)): weight if weighted else 1 for a, b, weight in arcs}


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("writer", [*WITH_WEIGHTS, *WITHOUT_WEIGHTS])
def test_a_saved_graph_is_read_as_it_was(tmp_path, writer, names):
    graph, path = some_graph(len(writer), NAMES[names]), tmp_path / "graph"
    {**WITH_WEIGHTS, **WITHOUT_WEIGHTS}[writer](graph, path)
    assert edges_in(path) == edges_of(graph, writer in WITH_WEIGHTS)
    players = list(map(str, graph))
    wiring, _ = users_wiring(path, players)
    joined = {(players[i], players[k]) for i, k in wiring.links.tolist()}
    assert joined | {pair[::-1] for pair in joined} == edges_of(graph).keys()


@pytest.mark.parametrize(
    "write",
    [
        lambda g, p: np.savetxt(p, frame(g)[["source", "target", "weight"]]),
        lambda g, p: np.savetxt(p, frame(g)[["source", "target", "weight"]], "%16.7e"),
        lambda g, p: pd.DataFrame(g.edges(data="weight")).to_csv(p),
        lambda g, p: mmwrite(p, nx.to_scipy_sparse_array(g)),
        lambda g, p: mmwrite(p, nx.to_numpy_array(g)),
    ],
)
def test_numbers_as_matlab_numpy_and_scipy_save_them(tmp_path, write):
    graph = some_graph(0, NAMES["from 1"])
    write(graph, tmp_path / "graph.mtx")
    assert edges_in(tmp_path / "graph.mtx") == edges_of(graph)


def test_the_nodes_of_a_grid_keep_their_pairs(tmp_path):
    nx.write_edgelist(nx.grid_2d_graph(2, 3), tmp_path / "grid")
    assert edges_in(tmp_path / "grid") == edges_of(nx.grid_2d_graph(2, 3), weighted=False)


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "graph").write_text(text)
        return tmp_path / "graph"

    return written


@pytest.mark.parametrize(
    ("text", "names", "note"),
    [
        ("person,friend\na,b\nb,c", "abc", "begin on line 2"),
        ("x y\na b\nb c", "xyabc", "line 1 of the graph was read as an edge"),
        ("a,b\nc,d", "abcd", "read as an edge"),
        ("source target time\n1 2 1999\n2 3 2001", "123", "passed over 'time'"),
        ("0 1 1\n1 0 0\n1 0 0", "012", "adjacency matrix"),
        ("1 2\n2 3\n3 4\n4 ?", "1234?", "one is '?'"),
        ("1E+00 1\n2 3\n3 2.0", "123", "1 loop"),
        ("1 1\n2 3\n3 2", "123", "1 loop"),
        ("1\t2 0.5\n2\t3 0.7", "123", "multiplied by its weight"),
        ("a b 2\nb c 0", "abc", "multiplied by its weight"),
        ('graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] edge [ source 1 target 2 ]'
         " edge [ source 1 target 2 ] edge [ source 1 target 1 ] ]", "12", "1 loop"),
    ],
)  # fmt: skip
def test_what_was_assumed_is_said(file, text, names, note):
    game = mpine.family(f"random:graph={file(text)}")
    assert game.player_names == list(names)
    assert note in " ".join(game.notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a b\nNew York Boston", "line 2: expected two nodes.*quotes"),
        ("1 2 1 1999\n2 3 1 2001", "line 1: .*head further columns"),
        (
            "a b 1\nb c 3\nb a 2",
            "line 3: the edge between 'b' and 'a' has both the weights 1 and 2",
        ),
        ("source,target\na,b\n,c", "line 3: .*one is empty"),
        ("source,target,weight\na,b,1\nb,c,", "line 3, column 3: expected a weight"),
        ("from to\n1 a b\n\xa0\n{}", "line 2: expected two nodes"),
        ("source,target,weight\n,,kg\na,b,1\nb,c,2", "line 2: .*one is empty"),
        ("target,weight\na,1\nb,2", "line 1: expected two columns of nodes"),
        ('a,b\n"b\nc",d', "line 2: a name in quotes does not end"),
        ("a\tb\t1,234\nb\tc\t2", "line 1: '1,234' is ambiguous"),
        (";a;b\na;0;1,234\nb;1,234;0", "line 2: '1,234' is ambiguous"),
        ("\x1e3 3", "at least two nodes"),
        ("a a", "at least two nodes"),
        ("# nothing", "only comments"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 1 1", "2 x 3"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1", "not valid Matrix Market"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 nan", "the weight nan"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "not valid GML"),
        ("<graphml><graph", "not valid GraphML"),
        ("digraph G {\na -> b\n}", "expected an edge list, GML"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(file, text, words):
    with pytest.raises(mpine.InputError, match=words):
        mpine.family("random", graph=file(text))


@given(st.text('ab01 ,;\t\n"#{}().-e\xa0', max_size=30))
def test_any_text_is_a_graph_or_is_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.edges"
    path.write_text(text)
    try:
        game = mpine.family("random", graph=path)
    except mpine.InputError as error:
        assert str(error).startswith(str(path))  # noqa: PT017
    else:
        assert len(set(game.player_names)) == game.n_players > 1


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n2 1 # why\n1 0",
        "from,to\nNew York,b\n\nb;c",
        'My graph\n"New York"\tb\nb 2',
        "New York b\n1 2 {}",
        "1 2\n2 3",
        "0 0\n0 1 \n1 2",
        "0 1 1.0\n1 2 1.0",
        "0 1 {'weight': np.float64(0.1), 'color': 'r'}\n1 2 {'color': 'b', 'weight': 0.2}",
        "New York;b;0,2\nb;c;0,25",
        "New York b 0.2\nb c 0.25",
    ],
)
def test_edge_lists_of_known_players(file, text):
    assert users_wiring(file(text), ["New York", "b", "c"])[0].links.tolist() == [[0, 1], [1, 2]]


def test_players_called_by_number_are_read_the_one_way_that_works(file):
    for text in ("1 2\n2 3", "0 1\n1 2"):
        assert users_wiring(file(text), ["1", "2", "3"])[0].links.tolist() == [[0, 1], [1, 2]]
    with pytest.raises(mpine.InputError, match="ambiguous"):
        users_wiring(file("0 1\n1 2"), ["1", "0", "2"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a b\nb x", "line 2: .* unknown player 'x'"),
        ("source,target,weight\nx,b,0.2\nb,c,0.2\nc,a,0.2", "line 2: .* unknown player 'x'"),
        ("x,b\nb,c\nc,a", "line 1: .* unknown player 'x'"),
        ("7 8\na b\nb c", "line 1: .* unknown player '7'"),
        ("1 2\n2 3\n3 4", "line 3: .* unknown player '4'"),
        ("a b heavy\nb c 1", "line 1: expected two players"),
        ("a b 0.5\nb c", "line 2: expected a weight on every line"),
        ("a b 0.5\nb c -1", "line 2: the weight -1 is negative"),
        ("a b 0.5\nb c 0.1\nb a 0.2", "given as both 0.5 and 0.2"),
        ("a c", r"not connected; its 2 parts are \{a, c\}, \{b\}"),
    ],
)
def test_bad_edge_lists_of_known_players(file, text, words):
    with pytest.raises(mpine.InputError, match=words):
        users_wiring(file(text), ["a", "b", "c"])


def test_objects_are_matched_with_the_players_by_their_labels():
    path, names = nx.path_graph("cab"), list("abc")
    edges = frame(path)[["target", "source"]]
    for graph in (path, nx.to_pandas_adjacency(path), edges, [["c", "a"], ["a", "b"]]):
        assert users_wiring(graph, names)[0].links.tolist() == [[0, 1], [0, 2]]
    with pytest.raises(mpine.InputError, match="'x' is no player's name"):
        users_wiring(nx.path_graph("cxb"), names)
    with pytest.raises(mpine.InputError, match="could be edges or an adjacency matrix"):
        users_wiring([[0, 1, 0.1], [1, 2, 0.2], [2, 0, 0.3]], names)
