"""Random graphs, and each way in which NetworkX, pandas, SciPy and NumPy can save or hold one."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

import mpine

WORDS = "ann bo cy dev eli flo gus hal ida jo kit lou max ned oz pia quin rex sal tia uma vic"
NAMES = {
    "from 0": lambda k: k,
    "from 1": lambda k: k + 1,
    "with gaps": lambda k: 101 + 7 * k,
    "numbered words": lambda k: f"n\u00e9{k}",
    "words": lambda k: WORDS.split()[k],
    "letters": lambda k: "abcdefghijklmnopqrstuvwxyz"[k],
}
HEADINGS = [
    *(("source", "target"), ("from", "to"), ("Source", "Target"), ("u", "v"), ("A", "B")),
    *(("node1", "node2"), ("From Bus", "To Bus"), ("person", "friend"), ("gene_a", "gene_b")),
    ("predator", "prey"),
]
MATRIX, PAIRS = "matrix", "pairs"


def random_graph(rng):
    """Of 3 to 20 nodes. It may fall into parts, but every node has an edge."""
    nodes, seed = int(rng.integers(3, 21)), int(rng.integers(2**31))
    graph = [
        lambda: nx.gnm_random_graph(nodes, int(rng.integers(nodes // 2 + 1, 3 * nodes)), seed),
        lambda: nx.gnm_random_graph(nodes, nodes, seed),
        lambda: nx.barabasi_albert_graph(nodes, int(rng.integers(1, 3)), seed),
        lambda: [nx.path_graph, nx.cycle_graph, nx.complete_graph, nx.star_graph][seed % 4](nodes),
    ][rng.integers(4)]()
    graph.remove_nodes_from(list(nx.isolates(graph)))
    graph = nx.convert_node_labels_to_integers(graph)
    graph = nx.relabel_nodes(graph, list(NAMES.values())[rng.integers(len(NAMES))])
    weights = [None, lambda: int(rng.integers(1, 9)), lambda: float(10 ** rng.uniform(-6, 2))]
    weight, has_year, has_colour = weights[rng.integers(3)], *(rng.random(2) < 0.3)
    for _, _, data in graph.edges(data=True):
        data.update({"weight": weight()} if weight else {})
        data.update({"year": int(rng.integers(1, 2030))} if has_year else {})
        data.update({"colour": "red"} if has_colour else {})
    return graph


def is_weighted(graph):
    return nx.is_weighted(graph)


def edge_frame(graph, rng):
    """With headings of some kind, the columns in any order, and perhaps a column of ids."""
    frame = nx.to_pandas_edgelist(graph, *HEADINGS[rng.integers(len(HEADINGS))])
    frame = frame[[*frame.columns[:2], *sorted(frame.columns[2:])]]
    if rng.random() < 0.3:
        ids = [range(len(frame)), range(1, len(frame) + 1), [f"L{k}" for k in frame.index]]
        frame.insert(0, rng.choice(["id", "Line", "edge_id", "no"]), ids[rng.integers(3)])
    return frame.iloc[:, rng.permutation(frame.shape[1])] if rng.random() < 0.2 else frame


def bare_frame(graph):
    return nx.to_pandas_edgelist(graph)[["source", "target"] + ["weight"] * is_weighted(graph)]


def matrix_of(graph):
    matrix = nx.to_numpy_array(graph)
    return matrix.astype(int) if (matrix == matrix.round()).all() else matrix


def adjacency(graph):
    return pd.DataFrame(matrix_of(graph), list(graph), list(graph))


def saved(write, suffix=""):
    def way(graph, path, rng):
        write(graph, path.with_suffix(suffix), rng)
        return path.with_suffix(suffix)

    return way


def mark(rng):
    return str(rng.choice([",", ",", "\t", ";", " "]))


def by_networkx(write, suffix="", **options):
    return saved(lambda graph, path, rng: write(graph, path, **options), suffix)


def by_pandas(make, **options):
    return saved(lambda graph, path, rng: make(graph).to_csv(path, sep=mark(rng), **options))


def with_headings(**options):
    return saved(lambda g, path, rng: edge_frame(g, rng).to_csv(path, sep=mark(rng), **options))


def in_memory(make):
    return lambda graph, path, rng: make(graph)


def as_pajek(graph, path):
    with warnings.catch_warnings(action="ignore"):  # that it drops the years
        nx.write_pajek(graph, path)


def weights_by_edge(graph):
    return {(a, b): weight for a, b, weight in graph.edges(data="weight", default=1)}


# Each way, with what it does not keep: the nodes' names for a MATRIX, or the weights for PAIRS.
WAYS = {
    "write_edgelist": (by_networkx(nx.write_edgelist), None),
    "write_edgelist, commas": (by_networkx(nx.write_edgelist, delimiter=","), None),
    "write_edgelist, gzip": (by_networkx(nx.write_edgelist, ".gz"), None),
    "write_edgelist, bzip2": (by_networkx(nx.write_edgelist, ".bz2"), None),
    "write_edgelist, no data": (by_networkx(nx.write_edgelist, data=False), PAIRS),
    "write_edgelist, bare": (by_networkx(nx.write_edgelist, data=False, delimiter=","), PAIRS),
    "write_weighted_edgelist": (by_networkx(nx.write_weighted_edgelist), None),
    "write_adjlist": (by_networkx(nx.write_adjlist), PAIRS),
    "write_multiline_adjlist": (by_networkx(nx.write_multiline_adjlist), None),
    "write_gml": (by_networkx(nx.write_gml), None),
    "write_graphml": (by_networkx(nx.write_graphml), None),
    "write_gexf": (by_networkx(nx.write_gexf), None),
    "write_pajek": (by_networkx(as_pajek), None),
    "edges to_csv": (with_headings(index=False), None),
    "edges to_csv, index": (with_headings(), None),
    "edges to_csv, decimal commas": (
        saved(lambda g, p, rng: edge_frame(g, rng).to_csv(p, sep=";", decimal=",")),
        None,
    ),
    "edges to_csv, no headings": (by_pandas(bare_frame, index=False, header=False), None),
    "edges to_csv, only an index": (by_pandas(bare_frame, header=False), None),
    "edges to_excel": (saved(lambda g, p, rng: edge_frame(g, rng).to_excel(p), ".xlsx"), None),
    "adjacency to_csv": (by_pandas(adjacency), None),
    "adjacency to_csv, no index": (by_pandas(adjacency, index=False), None),
    "adjacency to_csv, no headings": (by_pandas(adjacency, header=False), None),
    "adjacency to_excel": (saved(lambda g, p, rng: adjacency(g).to_excel(p), ".xlsx"), None),
    "savetxt": (saved(lambda g, p, rng: np.savetxt(p, matrix_of(g), delimiter=mark(rng))), MATRIX),
    "mmwrite, dense": (saved(lambda g, p, rng: scipy.io.mmwrite(p, matrix_of(g)), ".mtx"), MATRIX),
    "mmwrite, sparse": (
        saved(lambda g, p, rng: scipy.io.mmwrite(p, nx.to_scipy_sparse_array(g)), ".mtx"),
        MATRIX,
    ),
    "the graph": (in_memory(lambda g: g), None),
    "directed both ways": (in_memory(nx.DiGraph), None),
    "a multigraph": (in_memory(nx.MultiGraph), None),
    "a subgraph view": (in_memory(lambda g: g.subgraph(g)), None),
    "edges": (in_memory(lambda g: g.edges), PAIRS),
    "a multigraph's edges": (in_memory(lambda g: nx.MultiGraph(g).edges), PAIRS),
    "edges with keys": (in_memory(lambda g: nx.MultiGraph(g).edges(keys=True, data=True)), None),
    "edges with data": (in_memory(lambda g: g.edges(data=True)), None),
    "edges with weights": (in_memory(lambda g: g.edges(data="weight")), None),
    "weights by edge": (in_memory(weights_by_edge), None),
    "a series by edge": (in_memory(lambda g: pd.Series(weights_by_edge(g))), None),
    "adj": (in_memory(lambda g: g.adj), None),
    "a multigraph's adj": (in_memory(lambda g: nx.MultiGraph(g).adj), None),
    "to_dict_of_lists": (in_memory(nx.to_dict_of_lists), PAIRS),
    "a frame of edges": (lambda graph, path, rng: edge_frame(graph, rng), None),
    "an adjacency frame": (in_memory(adjacency), None),
    "an array": (in_memory(matrix_of), MATRIX),
    "a sparse array": (in_memory(nx.to_scipy_sparse_array), MATRIX),
    "a sparse matrix, todense": (
        in_memory(lambda g: scipy.sparse.csr_matrix(matrix_of(g)).todense()),
        MATRIX,
    ),
}


def arcs_in(given, by_position=False, **options):
    """As a game on that graph has them: the weight between each two nodes."""
    game = mpine.Game.from_graph(given, [[1.0]], **options)
    names = range(game.n_players) if by_position else game.player_names
    arcs = {
        (names[i], names[k]): q.item() for i in range(len(names)) for k, q in game.blocks(i).items()
    }
    return set(names), arcs


def outcome(way, seed, folder):
    """Of saving a random graph in this way and reading it: same, refused or another."""
    rng = np.random.default_rng([seed, list(WAYS).index(way)])
    graph, (write, lacks) = random_graph(rng), WAYS[way]
    name = {node: k if lacks == MATRIX else str(node) for k, node in enumerate(graph)}
    edges = graph.to_directed().edges(data="weight", default=1)
    expected = {(name[a], name[b]): 1 if lacks == PAIRS else weight for a, b, weight in edges}
    try:
        nodes, arcs = arcs_in(write(graph, folder / "graph", rng), lacks == MATRIX)
    except mpine.InputError:
        return "refused"
    is_same = nodes == set(name.values()) and arcs.keys() == expected.keys()
    is_same = is_same and np.allclose([arcs[k] for k in expected], [*expected.values()], 1e-14, 0)
    return "same" if is_same else "another"
