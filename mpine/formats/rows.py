"""A start, or a matrix of weights: from a file, by its labels if it has any.

A start is the strategies from which a run begins. The weights are those with which players average
their neighbours' estimates. A `cast` looks up the game's players and actions by label. A table is
pooled if it does not say whose strategy it gives, and every player then starts from it. `notes`
collects remarks for the user.
"""

from __future__ import annotations

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from mpine.arrays import Floats, Segments
from mpine.errors import InputError
from mpine.files import without_text_mark
from mpine.formats.plays.any_layout import entries_of
from mpine.formats.plays.reader import Reader
from mpine.formats.plays.roles import Cast, Table, only_count, passed_over
from mpine.game.by_action import COLUMNS, by_player
from mpine.game.outline import Outline
from mpine.reading.cells import Row
from mpine.reading.labelled import Labels, is_sum
from mpine.reading.sheet import Numbers, Sheet, is_number, is_workbook, small_numbers
from mpine.reading.text import read_text


def _read(path: Path) -> Any:
    """An array from .npy; what a JSON file holds; or else a `Sheet`."""
    if is_workbook(path):
        return Sheet.of_file(path)
    if path.suffix.lower() == ".npy":
        from mpine.formats.archives import single_array

        with path.open("rb") as file:
            return single_array(file)
    text = read_text(path)
    if text.lstrip()[0] not in "[{":
        return Sheet.of_text(text)
    from mpine.formats.documents import parse_json

    return parse_json(text)


def _plain_rows(rows: list[Row], first: int, expected: str) -> list[Floats]:
    """Each row's numbers from column `first` on. `expected` says what they are, for errors."""
    cells = [(row, k) for row in rows for k in range(first, len(row.cells))]
    return Segments([len(row.cells) - first for row in rows]).split(small_numbers(cells, expected))


def read_start(path: Path, game: Outline) -> tuple[Any, list[str]]:
    """Read starting strategies from a file or a run's folder, and return them with notes.

    They come as rows of numbers, a mapping by player, a result's fields, or whatever the JSON held.
    """
    content = _read(path / "result.json" if path.is_dir() else path)
    if isinstance(content, dict) and "strategies" in content:
        return SimpleNamespace(**content), []
    return start_in(content, game) if isinstance(content, Sheet) else (content, [])


def start_in(sheet: Sheet, game: Outline) -> tuple[Any, list[str]]:
    """The starting strategies in a sheet, and notes.

    If the sheet omits players or names unknown ones, the strategies come as a mapping by name. The
    known players' rows are then read as a start for a game of only those players, and each unknown
    name maps to None.
    """
    if tuple(sheet.rows[0].cells) == COLUMNS:  # as mpine writes it
        rows = sheet.rows[1:]
        values = Numbers(usual="point").of([(row, 2) for row in rows], "a number").tolist()
        names = [[without_text_mark(row.label(k)) for row in rows] for k in (0, 1)]
        return by_player(zip(*names, values, strict=True)), []
    cast = Cast(game)
    table = Table.of(sheet, [cast])
    column = _column_of_names(table, cast)
    if column is None:
        return _start_of_all(table, cast, game, list(sheet.notes))
    found = {name: game.players.named(name) for name in table.labels[column]}
    left = [name for name, player in found.items() if player is None and not is_sum(name)]
    present = sorted({player for player in found.values() if player is not None})
    if not left and len(present) == game.players.count:
        return _start_of_all(table, cast, game, list(sheet.notes))
    among, rows = game.among(present), [r for r in table.rows if r.label(column) not in left]
    start, notes = _start_of_all(Table(table.header, rows), Cast(among), among, list(sheet.notes))
    by_name = dict(zip(among.players.names, start, strict=True))
    return by_name | dict.fromkeys(left), notes


def _column_of_names(table: Table, cast: Cast) -> int | None:
    """The column with players' names and no numbers or actions, if there is exactly one."""
    columns = [
        k
        for k in table.columns
        if any(map(cast.is_player, table.labels[k]))
        and not any(is_number(label) or cast.is_action(label) for label in table.labels[k])
    ]
    return columns[0] if len(columns) == 1 else None


def _start_of_all(
    table: Table, cast: Cast, game: Outline, notes: list[str]
) -> tuple[Any, list[str]]:
    """The start in a table that covers all of the game's players, and notes.

    The table is tried as one quantity for each player; as bare rows of numbers, which are returned
    as they stand; as a headed row for each estimate of the whole profile; and last in any layout
    that counts may have. There, an entry without a number adds 1 to its action.
    """
    rows, width = table.rows, game.actions.total
    is_one_number_each = table.width == 1 or (
        table.width == 2 and (table.header is not None or not table.is_numeric(0))
    )
    picks_one_number = game.sets.blocks.total == game.players.count
    names_an_action = width > game.players.count and cast.is_action(table.headings[-1])
    if picks_one_number and is_one_number_each and not names_an_action:
        return _quantities(table, game.players), notes
    is_bare = all(map(table.is_numeric, table.columns))
    if is_bare and (table.header is None or only_count(table.headings)):
        # An extra first column that merely counts the rows numbers the players, as pandas does.
        is_one_wider = table.width == max(cast.counts) + 1 and len(rows) == len(cast.counts)
        has_index = (
            is_one_wider
            and table.width != width
            and only_count(sorted(table.labels[0], key=lambda each: (len(each), each)))
        )
        if not has_index:
            return _plain_rows(rows, 0, "a probability"), notes
    if (
        table.header is not None
        and table.width >= width > max(cast.counts)
        and len(rows) > 1
        and is_bare
    ):
        # A row for each estimate, which has every action of the game.
        starts = (_start_of_all(Table(table.header, [row]), cast, game, [])[0] for row in rows)
        return list(map(np.concatenate, starts)), notes
    reader = Reader(table, cast, "probability", may_pool=len(cast.kinds) == 1)
    entries = entries_of(reader)
    cells = [(entry.row, entry.column) for entry in entries if entry.column is not None]
    start = np.zeros(width)
    places = [game.actions.starts[entry.player] + entry.action for entry in entries]
    np.add.at(start, places, small_numbers(cells, "a probability") if cells else 1)
    strategies = game.actions.split(start)
    if reader.is_pooled and cells and len(set(places)) < len(places):
        raise InputError(
            f"it gives an action several probabilities, but has no row or label for each of the "
            f"{len(cast.counts):,} players"
        )
    if reader.is_pooled:
        notes.append("every player starts from this one strategy")
        strategies = strategies[:1] * len(strategies)
    return strategies, notes + reader.notes


def _quantities(table: Table, players: Labels) -> list[float]:
    """Each player's quantity, from the last column. Any column before it names the players."""
    last = table.width - 1
    numbers = Numbers().of([(row, last) for row in table.rows], "a quantity").tolist()
    if last == 0:
        return list(numbers)
    return players.in_order([row.label(0) for row in table.rows], numbers, "its first column")


def read_weights(path: Path, players: Labels) -> tuple[Any, list[str]]:
    """Read a matrix of weights, and return it in the players' order, with notes."""
    content = _read(path)
    return weights_in(content, players) if isinstance(content, Sheet) else (content, [])


def weights_in(sheet: Sheet, players: Labels) -> tuple[Any, list[str]]:
    """The matrix of weights in a sheet, in the players' order, and notes.

    If only the rows or only the columns are labelled, both have that order. In a labelled matrix an
    empty cell is 0.
    """
    rows, count, notes = sheet.rows, players.count, list(sheet.notes)
    if len(rows) > count and is_sum(rows[-1].label(0)) and players.named(rows[-1].label(0)) is None:
        rows = rows[:-1]
        notes.append("a row of totals was left out")
    rows = _with_labels_first(rows, players, notes)
    has_header = len(rows) == count + 1 or rows[0].first(is_number) is None
    header, rows = (rows[0], rows[1:]) if has_header else (None, rows)
    if (
        header is None
        and sheet.remark is not None
        and all(players.named(each) is not None for each in sheet.remark.cells)
    ):
        header = sheet.remark if len(sheet.remark.cells) == count else None
    if len(rows) != count:
        raise InputError(
            f"it has {len(rows):,} rows of weights; expected one for each of {count:,} players"
        )
    headings = [] if header is None else [header.label(k) for k in range(len(header.cells))]
    width = max(len(headings), *(len(row.cells) for row in rows))
    if width > count and headings and is_sum(headings[-1]):
        headings, width = headings[:-1], width - 1
    # The weights begin in column 1 if column 0 labels the rows.
    first = 1 if width > count or not is_number(rows[0].at(0) or 0.0) else 0
    if width > count + 1:
        raise InputError(f"it has {width:,} columns; expected one for each of {count:,} players")
    if not (headings or first):
        return _plain_rows(rows, 0, "a weight"), notes
    down = [row.label(0) for row in rows] if first else None
    across = headings[-count:] if headings else None
    orders = [
        _order(labels, players, side, notes)
        for labels, side in ((down, "rows"), (across, "columns"))
    ]
    if (
        down is not None
        and across is not None
        and None in orders
        and sorted(down) == sorted(across)
    ):
        # The labels do not identify players, but both sides have the same ones. The rows are taken
        # in order, and the columns are matched to them.
        orders = [list(range(count)), [across.index(label) for label in down]]
    cells = [(row, first + k) for row in rows for k in range(count)]
    filled = [row.at(k) != "" for row, k in cells]
    matrix = np.zeros(count * count)
    matrix[filled] = small_numbers(
        [cell for cell in cells if cell[0].at(cell[1]) != ""], "a weight"
    )
    by_row, by_column = (
        orders[0] or orders[1] or range(count),
        orders[1] or orders[0] or range(count),
    )
    return matrix.reshape(count, count)[np.ix_(by_row, by_column)], list(dict.fromkeys(notes))


def _with_labels_first(rows: list[Row], players: Labels, notes: list[str]) -> list[Row]:
    """The rows cut down to the column of players' names, followed by the weights.

    They are unchanged unless the header names every player and another column labels the rows.
    """
    header, columns = rows[0], range(max(len(row.cells) for row in rows))

    def is_player(row: Row, k: int) -> bool:
        return not is_number(row.at(k)) and players.named(row.label(k)) is not None

    weights = [k for k in columns if is_player(header, k)]
    others = [k for k in columns if k not in weights]
    labels = [k for k in others if all(is_player(row, k) for row in rows[1:])][:1]
    if len(weights) != players.count or not labels:
        return rows
    notes += passed_over([header.label(k) for k in others if k not in labels])
    return [Row(row.place, [row.at(k) for k in labels + weights]) for row in rows]


def _order(
    labels: list[str] | None, players: Labels, side: str, notes: list[str]
) -> list[int] | None:
    """Each player's index among the labels, or None if the labels do not identify players."""
    if labels is None:
        return None
    if all(players.named(label) is None for label in labels) and not all(map(is_number, labels)):
        if only_count(labels):
            return None
        if not players.has_names and len(set(labels)) == len(labels):
            notes.append("the game's players have no names, so its labels were taken in order")
            return None
    return players.in_order(labels, range(len(labels)), f"the labelling of its {side}")
