"""Layouts in which cells name the actions.

An entry is one count, probability or observed choice, with its player and action. A mention is an
entry whose action is still a label in a cell. As a column's index, `actions` is the column of those
labels. A vague heading, such as N, may head counts or a variable of the experiment.

`reader.free` lists the columns that have no role yet, and `reader.take` removes some. `reader.noun`
is "count" or "probability". `reader.numbers` lists the column that --count names. It is empty for
`--count none`, and None without that option. The `cast` looks up players and actions by label. Its
`counts` are the players' numbers of actions, and its `kinds` the distinct lists of actions.
"""

from __future__ import annotations

from collections import Counter
from itertools import groupby
from typing import NamedTuple

from mpine.errors import InputError, printable, quoted
from mpine.formats.plays.reader import ZERO, Entry, Reader
from mpine.formats.plays.roles import (
    ACTION,
    IDENTIFIER,
    NUMBER,
    ROUND,
    SUBJECT,
    VAGUE_NUMBER,
    Cast,
)
from mpine.phrases import counted
from mpine.reading.cells import Row
from mpine.reading.labelled import Labels, words_of
from mpine.reading.sheet import is_number

_MISSING = ("", "na", "n/a", "nan", "none", "null", ".", "-")


class _Mention(NamedTuple):
    player: int
    action: int  # the column that names it
    row: Row
    number: int | None  # the column of that


def a_row_for_each_action(reader: Reader, actions: int) -> list[Entry]:
    """Read rows such as `ann, stag, 12`. Without a column of numbers, a row is one choice."""
    reader.take(actions)
    comes_after_a_column = any(k < actions for k in reader.free)
    players = reader.players(may_be_numbered=reader.table.header is None and comes_after_a_column)
    number, mentions = _column_of_numbers(reader, actions), []
    owners = {label: _owners(label, reader.cast) for label in ("", *reader.table.labels[actions])}
    for k, row in enumerate(reader.rows):
        label = row.label(actions)
        if number is not None or not _is_missing(label, reader.cast):
            player = reader.owner(row, label, owners[label]) if players is None else players[k]
            mentions.append(_Mention(player, actions, row, number))
    if lacking := len(reader.rows) - len(mentions):
        reader.notes.append(f"mpine left out {counted(lacking, 'row')} with no action")
    return _entries(reader, mentions)


def numbers_of_each_player(reader: Reader, actions: int, columns: list[int]) -> list[Entry]:
    """Read a table with a row for each action and a column of numbers for each player.

    A 0 against an action that only other players have is skipped.
    """
    reader.take(actions)
    cast, mentions = reader.cast, []
    for player, column in _headed_by_players(reader, columns):
        for row in reader.rows:
            label = row.label(actions)
            is_anothers = cast.is_action(label) and cast.actions(player).named(label) is None
            if row.at(column) != "" and not (is_anothers and row.label(column) in ZERO):
                mentions.append(_Mention(player, actions, row, column))
    return _entries(reader, mentions)


def choices_of_each_player(reader: Reader, columns: list[int]) -> list[Entry]:
    """Read a table with a column for each player, whose cells name the actions chosen.

    A column that is headed as counts says how often the row's profile was played.
    """
    table, cast = reader.table, reader.cast
    for column in reader.free:
        if column not in columns and reader.holds_actions(column):
            raise InputError(f"the heading {quoted(table.headings[column])} names no player")
    # A heading such as `row_payoff` or `row_guess` names a player too.
    surest = [
        k
        for k in columns
        if cast.is_player(table.headings[k])
        or any(map(ACTION.fullmatch, words_of(table.headings[k])))
    ]
    chosen = _headed_by_players(
        reader, surest or list(filter(reader.holds_actions, columns)) or columns
    )
    for player in {player for player, _ in chosen}:
        reader.only_one([k for i, k in chosen if i == player], cast.players.names[player])
    number = None
    has_counts = reader.numbers is not None or set(table.headed(NUMBER)).intersection(reader.free)
    if has_counts and reader.noun == "count":
        number = _column_of_numbers(reader, chosen[0][1])
    mentions = [
        _Mention(player, column, row, number)
        for player, column in chosen
        for row in reader.rows
        if not _is_missing(row.label(column), cast)
    ]
    return _entries(reader, mentions)


def _is_missing(label: str, cast: Cast) -> bool:
    return label.lower() in _MISSING and not cast.is_action(label)


def _owners(label: str, cast: Cast) -> list[int]:
    """The players who may have this action. If all have the same actions, two stand for all.

    A number that is nobody's action by name may be anyone's. Any other unknown label goes to player
    0, and is refused when it is looked up among that player's actions.
    """
    everyone = range(len(cast.counts))
    if len(cast.kinds) == 1:
        return list(everyone[:2])
    named = [i for i in everyone if cast.actions(i).named(label) is not None]
    return named or (list(everyone) if is_number(label) else [0])


def _headed_by_players(reader: Reader, columns: list[int]) -> list[tuple[int, int]]:
    reader.take(*columns)
    found = [(reader.cast.players.mentioned_in(reader.table.headings[k]), k) for k in columns]
    return [(player, column) for player, column in found if player is not None]


def _entries(reader: Reader, mentions: list[_Mention]) -> list[Entry]:
    """Resolve each mention's label to an action.

    Numbers count from 0 for all, or from 1 for all.
    """
    cast, entries, first = reader.cast, [], None
    labels = {(each.player, each.row.label(each.action)) for each in mentions}
    if any(label == "0" for _, label in labels):
        first = 0
    elif any(label == str(cast.counts[player]) for player, label in labels):
        first = 1
    for (player, column), group in groupby(sorted(mentions, key=_whose), _whose):
        its = list(group)
        places = reader.table.places(column, [m.row for m in its], cast.actions(player), first)
        entries += [Entry(m.row, m.number, player, places[m.row.label(column)]) for m in its]
        reader.action_columns.append(column)
        reader.notes += _on_numbered_actions(places, cast.actions(player), reader.noun)
    return entries


def _on_numbered_actions(places: dict[str, int], actions: Labels, noun: str) -> list[str]:
    """A note on which named action each number was read as, since the file does not say."""
    meanings = [
        f"{label} was read as {printable(actions.names[place], 24)}"
        for label, place in sorted(places.items(), key=lambda pair: pair[1])
        if actions.has_names and actions.named(label) is None
    ]
    remedy = "; if that is wrong, give --codes" if noun == "count" else ""
    return [", ".join(meanings[:6]) + remedy] if meanings else []


def _whose(mention: _Mention) -> tuple[int, int]:
    return mention.player, mention.action


def _column_of_numbers(reader: Reader, actions: int) -> int | None:
    """Find and take the column of counts or probabilities. None if each row is one choice.

    --count decides if it was given. Next comes a heading such as `count`, and then a vague one, if
    its column does hold counts. Without headings, the free column of numbers is taken. Under any
    other heading it is taken only if it is no identifier and the rows look like a tally.
    """
    table = reader.table
    if reader.numbers is not None:
        reader.take(*reader.numbers)
        return reader.only_one(reader.numbers, reader.noun)
    found = [k for k in table.headed(NUMBER) if k in reader.free]
    vague = [k for k in table.headed(VAGUE_NUMBER) if k in found and reader.noun == "count"]
    if len(vague) < len(found):
        found = [k for k in found if k not in vague]
    elif vague and not _counts_choices(reader, actions, vague):
        return None
    numeric = [k for k in reader.free if table.is_numeric(k)]
    if table.header is None:
        found = numeric
    elif not found:
        numeric = [k for k in numeric if k not in table.headed(IDENTIFIER)]
        if numeric and _lists_each_action_once(reader, actions, numeric):
            found, heading = numeric, quoted(table.headings[numeric[0]])
            reader.notes.append(f"the column {heading} was read as the {reader.noun}")
    reader.take(*found)
    return reader.only_one(found, reader.noun)


def _counts_choices(reader: Reader, actions: int, vague: list[int]) -> bool:
    """Whether a column such as N holds counts. It does not if a row is one subject in one round.

    It does if the rows look like a tally. It also does if no row repeats another and no column
    names subjects or rounds, since single choices would be likely to repeat. Any other case is
    refused as ambiguous.
    """
    table, heading = reader.table, quoted(reader.table.headings[vague[0]])
    numeric = [k for k in reader.free if table.is_numeric(k) and k not in table.headed(IDENTIFIER)]
    if _lists_each_action_once(reader, actions, numeric):
        return True
    if table.headed(SUBJECT) and table.headed(ROUND):
        reader.notes.append(
            f"each row is one choice; if {heading} holds counts, give it as --count"
        )
        return False
    # A column of ids would make any rows look unrepeated.
    rows = reader.rows
    telling = [k for k in range(table.width) if len(table.labels[k]) < len(rows)]
    keys = {tuple(row.label(k) for k in (*telling, actions, *vague)) for row in rows}
    is_unrepeated = len(keys) == len(rows)
    if is_unrepeated and not (table.headed(SUBJECT) or table.headed(ROUND)):
        return True
    raise InputError(
        f"the column {heading} could hold counts, or a variable of the experiment; give it as "
        "--count, or give --count none if each row is one choice"
    )


def _lists_each_action_once(reader: Reader, actions: int, numbers: list[int]) -> bool:
    """Whether the rows look like a tally and not like single choices.

    In a tally, rows that agree in their other labels all have different actions. Columns that
    differ in every row, such as ids, are ignored.
    """
    table = reader.table
    others = [k for k in range(table.width) if k != actions and k not in numbers]
    others = [k for k in others if len(table.labels[k]) < len(reader.rows)]
    keys = [(*(row.label(k) for k in others), row.label(actions)) for row in reader.rows]
    return len(set(keys)) == len(keys) and max(Counter(key[:-1] for key in keys).values()) > 1
