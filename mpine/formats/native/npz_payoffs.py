"""The pairwise payoffs in mpine's binary format, which are read when they are asked for.

A player's matrix has its payoff matrices against its opponents side by side. A strip is a run of
that matrix's rows. A group is a run of consecutive players who share an array. `sign` is -1 once
the payoffs have been negated, as costs are.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mpine.arrays import Floats, Ints, Lists, Segments, ranges
from mpine.errors import InputError, located
from mpine.formats.archives import Archive
from mpine.game.boxes import Intervals
from mpine.game.checking import checked_array
from mpine.game.hosted import PLAYERS_BETWEEN_REPORTS, BulkPayoffs, HostedPayoffs
from mpine.game.payoffs import PlayerPayoffs
from mpine.game.quantities import HostedQuantities, QuantityPayoffs


class Matrices:
    """A matrix for each player. The array `payoffs_k` holds those of the k-th group of players.

    For a group of one it is that matrix. Otherwise it is their rows, end to end.
    """

    def __init__(
        self, archive: Archive, file: Path | BinaryIO, groups: Segments, heights: Ints, widths: Ints
    ) -> None:
        self._archive, self._file, self._groups = archive, file, groups
        self._heights, self._widths, self._entries = heights, widths, Segments(heights * widths)
        self._group_of = groups.spread(np.arange(len(groups)))
        self._last_read = -1, np.empty(0)
        self.checksum, self.sign = archive.checksum(), 1.0
        for group, count in enumerate(groups.totals(self._entries.sizes).tolist()):
            if archive.size(f"payoffs_{group}") < count:
                raise InputError(f"array 'payoffs_{group}' is too short for its {count:,} payoffs")

    def strips(self, player: int) -> Iterator[Floats]:
        group, shape = (
            self._group_of[player],
            (self._heights.item(player), self._widths.item(player)),
        )
        if self._groups.sizes[group] == 1:
            for strip in self._archive.strips(self._file, f"payoffs_{group}", shape):
                yield self.sign * strip
        else:
            yield self._of_group(group, np.array([player])).reshape(shape)

    def _of_group(self, group: int, players: Ints) -> Floats:
        """The entries of these players' matrices, end to end. The last group read is cached."""
        first, end = self._entries.bounds[self._groups.bounds[group : group + 2]].tolist()
        if self._last_read[0] != group:
            name = f"payoffs_{group}"
            with located(self._file):
                numbers = self._archive.whole(name, "biuf", 1, end - first)
                if len(numbers) != end - first:
                    raise InputError(
                        f"array '{name}' has {len(numbers)} numbers; expected {end - first}"
                    )
                if len(numbers):
                    numbers = checked_array(numbers, 1, f"array '{name}'")
            self._last_read = group, numbers
        entries: Floats = self._last_read[1][self._entries.indices(players) - first]
        return self.sign * entries

    def write(self, players: Ints, data: Floats, places: Ints) -> Iterator[int]:
        """Copy each player's matrix into `data` at its offset in `places`.

        It yields the number of players done now and then, as `HostedPayoffs.write` does.
        """
        groups = self._group_of[players]
        # The players come in runs that share a group, so each group's array is read once.
        starts = np.flatnonzero(np.diff(groups, prepend=-1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(players)], strict=True):
            group, some = groups.item(start), players[start:stop]
            if self._groups.sizes[group] == 1:
                place = places.item(start)
                for strip in self.strips(some.item()):
                    data[place : place + strip.size] = strip.ravel()
                    place += strip.size
            else:
                data[ranges(places[start:stop], self._entries.sizes[some])] = self._of_group(
                    group, some
                )
            if stop - start > 1 or stop % PLAYERS_BETWEEN_REPORTS == 1:
                yield stop


class _Hosted(HostedPayoffs):
    def __init__(self, players: Ints, opponents: Lists, linear: Floats, matrices: Matrices) -> None:
        super().__init__(players, opponents, linear)
        self._matrices = matrices

    def write(self, data: Floats, places: Ints) -> Iterator[int]:
        return self._matrices.write(self.players, data, places)


class StoredBlocks(BulkPayoffs):
    """Pairwise payoffs whose matrices stay in the archive. `terms` divides `linear` by player."""

    def __init__(
        self, opponents: Lists, matrices: Matrices, linear: Floats, terms: Segments
    ) -> None:
        self.opponents, self._matrices, self._linear, self._terms = (
            opponents,
            matrices,
            linear,
            terms,
        )

    def __call__(self, player: int) -> PlayerPayoffs:
        player = range(len(self.opponents))[player]
        linear = self._linear[self._terms.span(range(player, player + 1))]
        return PlayerPayoffs(self.opponents[player], linear, partial(self._matrices.strips, player))

    def of_players(self, players: Ints) -> HostedPayoffs:
        linear = self._linear[self._terms.indices(players)]
        return _Hosted(players, self.opponents.taken(players), linear, self._matrices)

    def negated(self) -> StoredBlocks:
        other = copy(self)
        other._linear, other._matrices = -self._linear, copy(self._matrices)
        other._matrices.sign *= -1
        return other

    def defining_arrays(self) -> list[Floats | Ints | None]:
        return [np.array([self._matrices.sign * self._matrices.checksum])]


class StoredQuantities(StoredBlocks):
    """A player's matrix is its row of H, and its linear term is h_i."""

    def __init__(
        self, opponents: Lists, matrices: Matrices, h: Floats, intervals: Intervals
    ) -> None:
        super().__init__(opponents, matrices, h, Segments(np.ones(len(h), np.intp)))
        self._intervals = intervals

    def __call__(self, player: int) -> PlayerPayoffs:
        row = super().__call__(player)
        terms = np.array([each[player] for each in (self._linear, *self._intervals)])
        return QuantityPayoffs(row.opponents, terms, row.strips)

    def of_players(self, players: Ints) -> HostedQuantities:
        opponents = self.opponents.taken(players)
        slopes = np.empty(len(opponents.items))
        for _ in self._matrices.write(players, slopes, opponents.by_owner.starts):
            pass
        return HostedQuantities(players, opponents, slopes, self._linear[players], self._intervals)
