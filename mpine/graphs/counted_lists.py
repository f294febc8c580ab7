"""Edge lists under a heading that counts their nodes and edges: Gset's, KONECT's and DIMACS's.

`ends` has a row for each edge, with the numbers of its two nodes. `source` names the format, for
the summary. Without `keeps_weights`, only the first two cells of each edge are used.
"""

from __future__ import annotations

import re

import numpy as np

from mpine.arrays import Ints
from mpine.errors import InputError, quoted
from mpine.graphs.lines import Line, lines_of, numbers_in
from mpine.graphs.other_formats import is_metis, refusal
from mpine.graphs.user_graph import UserGraph
from mpine.limits import MAX_PLAYERS, require_at_most
from mpine.phrases import counted

KONECT = re.compile(
    r"(?a)% ?(bip|sym|asym) ++[a-z]++[ \t]*+\n(?:% ?(\d{1,9}) ++(\d{1,9}) ++(\d{1,9})\s)?"
)
DIMACS = re.compile(r"(?am)\A(?:(?:c\b.*+)?\n)*+p ++(?:edges?|col|sp) ++(\d{1,9}) ++(\d{1,9}) *+$")


def _is_count(cell: str) -> bool:
    return cell.isascii() and cell.isdecimal() and len(cell) < 10


def _ends(rows: list[Line], widths: tuple[int, ...]) -> Ints:
    """The two node numbers of each row. All rows must have the same width, one of `widths`."""
    for row in rows:
        is_regular = len(row.cells) in widths and len(row.cells) == len(rows[0].cells)
        if not (is_regular and all(map(_is_count, row.cells[:2]))):
            raise InputError(
                f"line {row.line}: expected two numbers of nodes, and as many cells as on the "
                f"other lines; found {row.shown}"
            )
    return np.array([list(map(int, row.cells[:2])) for row in rows], np.intp).reshape(-1, 2)


def _has_edges(ends: Ints, edges: int) -> bool:
    """Whether the list has this many edges, counting either its lines or its distinct pairs."""
    return edges in (len(ends), len(np.unique(np.sort(ends), axis=0)))


def _graph(rows: list[Line], ends: Ints, names: list[str] | Ints, source: str) -> UserGraph:
    """The graph whose `ends` count from 0. Any third cell of the rows is the weight."""
    weights = numbers_in(rows, [2]) if rows and len(rows[0].cells) > 2 else None
    lines = np.array([row.line for row in rows], np.intp)
    tails, heads = ends.T.copy()
    return UserGraph(names, tails, heads, weights, lines=lines, source=source)


def _numbered(rows: list[Line], ends: Ints, nodes: int, source: str) -> UserGraph:
    """The graph on `nodes` nodes numbered from 0 or 1, including those that no edge mentions."""
    first = 0 if (ends == 0).any() else 1
    _require_within(rows, ends - first, np.array([nodes, nodes]))
    return _graph(rows, ends - first, np.arange(first, first + nodes), source)


def _require_within(rows: list[Line], ends: Ints, counts: Ints) -> None:
    """Refuse a node that is out of range.

    `ends` count from 0, and `counts` has the number of nodes for each of its two columns.
    """
    require_at_most(int(counts.max()), MAX_PLAYERS, "nodes")
    for k, side in np.argwhere((ends < 0) | (ends >= counts))[:1]:
        raise InputError(
            f"line {rows[k].line}: the heading counts {counted(counts[side], 'node')}, and "
            f"{quoted(rows[k].cells[side])} is none of them"
        )


def _require_edges(ends: Ints, edges: int) -> None:
    if not _has_edges(ends, edges):
        raise InputError(
            f"the heading counts {counted(edges, 'edge')}, but {len(ends):,} follow; is the file "
            "cut short? If not, correct the count"
        )


def after_counts(rows: list[Line]) -> UserGraph | None:
    """Read edges under a line such as `800 19176`, which counts the nodes and perhaps the edges.

    Returns None if the first row is no such line. A first row that is as wide as the edges could be
    one of them. It is then taken for counts only if both counts fit the edges below, and its count
    of edges is too large to be a node. If they fit and it could be a node, that is an error.
    """
    (line, first, *_), rest = rows[0], rows[1:]
    if not (rest and len(first) <= 4 and all(map(_is_count, first))):
        return None
    if is_metis(rows):
        raise refusal("METIS")
    counts, width = list(map(int, first)), len(rest[0].cells)
    is_regular = all(len(row.cells) == width and all(map(_is_count, row.cells[:2])) for row in rest)
    is_square = len(counts) == 3 and counts[0] == counts[1]  # as Matrix Market has it
    if not (is_regular and width in (2, 3) and (len(counts) <= 2 or is_square)):
        return None
    ends, nodes, edges = _ends(rest, (width,)), counts[0], counts[-1]
    holds_the_nodes = ends.max() < nodes + (ends.min() > 0)
    if len(counts) == width:  # so it could be an edge
        if not (
            holds_the_nodes and edges in (len(ends), len(ends) / 2) and _has_edges(ends, edges)
        ):
            return None
        if is_square or edges <= nodes:
            raise InputError(
                f"line {line}: {rows[0].shown} could be an edge, or the counts of the nodes and "
                "edges; for an edge add --columns 1,2, and otherwise put a # before it"
            )
    elif len(counts) > 1:
        _require_edges(ends, edges)
    elif not holds_the_nodes or (nodes == len(ends) and ends.max() < nodes - 1):
        return None  # a lone number may count the edges, or be a node
    return _numbered(rest, ends, nodes, "a list under a line of counts")


def parse_konect(text: str, keeps_weights: bool) -> UserGraph:
    """Read KONECT's edge list, ignoring the times in a fourth column.

    In a two-mode graph, each side numbers its nodes from 1.
    """
    heading = KONECT.match(text)
    assert heading is not None
    rows = lines_of(text, (), None).rows
    ends = _ends(rows, (2, 3, 4))
    rows = rows if keeps_weights else [row._replace(cells=row.cells[:2]) for row in rows]
    counts = ends.max(axis=0, initial=0)
    if heading[2]:
        _require_edges(ends, int(heading[2]))
        counts = np.array([int(heading[3]), int(heading[4])])
    if heading[1] != "bip":
        return _numbered(rows, ends, int(counts.max()), "KONECT's list")
    _require_within(rows, ends - 1, counts)
    sides = zip(("left", "right"), counts.tolist(), strict=True)
    names = [f"{side} {k + 1}" for side, count in sides for k in range(count)]
    return _graph(rows, ends - 1 + [0, counts[0]], names, "KONECT's two-mode list")


def parse_dimacs(text: str, keeps_weights: bool) -> UserGraph:
    heading, rows = DIMACS.match(text), []
    assert heading is not None
    for number, line in enumerate(text[heading.end() :].split("\n"), 1 + heading[0].count("\n")):
        kind, *cells = line.split() or ["c"]
        if kind in ("e", "a"):
            rows.append(Line(number, cells if keeps_weights else cells[:2], ""))
        elif kind != "c":
            raise InputError(f"line {number}: expected an edge of DIMACS, found {quoted(line)}")
    ends, edges = _ends(rows, (2, 3)), int(heading[2])
    if edges != 2 * len(ends):  # some files count each direction
        _require_edges(ends, edges)
    return _numbered(rows, ends, int(heading[1]), "DIMACS's list")
