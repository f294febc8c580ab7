"""Which columns of a table hold players, actions and numbers, by their headings and their cells.

A cast looks up a game's players and actions by label, and its `counts` are the players' numbers of
actions. A code is the user's own label for an action, from --codes. `first` says whether numbered
labels count from 0 or from 1, and is None if that is unknown.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from mpine.errors import InputError, quoted, unknown
from mpine.game.outline import Outline
from mpine.reading.cells import Row
from mpine.reading.labelled import Labels, Stranger, words_of
from mpine.reading.sheet import Sheet, is_number

PLAYER = re.compile(r"(?:player|role|firm|agent|side|position)(?: (?:role|name|type))?|type")
ACTION = re.compile(r"(?:(?:own|my|player) )?(?:action|choice|strategy|decision|move|chosen)")
NUMBER = re.compile(
    r"counts?|n|freq|frequency|size|obs|observations|observed|total|times|0|probability|prob|p"
)
# These may also be variables of the experiment, such as the size of a group.
VAGUE_NUMBER = re.compile(r"n|size|total|p")
ID_IN_GROUP = re.compile(r"(?:player )?id in group")  # oTree's number of a player
SUBJECT = re.compile(r"(?:.* )?(?:subject|participant)(?: .*)?")
ROUND = re.compile(r"(?:.* )?(?:round|period|trial)(?: .*)?")
GAME = re.compile(r"game|treatment")
# These tell rows apart, and never count anything.
IDENTIFIER = re.compile(
    r"(?:.* )?(?:subject|participant|round|period|trial|session|group|match|pair|id|index|time)"
    r"(?: .*)?|unnamed 0|"
)


def plain_heading(heading: str) -> str:
    return " ".join(words_of(heading))


def only_count(labels: Sequence[str]) -> bool:
    """Whether the labels merely count, like 0, 1, 2 or V1, V2, V3 in a program's output."""
    parts = [re.fullmatch(r"(\D*+)(\d{1,9})", label) for label in labels]
    stems, numbers = {part[1] for part in parts if part}, [int(part[2]) for part in parts if part]
    return len(stems) == 1 and any(numbers == [*range(k, k + len(labels))] for k in (0, 1))


class Coded(Labels):
    """Actions for which the user gave codes. A number that is no code then refers to none."""

    def __init__(self, actions: Labels, codes: Sequence[tuple[str, str]]) -> None:
        super().__init__(actions.names, actions.count, actions.kind)
        meant = [(code, k) for code, name in codes if (k := actions.named(name)) is not None]
        self._codes, self._meant = Labels([c for c, _ in meant], len(meant), "code"), dict(meant)
        if len(self._meant) < len(meant):
            raise InputError("--codes gives one code for two actions of the same player")

    def named(self, label: Any) -> int | None:
        code = self._codes.named(label)
        return super().named(label) if code is None else self._meant[self._codes.names[code]]

    def places(self, labels: Iterable[Any], what: str, first: int | None = None) -> list[int]:
        labels = list(labels)
        for label in (label for label in labels if self.named(label) is None):
            raise Stranger(f"{what} has {quoted(label)}, which is neither a code nor a name", label)
        return super().places(labels, what)


class Cast:
    """A game's players and their actions, as labels may name them."""

    def __init__(self, game: Outline, codes: Sequence[tuple[str, str]] = ()) -> None:
        """`codes` are pairs of a label and the name of an action."""
        self.players, self.counts, self._game = game.players, game.action_counts, game
        self._codes = codes
        self._by_names: dict[tuple[int, tuple[str | None, ...]], Labels] = {}
        self._of_player = list(map(self._labels_of, range(len(self.counts))))

    def _labels_of(self, player: int) -> Labels:
        names = None if self._game.action_names is None else self._game.action_names[player]
        key = self.counts[player], () if names is None else tuple(names)
        if key not in self._by_names:
            actions = self._game.actions_of(player)
            self._by_names[key] = Coded(actions, self._codes) if self._codes else actions
        return self._by_names[key]

    def actions(self, player: int) -> Labels:
        return self._of_player[player]

    @property
    def kinds(self) -> list[Labels]:
        """The distinct lists of actions. There is one if all players have the same actions."""
        return list(self._by_names.values())

    def is_action(self, label: str) -> bool:
        return any(kind.named(label) is not None for kind in self.kinds)

    def is_player(self, label: str) -> bool:
        return self.players.named(label) is not None


class Table:
    """A sheet's headings, which are empty if it has none, and the rows under them."""

    def __init__(self, header: Row | None, rows: list[Row], taken: Sequence[int] = ()) -> None:
        """The columns that are `taken` have another use."""
        self.header, self.rows, self.taken = header, rows, taken
        self.width = max(len(row.cells) for row in [*rows, header or rows[0]])
        self.headings = [header.label(k) if header else "" for k in range(self.width)]
        self.columns = [
            k for k in range(self.width) if k not in taken and (self.headings[k] or self.labels[k])
        ]

    @classmethod
    def of(cls, sheet: Sheet, casts: Sequence[Cast]) -> Table:
        """Split a sheet into headings and rows. The headings may be in a comment above it."""
        first, *rest = sheet.rows
        if rest and any(_is_header(first, len(rest), cast) for cast in casts):
            return cls(first, [row for row in rest if row.cells != first.cells] or rest)
        remark = sheet.remark
        if remark is not None and any(_names_columns(remark, cast) for cast in casts):
            return cls(remark, sheet.rows)
        return cls(None, sheet.rows)

    @cached_property
    def labels(self) -> list[list[str]]:
        """For each column, its distinct non-empty labels."""
        columns = ({row.label(k): None for row in self.rows} for k in range(self.width))
        return [[label for label in column if label] for column in columns]

    def headed(self, pattern: re.Pattern[str]) -> list[int]:
        plain = (plain_heading(self.headings[k]) for k in self.columns)
        return [k for k, words in zip(self.columns, plain, strict=True) if pattern.fullmatch(words)]

    def is_numeric(self, column: int) -> bool:
        """Whether at least half of a column's distinct labels are numbers.

        A damaged cell thus does not hide the column, and is reported when the numbers are read.
        """
        labels = self.labels[column]
        return 2 * sum(map(is_number, labels)) >= len(labels)

    def places(
        self, column: int, rows: list[Row], among: Labels, first: int | None = None
    ) -> dict[str, int]:
        """Map each label in these rows of a column to its index `among` players or actions."""
        labels = list(dict.fromkeys(row.label(column) for row in rows))
        try:
            return dict(
                zip(labels, among.places(labels, f"column {column + 1}", first), strict=True)
            )
        except Stranger as error:
            row = next(row for row in rows if row.label(column) == error.label)
            if not error.label:
                raise row.error(column, among.listed().replace("the", "one of the", 1)) from None
            names = map(quoted, among.names[:20])
            raise InputError(f"{row.place}: {unknown(among.kind, error.label, names)}") from None


def _names_columns(row: Row, cast: Cast) -> bool:
    """Whether a comment holds headings, as do `# player,action,n` and `# stag,hare`."""
    labels = [row.label(k) for k in row.filled()]
    if any(ACTION.fullmatch(plain_heading(label)) for label in labels):
        return len(labels) <= 8 and not any(" " in label for label in labels)
    return sum(cast.is_action(label) and not is_number(label) for label in labels) > 1


def _is_header(row: Row, rows_below: int, cast: Cast) -> bool:
    """Whether a first row is headings, like `player, action`, and not data, like `ann, stag`.

    A row of words is headings, unless it is one action, alone or with a player. A row with numbers
    is data if one of its words is a player or an action. Otherwise its numbers are headings if they
    are distinct actions' names or merely count, or if the words outnumber them.
    """
    labels, players = [row.label(k) for k in row.filled()], len(cast.counts)
    numbers = [label for label in labels if is_number(label)]
    words = [label for label in labels if label not in numbers]
    if not numbers:  # unless it is the first of a list of choices
        has_action, has_player = any(map(cast.is_action, words)), any(map(cast.is_player, words))
        return not (len(words) <= 2 and has_action and (has_player or len(words) == 1))
    if any(cast.is_player(word) or cast.is_action(word) for word in words):
        return False
    are_names = all(map(cast.is_action, numbers)) and len(set(numbers)) == len(numbers) > 1
    if words or row.at(0) == "":
        return are_names or only_count(numbers) or len(words) > len(numbers)
    # Bare numbers such as 0, 1 could well be data, so they need more evidence: exactly one row
    # below for each player, or at least three names of actions.
    return (are_names or only_count(numbers)) and (
        rows_below == players or (are_names and len(numbers) > 2)
    )


def passed_over(headings: Sequence[str]) -> list[str]:
    """A note on the columns that have no role, if any of them has a heading."""
    named = [quoted(heading) for heading in headings if heading]
    return [f"mpine passed over the columns {', '.join(named[:8])}"] if named else []
