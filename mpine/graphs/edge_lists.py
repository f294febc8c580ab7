"""Edge lists, as SNAP, NetworkX, pandas, R and MATLAB write them.

A line is skipped, or a column is chosen, only on evidence. Without any, the file is refused.

`players` are the words that can stand for a node, and are empty if the game is not yet known.
`chosen` is the list that --columns gives, or None: FROM,TO or FROM,TO,WEIGHT or just WEIGHT. A
row's `delimiter` is empty if spaces divide it, and `has_attributes` says that it ended in a
dictionary, as NetworkX writes it. The `remark` of the lines is the comment just above them.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mpine.errors import InputError, located
from mpine.graphs.counted_lists import after_counts
from mpine.graphs.headings import (
    EdgeColumns,
    are_words_for_nodes,
    chosen_columns,
    edge_columns,
    known_ends,
)
from mpine.graphs.lines import Line, Lines, lines_of, number_in, numbers_in
from mpine.graphs.other_formats import ADJACENCY_LISTS, refusal
from mpine.graphs.square_tables import as_matrix
from mpine.graphs.user_graph import UserGraph, of_named_ends, of_numbered_ends
from mpine.reading.labelled import is_sum

_FIRST_REMARKS = re.compile(r"(?:[ \t]*+(?:[#%].*+)?\n)*+")
_WHOLE = r"(?:0|[1-9][0-9]{0,17}+)"
_ONLY_PAIRS = re.compile(rf"(?a)(?:\s*+{_WHOLE}(?:[ \t]++|, ?){_WHOLE}[ \t]*+(?:\n|\Z))++\s*+")
_MOST_TITLES = 20
_NAME_THEM = "--columns FROM,TO[,WEIGHT] says which columns to take"


def parse_edge_list(
    text: str, players: Collection[str] = (), chosen: Sequence[str] | None = None
) -> UserGraph:
    """Read an edge list, or an adjacency matrix, from text.

    `players` are the words that can stand for a node, if known. `chosen` is --columns.
    """
    if not (players or chosen) and (graph := _only_pairs(text)) is not None:
        return graph
    lines = lines_of(text, players, chosen)
    rows, notes = lines.rows, lines.notes
    if not rows:
        raise InputError("expected two nodes a line, but there are only comments")
    if rows[0].has_attributes:
        chosen = None  # they were attributes
    elif chosen is None and (graph := as_matrix(rows) or after_counts(rows)) is not None:
        return replace(graph, notes=notes + graph.notes)

    headings, body = _headings_and_edges(lines, players, chosen)
    if len(rows) - len(body) > bool(headings) and not players:
        notes.append(f"the graph's edges were taken to begin on line {body[0].line}")
    if headings is None:
        names, columns = list[str](), _without_headings(body, players, chosen)
        if chosen and not players and _may_be_headings(body):
            notes.append(
                f"line {body[0].line} of the graph was read as an edge; if it is headings, give "
                "--columns their names"
            )
    else:
        names, columns = _under_headings(headings, body, players, chosen)
    last_ends = sorted(body[-1].cells[k] for k in (columns.tail, columns.head))
    if len(body) > 1 and last_ends[0] == "" and is_sum(last_ends[1]):
        notes.append(f"line {body.pop().line} of the graph sums up, and was left out")
    ends = [row.cells[k] for row in body for k in (columns.tail, columns.head)]
    if "" in ends:
        raise InputError(f"line {body[ends.index('') // 2].line}: expected two nodes; one is empty")
    if lines.weight_key is not None:
        names = ["", "", lines.weight_key]
    return of_named_ends(
        ends,
        players,
        weights=None if columns.weight is None else numbers_in(body, [columns.weight]),
        lines=np.array([row.line for row in body]),
        notes=[*notes, *columns.notes],
        source=columns.described(names),
    )


def _only_pairs(text: str) -> UserGraph | None:
    """Quickly read a file that has just two whole numbers a line, as the largest files do.

    Returns None for any other file, or if the first line might not be an edge.
    """
    remarks = _FIRST_REMARKS.match(text)
    assert remarks is not None
    if not _ONLY_PAIRS.fullmatch(text, remarks.end()):
        return None
    pairs = np.fromstring(text[remarks.end() :].replace(",", " "), np.intp, sep=" ").reshape(-1, 2)
    # The full reader must decide if the first line may count the nodes and edges, if so few lines
    # may be a matrix, or if a comment heads the columns as target and then source.
    may_count = len(pairs) - 1 in (pairs[0, 1], 2 * pairs[0, 1])
    if may_count or len(pairs) <= 3 or known_ends(remarks[0].split()[-2:]) == [1, 0]:
        return None
    return of_numbered_ends(pairs, source=EdgeColumns(0, 1, None).described([]))


def _headings_and_edges(
    lines: Lines, players: Collection[str], chosen: Sequence[str] | None
) -> tuple[Line | None, list[Line]]:
    """The line of headings, or None, and the lines of edges. Titles above them are skipped.

    If no row is headings, the comment just above the rows may be, as NumPy and SNAP write them. It
    must be as wide as the first edge, and name the ends or a column of --columns.
    """
    rows = lines.rows
    for k, row in enumerate(rows[: min(len(rows) - 1, _MOST_TITLES)]):
        if row.has_attributes:
            break
        if _is_title(rows, k, players):
            continue
        if _are_headings(row, rows[k + 1 :], players, chosen):
            return row, rows[k + 1 :]
        break
    else:
        k = min(len(rows) - 1, _MOST_TITLES)
    remark = lines.remark
    is_remark_as_wide = remark is not None and len(remark.cells) == len(rows[k].cells)
    if remark is not None and is_remark_as_wide and not rows[k].has_attributes:
        is_named = _are_named(remark, chosen) or known_ends(remark.cells)
        return remark if is_named else None, rows[k:]
    return None, rows[k:]


def _is_title(rows: list[Line], k: int, players: Collection[str]) -> bool:
    """Whether row k is a title, such as `Friends in my class`, and neither headings nor an edge.

    The last row serves as a sample of an edge. A title has another delimiter or another width,
    though one cell fewer may be headings without one for the row numbers. Width counts only if the
    last row is numbers, headings follow, or the players are known. A row with a number is a title
    only if it is above headings and has another delimiter.
    """
    words, last = rows[k].cells, rows[-1].cells
    if known_ends(words) or any(word in players for word in words):
        return False
    is_above_headings = any(
        known_ends(row.cells) and len(row.cells) >= len(last) != len(words)
        for row in rows[k + 1 : _MOST_TITLES]
    )
    if is_above_headings and rows[k].delimiter != rows[-1].delimiter:
        return True
    if any(number_in(word) is not None for word in words):
        return False
    is_divided_otherwise = not rows[k].delimiter and rows[-1].delimiter
    is_above_numbers = all(number_in(cell) is not None for cell in last)
    is_other_width = len(words) not in (len(last), len(last) - 1) or len(words) == 1
    return bool(is_divided_otherwise and len(words) > 1) or (
        is_other_width and bool(is_above_numbers or is_above_headings or players)
    )


def _are_named(row: Line, chosen: Sequence[str] | None) -> bool:
    """Whether --columns names a cell of this row, which shows the row to be headings."""
    cells = {cell.casefold() for cell in row.cells}
    return any(name.casefold() in cells and not name.isdecimal() for name in chosen or ())


def _form(name: str) -> str | None:
    """A name's pattern, or None: n1 and n27 both give `n#`, and b and c both give `a letter`."""
    if len(name) == 1:
        return "#" if name.isdecimal() else "a capital" if name.isupper() else "a letter"
    form = re.sub(r"\d++", "#", name)
    return form if form != name else None


def _are_headings(
    row: Line, below: list[Line], players: Collection[str], chosen: Sequence[str] | None
) -> bool:
    """Whether a row is headings and not the first edge. If nothing tells which, it is an error.

    The signs are tried from the surest down. --columns names a cell, or the first cell is empty:
    headings. The players are known: headings if it names none. It has a number: an edge, unless it
    is pandas' 0, 1, 2. Words stand above numbers: headings. One of its names comes again, or is
    formed like the nodes: an edge. It has known words for nodes: headings.
    """
    first, last = row.cells, below[-1].cells
    if _are_named(row, chosen) or (len(first) > 2 and first[0] == "" != below[0].cells[0]):
        return True
    are_numbers = [number_in(cell) is not None for cell in first]
    if players:
        return not any(are_numbers[:2]) and all(cell not in players for cell in first)
    is_above_numbers = [number_in(cell) is not None for cell in last[-len(first) :]]
    if first == list(map(str, range(len(last)))):  # as pandas heads columns that have no names
        has_decimals = all("." in each.cells[-1] for each in below)
        return bool(row.delimiter) and (not is_above_numbers[0] or has_decimals)
    if any(are_numbers):
        return False
    if any(is_above_numbers) and all(number_in(each.cells[-1]) is not None for each in below):
        return True
    cells = {cell for each in below for cell in each.cells}
    is_like_the_nodes = None not in (forms := set(map(_form, first[:2])))
    is_like_the_nodes &= first[:2] not in (["u", "v"], ["i", "j"])
    are_usual = [cell.casefold() for cell in first] in (["source", "target"], ["from", "to"])
    if are_usual and chosen is None and not cells.isdisjoint(first):
        raise _headings_or_edge(row, "a node has such a name too")
    if not cells.isdisjoint(first[:2]) or (is_like_the_nodes and forms <= set(map(_form, cells))):
        return len(first) > 2 and known_ends(first) is not None and cells.isdisjoint(first[2:])
    if known_ends(first) or are_words_for_nodes(first) or any(is_above_numbers):
        return True
    if chosen is not None or len(first) != 2:
        return chosen is None and len(first) == len(last)  # three words are no edge
    raise _headings_or_edge(row, "neither name comes again")


def _headings_or_edge(row: Line, reason: str) -> InputError:
    return InputError(
        f"line {row.line}: {row.shown} could be headings or an edge, since {reason}; for an edge "
        f"add --columns 1,2, and for headings --columns {','.join(row.cells)[:60]}"
    )


def _may_be_headings(rows: list[Line]) -> bool:
    """Whether the first row has three or more words, none of which comes again."""
    first = rows[0].cells
    are_words = len(first) > 2 and all(number_in(cell) is None for cell in first)
    return are_words and all(set(first).isdisjoint(row.cells) for row in rows[1:])


def _numbers_the_rows(rows: list[Line]) -> bool:
    """Whether the first column counts the rows, from 0 or from 1."""
    return any(all(row.cells[0] == str(k) for k, row in enumerate(rows, n)) for n in (0, 1))


def _under_headings(
    above: Line, rows: list[Line], players: Collection[str], chosen: Sequence[str] | None
) -> tuple[list[str], EdgeColumns]:
    """The headings, and the columns to take. Short rows are padded in place with empty cells."""
    headings = above.cells
    if len(headings) == len(rows[0].cells) - 1 > 1 and _numbers_the_rows(rows):
        headings = ["", *headings]  # R gives the row numbers no heading, nor does a printed frame
    widths = {len(row.cells) for row in rows}
    for row in rows:
        if len(row.cells) > len(headings):
            raise InputError(f"line {row.line}: there are more cells than headings")
        if not row.delimiter and len(widths) > 1 and len(row.cells) < len(headings):
            raise InputError(f"line {row.line}: there are fewer cells than headings")
        row.cells.extend([""] * (len(headings) - len(row.cells)))
    with located(f"line {above.line}"):
        # The headings 0, 1 and 2 are those that pandas gives to columns without names.
        has_numbers = any(number_in(each) is not None for each in {*headings} - {"0", "1", "2"})
        if has_numbers and not (chosen or known_ends(headings)):
            raise InputError(
                "these headings are numbers, but not the labels of the rows, as those of an "
                f"adjacency matrix would be. If the rows are edges, {_NAME_THEM}"
            )
        columns = edge_columns(
            headings, lambda k: [row.cells[k] for row in rows], chosen, bool(players)
        )
    if columns.weight is not None and max(widths) <= columns.weight:
        columns = columns._replace(weight=None)
    return headings, columns


def _without_headings(
    rows: list[Line], players: Collection[str], chosen: Sequence[str] | None
) -> EdgeColumns:
    """The columns to take in a list without headings: by --columns, or else by its shape.

    Each row must be two nodes and perhaps a weight. If the players are unknown, a first column that
    counts the rows is skipped where the next two hold no numbers, and is an error where three
    columns could be read either way.
    """
    width = len(rows[0].cells)
    odd = next((row for row in rows if len(row.cells) != width), None)
    if chosen is not None and odd is None:
        told = chosen_columns(chosen, [], width)
        tail, head = told[:2] if len(told) > 1 else [k for k in (0, 1, 2) if k not in told][:2]
        if max(tail, head) < width:
            return EdgeColumns(tail, head, None if len(told) == 2 else told[-1])
    if (
        not players
        and odd is None
        and width in (3, 4)
        and len(rows) > 1
        and _numbers_the_rows(rows)
    ):
        if all(number_in(cell) is None for row in rows for cell in row.cells[1:3]):
            return EdgeColumns(1, 2, 3 if width == 4 else None)
        if width == 3 and _may_end_in_a_node(rows):
            raise InputError(
                f"line {rows[0].line}: the first column numbers the rows, so {rows[0].shown} could "
                "be an edge and its weight, or a number and an edge; add --columns 1,2,3 or "
                "--columns 2,3"
            )
    for row in rows:
        if len(row.cells) not in (2, 3) or (
            len(row.cells) == 3 and number_in(row.cells[2]) is None
        ):
            if odd is not None and not players and _are_lists_of_neighbours(rows):
                raise refusal(ADJACENCY_LISTS, f"line {odd.line}: ")
            raise InputError(
                f"line {row.line}: expected two {'players' if players else 'nodes'}, and perhaps a "
                f"weight; found {row.shown}. Put a name with spaces in quotes. With more columns, "
                f"{_NAME_THEM}"
            )
    if odd is not None:
        raise InputError(
            f"line {odd.line}: expected a weight on every line, or on none; adjacency lists are "
            "not read"
        )
    return EdgeColumns(0, 1, 2 if width == 3 else None)


def _may_end_in_a_node(rows: list[Line]) -> bool:
    """Whether the third column could hold nodes, in rows that the first column numbers.

    It must hold whole numbers, and a column of ones is taken for weights. If each row's second cell
    is the next row's first, the rows read as a weighted path, whose first column counts up by
    nature. That reading is preferred, with one exception.
    """
    if rows[0].has_attributes or not all(row.cells[2].isdecimal() for row in rows):
        return False
    seconds, thirds = ([number_in(row.cells[k]) or 0 for row in rows] for k in (1, 2))
    if not all(row.cells[1] == after.cells[0] for row, after in pairwise(rows)):
        return set(thirds) != {1}
    # A path can only be mistaken for sorted edges among the nodes 1 to n.
    are_sorted = all(second < third for second, third in zip(seconds, thirds, strict=True))
    return are_sorted and len({*seconds, *thirds}) == max(thirds)


def _are_lists_of_neighbours(rows: list[Line]) -> bool:
    """Whether each node begins one line at most, and some come again after the second cell."""
    firsts = {row.cells[0] for row in rows}
    return len(firsts) == len(rows) and any(firsts.intersection(row.cells[2:]) for row in rows)
