"""Graphs in Python: NetworkX's, adjacency matrices, and lists or frames of edges."""

from __future__ import annotations

import numbers
import os
from collections.abc import Collection
from typing import Any

import numpy as np

from mpine.errors import InputError, located, quoted
from mpine.graphs.headings import edge_columns, names_the_ends
from mpine.graphs.user_graph import (
    UserGraph,
    of_matrix,
    of_named_ends,
    of_networkx,
    of_numbered_ends,
)

_EXPECTED = "expected a file, pairs of nodes, a square matrix or a NetworkX graph"


def graph_of(given: Any, players: Collection[str] = (), count: int | None = None) -> UserGraph:
    """For a game that exists, `count` is its players, and `players` the words for them."""
    if isinstance(given, UserGraph):
        return given
    if isinstance(given, str | os.PathLike):
        from mpine.graphs.graph_files import read_graph

        return read_graph(os.fspath(given), players)
    with located("graph"):
        if hasattr(given, "edges") and hasattr(given, "nodes"):
            return of_networkx(given, weighted=count is None)
        if hasattr(given, "tocoo"):
            if given.shape[0] != given.shape[-1]:
                raise InputError(f"the matrix has shape {given.shape}; that of a graph is square")
            return of_matrix(given, np.arange(given.shape[0]))
        if hasattr(given, "to_numpy") and hasattr(given, "columns"):
            return _of_frame(given, players, count)
        return _of_rows(given, players, count)


def _of_frame(frame: Any, players: Collection[str], count: int | None) -> UserGraph:
    rows, headings = list(map(str, frame.index)), list(map(str, frame.columns))
    is_unlabelled = headings == list(map(str, range(len(headings))))
    if is_unlabelled and rows == list(map(str, range(len(rows)))):
        return _of_rows(frame.to_numpy(), players, count)
    if sorted(rows) == sorted(headings) and len(set(rows)) == len(rows):
        places = {heading: k for k, heading in enumerate(headings)}
        matrix = _numbers(frame.to_numpy())[:, [places[row] for row in rows]]
        return of_matrix(matrix, rows).standing_for(frame.index)
    if len(headings) < 2 or (len(headings) > 3 and not names_the_ends(headings)):
        raise InputError(
            "a frame needs the columns 'source' and 'target', or the same labels on both axes"
        )
    tail, head, weight, notes = edge_columns(headings, third_is_weight=count is not None)
    ends = frame.iloc[:, [tail, head]].to_numpy(object).ravel()
    weights = None if weight is None else _numbers(frame.iloc[:, weight].to_numpy())
    graph = of_named_ends(list(map(_word, ends)), players, weights=weights, notes=notes)
    return graph.standing_for(ends)


def _of_rows(given: Any, players: Collection[str], count: int | None) -> UserGraph:
    is_whole = isinstance(given, np.ndarray) and given.dtype.kind in "iu"
    if is_whole and given.shape[1:] == (2,) and len(given) > 2:
        return of_numbered_ends(given.astype(np.intp))
    try:
        rows = list(given)
        widths = {len(row) for row in rows}
    except TypeError:
        raise InputError(_EXPECTED) from None
    if any(isinstance(row, str | bytes | dict) for row in rows):
        raise InputError(_EXPECTED)
    if widths == {len(rows)} and _is_matrix(rows, count):
        return of_matrix(_numbers(rows), np.arange(len(rows)))
    if not (widths <= {2} or widths == {3}):
        raise InputError(_EXPECTED)
    ends = [end for row in rows for end in list(row)[:2]]
    weights = _numbers([row[2] for row in rows]) if widths == {3} else None
    return of_named_ends(list(map(_word, ends)), players, weights=weights).standing_for(ends)


def _is_matrix(rows: list[Any], count: int | None) -> bool:
    """Two pairs, or three edges with weights, are square too."""
    if len(rows) > 3:
        return True
    if isinstance(rows[0], tuple) or count not in (None, len(rows)):
        return False
    if not all(isinstance(cell, numbers.Real | np.bool_) for row in rows for cell in row):
        return False
    matrix = np.array(rows, float)
    ends = matrix[:, :2]
    could_be_edges = len(rows) > 1 and (ends == ends.round()).all() and np.diff(ends).all()
    if not could_be_edges or np.isin(matrix, (0, 1)).all():
        return True
    if np.array_equal(matrix, matrix.T) and not matrix.trace():
        return True
    raise InputError(
        f"these {len(rows)} rows could be edges or an adjacency matrix; give edges as tuples, "
        "or a matrix of 0 and 1"
    )


def _word(node: Any) -> str:
    if node is None or (isinstance(node, float) and not node.is_integer()):
        raise InputError(f"{quoted(node)} is no node")
    return str(int(node) if isinstance(node, float) else node)


def _numbers(values: Any) -> Any:
    try:
        return np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("its weights must be numbers") from None
