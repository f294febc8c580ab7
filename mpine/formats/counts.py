"""How often each action was observed: in one game or several, and in all or by group.

Counts are pooled if they are added up over the players of a symmetric game. They then all go to
player 0. Counts "end to end" are one vector with each player's actions in turn. `by` is the column
whose values divide the rows into groups. Codes are the user's own labels for actions. An entry is
one count or one observed choice in a table, and its `column` is None for a choice. A cast looks up
a game's players and actions by label. `notes` collects remarks for the user.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, located, quoted, unknown
from mpine.formats.plays.any_layout import entries_of
from mpine.formats.plays.exports import as_plain_table
from mpine.formats.plays.reader import Entry, Reader
from mpine.formats.plays.roles import GAME, Cast, Table, plain_heading
from mpine.game.by_action import in_games_order
from mpine.game.checking import checked_array
from mpine.game.model import Game
from mpine.game.symmetry import is_symmetric
from mpine.phrases import counted, plural
from mpine.reading.labelled import Labels, Stranger, is_labelled, words_of
from mpine.reading.sheet import DECIMALS, Numbers, Sheet, may_be_thousands

_MOST = 1e18
POOLED = "the game is symmetric, so the counts were pooled over its players"
_REMEDY = "For thousands, add --counts-decimal {}; for decimals, --counts-decimal {}"


class CountOptions(NamedTuple):
    by: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    count_column: str | None = None
    codes: Any = None


class Observed(NamedTuple):
    groups: dict[str, list[Floats]]  # by the value of `by`, or "": each game's counts, end to end
    notes: list[str]
    reading: str = ""  # how a table was read


def observed(
    given: Any, games: Mapping[str, Game], options: CountOptions, is_one: bool
) -> Observed:
    """Read the counts of each game's actions from a file, a frame, or lists.

    `games` maps names to games. `is_one` says that the user gave a single game, not a list.
    """
    if options.decimal not in (None, *DECIMALS):
        raise unknown("--counts-decimal", options.decimal, DECIMALS)
    if isinstance(given, str | os.PathLike):
        with located(given):
            sheet = Sheet.of_file(Path(given), options.sheet, "--counts-sheet")
            return _of_sheet(sheet, games, options)
    if is_labelled(given) and (given.ndim == 2 or given.dtype.kind in "iuf" or _is_words(given)):
        with located("the counts"):
            return _of_sheet(Sheet.of_frame(given), games, options)
    for name, value in (
        ("by", options.by),
        ("count", options.count_column),
        ("codes", options.codes),
    ):
        if value is not None and is_one:
            raise InputError(f"{name} is for a table, so the counts must be a file or a frame")
    if is_one:
        (game,) = games.values()
        counts, notes = _of_lists(given, game)
        return Observed({"": [counts]}, notes)
    names = Labels(list(games), len(games), "game")
    each = names.by_label(given, "the counts")
    if not isinstance(each, Sequence | np.ndarray) or len(each) != len(games):
        raise InputError(f"expected counts for each of the {len(games)} games, or one table of all")
    parts = []
    for (name, game), its in zip(games.items(), each, strict=True):
        with located(name):
            parts.append(observed(its, {name: game}, options, True))
    values = dict.fromkeys(value for part in parts for value in part.groups)
    nothing = [[np.zeros(game.outline.actions.total)] for game in games.values()]
    groups = {
        value: [part.groups.get(value, none)[0] for part, none in zip(parts, nothing, strict=True)]
        for value in values
    }
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    return Observed(groups, notes, "; ".join(dict.fromkeys(p.reading for p in parts if p.reading)))


def _is_words(series: Any) -> bool:
    return all(isinstance(each, str) for each in series.dropna())


def _of_lists(given: Any, game: Game) -> tuple[Floats, list[str]]:
    """The counts in a list or mapping by player, end to end, and notes.

    A symmetric game also takes one flat list of pooled counts, which goes to player 0.
    """
    notes = []
    if isinstance(given, Iterable) and not (isinstance(given, Mapping) or is_labelled(given)):
        given = list(given)
    items = list(given.values()) if isinstance(given, Mapping) else given
    if isinstance(items, list) and items and all(map(np.isscalar, items)) and is_symmetric(game):
        given, notes = [given] + [None] * (game.n_players - 1), [POOLED]
    with located("the counts"):
        listed = in_games_order(given, game.outline, may_lack_players=True)
    if not isinstance(listed, list) or len(listed) != game.n_players:
        raise InputError(f"the counts must be a list for each of the {game.n_players} players")
    checked = []
    for player, (its, actions) in enumerate(zip(listed, game.action_counts, strict=True)):
        what = f"the counts of player {player}"
        checked.append(np.zeros(actions) if its is None else checked_array(its, 1, what))
        if len(checked[-1]) != actions:
            raise InputError(f"{what} are {len(checked[-1])} numbers, for {actions} actions")
        if not 0 <= checked[-1].min() <= checked[-1].max() <= _MOST:
            raise InputError(f"{what} must not be negative, nor above {_MOST:g}")
    return np.concatenate(checked), notes


def _of_sheet(sheet: Sheet, games: Mapping[str, Game], options: CountOptions) -> Observed:
    """Add up a table's counts by group and by game, each game's end to end.

    The rows are divided among the games, and each part is read in its own layout. The cells of all
    parts are then converted together, so that they share one decimal mark. Without --by, the only
    group is "". The result's last field tells the user how the columns were read.
    """
    codes = _codes_in(options.codes, games.values())
    casts = [Cast(game.outline, codes) for game in games.values()]
    sheet = as_plain_table(sheet, casts)
    table, notes = Table.of(sheet, casts), list(sheet.notes)
    by = None if options.by is None else _column_called(options.by, table, "--by")
    numbers, readings = None, []
    if options.count_column is not None:
        is_none = options.count_column == "none" and "none" not in table.headings
        numbers = [] if is_none else [_column_called(options.count_column, table, "--count")]
    which, rows_by_game = _rows_by_game(table, list(games), by, notes)
    found: list[tuple[int, Entry]] = []
    for number, (game, rows) in enumerate(zip(games.values(), rows_by_game, strict=True)):
        if rows:
            taken = [column for column in (by, which) if column is not None]
            part = Table(table.header, rows, taken)
            reader = Reader(part, casts[number], "count", is_symmetric(game), numbers)
            entries = entries_of(reader)
            if numbers is not None and {e.column for e in entries} - {*numbers, None}:
                raise InputError("--count needs a column of actions, and this table has none")
            if codes and not _names_actions(reader):
                raise InputError(
                    "--codes needs cells or headings that stand for actions; head the columns, "
                    "as in 'action,count'"
                )
            found += [(number, entry) for entry in entries]
            readings.append(_as_read(reader, entries))
            notes += reader.notes + ([POOLED] if reader.is_pooled else [])
    counts = _numbers([entry for _, entry in found], sheet, options, notes)
    actions, groups = [game.outline.actions for game in games.values()], {}
    for (number, entry), count in zip(found, counts.tolist(), strict=True):
        value = "" if by is None else entry.row.label(by)
        if by is not None and not value:
            raise entry.row.error(by, f"a value of {quoted(options.by)}")
        if value not in groups:
            groups[value] = [np.zeros(each.total) for each in actions]
        groups[value][number][actions[number].starts[entry.player] + entry.action] += count
    return Observed(
        groups,
        [f"in the counts, {note}" if note != POOLED else note for note in dict.fromkeys(notes)],
        "; ".join(dict.fromkeys(readings)) + _meanings(codes),
    )


def _names_actions(reader: Reader) -> bool:
    """Whether the table's actions were found by their labels, and not by their positions."""
    headings, kinds = reader.table.headings, reader.cast.kinds
    is_headed = any(kind.mentioned_in(each) is not None for kind in kinds for each in headings)
    return is_headed or bool(reader.action_columns)


def _codes_in(given: Any, games: Collection[Game]) -> list[tuple[str, str]]:
    """Pairs of a code and an action's name, from a mapping or text such as `1=Hare,0=Stag`."""
    if given is None:
        return []
    if isinstance(given, str):
        given = [tuple(map(str.strip, item.split("=", 1))) for item in given.split(",")]
    pairs = list(given.items()) if isinstance(given, Mapping) else given
    if not (isinstance(pairs, list) and pairs and all(np.shape(each) == (2,) for each in pairs)):
        raise InputError("--codes must be like 1=Cooperate,0=Defect")
    casts = [Cast(game.outline) for game in games]
    for _, name in pairs:
        if not any(cast.is_action(name) for cast in casts):
            raise InputError(
                f"--codes names {quoted(name)}, which is none of {casts[0].actions(0).listed()}"
            )
    return [(str(code), str(name)) for code, name in pairs]


def _meanings(codes: list[tuple[str, str]]) -> str:
    return "; codes " + ", ".join(f"{code} = {name}" for code, name in codes) if codes else ""


def _as_read(reader: Reader, entries: list[Entry]) -> str:
    """A phrase that tells the user which columns gave the counts, actions and players."""

    def named(columns: Iterable[int | None]) -> str:
        headings, found = reader.table.headings, sorted({k for k in columns if k is not None})
        names = [quoted(headings[k]) if headings[k] else str(k + 1) for k in found]
        return f"{plural('column', len(names))} {', '.join(names[:8])}" if names else ""

    counts, actions = named(entry.column for entry in entries), named(reader.action_columns)
    parts = [
        f"counts from the {counts}" if counts else "one choice a cell",
        f"actions from the {actions}" if actions else "a column for each action",
    ]
    if reader.player_column is not None:
        parts.append(f"players from the {named([reader.player_column])}")
    return f"{counted(len(reader.rows), 'row')}, with {', '.join(parts)}"


def _column_called(name: str, table: Table, option: str) -> int:
    found = [k for k in table.columns if plain_heading(table.headings[k]) == plain_heading(name)]
    if table.header is None:
        raise InputError(f"{option} names a column, but these have no headings")
    if len(found) != 1:
        raise unknown(
            f"column for {option}", name, [quoted(each) for each in table.headings if each]
        )
    return found[0]


def _rows_by_game(
    table: Table, names: list[str], by: int | None, notes: list[str]
) -> tuple[int | None, list[list[Any]]]:
    """The column that says which game a row is of, and each game's rows.

    It is the first column headed 'game' or 'treatment' whose labels match the games' `names`. A
    single game takes all rows, and the column is None, unless such a column has several values and
    is not the one of --by. Then only the rows of that game are kept.
    """
    columns = table.headed(GAME)
    if len(names) == 1:
        columns = [k for k in columns if k != by and len(table.labels[k]) > 1]
        if not columns:
            return None, [table.rows]
    elif not columns:
        raise InputError("with several games, a column headed 'game' or 'treatment' must say which")
    failures = []
    for column in columns:
        try:
            places = _games_of(table.labels[column], names)
        except InputError as error:
            failures.append(InputError(f"the column {quoted(table.headings[column])} {error}"))
            continue
        rows: list[list[Any]] = [[] for _ in names]
        for row in table.rows:
            if row.label(column) in places:
                rows[places[row.label(column)]].append(row)
            elif not row.label(column):
                raise row.error(column, "the name of a game")
        if len(names) == 1:
            notes.append(f"only the rows of the game {quoted(next(iter(places)))} were used")
        return column, rows
    raise failures[0]


def _games_of(labels: list[str], names: list[str]) -> dict[str, int]:
    """Map the labels in a table's column of games to indices into `names`.

    A label may be a game's name, a run of words that only one name has, or the game's number. With
    a single game, exactly one label must match, and the others are left out.
    """
    games, words, places = Labels(names, len(names), "game"), list(map(words_of, names)), {}
    for label in labels:
        mine = words_of(label)
        having = [
            k
            for k, its in enumerate(words)
            if mine and any(its[start : start + len(mine)] == mine for start in range(len(its)))
        ]
        if (exact := games.named(label)) is not None:
            places[label] = exact
        elif len(having) == 1:
            places[label] = having[0]
    if len(names) == 1:
        if len(places) == 1:
            return places
        raise InputError(
            f"has {len(labels)} values, and there is one game; give a game for each, or fit each "
            "with --by, or rename the column to pool them"
        )
    if len(places) == len(labels):
        return places
    # Some label matches no name. If none is an exact name, try them all as the games' numbers,
    # which must agree with any matches by words.
    try:
        if not places or not any(games.named(label) is not None for label in labels):
            numbered = dict(zip(labels, games.places(labels, "of games"), strict=True))
            if all(numbered[label] == place for label, place in places.items()):
                return numbered
    except Stranger:
        pass
    stranger = next(label for label in labels if label not in places)
    raise InputError(
        f"has {quoted(stranger)}, which is none of {games.listed()}; name the games' files or "
        "titles after its values, or number them from 1"
    )


def _numbers(entries: list[Entry], sheet: Sheet, options: CountOptions, notes: list[str]) -> Floats:
    """Each entry's count, which is 1 for an entry that is a single observed choice.

    The cell 1.068 has a decimal point by default. It is refused as ambiguous in a file divided by
    semicolons, tabs or bars, since those often come from places where it means 1068.
    """
    cells = [(entry.row, entry.column) for entry in entries if entry.column is not None]
    doubtful = [row.label(k) for row, k in cells if may_be_thousands(row.at(k))]
    remedy = _REMEDY.format(*(("comma", "point") if doubtful else ("point", "comma")))
    usual = None if sheet.delimiter in (";", "\t", "|") else "point"
    numbers = Numbers(options.decimal, usual, remedy).of(cells, "a count")
    for k in np.flatnonzero((numbers < 0) | (numbers > _MOST))[:1]:
        row, column = cells[k]
        raise InputError(
            f"{row.place}: expected a count from 0 to {_MOST:g}, found {quoted(row.label(column))}"
        )
    # If cells like 1.068 are the only fractions among whole counts, they may well be thousands.
    is_whole = numbers == numbers.round()
    if (
        doubtful
        and options.decimal is None
        and 0 < np.count_nonzero(~is_whole) == len(doubtful) < len(cells)
    ):
        notes.append(
            f"{quoted(doubtful[0])} was read as decimals; for thousands, add --counts-decimal comma"
        )
    counts = np.ones(len(entries))
    counts[[entry.column is not None for entry in entries]] = numbers
    return counts
