"""Which player each node of a user's graph is.

`names` are the players' names. A reading is an array with the index of each node's player. There
may be two, since a number can be a player's name or its index. A graph of the form `EDGES` has only
the nodes that its edges mention, while the other forms list every node.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from mpine.arrays import Ints
from mpine.errors import InputError, quoted
from mpine.graphs.edges import both_ways
from mpine.graphs.shapes import GRAPH_NAMES, named_graph
from mpine.graphs.user_graph import Form, UserGraph

AMBIGUOUS = "ambiguous: its numbers could be the players' names or their indices"


def words_for(names: list[str]) -> set[str]:
    """The words that can stand for a player in a graph: the names, and the indices from 0."""
    return {*names, *map(str, range(len(names)))}


def neighbours_among(given: Any, names: list[str]) -> tuple[Ints, Ints, list[str]]:
    """Pairs of a player and one whom it faces, with notes on how the graph was read.

    In a matrix or a directed graph, a player faces those in its row, or its successors.
    """
    from mpine.graphs.objects import graph_of

    if isinstance(given, str) and given in GRAPH_NAMES:
        return *both_ways(named_graph(given, len(names))), []
    graph = graph_of(given, words_for(names), len(names))
    readings = readings_of(graph, names)
    if not np.array_equal(readings[0], readings[-1]):
        raise InputError(AMBIGUOUS)
    ends = readings[0][np.column_stack((graph.tails, graph.heads))]
    if graph.form is Form.MATRIX or graph.directed:
        return ends[:, 0], ends[:, 1], graph.notes
    return *both_ways(ends), graph.notes


def readings_of(graph: UserGraph, names: list[str]) -> list[Ints]:
    """The player that each node is, for each way in which the nodes can be read."""
    nodes = list(map(str, graph.names))
    if graph.form is not Form.EDGES:
        return [_of_all_nodes(graph, nodes, _by_name(names), len(names))]
    return readings_of_ends(graph, names, set(nodes))


def _by_name(names: list[str]) -> dict[str, int]:
    repeats = Counter(names)
    return {name: k for k, name in enumerate(names) if repeats[name] == 1}


def readings_of_ends(graph: UserGraph, names: list[str], all_nodes: set[str]) -> list[Ints]:
    """The player of each node of an edge list, under each naming that covers `all_nodes`.

    Nodes may be indices from 0 or names; failing both, numbers from 1. `all_nodes` includes the
    nodes of any other graphs that must be read in the same way.
    """
    nodes, by_name = list(map(str, graph.names)), _by_name(names)
    # `from_0` takes names too, but an index wins where a name is also a number. So it differs from
    # `by_name` on a node only if that node is ambiguous.
    from_0 = {**by_name, **{str(k): k for k in range(len(names))}}
    from_1 = {str(k + 1): k for k in range(len(names))}
    lookups = [lookup for lookup in (from_0, by_name) if lookup.keys() >= all_nodes]
    if not lookups and from_1.keys() >= all_nodes:
        lookups = [from_1]
    if not lookups:
        counts_from_1 = isinstance(graph.names, np.ndarray) and "0" not in all_nodes
        if (from_1 if counts_from_1 else from_0).keys() >= set(nodes):  # another graph is at fault
            return readings_of_ends(graph, names, set(nodes))
        is_unknown = np.array([node not in (from_1 if counts_from_1 else from_0) for node in nodes])
        edge = int((is_unknown[graph.tails] | is_unknown[graph.heads]).argmax())
        node = graph.tails[edge] if is_unknown[graph.tails[edge]] else graph.heads[edge]
        raise InputError(
            f"{graph.place(edge)}expected two of the {len(names):,} players, by name or by number "
            f"from 0 or 1; found the unknown player {quoted(nodes[node])}"
        )
    return [np.array([lookup[node] for node in nodes], np.intp) for lookup in lookups]


def _of_all_nodes(graph: UserGraph, nodes: list[str], by_name: dict[str, int], count: int) -> Ints:
    """Each node's player, if the graph lists every node: by name if possible, else in order."""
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
