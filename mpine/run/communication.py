"""The communication graph and its weights, from whatever the user gave."""

from __future__ import annotations

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, Lists
from mpine.errors import InputError, located, quoted
from mpine.formats.rows import read_number_rows
from mpine.game.model import Game
from mpine.game.payoffs import checked_array
from mpine.graphs.edges import interaction_edges, joined_up
from mpine.graphs.shapes import GRAPH_NAMES, named_graph
from mpine.graphs.user_graph import Form, UserGraph
from mpine.methods.consensus.estimates import Consensus
from mpine.network.wiring import (
    Wiring,
    one_way,
    require_room_for_beta,
    wiring_of,
    wiring_of_weights,
)
from mpine.options import Given
from mpine.settings import Settings


def wiring_for(
    game: Game, settings: Settings, consensus: Consensus | None, opponents: Lists
) -> tuple[Wiring, list[str]]:
    """With notes on how it was read."""
    if consensus is None:
        return _graph(game, settings, opponents, directed=False)
    weights, directed = consensus.weights, consensus.directed
    if weights is None:
        wiring, notes = _graph(game, settings, opponents, directed)
    else:
        with located("weights" if isinstance(weights, Given) else weights):
            values = (
                weights.value if isinstance(weights, Given) else read_number_rows(Path(weights))
            )
            matrix = _square(values, game.n_players)
            wiring, notes = wiring_of_weights(matrix, game.player_names, directed), []
        if settings.graph != Settings.graph:
            graph, notes = _graph(game, settings, opponents, directed)
            if graph.given is not None or not np.array_equal(graph.edges, wiring.edges):
                raise InputError(
                    "the nonzero weights are the graph, and --graph is another; drop it"
                )
    require_room_for_beta(wiring, consensus.beta)
    return wiring, notes


def _graph(
    game: Game, settings: Settings, opponents: Lists, directed: bool
) -> tuple[Wiring, list[str]]:
    graph, players = settings.graph, game.n_players
    if settings.graph_is_given:
        if not isinstance(graph, Given) and not os.path.lexists(graph):
            names = ", ".join(GRAPH_NAMES)
            raise InputError(f"{graph}: --graph is no file, nor one of game, {names}")
        given = graph.value if isinstance(graph, Given) else graph
        return users_wiring(given, game.player_names, directed, settings.seed)
    if graph == "game":
        edges = joined_up(interaction_edges(opponents), players)
    else:
        edges = named_graph(graph, players, settings.seed)
    return one_way(edges, players, settings.seed) if directed else Wiring(edges), []


def _square(values: Any, players: int) -> Floats:
    matrix = checked_array(values, 2, "the matrix")
    if matrix.shape != (players, players):
        raise InputError(f"the matrix has shape {matrix.shape}; expected {players} x {players}")
    return matrix


def users_wiring(
    given: Any, names: list[str], directed: bool = False, seed: int = 0
) -> tuple[Wiring, list[str]]:
    """From a file or an object, whose nodes are matched with the players who have these `names`."""
    from mpine.graphs.objects import graph_of

    words = {*names, *map(str, range(len(names)))}
    graph = graph_of(given, words, len(names))
    with located(graph.file or "graph"):
        readings = _readings(graph, names)
        graph, wirings, failures = graph.tidied(), [], []
        for players in readings:
            try:
                wirings.append(_wiring(graph, players, names, directed, seed))
            except InputError as error:
                failures.append(error)
        if not wirings:
            raise failures[0]
        first, last = wirings[0], wirings[-1]
        if not np.array_equal(first.links, last.links) or np.any(first.given != last.given):
            raise InputError("ambiguous: its numbers could be the players' names or their indices")
    return first, graph.notes


def _readings(graph: UserGraph, names: list[str]) -> list[Ints]:
    """The player that each node is, for each way in which the nodes can be read."""
    repeats, nodes = Counter(names), list(map(str, graph.names))
    by_name = {name: k for k, name in enumerate(names) if repeats[name] == 1}
    if graph.form is not Form.EDGES:
        return [_of_all_nodes(graph, nodes, by_name, len(names))]
    from_0 = {**by_name, **{str(k): k for k in range(len(names))}}
    lookups = [lookup for lookup in (from_0, by_name) if lookup.keys() >= set(nodes)]
    from_1 = {str(k + 1): k for k in range(len(names))}
    if not lookups and from_1.keys() >= set(nodes):
        lookups = [from_1]
    if not lookups:
        counts_from_1 = isinstance(graph.names, np.ndarray) and "0" not in nodes
        is_unknown = np.array([node not in (from_1 if counts_from_1 else from_0) for node in nodes])
        edge = int((is_unknown[graph.tails] | is_unknown[graph.heads]).argmax())
        node = graph.tails[edge] if is_unknown[graph.tails[edge]] else graph.heads[edge]
        raise InputError(
            f"{graph.place(edge)}expected two of the {len(names):,} players, by name or by number "
            f"from 0 or 1; found the unknown player {quoted(nodes[node])}"
        )
    return [np.array([lookup[node] for node in nodes], np.intp) for lookup in lookups]


def _of_all_nodes(graph: UserGraph, nodes: list[str], by_name: dict[str, int], count: int) -> Ints:
    """By name if the nodes have the players' names, and else in order."""
    if len(nodes) != count:
        raise InputError(f"it has {len(nodes):,} nodes for {count:,} players")
    are_numbers = isinstance(graph.names, np.ndarray)
    is_unlabelled = are_numbers and graph.form is Form.MATRIX
    if set(nodes) == by_name.keys() and not is_unlabelled:
        return np.array([by_name[node] for node in nodes])
    if are_numbers:
        return np.argsort(np.argsort(graph.names))
    named = [node for node in nodes if node in by_name]
    strangers = [node for node in nodes if node not in by_name]
    if named and len(by_name) == count:
        raise InputError(
            f"its node {quoted((strangers or nodes)[0])} is no player's name, though "
            f"{quoted(named[0])} is"
        )
    return np.arange(count)


def _wiring(graph: UserGraph, players: Ints, names: list[str], directed: bool, seed: int) -> Wiring:
    # In Python, a matrix as `graph` only says who is joined. `weights` is for its values.
    weights = None if graph.form is Form.MATRIX and graph.file is None else graph.weights
    if weights is not None:
        for k in np.flatnonzero(weights < 0)[:1]:
            raise InputError(
                f"{graph.place(k)}the weight {weights[k]:g} is negative; 0 leaves a link out"
            )
    ends = players[graph.tails], players[graph.heads]
    if graph.form is not Form.NETWORKX or graph.directed == directed:
        return wiring_of(*ends, weights, names, directed)
    if graph.directed and graph.file is None:
        raise InputError("it is directed; add directed=True, or pass graph.to_undirected()")
    wiring = wiring_of(*ends, weights, names, False)
    if not directed:
        return wiring
    if weights is not None:
        raise InputError("its weights are for links that run both ways; drop --directed")
    return one_way(wiring.edges, len(names), seed)
