"""Telling a table's layout from its headings and its cells.

The table holds counts, probabilities or observed choices of actions, and an entry is one of these.
`reader.free` lists the columns that have no role yet. The `cast` looks up the game's players and
actions by label. Its `counts` are the players' numbers of actions, and its `kinds` the distinct
lists of actions.
"""

from __future__ import annotations

from mpine.formats.plays import long, wide
from mpine.formats.plays.reader import Entry, Reader
from mpine.formats.plays.roles import ACTION, PLAYER, passed_over


def entries_of(reader: Reader) -> list[Entry]:
    """The table's entries, in whichever layout it has.

    Unused columns are named in a note. In a table without headings they are an error.
    """
    entries, headings = _in_its_layout(reader), reader.table.headings
    for column in reader.free[:1] if reader.table.header is None else ():
        row = next(row for row in reader.rows if row.at(column) != "")
        raise row.error(column, "nothing more, or else headings above the columns")
    reader.notes += passed_over([headings[k] for k in reader.free])
    return entries


def _in_its_layout(reader: Reader) -> list[Entry]:
    """Pick the layout by where the table names actions and players, and read the entries.

    The layouts are tried in this order: several headings that are exactly actions; a column whose
    cells are actions; a column of choices for each player; headings that only mention actions, like
    `n_hare`; three unheaded columns of player, action and number; and columns by position.
    `of_players` and `of_actions` are the columns whose headings mention a player or an action.
    """
    table, cast, headings = reader.table, reader.cast, reader.table.headings
    numeric = [k for k in reader.free if table.is_numeric(k)]
    of_players = [k for k in reader.free if cast.players.mentioned_in(headings[k]) is not None]
    of_actions = [
        k for k in numeric if any(kind.mentioned_in(headings[k]) is not None for kind in cast.kinds)
    ]
    exactly = [k for k in numeric if cast.is_action(headings[k])]
    if len(exactly) > 1:
        # If these make up a player's actions, or everyone's, looser matches are left out.
        is_enough = len(exactly) in (*cast.counts, sum(cast.counts))
        return wide.by_heading(reader, exactly if is_enough else of_actions)
    holding = [k for k in reader.free if k not in of_players and reader.holds_actions(k)]
    # Words under a player's name suggest a column of choices for each player, not one for all.
    if of_players and not set(of_players) <= set(numeric):
        holding = []
    actions = reader.only_one(table.headed(ACTION) or holding, "action")
    if actions is not None:
        counts = [k for k in of_players if k in numeric and k != actions]
        if counts and not (table.headed(PLAYER) or set(reader.naming_players()) - {actions}):
            return long.numbers_of_each_player(reader, actions, counts)
        return long.a_row_for_each_action(reader, actions)
    if any(cast.is_player(headings[k]) or k not in of_actions for k in of_players):
        return long.choices_of_each_player(reader, of_players)
    if len(of_actions) > 1 or (of_actions and any(kind.has_names for kind in cast.kinds)):
        return wide.by_heading(reader, of_actions)
    if table.header is None and len(reader.free) == 3 and len(reader.rows) > len(cast.counts):
        return long.a_row_for_each_action(reader, reader.free[1])  # with actions that are numbers
    return wide.by_position(reader)
