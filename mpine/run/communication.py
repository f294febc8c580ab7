"""The communication graph and its weights, from whatever the user gave.

A *wiring* is that graph with any weights. `consensus` is the method if it keeps estimates, and else
None. An option is `Given` if it is a Python object and not a file's name. A *reading* of a user's
graph is one way to match its nodes with the players.
"""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, Lists
from mpine.errors import InputError, located
from mpine.formats.rows import read_weights, weights_in
from mpine.game.checking import checked_array
from mpine.game.model import Game
from mpine.graphs.edges import interaction_edges, joined_up, simple_edges
from mpine.graphs.node_matching import AMBIGUOUS, readings_of, readings_of_ends, words_for
from mpine.graphs.shapes import GRAPH_NAMES, named_graph
from mpine.graphs.user_graph import Form, UserGraph
from mpine.limits import require_memory
from mpine.methods.consensus.estimates import Consensus
from mpine.network.wiring import (
    Wiring,
    connected,
    one_way,
    require_room_for_beta,
    wiring_of,
    wiring_of_weights,
)
from mpine.options import Given
from mpine.reading.graph_options import AS_IT_IS, SUM, GraphOptions
from mpine.reading.labelled import is_labelled
from mpine.reading.sheet import Sheet
from mpine.settings import Settings

_BYTES_PER_EDGE = 32


def wiring_for(
    game: Game, settings: Settings, consensus: Consensus | None, opponents: Lists
) -> tuple[Wiring, list[str]]:
    """The communication graph that the options ask for, and notes on how it was read."""
    if consensus is None:
        return _graph(game, settings, opponents, directed=False)
    weights, directed = consensus.weights, consensus.directed
    if consensus.switching is not None:
        if weights is not None or settings.graph != Settings.graph:
            raise InputError("--switching gives the graphs; drop --graph and --weights")
        return _in_turns(game, settings, consensus, opponents)
    if weights is None:
        wiring, notes = _graph(game, settings, opponents, directed)
    else:
        with located("weights" if isinstance(weights, Given) else weights):
            try:
                matrix, notes = _matrix_of_weights(weights, game)
            except InputError:
                _refuse_edge_list(weights, game)
                raise
            wiring = connected(wiring_of_weights(matrix, directed), game.player_names)
        if settings.graph != Settings.graph:
            graph = _graph(game, settings, opponents, directed)[0]
            if graph.given is not None or not np.array_equal(graph.edges, wiring.edges):
                raise InputError(
                    "the nonzero weights are the graph, and --graph is another; drop it"
                )
    require_room_for_beta(wiring, consensus.beta)
    return wiring, notes


def _in_turns(
    game: Game, settings: Settings, consensus: Consensus, opponents: Lists
) -> tuple[Wiring, list[str]]:
    """The wiring for --switching, whose graphs take turns, and notes on how they were read.

    One graph may leave players out, so all are used to judge whether node numbers count from 1.
    """
    from mpine.graphs.objects import graph_of

    names, directed, switching = game.player_names, consensus.directed, consensus.switching
    items = switching.value if isinstance(switching, Given) else switching
    words, graphs = words_for(names), dict[int, UserGraph]()
    for k, item in enumerate(items):
        if not (isinstance(item, str) and item in ("game", *GRAPH_NAMES)):
            with located(f"--switching, graph {k + 1}"):
                graphs[k] = _as_links(graph_of(item, words, len(names), settings), directed)
    all_nodes = {
        str(name) for each in graphs.values() if _is_partial(each, names) for name in each.names
    }
    turns, notes = [], []
    for k, item in enumerate(items):
        with located(f"--switching, graph {k + 1}"):
            if k in graphs:
                turns.append(_turn(graphs[k], all_nodes, names, directed))
                notes += graphs[k].notes + _what_was_read(graphs[k], turns[-1])
            else:
                turns.append(_graph(game, replace(settings, graph=item), opponents, directed)[0])
            require_room_for_beta(turns[-1], consensus.beta)
    with located("--switching, all graphs together"):
        return connected(Wiring.of_turns(turns, len(names)), names), list(dict.fromkeys(notes))


def _is_partial(graph: UserGraph, names: list[str]) -> bool:
    """Whether the graph may omit players, because its nodes are only those that it mentions."""
    return graph.form is Form.EDGES or (
        graph.form is Form.NETWORKX and len(graph.names) < len(names)
    )


def _turn(graph: UserGraph, all_nodes: set[str], names: list[str], directed: bool) -> Wiring:
    """The wiring of one graph of --switching.

    A matrix with entries other than 0 and 1 gives weights. `all_nodes` has the nodes of all the
    graphs that may omit players, so that these graphs are matched with the players in one way.
    """
    if _is_partial(graph, names):
        readings = readings_of_ends(graph, names, all_nodes)
    else:
        readings = readings_of(graph, names)
    if not np.array_equal(readings[0], readings[-1]):
        raise InputError(AMBIGUOUS)
    graph, players = graph.tidied(), readings[0]
    senders, receivers, weights = players[graph.tails], players[graph.heads], graph.weights
    if graph.form is Form.MATRIX and weights is not None:
        matrix = np.zeros((len(names),) * 2)
        matrix[senders, receivers] = weights
        return wiring_of_weights(matrix, directed)
    _require_direction(graph, directed)
    if directed and graph.directed is False:
        senders, receivers = np.r_[senders, receivers], np.r_[receivers, senders]
        weights = None if weights is None else np.tile(weights, 2)
    return wiring_of(senders, receivers, weights, len(names), directed)


def _require_direction(graph: UserGraph, directed: bool) -> None:
    if graph.directed and graph.file is None and not directed:
        raise InputError("it is directed; add directed=True, or pass graph.to_undirected()")


def _graph(
    game: Game, settings: Settings, opponents: Lists, directed: bool
) -> tuple[Wiring, list[str]]:
    """The wiring that --graph names, and notes: the user's, the game's own, or a named shape.

    The game's own graph links opponents, and gets further edges if it is not connected. If totals
    or shared constraints tie together players who are not opponents, a small-world graph is added.
    """
    graph, players = settings.graph, game.n_players
    if settings.graph_is_given:
        if not isinstance(graph, Given) and not os.path.lexists(graph):
            names = ", ".join(GRAPH_NAMES)
            raise InputError(f"{graph}: --graph is no file, nor one of game, {names}")
        given = graph.value if isinstance(graph, Given) else graph
        return users_wiring(given, game.player_names, directed, settings.seed, settings)
    if graph == "game":
        edges = interaction_edges(opponents)
        if game.couples_everyone:
            edges = np.concatenate((edges, named_graph("small-world", players, settings.seed)))
            edges = simple_edges(edges[:, 0], edges[:, 1], players)
        edges = joined_up(edges, players)
    else:
        if graph == "complete":  # no other has many more edges than the game has players
            needed = _BYTES_PER_EDGE * players * (players - 1) / 2
            require_memory(needed, "the complete graph", settings.memory_limit, "; or use another")
        edges = named_graph(graph, players, settings.seed)
    return one_way(edges, players, settings.seed) if directed else Wiring(edges), []


def _refuse_edge_list(weights: str, game: Game) -> None:
    """Raise a more helpful error if what was given as --weights is a list of weighted edges."""
    try:
        given = weights.value if isinstance(weights, Given) else weights
        wiring = users_wiring(given, game.player_names)[0]
    except InputError:
        return
    if wiring.given is not None and not isinstance(given, np.ndarray):
        raise InputError("--weights takes a matrix; give this list of weighted edges as --graph")


def _matrix_of_weights(weights: str, game: Game) -> tuple[Floats, list[str]]:
    players, notes = game.outline.players, list[str]()
    if not isinstance(weights, Given):
        values, notes = read_weights(Path(weights), players)
    elif is_labelled(weights.value):
        values, notes = weights_in(Sheet.of_frame(weights.value), players)
    else:
        values = weights.value
    matrix, count = checked_array(values, 2, "the matrix"), players.count
    if matrix.shape != (count, count):
        raise InputError(f"the matrix has shape {matrix.shape}; expected {count} x {count}")
    return matrix, [f"in the weights, {note}" for note in notes]


def users_wiring(
    given: Any,
    names: list[str],
    directed: bool = False,
    seed: int = 0,
    options: GraphOptions = AS_IT_IS,
) -> tuple[Wiring, list[str]]:
    """Read a wiring from a file or an object, and return it with notes on how it was read.

    Its nodes are matched with the players' `names`. If several matchings work, they must give the
    same wiring.
    """
    from mpine.graphs.objects import graph_of

    graph = _as_links(graph_of(given, words_for(names), len(names), options), directed)
    with located(graph.file or "graph"):
        readings = readings_of(graph, names)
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
            raise InputError(AMBIGUOUS)
    return first, graph.notes + _what_was_read(graph, first)


def _as_links(graph: UserGraph, directed: bool) -> UserGraph:
    """Add up the weights of a link that is listed more than once, if the user asked for that."""
    is_summed = graph.repeated == SUM and graph.weights is not None
    return graph.with_repeats_merged(directed) if is_summed else graph


def _what_was_read(graph: UserGraph, wiring: Wiring) -> list[str]:
    if graph.file is None:
        return []
    return [f"players talk along {Path(graph.file).name}: {graph.described(len(wiring.links))}"]


def _wiring(graph: UserGraph, players: Ints, names: list[str], directed: bool, seed: int) -> Wiring:
    """The connected wiring of a user's graph, in which node k stands for player `players[k]`."""
    # In Python, a matrix as `graph` only says who is joined. `weights` is for its values.
    weights = None if graph.form is Form.MATRIX and graph.file is None else graph.weights
    if weights is not None:
        for k in np.flatnonzero(weights < 0)[:1]:
            raise InputError(
                f"{graph.place(k)}the weight {weights[k]:g} is negative; 0 leaves a link out"
            )
    ends = players[graph.tails], players[graph.heads]
    if graph.form is not Form.NETWORKX or graph.directed == directed:
        return connected(wiring_of(*ends, weights, len(names), directed), names)
    _require_direction(graph, directed)
    wiring = connected(wiring_of(*ends, weights, len(names), False), names)
    if not directed:
        return wiring
    if weights is not None:
        raise InputError("its weights are for links that run both ways; drop --directed")
    return one_way(wiring.edges, len(names), seed)
