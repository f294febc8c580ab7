"""The communication graph and its weights, from whatever the user gave."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import InputError, located, quoted
from mpine.formats.edges import read_edges
from mpine.formats.rows import read_number_rows
from mpine.game.model import Game
from mpine.game.payoffs import checked_array, checked_index
from mpine.graphs import interaction_edges, joined_up, named_graph
from mpine.methods.consensus.estimates import Consensus
from mpine.network.wiring import Wiring, one_way, require_room_for_beta, wiring_of, wiring_of_matrix
from mpine.options import Given
from mpine.settings import Settings


def wiring_for(
    game: Game, settings: Settings, consensus: Consensus | None, opponents: list[Ints]
) -> Wiring:
    if consensus is None:
        return _graph(game, settings, opponents, directed=False)
    weights, directed = consensus.weights, consensus.directed
    if weights is None:
        wiring = _graph(game, settings, opponents, directed)
    else:
        with located("weights" if isinstance(weights, Given) else weights):
            values = (
                weights.value if isinstance(weights, Given) else read_number_rows(Path(weights))
            )
            matrix = _square(values, game.n_players)
            wiring = wiring_of_matrix(matrix, True, game.player_names, directed)
        if settings.graph != Settings.graph:
            graph = _graph(game, settings, opponents, directed)
            if graph.given is not None or not np.array_equal(graph.edges, wiring.edges):
                raise InputError(
                    "the nonzero weights are the graph, and --graph is another; drop it"
                )
    require_room_for_beta(wiring, consensus.beta)
    return wiring


def _graph(game: Game, settings: Settings, opponents: list[Ints], directed: bool) -> Wiring:
    graph, players = settings.graph, game.n_players
    if isinstance(graph, Given):
        with located("graph"):
            return _from_python(graph.value, game.player_names, directed, settings.seed)
    if settings.graph_is_given:
        return read_edges(graph, game.player_names, directed)
    if graph == "game":
        edges = joined_up(interaction_edges(opponents), players)
    else:
        edges = named_graph(graph, players, settings.seed)
    return one_way(edges, players, settings.seed) if directed else Wiring(edges)


def _square(values: Any, players: int) -> Floats:
    matrix = checked_array(values, 2, "the matrix")
    if matrix.shape != (players, players):
        raise InputError(f"the matrix has shape {matrix.shape}; expected {players} x {players}")
    return matrix


def _from_python(graph: Any, names: list[str], directed: bool, seed: int) -> Wiring:
    """A NetworkX graph, an adjacency matrix, or a list of pairs that may each have a weight."""
    repeats = Counter(names)
    index: dict[Any, int] = {name: k for k, name in enumerate(names) if repeats[name] == 1}
    if hasattr(graph, "edges") and hasattr(graph, "nodes"):
        nodes, one_way_only = list(graph.nodes), graph.is_directed()
        if len(nodes) != len(names):
            raise InputError(f"it has {len(nodes)} nodes for {len(names)} players")
        if set(nodes) != set(index):
            numbered = all(isinstance(node, int | np.integer) for node in nodes)
            index = {node: k for k, node in enumerate(sorted(nodes) if numbered else nodes)}
        edges = np.array([(index[a], index[b]) for a, b in graph.edges()], np.intp).reshape(-1, 2)
        if one_way_only and not directed:
            raise InputError("it is directed; add directed=True, or pass graph.to_undirected()")
        wiring = wiring_of(edges[:, 0], edges[:, 1], None, names, one_way_only)
        return wiring if one_way_only == directed else one_way(wiring.edges, len(names), seed)
    rows = graph.toarray() if hasattr(graph, "toarray") else graph
    try:
        rows = list(rows.to_numpy() if hasattr(rows, "to_numpy") else rows)
        widths = {len(row) for row in rows}
    except TypeError:
        raise InputError("expected a name, a file, pairs, a matrix or a NetworkX graph") from None
    if len(rows) == len(names) and widths == {len(names)} and not isinstance(rows[0], tuple):
        return wiring_of_matrix(_square(rows, len(names)), False, names, directed)
    if not (widths <= {2} or widths == {3}):
        raise InputError(f"expected pairs of players, or a {len(names)} x {len(names)} matrix")

    def player(value: Any) -> int:
        if isinstance(value, str) and value not in index:
            raise InputError(f"unknown player {quoted(value)}")
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        return index[value] if isinstance(value, str) else checked_index(whole, len(names))

    ends = np.array([[player(each) for each in list(row)[:2]] for row in rows], np.intp).reshape(
        -1, 2
    )
    weights = checked_array([row[2] for row in rows], 1, "the weights") if widths == {3} else None
    return wiring_of(ends[:, 0], ends[:, 1], weights, names, directed)
