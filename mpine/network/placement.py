"""Which rank hosts which player."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints, Lists, Segments, distinct
from mpine.errors import InputError
from mpine.graphs.edges import interaction_edges, neighbour_lists
from mpine.network.world import World, place_in
from mpine.phrases import counted


def _require_a_player_each(players: int, ranks: int) -> None:
    if ranks > players:
        raise InputError(
            f"{ranks} ranks for a game of {counted(players, 'player')}: "
            f"a player cannot be split; run with -n {players} or fewer"
        )


def first_players(players: int, ranks: int) -> Ints:
    """The first player of each rank under consecutive placement, and then the player count."""
    _require_a_player_each(players, ranks)
    return -(-np.arange(ranks + 1) * players // ranks)


def players_of(rank: int, players: int, ranks: int) -> range:
    """The players that `rank` hosts under consecutive placement."""
    _require_a_player_each(players, ranks)
    return range(-(-rank * players // ranks), -(-(rank + 1) * players // ranks))


def hosted_players(players: int, comm: Any = None) -> range:
    """The players whose payoffs this rank needs in a solve on `comm`. Not collective.

    Parameters
    ----------
    players : int
        How many the game has.
    comm : mpi4py communicator, optional
        None stands for this process alone.

    Returns
    -------
    range
        Consecutive indices. The ranks' ranges differ in length by at most one.

    Examples
    --------
    >>> mpine.hosted_players(5)
    range(0, 5)
    """
    rank, ranks = place_in(comm)
    return players_of(rank, players, ranks)


class Placement:
    """Which rank hosts each player. Every rank holds the same placement.

    Unless `host` gives each player's rank, ranks host consecutive players.
    """

    def __init__(self, players: int, ranks: int, host: Ints | None = None) -> None:
        self.players, self.ranks, self.is_consecutive = players, ranks, host is None
        if host is not None:
            self.host = host

    @cached_property
    def host(self) -> Ints:
        return np.arange(self.players) * self.ranks // self.players

    def on(self, rank: int) -> Ints:
        """The players that `rank` hosts, in rising order."""
        if self.is_consecutive:
            hosted = players_of(rank, self.players, self.ranks)
            return np.arange(hosted.start, hosted.stop)
        return np.flatnonzero(self.host == rank)

    def cut(self, edges: Ints) -> int:
        """How many of these edges join players on different ranks."""
        return int(np.count_nonzero(self.host[edges[:, 0]] != self.host[edges[:, 1]]))

    def ghosts(self, needed: Lists) -> list[Ints]:
        """For each rank, its *ghosts*: the players hosted elsewhere that its own players need."""
        if self.ranks == 1:
            return [needed.items[:0]]
        host = self.host.astype(np.int32)
        wanted_by = needed.by_owner.spread(host)
        crossing = np.flatnonzero(wanted_by != host[needed.items])
        codes = distinct(
            wanted_by[crossing].astype(np.intp) * self.players + needed.items[crossing]
        )
        ranks, players = np.divmod(codes, self.players)
        return Segments(np.bincount(ranks, minlength=self.ranks)).split(players)

    def gathered(
        self, world: World, part: Floats, numbers: Segments | None = None, root_only: bool = False
    ) -> Floats:
        """Join every rank's `part` into one array in the players' order. Collective.

        `numbers` says how many entries each player has; the default is one. With `root_only`, the
        ranks other than 0 get an empty array.
        """
        if self.ranks == 1:
            return part
        numbers = numbers or Segments(np.ones(self.players, np.intp))
        lengths = np.bincount(self.host, numbers.sizes).astype(np.intp)
        by_rank = world.joined(part, lengths, root_only)
        if self.is_consecutive or len(by_rank) == 0:
            return by_rank
        whole = np.empty_like(by_rank)
        for rank, theirs in enumerate(Segments(lengths).split(by_rank)):
            whole[numbers.indices(self.on(rank))] = theirs
        return whole

    def describe(self, rank: int) -> str:
        hosted: Sequence[int] = self.on(rank).tolist()
        if len(hosted) == 1:
            return f"rank {rank} (player {hosted[0]})"
        if self.is_consecutive:
            return f"rank {rank} (players {hosted[0]} to {hosted[-1]})"
        return f"rank {rank} (player {hosted[0]} and {len(hosted) - 1:,} more)"


def metis_hosts(opponents: Lists, actions: Ints, ranks: int, only_if_better: bool) -> Ints | None:
    """A rank for each player, such that few edges are cut and the ranks have even work.

    Returns None if a rank would be left empty or, with `only_if_better`, if consecutive placement
    does about as well. Raises `NoPartition` if METIS cannot be run.
    """
    players, edges = len(opponents), interaction_edges(opponents)
    consecutive = Placement(players, ranks)
    is_complete = len(edges) == players * (players - 1) // 2
    few = max(ranks, tuning.Metis.negligible_cut * len(edges))
    if only_if_better and (is_complete or consecutive.cut(edges) <= few):
        return None
    from mpine.network.metis import partition

    # A player's work in a round is its number of payoffs, plus a fixed amount for each action.
    work = actions * (opponents.by_owner.totals(actions[opponents.items]) + tuning.Metis.own_work)
    # METIS may add its weights up in 32 bits.
    weights = np.ceil(work * min(2.0**30 / work.sum(), 1)).astype(np.intp)
    metis = Placement(players, ranks, partition(neighbour_lists(edges, players), weights, ranks))
    heaviest, otherwise = (np.bincount(each.host, work).max() for each in (metis, consecutive))
    if not np.bincount(metis.host, minlength=ranks).all():
        return None
    # The fullest rank may have a little more work than the fullest under consecutive placement.
    is_even = heaviest <= tuning.Metis.most_imbalance * otherwise + work.mean()
    is_better = is_even and metis.cut(edges) < consecutive.cut(edges)
    return metis.host if is_better or not only_if_better else None
