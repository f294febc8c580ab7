"""The preference lists of a market, from mappings, frames and tables.

The market matches two sides, the proposers and the receivers. A ranking is one person's list of
people on the other side. A block is a run of filled rows. A `place` says where something was found,
for error messages.
"""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.errors import InputError, located, quoted
from mpine.reading.cells import Row, as_label, trimmed_row
from mpine.reading.labelled import Labels, is_labelled, words_of
from mpine.reading.sheet import declared_delimiter, delimited_fields, is_remark, is_workbook
from mpine.reading.text import read_text

_SIDE_HEADINGS = frozenset(("side", "group", "role", "type", "gender", "sex"))
_PROPOSING = frozenset(("proposer", "proposers", "proposing"))
_RECEIVING = frozenset(("receiver", "receivers", "receiving"))
# Words that stand in a heading or a title, and are nobody's name.
_HEADING_WORDS = frozenset(
    """name names id person agent list lists choice choices pref prefs preference preferences rank
    ranks ranking rankings first second third st nd rd best man men woman women student students
    school schools college colleges applicant applicants worker workers firm firms doctor doctors
    resident residents hospital hospitals mentor mentors mentee mentees""".split()  # noqa: SIM905
).union(_SIDE_HEADINGS, _PROPOSING, _RECEIVING)


class Ranking(NamedTuple):
    name: Any
    choices: Sequence[Any]  # best first
    place: str  # for messages


def sheets_of(path: Path, encoding: str | None = None) -> list[list[Row]]:
    """The rows of each sheet in a workbook, or of a text file as one sheet.

    `Sheet` is not used, since lists differ in length and it would take some for remarks.
    """
    if is_workbook(path):
        from mpine.reading.workbooks import read_sheets

        with path.open("rb") as file:
            sheets, uncalculated = read_sheets(file, None)
        for error in uncalculated.values():
            raise error
        return [
            [Row(f"sheet {quoted(name)}, {row.place}", row.cells) for row in rows]
            for name, rows in sheets.items()
        ]
    declared, text = declared_delimiter(read_text(path, encoding))
    unquoted = re.sub(r'(?m)^#.*|"[^"\n]*+"', "", text)
    delimiter = declared or next((mark for mark in "\t;,>" if mark in unquoted), " ")
    fields = delimited_fields(text, delimiter)
    return [[trimmed_row(place, [each.strip() for each in cells]) for place, cells in fields]]


def rankings_in(given: Any, side: str) -> list[Ranking]:
    """One side's rankings, from a mapping, a series, a list of lists, a frame or a file."""
    if isinstance(given, str | os.PathLike):
        with located(given):
            blocks = _blocks(sheets_of(Path(given)))
        rows = _without_headings([row for block in blocks for row in block], set())
        return [_ranking(row)._replace(place=f"{given}, {row.place}") for row in rows]
    if is_labelled(given) and given.ndim == 2:
        named = _lists_in_frame(given, side)
    elif isinstance(given, Mapping) or is_labelled(given):
        named = list(given.items())
    elif isinstance(given, Sequence | np.ndarray):
        named = list(enumerate(given))
    else:
        raise InputError(f"{side} must map each name to a list of names, best first")
    rankings = []
    for name, choices in named:
        place = f"{side}[{quoted(name)}]"
        if isinstance(choices, str | bytes | Mapping | set | frozenset) or not isinstance(
            choices, Iterable
        ):
            raise InputError(
                f"{place}: expected a list of names, best first; not {quoted(choices)}"
            )
        rankings.append(Ranking(name, list(choices), place))
    return rankings


def _lists_in_frame(frame: Any, side: str) -> list[tuple[Hashable, list[Any]]]:
    """Each person's name and choices. A person is a row, unless the columns have the names.

    If the index only counts the rows, the names are in the first column when the columns are
    unnamed too or have headings such as `choice 1`, and otherwise they are the column labels. They
    are the column labels, too, if the index holds such headings and the columns do not.
    """
    frame = frame.astype(object).where(frame.notna(), "")
    are_rows_unnamed, are_columns_unnamed = (
        type(axis).__name__ == "RangeIndex" for axis in frame.axes
    )
    if (
        are_rows_unnamed
        and are_columns_unnamed
        and not isinstance(frame.iat[0, 0] if frame.size else "", str)
    ):
        raise InputError(f"{side}: this frame has no names; put them in its index")
    has_headings = len(frame.columns) > 1 and _is_heading(frame.columns[1:])
    if are_rows_unnamed and (are_columns_unnamed or has_headings):
        frame = frame.set_index(frame.columns[0])
    elif are_rows_unnamed or (
        _is_heading(map(str, frame.index)) and not _is_heading(frame.columns)
    ):
        frame = frame.T
    cells = frame.to_numpy().tolist()
    return [(name, _choices(row)) for name, row in zip(frame.index, cells, strict=True)]


def _choices(cells: Sequence[Any]) -> list[Any]:
    """The names in a row: one in each cell, or all in one cell as a list or as `x > y > z`."""
    filled = [cell for cell in cells if not (isinstance(cell, str) and cell in ("", "-"))]
    if len(filled) == 1 and isinstance(filled[0], list | tuple):
        return list(filled[0])
    if len(filled) == 1 and isinstance(filled[0], str):
        return [name.strip() for name in re.split("[,;>]", filled[0]) if name.strip()]
    return filled


def _ranking(row: Row) -> Ranking:
    name, *cells = map(as_label, row.cells)
    if ":" in name:  # ann: x, y
        name, first = (part.strip() for part in name.split(":", 1))
        cells.insert(0, first)
    if not name:
        raise row.error(0, "a name")
    return Ranking(name, _choices(cells), row.place)


def _is_heading(cells: Iterable[Any]) -> bool:
    """Whether cells are headings, such as `name, choice 1`, or `, 1, 2, 3`, or `Receivers`."""
    texts = list(map(str, cells))
    is_named = [
        _is_rank(text) or _HEADING_WORDS.issuperset(words_of(text) or [""]) for text in texts
    ]
    counts = len(texts) > 1 and texts[1:] == [str(k) for k in range(1, len(texts))]
    return any(is_named) or (counts and texts[0] == "")


def _without_headings(rows: list[Row], names: set[str]) -> list[Row]:
    """Drop up to two first rows that are a title or headings.

    Only known heading words count, and not if the row begins with one of the people's `names`.
    """
    names = names | {row.label(0) for row in rows[2:]}
    for row in rows[:2]:  # a title, and the headings of the columns
        cells = [as_label(cell).removesuffix(":") for cell in row.cells]
        # Splitting a title such as "Men's preferences" into words leaves an "s".
        words = [word for word in words_of(cells[0]) if word != "s"]
        begins_well = set(words) <= _HEADING_WORDS or (len(cells) > 1 and _is_rank(cells[1]))
        if not begins_well or not _is_heading([" ".join(words), *cells[1:]]) or cells[0] in names:
            break
        rows = rows[1:]
    return rows


def _is_rank(cell: str) -> bool:
    """Whether all of this cell heads a rank, as `choice 1` and `1st` do but `St Luke` does not."""
    words = {word for word in words_of(cell) if not word.isdecimal()}
    ranks = {"choice", "choices", "pref", "preference", "preferences", "rank", "ranking", "first"}
    return words <= _HEADING_WORDS and bool(words & ranks or re.fullmatch("(?i)1st", cell))


def _blocks(sheets: Iterable[list[Row]]) -> list[list[Row]]:
    """The runs of filled rows, without comments. An empty row or a new sheet ends a run."""
    return [
        list(block)
        for rows in sheets
        for is_filled, block in groupby(
            (row for row in rows if not is_remark(row)), lambda row: bool(row.cells)
        )
        if is_filled
    ]


def are_preference_lists(sheets: Iterable[list[Row]]) -> bool:
    """Whether most later cells repeat a name from the first two columns, as no payoffs do."""
    rows = [row for block in _blocks(sheets) for row in block if row.label(0)]
    words = [re.split(r"\s*[:,;>]\s*", ",".join(map(as_label, row.cells))) for row in rows]
    names = {name for each in words for name in each[:2] if re.search(r"[^\W\d]", name)}
    later = [word for each in words for word in each[1:] if word]
    return len(rows) > 1 and 2 * sum(word in names for word in later) > len(later) > 0


def both_sides_in(sheets: Iterable[list[Row]]) -> tuple[list[Ranking], list[Ranking]]:
    """The proposers and the receivers. A column, a gap or the lists themselves tell them apart.

    A heading such as `side` over the first or second column decides, if there is one. Otherwise two
    blocks are the two sides, with the proposers first unless the first title says receivers. With
    any other number of blocks, the split follows from who lists whom.
    """
    blocks = _blocks(sheets)
    if blocks and _SIDE_HEADINGS.intersection(blocks[0][0].label(k).lower() for k in (0, 1)):
        return _by_side_column([row for block in blocks for row in block])
    lists = (_choices(list(map(as_label, row.cells[1:]))) for block in blocks for row in block)
    listed = {name for names in lists for name in names}
    titles = [set(words_of(block[0].label(0))) for block in blocks]
    sides = [list(map(_ranking, _without_headings(block, listed))) for block in blocks]
    if len([side for side in sides if side]) != 2:
        return _by_lists([ranking for side in sides for ranking in side])
    first, second = (side for side in sides if side)
    return (second, first) if titles[0] & _RECEIVING else (first, second)


def _by_side_column(rows: list[Row]) -> tuple[list[Ranking], list[Ranking]]:
    """Split the rankings into proposers and receivers by a column such as `side`."""
    column = 0 if rows[0].label(0).lower() in _SIDE_HEADINGS else 1
    sides: dict[str, list[Ranking]] = {}
    for row in rows[1:]:
        side = row.label(column).casefold()
        if not side or (side not in sides and len(sides) == 2):
            raise row.error(column, f"one of two sides{', ' * bool(sides)}{' or '.join(sides)}")
        others = [*row.cells[:column], *row.cells[column + 1 :]] or [""]
        sides.setdefault(side, []).append(_ranking(Row(row.place, others)))
    if len(sides) < 2:
        raise InputError(f"the column {quoted(rows[0].label(column))} must name two sides")
    first, second = sides.values()
    return (second, first) if next(iter(sides)) in _RECEIVING else (first, second)


def _by_lists(rankings: list[Ranking]) -> tuple[list[Ranking], list[Ranking]]:
    """Split one run of rankings into proposers and receivers.

    The receivers begin with the first person who lists, or is listed by, an earlier one.
    """
    people = Labels([ranking.name for ranking in rankings], len(rankings), "person")
    listed_so_far: set[int | None] = set()
    for k, ranking in enumerate(rankings):
        listed = {people.named(name) for name in ranking.choices}
        if k in listed_so_far or any(other is not None and other < k for other in listed):
            return rankings[:k], rankings[k:]
        listed_so_far |= listed
    raise InputError(
        "expected the proposers' lists, an empty row, and then the receivers' lists; each row has "
        "a name and then its choices, best first"
    )
