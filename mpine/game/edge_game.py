"""One two-player game, played on every edge of the user's graph."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpine.arrays import Bools, Floats, Ints
from mpine.errors import InputError, quoted
from mpine.game.checking import checked_array
from mpine.game.on_graph import GraphPayoffs, Pairs, pairs_of
from mpine.game.outline import Names, Outline, Whereabouts
from mpine.graphs.user_graph import UserGraph
from mpine.limits import MAX_PAYOFF
from mpine.reading.labelled import is_labelled


class EdgePayoffs(GraphPayoffs):
    """`tables` are what the row and the column player earn, each with its own actions as rows.

    An *arc* is a player and one of its opponents. It has a weight for each of the two tables: that
    of the edge on which the player has that role, or 0 if there is no such edge.
    """

    def __init__(self, outline: Outline, pairs: Pairs, tables: tuple[Floats, Floats]) -> None:
        super().__init__(outline.actions, pairs.opponents(len(outline.actions)))
        self._tables, self._weights = tables, pairs.by_arc(self.opponents)

    def parameters(self) -> list[Floats | Ints | None]:
        return [*self._tables, *self._weights]

    def blocks(self, arcs: Ints, players: Ints) -> Floats:
        height = self.actions.sizes.item(players[0])
        roles = zip(self._weights, self._tables, strict=True)
        terms = [w[arcs, None, None] * table for w, table in roles if len(table) == height]
        return terms[0] if len(terms) == 1 else terms[0] + terms[1]


def edge_game(
    graph: UserGraph, A: Floats, B: Floats, of_edge: Outline, linear: Any, labels: dict[str, Any]
) -> tuple[Outline, EdgePayoffs]:
    """The game in which every edge of the graph plays the two-player game with tables A and B.

    `of_edge` is the outline of that two-player game, `linear` has the nodes' linear terms, and
    `labels` has further arguments for `Outline`. An edge's first node plays the rows. A node takes
    the columns' actions only if the game is not symmetric and the node never plays the rows.
    """
    rows, columns = _action_names(of_edge)
    # If both sides have the same actions, put them in one order, so that symmetry shows.
    if rows and columns and sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
        order = [columns.index(name) for name in rows]
        A, B, columns = A[:, order], B[:, order], rows
    is_symmetric = np.array_equal(A, B.T)
    pairs = pairs_of(graph, keeps_direction=not is_symmetric and graph.directed is not False)
    if pairs.weights is not None:
        largest = float(np.abs(pairs.weights).max(initial=0)) * float(
            np.abs(np.array([A, B])).max()
        )
        if largest > MAX_PAYOFF:
            raise InputError(f"a payoff times its edge's weight is above {MAX_PAYOFF:g}")
    plays_rows, plays_columns = np.zeros((2, len(graph.names)), bool)
    plays_rows[pairs.firsts] = plays_columns[pairs.seconds] = True
    notes = [*of_edge.notes, *pairs.notes]
    if not is_symmetric:
        notes += _on_roles(graph, A, plays_rows & plays_columns, rows != columns)
    is_column_player: Bools = plays_columns & ~plays_rows & (not is_symmetric)
    counts = np.array(A.shape)[is_column_player.astype(np.intp)].tolist()
    outline = Outline(counts, **{"player_names": graph.players, "title": of_edge.title, **labels})
    if outline.action_names is None and (rows or columns):
        by_role: tuple[Names | None, ...] = rows, columns
        outline.action_names = list(map(by_role.__getitem__, is_column_player.tolist()))
    outline.notes, outline.spellings = notes, of_edge.spellings
    outline.whereabouts, outline.graph = Whereabouts.EVERYWHERE, pairs.description
    payoffs = EdgePayoffs(outline, pairs, (A, np.ascontiguousarray(B.T)))
    payoffs.linear = None if linear is None else _linear_terms(linear, graph, outline)
    return outline, payoffs


def _action_names(of_edge: Outline) -> list[list[str] | None]:
    """The action names of the row and the column player, with None for one who has none."""
    given = zip(of_edge.action_names or (None, None), of_edge.action_labels(), strict=True)
    return [None if names is None else labels for names, labels in given]


def _on_roles(graph: UserGraph, A: Floats, plays_both: Bools, names_differ: bool) -> list[str]:
    """Notes on who plays the rows of a game that is not symmetric.

    A node may play both rows and columns only if the game is square.

    `plays_both` marks the nodes that do, and `names_differ` says whether the rows and the columns
    have different action names.
    """
    who = "the node that an edge names first"
    if graph.directed is False:
        who = "of two neighbours, the one that comes first among the nodes"
    notes = [f"the game is not symmetric: {who} plays its rows"]
    if plays_both.any() and A.shape[0] != A.shape[1]:
        node = quoted(graph.names[plays_both.argmax()])
        raise InputError(
            f"the game is {A.shape[0]} x {A.shape[1]}, and {node} would play both its rows and its "
            "columns; let every edge run from a row player to a column player"
        )
    if plays_both.any() and names_differ:
        notes.append("for a node that also plays columns, the k-th column is its k-th row")
    return notes


def _linear_terms(linear: Any, graph: UserGraph, outline: Outline) -> Floats:
    """All nodes' linear terms, end to end.

    `linear` is one vector for all, a row for each node, or a mapping or frame by the nodes' names.
    """
    actions = outline.actions
    if is_labelled(linear) and len(linear.axes) == 2:
        linear = dict(linear.iterrows())
    if not isinstance(linear, Mapping):
        is_one = is_labelled(linear) or all(np.ndim(each) == 0 for each in list(linear)[:1])
        if actions.sizes.min() == actions.sizes.max():
            height = actions.sizes.item(0)
            if is_one:
                return np.tile(_term(linear, outline, 0, "linear"), len(actions))
            if isinstance(linear, np.ndarray) and linear.shape == (len(actions), height):
                return checked_array(linear, 2, "linear").flatten()
        if is_one or len(linear) != len(actions):
            raise InputError(f"linear must have a vector for each of the {len(actions)} nodes")
        linear = dict(zip(graph.names, linear, strict=True))
    nodes, terms = {str(name): k for k, name in enumerate(graph.names)}, np.zeros(actions.total)
    for name, term in linear.items():
        if str(name) not in nodes:
            raise InputError(f"linear names {quoted(name)}, which is no node of the graph")
        if term is not None:
            node, what = nodes[str(name)], f"the linear term of {quoted(name)}"
            terms[actions.span(range(node, node + 1))] = _term(term, outline, node, what)
    return terms


def _term(given: Any, outline: Outline, node: int, what: str) -> Floats:
    """One node's checked linear term. A labelled series is put in the order of its actions."""
    term, count = checked_array(given, 1, what), outline.action_counts[node]
    if len(term) != count:
        raise InputError(f"{what} has {len(term)} numbers; expected {count}, one per action")
    names = None if outline.action_names is None else outline.action_names[node]
    if not is_labelled(given) or names is None:
        return term
    labels = list(map(str, given.index))
    if sorted(labels) == sorted(map(str, names)):
        return term[[labels.index(str(name)) for name in names]]
    if labels != list(map(str, range(count))):
        raise InputError(f"{what} is labelled {quoted(', '.join(labels))}, and the actions are not")
    return term
