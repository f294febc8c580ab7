"""How often each action was observed."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, located, quoted, unknown
from mpine.formats.sheets.words import folded
from mpine.game.model import Game
from mpine.game.payoffs import checked_array
from mpine.reading.numbers import parse_number
from mpine.reading.text import read_text

_Rows: TypeAlias = list[tuple[int, list[str]]]  # each with its line
_LAYOUTS = (
    "expected a row of counts for each player; or rows of player, action and count; or a column "
    "for each player, headed by its name, that lists the actions it took"
)


def checked_counts(counts: Any, game: Game) -> list[Floats]:
    listed = (
        list(counts) if isinstance(counts, Iterable) and not isinstance(counts, Mapping) else []
    )
    if len(listed) != game.n_players:
        raise InputError(f"the counts must be a list for each of the {game.n_players} players")
    checked = []
    for player, (given, actions) in enumerate(zip(listed, game.action_counts, strict=True)):
        what = f"the counts of player {player}"
        checked.append(np.zeros(actions) if given is None else checked_array(given, 1, what))
        if len(checked[-1]) != actions:
            raise InputError(f"{what} are {len(checked[-1])} numbers, for {actions} actions")
        if not 0 <= checked[-1].min() <= checked[-1].max() <= 1e18:
            raise InputError(f"{what} must not be negative, nor above 1e18")
    if not any(each.any() for each in checked):
        raise InputError("all the counts are 0, so there is nothing to fit")
    return checked


def read_counts(path: Path, game: Game) -> list[Floats]:
    with located(path):
        rows = _rows(read_text(path))
        counts = [np.zeros(count) for count in game.action_counts]
        first, names = rows[0][1], list(map(folded, game.player_names))
        header = rows.pop(0)[1] if _is_header(rows, game) else []
        if set(map(folded, first)) <= set(names) and header:
            _tally(rows, header, game, counts)
        elif "action" not in map(folded, header) and _is_a_row_each(rows, game):
            _by_player(rows, header, game, counts)
        else:
            _by_action(rows, header, game, counts)
        return checked_counts(counts, game)


def _rows(text: str) -> _Rows:
    text = re.sub(r"(?m)^(#|sep=).*", "", text)
    delimiter = next((mark for mark in "\t;," if mark in text), " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    if not rows:
        raise InputError(_LAYOUTS)
    return rows


def _number(cell: str) -> float | None:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        return None  # a thousand or a decimal comma
    return parse_number(cell.replace(",", "."))


def _is_header(rows: _Rows, game: Game) -> bool:
    cells = rows[0][1]
    above_each_player = len(rows) == game.n_players + 1 and _is_a_row_each(rows[1:], game)
    labels = cells[-game.action_counts[0] :] == game.action_names[0] and above_each_player
    return labels or (_number(cells[-1]) is None and len(rows) > 1)


def _is_a_row_each(rows: _Rows, game: Game) -> bool:
    return len(rows) == game.n_players and all(
        _number(cell) is not None for _, cells in rows for cell in cells[1:] if cell
    )


def _index(kind: str, cell: str, names: Sequence[str]) -> int:
    """By name; one that has none goes by its number from 0."""
    found = [k for k, name in enumerate(names) if folded(name) in (folded(cell), f"{kind} {cell}")]
    if len(found) > 1:
        raise InputError(f"several {kind}s are called {quoted(cell)}; give a row for each player")
    if not found:
        raise unknown(kind, cell, map(quoted, names[:20]))
    return found[0]


def _count(cell: str) -> float:
    if (value := _number(cell)) is None or value < 0:
        raise InputError(
            f"expected a count, 0 or more and without separators, found {quoted(cell)}"
        )
    return value


def _by_player(rows: _Rows, header: list[str], game: Game, counts: list[Floats]) -> None:
    actions, done = game.action_names, set()
    for player, (line, cells) in enumerate(rows):
        with located(f"line {line}"):
            named = (
                _number(cells[0]) is None
                or len(cells) > max(game.action_counts)
                or header[:1] == [""]
            )
            if named and not cells[0].isdecimal():
                player = _index("player", cells[0], game.player_names)
            filled = [(k, cell) for k, cell in enumerate(cells) if cell and k >= named]
            if len(filled) != len(actions[player]) or player in done:
                expected = f"{len(actions[player])} counts for {quoted(game.player_names[player])}"
                raise InputError(f"expected one row of {expected}")
            done.add(player)
            labels = [folded(header[k]) if k < len(header) else "" for k, _ in filled]
            own = list(map(folded, actions[player]))
            by_name = sorted(labels) == sorted(set(own))
            for j, (_, cell) in enumerate(filled):
                counts[player][own.index(labels[j]) if by_name else j] = _count(cell)


def _by_action(rows: _Rows, header: list[str], game: Game, counts: list[Floats]) -> None:
    actions, words = game.action_names, list(map(folded, header))
    everyones = [(i, j) for i, each in enumerate(actions) for j in range(len(each))]
    for line, cells in rows:
        with located(f"line {line}"):
            if len(cells) == 3:
                named, action, count = cells
                if len(words) == 3 and {"player", "action"} < set(words):
                    places = [words.index("player"), words.index("action")]
                    named, action, count = (cells[k] for k in (*places, 3 - sum(places)))
                i = _index("player", named, game.player_names)
                counts[i][_index("action", action, actions[i])] += _count(count)
            elif len(cells) == 2 and _number(cells[0]) is None:
                i, j = everyones[_index("action", cells[0], [actions[i][j] for i, j in everyones])]
                counts[i][j] += _count(cells[1])
            else:
                raise InputError(_LAYOUTS)


def _tally(rows: _Rows, header: list[str], game: Game, counts: list[Floats]) -> None:
    players, actions = (
        [_index("player", name, game.player_names) for name in header],
        game.action_names,
    )
    for line, cells in rows:
        with located(f"line {line}"):
            if len(cells) > len(players):
                raise InputError(f"expected at most {len(players)} actions, one under each name")
            for i, cell in zip(players, cells, strict=False):
                if cell:
                    counts[i][_index("action", cell, actions[i])] += 1
