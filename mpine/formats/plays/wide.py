"""Layouts with a column for each action.

An entry is one count or probability, with its player and action. `reader.free` lists the columns
that have no role yet, and `reader.take` removes some. `reader.may_pool` says that the players are
interchangeable, so that rows which name none may go to player 0. The `cast` looks up the game's
players and actions by label. Its `counts` are the players' numbers of actions, and its `kinds` the
distinct lists of actions.
"""

from __future__ import annotations

from functools import cache, partial
from itertools import islice

from mpine.errors import InputError, quoted
from mpine.formats.plays.reader import ZERO, Entry, Reader
from mpine.formats.plays.roles import IDENTIFIER, Cast, only_count
from mpine.phrases import counted
from mpine.reading.labelled import is_sum, words_of

_LAYOUTS = (
    "expected a row for each player; or columns headed player, action and {}; or a column for each "
    "action or each player, headed by its name"
)


def by_heading(reader: Reader, columns: list[int]) -> list[Entry]:
    """Read a table whose `columns` are headed by actions, as in `player, stag, hare`.

    `owners` lists up to two players who have each column's action, which shows whether it is
    shared. If none is shared and no column names players, each cell belongs to its column's owner.
    Under an action that the row's player lacks, a cell must be empty or 0.
    """
    headings, entries = reader.table.headings, []
    action_of, everyone = cache(partial(_action_of, reader.cast)), range(len(reader.cast.counts))
    reader.take(*columns)
    owners = {
        k: list(islice((i for i in everyone if action_of(headings[k], i) is not None), 2)) or [0]
        for k in columns
    }
    players = None
    if reader.naming_players() or any(len(each) > 1 for each in owners.values()):
        players = _players_of_rows(reader)
    for number, row in enumerate(reader.rows):
        for k in (k for k in columns if row.at(k) != ""):
            player = (
                reader.owner(row, headings[k], owners[k]) if players is None else players[number]
            )
            if (action := action_of(headings[k], player)) is not None:
                entries.append(Entry(row, k, player, action))
            elif row.label(k) not in ZERO:
                raise row.error(k, f"nothing, since {quoted(headings[k])} is not this player's")
    for player in sorted({entry.player for entry in entries}):
        actions = [action_of(headings[k], player) for k in columns]
        _require_one_column_each(reader, player, dict(zip(columns, actions, strict=True)))
    return entries


def _action_of(cast: Cast, heading: str, player: int) -> int | None:
    """The action of `player` that a heading mentions, or None if it mentions none of theirs."""
    owner = None if cast.is_action(heading) else cast.players.mentioned_in(heading)
    if owner is not None:  # as in `row: up`
        name = " ".join(words_of(cast.players.names[owner]))
        action = cast.actions(owner).mentioned_in(" ".join(words_of(heading)).replace(name, "", 1))
        if action is not None:
            return action if owner == player else None
    return cast.actions(player).mentioned_in(heading)


def _require_one_column_each(reader: Reader, player: int, actions: dict[int, int | None]) -> None:
    """Refuse two columns for one action of the player.

    An action may have no column, unless an unused column of numbers could be its own, misspelt.
    """
    table = reader.table
    spare = [k for k in reader.free if table.is_numeric(k) and not is_sum(table.headings[k])]
    spare = [k for k in spare if k not in table.headed(IDENTIFIER)]
    for action, name in enumerate(reader.cast.actions(player).names):
        columns = [k for k, its in actions.items() if its == action]
        if reader.only_one(columns, name) is None and spare:
            raise InputError(
                f"no column is headed by the action {quoted(name)}, and "
                f"{quoted(table.headings[spare[0]])} is no action; correct that heading, or add "
                "the column"
            )


def _players_of_rows(reader: Reader) -> list[int] | None:
    """Each row's player, or None. Unlabelled rows, one per player, are taken in order."""
    is_one_each = len(reader.rows) == len(reader.cast.counts)
    players = reader.players(
        may_be_numbered=is_one_each or reader.table.header is None or not reader.may_pool
    )
    if (
        players is None
        and is_one_each
        and all(is_sum(reader.table.headings[k]) for k in reader.free)
    ):
        return list(range(len(reader.rows)))
    return players


def by_position(reader: Reader) -> list[Entry]:
    """Read a table whose last columns of numbers are the actions, in the game's order."""
    table, cast, rows, entries = reader.table, reader.cast, reader.rows, []
    layouts = _LAYOUTS.format(reader.noun)
    numeric = [k for k in reader.free if table.is_numeric(k) and not is_sum(table.headings[k])]
    columns = numeric[-max(cast.counts) :]
    if not columns:
        raise InputError(f"{rows[0].place}: {layouts}")
    reader.take(*columns)
    if table.header is not None and not only_count([table.headings[k] for k in columns]):
        if any(kind.has_names for kind in cast.kinds):
            raise InputError(
                f"{table.header.place}: the heading {quoted(table.headings[columns[0]])} names "
                f"none of {cast.actions(0).listed()}; {layouts}"
            )
        reader.notes.append("the game's actions have no names, so the columns were taken in order")
    players = _players_of_rows(reader)
    if players is None and not (reader.may_pool and (table.header or len(rows) == 1)):
        found = f"{counted(len(rows), 'row')} for {counted(len(cast.counts), 'player')}"
        raise InputError(f"{rows[-1].place}: found {found}; {layouts}")
    reader.is_pooled, seen = players is None, set()
    for player, row in zip(players or [0] * len(rows), rows, strict=True):
        filled = [k for k in columns if row.at(k) != ""]
        is_repeated = players is not None and player in seen and table.header is None
        if len(filled) != cast.counts[player] or is_repeated:
            raise InputError(
                f"{row.place}: expected one row of {cast.counts[player]} numbers for "
                f"{quoted(cast.players.names[player])}"
            )
        seen.add(player)
        entries += [Entry(row, column, player, j) for j, column in enumerate(filled)]
    return entries
