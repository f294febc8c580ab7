"""Graphs in Python: NetworkX's and its views, adjacency matrices, and edges in any container.

`given` is the user's object. If the game already exists, `count` is its number of players and
`players` are the words that can stand for them. Otherwise the graph will define the players,
`count` is None and `players` is empty. `chosen` is the list that --columns gives, or None: FROM,TO,
which takes no weights, or FROM,TO,WEIGHT or just WEIGHT. A frame is a pandas DataFrame. A graph's
`repeated` is SUM if the weights of parallel edges add up.
"""

from __future__ import annotations

import numbers
import os
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpine.errors import InputError, located, quoted
from mpine.graphs.headings import edge_columns, known_ends
from mpine.graphs.square_tables import is_surely_adjacency
from mpine.graphs.user_graph import (
    UserGraph,
    of_matrix,
    of_named_ends,
    of_networkx,
    of_numbered_ends,
    weights_in,
)
from mpine.reading.graph_options import AS_IT_IS, ONLY_THE_ENDS, SUM, GraphOptions, takes_weights
from mpine.reading.labelled import is_labelled

_EXPECTED = "expected a file, pairs of nodes, a square matrix or a NetworkX graph"
_MISSING = ("NoneType", "NAType", "NaTType", "MaskedConstant")


def graph_of(
    given: Any,
    players: Collection[str] = (),
    count: int | None = None,
    options: GraphOptions = AS_IT_IS,
) -> UserGraph:
    """Convert a file name or any supported Python object to a graph.

    If the game already exists, `count` is its number of players and `players` the words for them.
    """
    if isinstance(given, UserGraph):
        return given
    if isinstance(given, str | os.PathLike):
        from mpine.graphs.graph_files import read_graph

        return read_graph(os.fspath(given), players, options)
    with located("graph"):
        graph = _of_object(given, players, count, options.columns)
    return replace(graph, repeated=options.repeated or graph.repeated)


def _of_object(
    given: Any, players: Collection[str], count: int | None, chosen: Sequence[str] | None
) -> UserGraph:
    if hasattr(given, "edges") and hasattr(given, "nodes"):
        if count is not None and chosen is None:  # it only says who talks to whom
            return replace(of_networkx(given, chosen=ONLY_THE_ENDS), repeated=None)
        return of_networkx(given, chosen=chosen)
    if hasattr(given, "tocoo"):
        if given.shape[0] != given.shape[-1] or len(given.shape) != 2:
            raise InputError(f"the matrix has shape {given.shape}; that of a graph is square")
        return of_matrix(given, np.arange(given.shape[0]))
    if is_labelled(given) and given.ndim == 2:
        return _of_frame(given, players, count, chosen)
    if type(given).__module__.startswith("networkx") and "Edge" in type(given).__name__:
        return _of_edge_view(given, players, chosen)
    if type(given).__name__ in ("NodeView", "NodeDataView"):
        raise InputError("these are a graph's nodes; pass the graph, or its edges")
    if isinstance(given, Mapping) or (is_labelled(given) and given.index.nlevels == 2):
        return _of_mapping(dict(given.items()), players, count, chosen)
    if isinstance(given, np.ndarray):
        if np.ma.is_masked(given) or given.dtype.kind == "c":
            raise InputError("the array has masked or complex entries; expected real numbers")
        given = np.asarray(given)
    return _of_rows(given, players, count, chosen)


def _of_edge_view(view: Any, players: Collection[str], chosen: Sequence[str] | None) -> UserGraph:
    """Convert a NetworkX view of edges, dropping a multigraph's keys, which are no weights."""
    kind = type(view).__name__
    has_keys = "Multi" in kind and ("Data" not in kind or view.keys)
    rows = [(*edge[:2], *edge[3:]) if has_keys else edge for edge in view]
    return replace(_of_edges(rows, players, chosen), repeated=SUM if "Multi" in kind else None)


def _of_mapping(
    given: dict[Any, Any], players: Collection[str], count: int | None, chosen: Sequence[str] | None
) -> UserGraph:
    """Convert a mapping from nodes to their neighbours, or from edges to weights or attributes."""
    values = list(given.values())
    are_lists = all(isinstance(each, Collection) and not isinstance(each, str) for each in values)
    are_edges = all(isinstance(key, tuple) and len(key) in (2, 3) for key in given)
    # Keys that are tuples may be edges, or nodes as in a grid. They are nodes if the values list
    # tuples too. An edge's third item is a multigraph's key.
    names_nodes = are_lists and any(isinstance(node, tuple) for each in values for node in each)
    if are_edges and not names_nodes:
        graph = _of_edges([(*key[:2], value) for key, value in given.items()], players, chosen)
        return replace(graph, repeated=SUM if any(len(key) == 3 for key in given) else None)
    if not are_lists:
        raise InputError(f"{_EXPECTED}; a mapping must be from edges, or to lists of neighbours")
    import networkx

    has_tuples_as_nodes = any(isinstance(node, tuple) for node in given)
    graph = networkx.empty_graph(given, networkx.MultiDiGraph)
    for node, neighbours in given.items():
        for other in neighbours:
            is_pair = isinstance(other, tuple) and not has_tuples_as_nodes
            if is_pair or other is None or not isinstance(other, Hashable):
                raise InputError(
                    f"{quoted(node)} has the neighbour {quoted(other)}, which is no node; give "
                    "weights as {node: {neighbour: weight}}"
                )
            data = neighbours[other] if isinstance(neighbours, Mapping) else {}
            if not isinstance(data, Mapping):
                data = {"weight": data}
            # A multigraph has {key: attributes} here, with an entry for each parallel edge.
            is_by_key = data and all(isinstance(each, Mapping) for each in data.values())
            graph.add_edges_from(
                (node, other, dict(d)) for d in (data.values() if is_by_key else [data])
            )
    is_symmetric = all(graph.has_edge(head, tail) for tail, head in graph.edges())
    read = _of_object(graph, players, count, chosen)
    # Each direction of an edge is listed, as in a matrix.
    merged = read.with_repeats_merged(keeps_direction=True) if count is None else read
    return replace(merged, repeated=None, directed=not is_symmetric)


def _of_frame(
    frame: Any, players: Collection[str], count: int | None, chosen: Sequence[str] | None
) -> UserGraph:
    """Convert a frame: as plain rows if it has no labels, as an adjacency matrix if both axes have
    the same labels, and otherwise as a table with a row for each edge.
    """
    # The index may hold one end of each edge, or both. It is then turned into columns.
    if frame.index.nlevels == 2 or known_ends([str(frame.index.name), *map(str, frame.columns)]):
        frame = frame if known_ends(list(map(str, frame.columns))) else frame.reset_index()
    rows, headings = list(map(str, frame.index)), list(map(str, frame.columns))
    is_unlabelled = headings == list(map(str, range(len(headings))))
    if chosen is None and is_unlabelled and rows == list(map(str, range(len(rows)))):
        return _of_rows(frame.to_numpy(), players, count, None)
    if chosen is None and sorted(rows) == sorted(headings) and len(set(rows)) == len(rows):
        places = {heading: k for k, heading in enumerate(headings)}
        matrix = _numbers(frame.to_numpy())[:, [places[row] for row in rows]]
        return of_matrix(matrix, rows).standing_for(frame.index)
    # Numbers under labelled rows may be a cross-table of two kinds of node, and not edges.
    has_named_rows = frame.columns.name is not None or frame.index.dtype.kind not in "iu"
    are_counts = has_named_rows and all(kind.kind in "biuf" for kind in frame.dtypes)
    if len(headings) < 2 or len(rows) == 0 or (are_counts and not (chosen or known_ends(headings))):
        raise InputError(
            "a frame needs the columns 'source' and 'target', or the same labels on both axes; "
            "for a table of one kind of node against another, pass its .stack()"
        )
    columns = edge_columns(
        headings, lambda k: list(map(str, frame.iloc[:, k])), chosen, count is not None
    )
    ends = [frame.iloc[:, k].tolist() for k in (columns.tail, columns.head)]
    weights = [] if columns.weight is None else [frame.iloc[:, columns.weight].tolist()]
    if any(type(each).__name__ in _MISSING for column in weights for each in column):
        raise InputError("a weight is missing")
    graph = _of_edges(list(zip(*ends, *weights, strict=True)), players, None)
    return replace(graph, notes=[*columns.notes, *graph.notes], source=columns.described(headings))


def _of_rows(
    given: Any, players: Collection[str], count: int | None, chosen: Sequence[str] | None
) -> UserGraph:
    is_whole = isinstance(given, np.ndarray) and given.dtype.kind in "iu"
    if is_whole and given.shape[1:] == (2,) and len(given) > 2:
        return of_numbered_ends(given.astype(np.intp), source="a list")
    try:
        rows = list(given)
        widths = {len(row) for row in rows}
    except TypeError:
        raise InputError(_EXPECTED) from None
    if any(isinstance(row, str | bytes | Mapping) for row in rows):
        raise InputError(_EXPECTED)
    if widths == {len(rows)} and chosen is None and _is_matrix(rows, count):
        return of_matrix(_numbers(rows), np.arange(len(rows)))
    return _of_edges(list(map(tuple, rows)), players, chosen)


def _of_edges(
    rows: list[tuple[Any, ...]], players: Collection[str], chosen: Sequence[str] | None
) -> UserGraph:
    """Convert tuples of two nodes, each perhaps followed by a weight or a mapping of attributes."""
    widths = set(map(len, rows))
    if not (widths <= {2} or widths == {3}):
        raise InputError(_EXPECTED)
    ends = [end for row in rows for end in row[:2]]
    weights, notes = None, list[str]()
    if widths == {3} and all(isinstance(row[2], Mapping) for row in rows):
        weights, _, notes = weights_in([row[2] for row in rows], chosen)
    elif widths == {3} and takes_weights(chosen):
        weights = _numbers([1 if row[2] is None else row[2] for row in rows])
        if not weights.any():
            raise InputError(
                "every weight is 0; if the third items are a multigraph's keys, pass the graph"
            )
    graph = of_named_ends(list(map(_word, ends)), players, weights=weights, notes=notes)
    return replace(graph.standing_for(ends), source="a list")


def _is_matrix(rows: list[Any], count: int | None) -> bool:
    """Whether square rows are an adjacency matrix, and not two pairs or three weighted edges.

    More than three columns cannot be edges. Fewer are edges if the rows are tuples or sets, hold
    anything but numbers, or are not one for each player. A row that would be a loop shows a matrix.
    Rows that could be either are an error.
    """
    if len(rows) > 3:
        return True
    if isinstance(rows[0], tuple | set | frozenset) or count not in (None, len(rows)):
        return False
    if not all(isinstance(cell, numbers.Real | np.bool_) for row in rows for cell in row):
        return False
    matrix = np.array(rows, float)
    if len(rows) == 1 or is_surely_adjacency(matrix) or not np.diff(matrix[:, :2]).all():
        return True
    raise InputError(
        f"these {len(rows)} rows could be edges or an adjacency matrix; give edges as tuples, "
        "or a matrix as a sparse one"
    )


def _word(node: Any) -> str:
    """A node's name as text, in which 2.0 is `2`. A missing value or a fraction is refused."""
    is_real = isinstance(node, float | np.floating)
    if type(node).__name__ in _MISSING or isinstance(node, complex):
        raise InputError(f"{quoted(node)} is no node")
    if is_real and not float(node).is_integer():
        raise InputError(f"{quoted(node)} is no node")
    return str(int(node) if is_real else node)


def _numbers(values: Iterable[Any]) -> Any:
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError
        return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("its weights must be real numbers") from None
