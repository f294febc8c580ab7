"""What the layouts share: the columns that are still unaccounted for, and each row's player."""

from __future__ import annotations

from typing import NamedTuple

from mpine.errors import InputError, quoted
from mpine.formats.plays.roles import ID_IN_GROUP, PLAYER, Cast, Table
from mpine.reading.cells import Row
from mpine.reading.labelled import is_sum
from mpine.reading.sheet import is_number

ZERO = ("0", "0.0")


class Entry(NamedTuple):
    """One count, probability or observed choice in a table, with its player and action."""

    row: Row
    column: int | None  # of its number. None for one observed choice
    player: int
    action: int


class Reader:
    """The state of reading one table. `free` lists the columns that have no role yet.

    To pool is to treat the players as interchangeable, so that a row need not say whose it is and
    goes to player 0. `may_pool` allows that, as for counts in a symmetric game, and `is_pooled`
    records that it happened. To take a column is to remove it from `free`. The `cast` looks up the
    game's players and actions by label. `table.labels[k]` are the distinct cells of column k, and
    `table.headed` finds columns by their headings.
    """

    def __init__(
        self, table: Table, cast: Cast, noun: str, may_pool: bool, numbers: list[int] | None = None
    ) -> None:
        """`noun` is "count" or "probability".

        With `may_pool`, rows that name no player go to player 0. `numbers` is the user's choice of
        the column of counts: a list of that column, an empty list if each row is one choice, or
        None if the user did not say.
        """
        self.numbers = numbers
        self.player_column: int | None = None
        self.action_columns: list[int] = []
        self.cast, self.noun, self.may_pool, self.is_pooled = cast, noun, may_pool, False
        self.rows = [row for row in table.rows if not self._sums_up(row)] or table.rows
        self.notes = ["a row of totals was left out"] if self.rows != table.rows else []
        self.table = Table(table.header, self.rows, table.taken)
        self.free = list(self.table.columns)

    def _sums_up(self, row: Row) -> bool:
        """Whether this is a row of totals, and not that of a player or action called `Total`."""
        words = [row.label(k) for k in row.filled()]
        if not any(is_sum(word) for word in words[:2]) or row.first(is_number) is None:
            return False
        return not any(self.cast.is_action(w) or self.cast.is_player(w) for w in words if is_sum(w))

    def take(self, *columns: int) -> None:
        self.free = [k for k in self.free if k not in columns]

    def only_one(self, columns: list[int], what: str) -> int | None:
        """The one column in the list, or None if it is empty. Several are an error."""
        if len(columns) > 1:
            first, second = (
                quoted(self.table.headings[k] or f"column {k + 1}") for k in columns[:2]
            )
            raise InputError(
                f"both {first} and {second} could be the {what}; head one '{what}', and the other "
                "something else"
            )
        return columns[0] if columns else None

    def holds_actions(self, column: int) -> bool:
        """Whether at least half of a column's distinct labels are names of actions.

        A first column whose labels all name players does not count.
        """
        labels, cast = self.table.labels[column], self.cast
        named = [each for each in labels if cast.is_action(each) and not is_number(each)]
        is_players = all(map(cast.is_player, labels)) and column == self.table.columns[0]
        return bool(named) and 2 * len(named) >= len(labels) and not is_players

    def naming_players(self) -> list[int]:
        """The free columns whose cells name players. Any headed like `player` exclude the rest."""
        headed, labels = self.table.headed(PLAYER), self.table.labels
        named = [
            k
            for k in self.free
            if any(self.cast.is_player(x) and (k in headed or not is_number(x)) for x in labels[k])
        ]
        return [k for k in named if k in headed] or named

    def players(self, may_be_numbered: bool) -> list[int] | None:
        """Each row's player, or None if no column gives it.

        The column is marked as taken. One whose cells name players comes first. Next is one headed
        like `player` or, unless the rows may be pooled, like oTree's `id_in_group`. Last, with
        `may_be_numbered`, the first free column may number the players if it has no heading.
        """
        table, named = self.table, self.only_one(self.naming_players(), "player")
        numbered = [] if self.may_pool else table.headed(ID_IN_GROUP)
        headed = [k for k in table.headed(PLAYER) + numbered if k in self.free and table.labels[k]]
        unheaded = [k for k in self.free[:1] if may_be_numbered and not table.headings[k]]
        for column in [*headed, *unheaded][:1] if named is None else [named]:
            try:
                places = table.places(column, self.rows, self.cast.players)
            except InputError:
                if named is not None or not self.may_pool or table.header is None:
                    raise
                return None  # they are the experiment's subjects
            self.take(column)
            self.player_column = column
            return [places[row.label(column)] for row in self.rows]
        return None

    def owner(self, row: Row, action: str, owners: list[int]) -> int:
        """The player of a row that names none: the first of the `owners`, who have its action.

        Several owners are an error unless the rows may be pooled.
        """
        if len(owners) > 1 and not self.may_pool:
            raise InputError(
                f"{row.place}: several players have the action {quoted(action)}, and the game is "
                "not symmetric; add a column headed 'player'"
            )
        self.is_pooled |= len(owners) > 1
        return owners[0]
