"""Graphs as other tools save them. NetworkX, pandas, SciPy and NumPy write the files here."""

import gzip
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import mmwrite
from scipy.sparse import coo_array

import mpine
from mpine.run.communication import users_wiring
from tests import graphs
from tests.running import mpine as run_mpine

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
        ("person,friend\na,b\nb,c", "abc", "from the columns 'person' and 'friend'"),
        ("x y\na b\nb c", "xyabc", "3 edges, unweighted, from the columns 1 and 2"),
        ("a,b\nc,d", "abcd", "4 nodes, 2 edges"),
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
    assert note in str(mpine.solve(game, max_rounds=0))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a b\nb c\nNew York Boston", "line 3: expected two nodes.*quotes"),
        ("1 2 1 1999\n2 3 1 2001", "line 1: .*columns=.FROM,TO"),
        (
            "a b 1\nb c 3\nb a 2",
            "line 3: the edge between 'b' and 'a' has both the weights 1 and 2",
        ),
        ("source,target\na,b\n,c", "line 3: .*one is empty"),
        ("source,target,weight\na,b,1\nb,c,", "line 3, column 3: expected a weight"),
        ("from to\n1 a b\n\xa0\n{}", "line 2: there are more cells than headings"),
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
        ("digraph G {\na -> b\n}", "looks like Graphviz.*reads an edge list, GML"),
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


@pytest.mark.parametrize("way", graphs.WAYS)
def test_a_graph_comes_back_the_same_or_is_refused(way, tmp_path):
    found = [graphs.outcome(way, seed, tmp_path) for seed in range(12)]
    assert "another" not in found
    assert found.count("same") >= (0 if "adjlist" in way else 2 if "only an index" in way else 9)


SQUARE = {"1 2": 1, "2 3": 1, "3 4": 1, "1 4": 1}
PAJEK = '*Vertices 5\n1 "1"\n2 "2"\n3 "3"\n4 "4"\n5 "5"\n'
XML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}</graphml>'
KEY = '<key id="k" for="edge" attr.name="{}" attr.type="{}">{}</key>'
TWO_EDGES = (
    '<graph edgedefault="undirected"><edge source="a" target="b"><data key="k">{}</data></edge>'
    '<edge source="b" target="c"/></graph>'
)
GML = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 {} ] ]"


def read_as(given, **options):
    """The number of nodes, and each edge's weight."""
    nodes, arcs = graphs.arcs_in(given, **options)
    return len(nodes), {f"{a} {b}": weight for (a, b), weight in arcs.items() if a < b}


@pytest.mark.parametrize(
    ("text", "nodes", "edges"),
    [
        ("p,q,r,s\n0,1,0,0\n0,0,0,0\n0,0,0,1\n0,0,0,0", 4, {"p q": 1, "r s": 1}),
        (",x,y,z\nx,,2,\ny,2,,3\nz,,3,", 3, {"x y": 2, "y z": 3}),
        ("0 1 0\n0 0 1\n1 0 0", 3, {"0 1": 1, "1 2": 1, "0 2": 1}),
        ("UID,From Bus,To Bus,R\nA,1,2,0.1\nB,2,3,0.2\nC,3,4,0.2\nD,4,1,0.2", 4, SQUARE),
        ("LINK,A,B,cost\n0,1,2,4\n1,2,3,4\n2,3,4,1\n3,4,1,1", 4, SQUARE),
        ("# weight target source\n5 1 2\n7 2 3", 3, {"1 2": 5, "2 3": 7}),
        ("Roads of 1999\nfrom,to\n1,2\n2,3\n3,4\n4,1", 4, SQUARE),
        ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3", 4, {**SQUARE, "1 3": 1}),
        ("6 2\n1 2 1\n2 3 -1", 6, {"1 2": 1, "2 3": -1}),
        ("6\n1 2\n2 3", 6, {"1 2": 1, "2 3": 1}),
        ("0 1 2\n1 2 5", 3, {"0 1": 2, "1 2": 5}),
        ("5 1\n1 2\n2 3", 4, {"1 5": 1, "1 2": 1, "2 3": 1}),
        ("% bip unweighted\n% 2 3 1\n1 1\n2 1", 4, {"left 1 right 1": 1, "left 2 right 1": 1}),
        ("% sym positive\n1 2 3 1300000000\n2 3 1 1300000020", 3, {"1 2": 3, "2 3": 1}),
        ("c a remark\np edge 5 4\ne 1 2\ne 2 3\ne 3 4\ne 4 1", 5, SQUARE),
        (f"% by hand\n{PAJEK}*Arcs\n*Edges\n1 2\n2 3\n3 4\n4 1", 5, SQUARE),
        ("*Vertices 3\n*Edges\n1 2 0.5", 3, {"1 2": 0.5}),
        (GML.format("value 4"), 2, {"1 2": 4}),
        (GML.format('weight 5e-05 label "1e5"'), 2, {"1 2": 5e-5}),
        (
            XML.format(
                KEY.format("weight", "double", "<default>3</default>") + TWO_EDGES.format(4)
            ),
            3,
            {"a b": 4, "b c": 3},
        ),
        (
            XML.format(KEY.format("open", "boolean", "") + TWO_EDGES.format(" true ")),
            3,
            {"a b": 1, "b c": 1},
        ),
        ('source,target\n"#x",a\nb,#y\n#y,a\n#a,b', 4, {"#x a": 1, "#y b": 1, "#y a": 1}),
        ("# tags\n#ai,bo\nbo,cy\ncy,#ai", 3, {"#ai bo": 1, "bo cy": 1, "#ai cy": 1}),
        ("source,target\n\u00e9,a\ne\u0301,b", 3, {"a \u00e9": 1, "b \u00e9": 1}),
    ],
)
def test_what_is_certain_is_read(file, text, nodes, edges):
    assert read_as(file(text)) == (nodes, edges)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",1,2,3\n1,0,1,0\n2,1,0,\n3,0,1,0", "line 3, column 4"),
        ("no,cost,x,y\n1,5,1,2\n2,7,2,3", "'no', 'cost', 'x', 'y' do not say.*columns="),
        (",x,y,z\na,1,0,2\nb,0,1,1", "do not say which two columns"),
        ("ann eli\nbo cy\ncy di", "could be headings or an edge.*columns=.1,2"),
        ("source,target\nsource,a\na,sink", "could be headings or an edge, since a node has"),
        ("3 2\n1 2\n1 3", "could be an edge, or the counts"),
        ("0,5,7\n1,5,9\n2,7,9\n3,9,11", "first column numbers the rows"),
        ("1 2 3 4\n2 3 1 5\n3 1 2 6\n4 1 3 7", "could be edges or an adjacency matrix"),
        ("6 3\n1 2 1\n2 3 1", "counts 3 edges, but 2 follow"),
        ("% sym unweighted\n% 3 3 3\n1 2\n2 3", "counts 3 edges, but 2 follow"),
        ("p edge 2 1\ne 1 3", "line 2: the heading counts 2 nodes, and '3'"),
        ("source,target\n#x,a\na,b", "line 2: .*could be a comment or an edge"),
        ("4 4\n2 4\n1 3\n2 4\n1 3", "METIS"),
        ("a;b;c\nb;c\nc;d", "adjacency lists"),
        ("<NUMBER OF NODES> 3\n1 2", "TNTP"),
        ("function mpc = case3\nmpc.version = '2';", "MATPOWER.*mpine reads an edge list"),
        ("DL n=5\nformat = edgelist1\ndata:\n1 2", "UCINET"),
        (f"{PAJEK}*Edgeslist\n1 2 3", "edgeslist is not read"),
        (f"{PAJEK}*Edges\n1 7", "declares 5 vertices"),
        (f"{PAJEK}*Edges\n1 2 heavy", "expected an edge of Pajek"),
        (XML.format(TWO_EDGES * 2), "several graphs"),
        (XML.format(f'<graph><node id="a">{TWO_EDGES}</node></graph>'), "several graphs"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 2.5D-03", "line 3"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 2,5", "line 3"),
        ("%%MatrixMarket matrix coordinate integer general\n2 2 1\n1 2 0.5", "line 3"),
        ("1 2 3\n2 1 5", "both the weights 3 and 5.*repeated=.sum"),
    ],
)
def test_what_is_uncertain_is_refused_by_name(file, text, words):
    with pytest.raises(mpine.InputError, match=words):
        read_as(file(text))


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        ("no,cost,x,y\n1,5,1,2\n2,7,2,3", {"columns": "x,y"}, {"1 2": 1, "2 3": 1}),
        ("no,cost,x,y\n1,5,1,2\n2,7,2,3", {"columns": ["X", "y", "cost"]}, {"1 2": 5, "2 3": 7}),
        ("from,to,km\n1,2,4\n2,3,5", {"columns": "km"}, {"1 2": 4, "2 3": 5}),
        ("source,target\nsource,z", {"columns": "source,target"}, {"source z": 1}),
        ("source,target\nsource,z", {"columns": "1,2"}, {"source target": 1, "source z": 1}),
        ("ann eli\nbo cy", {"columns": "1,2"}, {"ann eli": 1, "bo cy": 1}),
        ("ann eli\nbo cy", {"columns": "ann,eli"}, {"bo cy": 1}),
        ("3 2\n1 2\n1 3", {"columns": "1,2"}, {"2 3": 1, "1 2": 1, "1 3": 1}),
        ("0,5,7\n1,5,9", {"columns": "2,3"}, {"5 7": 1, "5 9": 1}),
        ("1 2 {'km': 3}\n2 3 {}", {"columns": "km"}, {"1 2": 3, "2 3": 1}),
        (GML.format("km 4"), {"columns": "source,target,km"}, {"1 2": 4}),
        (GML.format("weight 4"), {"columns": "source,target"}, {"1 2": 1}),
        ("1 2 3\n2 1 5\n2 3 1\n3 2 2", {"repeated": "sum"}, {"1 2": 8, "2 3": 3}),
        ("a b\na b\nb c", {"repeated": "sum"}, {"a b": 2, "b c": 1}),
        (",a,b\na,0,2\nb,2,0", {"repeated": "sum"}, {"a b": 2}),
    ],
)
def test_an_option_settles_it(file, text, options, edges):
    assert read_as(file(text), **options)[1] == edges


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("from,to\nOSLO,a\nOslo,a", "'OSLO' and 'Oslo' are two nodes"),
        (GML.format("km 4"), "passed over 'km'; columns="),
        ("1 2 {'km': 3}\n2 3 {}", "passed over 'km'; columns="),
        ("a b\na b\nb c", "1 repeated edge; each edge counts once"),
    ],
)
def test_what_is_left_unused_gets_a_note(file, text, note):
    assert note in " ".join(mpine.Game.from_graph(file(text), [[1]]).notes)


def test_parallel_edges_add_up_in_a_multigraph_as_in_its_matrix(tmp_path):
    graph = nx.MultiGraph([(0, 1), (0, 1), (1, 2)])
    listed = coo_array(([1, 1, 1], ([0, 0, 1], [1, 1, 2])), shape=(3, 3))
    nx.write_gml(graph, tmp_path / "gml")
    nx.write_graphml(graph, tmp_path / "xml")
    for each in (graph, graph.edges, graph.adj, listed, tmp_path / "gml", tmp_path / "xml"):
        assert read_as(each) == (3, {"0 1": 2, "1 2": 1})
        assert "added up" in " ".join(mpine.Game.from_graph(each, [[1]]).notes)
    assert read_as(nx.to_scipy_sparse_array(graph)) == (3, {"0 1": 2, "1 2": 1})
    assert read_as(graph, repeated="once") == (3, {"0 1": 1, "1 2": 1})


CROSSED = pd.crosstab(pd.Series([*"aabc"]), pd.Series([*"xyyz"]))


@pytest.mark.parametrize(
    "given",
    [
        CROSSED,
        [(pd.NA, 1), (1, 2)],
        pd.DataFrame({"source": [1, None], "target": [2, 3]}, dtype="Int64"),
        pd.DataFrame({"source": [1, 2], "target": [2, 3], "weight": [1, np.nan]}),
        np.ones((4, 4)) * 1j,
        [(0, 1, 1j), (1, 2, 1)],
        np.ma.masked_equal(np.eye(4)[::-1], 0),
        list(nx.MultiGraph(nx.path_graph(5)).edges),
        nx.grid_2d_graph(2, 2).nodes,
        {"a": [("b", 2), ("c", 3)], "b": [("c", 1)]},
        {"a": [["b", 2]]},
        {"a": [None]},
    ],
)
def test_an_object_that_is_no_clear_graph_is_refused(given):
    with pytest.raises(mpine.InputError):
        read_as(given)


def test_a_stacked_cross_table_is_a_graph_of_both_kinds_of_node():
    assert read_as(CROSSED.stack()) == (6, {"a x": 1, "a y": 1, "b y": 1, "c z": 1})


def test_an_archive_is_refused_with_what_to_do(tmp_path):
    with zipfile.ZipFile(tmp_path / "graph.zip", "w") as archive:
        archive.writestr("edges", "1 2")
    with pytest.raises(mpine.InputError, match="unpack it"):
        read_as(tmp_path / "graph.zip")


def test_edges_given_as_weights_are_pointed_to_graph(file):
    game = mpine.family("random", graph=[("a", "b"), ("b", "c")])
    with pytest.raises(mpine.InputError, match="as graph="):
        mpine.solve(game, "descent", weights=file("a b 0.2\nb c 0.2"))


@pytest.mark.long
def test_the_options_reach_each_graph_of_a_command_and_a_resumed_run(file, tmp_path):
    graph, out = file("no,x,y,km\n7,0,1,0.1\n8,1,2,0.2\n9,2,1,0.1"), tmp_path / "run"
    options = "--columns=x,y,km", "--repeated=sum", "--method=descent", "--quiet"
    read = "3 nodes, 2 edges, weighted, from the columns 'x', 'y' and 'km'"
    first = run_mpine(f"random:graph={graph}", *options, "--max-rounds=2", "--out", out)
    resumed = run_mpine("--resume", out, "--max-rounds=4", "--quiet")
    talking = run_mpine("random:players=3", "--graph", graph, *options, "--max-rounds=2")
    for done in (first, resumed, talking):
        assert read in done.stdout
        assert "no effect" not in done.stdout


def test_columns_by_number_say_if_the_first_edge_could_be_headings(file):
    graph = file("Employee,Manager,Dept\nann,bob,x\nbob,cy,y")
    notes = mpine.Game.from_graph(graph, [[1]], columns="1,2").notes
    assert "line 1 of the graph was read as an edge; if it is headings" in notes[0]


def test_one_file_under_two_names_gets_the_options_twice(file, run):
    graph = Path(file("no,x,y\n7,0,1\n8,1,2"))
    again = f"{graph.parent}/./{graph.name}"
    assert run(f"coordination:graph={graph}", "--graph", again, "--columns=x,y")[0] == 0
