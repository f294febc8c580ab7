"""What the players of `primal-dual` know of each other: estimates, or with --direct the truth.

The *sums* are the loads of the shared rows, and then the totals.

A *shared row* is a constraint on several players, and its *load* is its left-hand side. A *total*
is a weighted sum of everyone's variables, on which payoffs may depend. A player's *views* are the
variables that its payoff depends on directly, as it knows them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.sparse import vstack

from mpine.arrays import Floats, Ints, Lists, largest_size, ranges
from mpine.engine.problem import Problem
from mpine.game.continuous.conditions import marginals_of
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.continuous.averaging import averaging_of, slowness
from mpine.network.channel import Channel
from mpine.network.relays import locally_held
from mpine.network.schedule import Mixing
from mpine.network.trees import Trees
from mpine.state import Ledger


class Known(NamedTuple):
    """What the players know. `sums` and `prices` have a row for each hosted player, or just one."""

    views: Floats
    sums: Floats
    prices: Floats


class Knowledge(ABC):
    rounds = 1  # of `listen`, for each step

    def __init__(self, problem: Problem) -> None:
        self._net, self._players = problem.net, problem.facts.players
        self.marginals, self._in_profile = marginals_of(problem.sets, problem.operator)
        shared = self.marginals.sets.shared
        self.rows = len(shared)
        self._terms = vstack((shared.matrix, self.marginals.weights), format="csr")
        self.channels: list[Channel] = []

    @abstractmethod
    def begin(self, x: Floats) -> None:
        """Start from the decisions x, with every price at 0."""

    def listen(self, round_number: int) -> None:  # noqa: B027
        """One round of messages."""

    @abstractmethod
    def known(self, x: Floats) -> Known: ...

    @abstractmethod
    def sums_after(self, before: Floats, x: Floats) -> Floats:
        """Record the hosted players' move from `before` to x, and return the sums they know."""

    @abstractmethod
    def set_prices(self, prices: Floats) -> None: ...

    @abstractmethod
    def agreed_prices(self) -> Floats:
        """Return one price for each shared row, the same on every rank."""

    def disagreement(self, x: Floats, profile: Floats, rates: Floats) -> float | None:
        """How far the estimates disagree, in units of the variables. None if there are none.

        `rates` are what a unit of excess adds to each price.
        """
        return None

    @abstractmethod
    def keep(self, ledger: Ledger) -> None: ...


class Truth(Knowledge):
    """Exact knowledge: decisions go to the opponents, and sums are added up along the tree."""

    def begin(self, x: Floats) -> None:
        self._prices, self._sums = np.zeros(self.rows), self._net.summed(self._terms @ x)

    def known(self, x: Floats) -> Known:
        return Known(self._net.share(x)[self._in_profile], self._sums, self._prices)

    def sums_after(self, before: Floats, x: Floats) -> Floats:
        self._sums = self._net.summed(self._terms @ x)
        return self._sums

    def set_prices(self, prices: Floats) -> None:
        self._prices = prices

    def agreed_prices(self) -> Floats:
        return self._prices

    def keep(self, ledger: Ledger) -> None:
        self._prices = ledger.vector("prices", self._prices)
        self._sums = ledger.vector("sums", self._sums)


class Estimates(Knowledge):
    """Knowledge by consensus: the mean of the players' estimates of a sum is always that sum.

    Opponents' decisions are relayed from link to link.

    `_averaging` holds each player's copy of the sums and prices, and is None if there are no sums.
    `_opponents` does the relaying, and is None if no player has an opponent.
    """

    def __init__(self, method: Consensus, problem: Problem) -> None:
        super().__init__(problem)
        mixing, count = method.mixing_in(problem), self._terms.shape[0]
        self._of_sums, self._of_prices = slice(0, count), slice(count, count + self.rows)
        self._averaging = averaging_of(count + self.rows, problem, mixing) if count else None
        self._opponents = None
        if len(problem.facts.opponents.items):
            self._opponents = _Opponents(method, problem, mixing, self)
            self.rounds = self._opponents.rounds
            self.channels.append(self._opponents.channel)
        if self._averaging is not None:  # a step has a whole number of its cycles
            self.rounds += -self.rounds % self._averaging.rounds
            self.channels.append(self._averaging.channel)
        self._by_player = self.marginals.by_player(self._terms.T.tocsr()).T.tocsr()
        self._lengths = self._net.summed(abs(self._terms) @ np.ones(self._terms.shape[1]))
        self._nothing = np.zeros((len(self.marginals.own), 0))

    def begin(self, x: Floats) -> None:
        if self._averaging is not None:
            self._averaging.forget()
        self.sums_after(np.zeros(len(x)), x)
        if self._opponents is not None:
            self._opponents.begin(self._net.whole_profile(x))

    def listen(self, round_number: int) -> None:
        if self._averaging is not None:
            self._averaging.mix(round_number, (round_number - 1) % self._averaging.rounds)
        if self._opponents is not None:
            self._opponents.listen(round_number)

    def _copies(self) -> Floats:
        return self._nothing if self._averaging is None else self._averaging.copies()

    def known(self, x: Floats) -> Known:
        views, copies = x if self._opponents is None else self._opponents.views(), self._copies()
        return Known(views, copies[:, self._of_sums], copies[:, self._of_prices])

    def sums_after(self, before: Floats, x: Floats) -> Floats:
        """Pass on the move from `before` to x, and return each hosted player's copy of the sums.

        A player adds N times its own change of a sum to its copy, so that the mean of all N copies
        changes as the true sum does.
        """
        if self._opponents is not None:
            self._opponents.tell(x)
        if self._averaging is not None:
            changes = self._by_player @ (self._players * (x - before))
            self._averaging.add(self._of_sums, changes.reshape(len(self._nothing), -1))
        return self._copies()[:, self._of_sums]

    def set_prices(self, prices: Floats) -> None:
        if self._averaging is not None:
            self._averaging.replace(self._of_prices, prices)

    def agreed_prices(self) -> Floats:
        return self._net.summed(self._copies()[:, self._of_prices].sum(axis=0)) / self._players

    def disagreement(self, x: Floats, profile: Floats, rates: Floats) -> float:
        """Return the widest spread in the copies of a sum or price, or the worst error of a view.

        Spreads are put in units of the variables. That of a sum is divided by its entry of
        `_lengths`, the sum of its absolute coefficients. That of a price is also divided by its
        entry of `rates`, which is what a unit of excess load adds to it.
        """
        copies = self._copies()
        extremes = self._net.greatest(np.concatenate((copies.max(axis=0), -copies.min(axis=0))))
        units = np.concatenate((self._lengths, self._lengths[: self.rows] * rates))
        spreads = extremes.reshape(2, -1).sum(axis=0) / np.where(units > 0, units, 1)
        return largest_size(
            np.concatenate((spreads, self.known(x).views - profile[self._in_profile]))
        )

    def keep(self, ledger: Ledger) -> None:
        if self._averaging is not None:
            self._averaging.keep(ledger.part("averaging"))
        if self._opponents is not None:
            self._opponents.channel.keep(ledger.part("opponents"))


def held_in(method: Consensus, problem: Problem) -> Lists:
    """Whose decisions each player holds: its own, its opponents', and those that it passes on."""
    opponents, wiring = problem.facts.opponents, problem.net.topology.wiring
    per_copy = method.bytes_per_copy(problem.facts.actions.sizes, problem.net.size)
    return locally_held(opponents, wiring, method.room(problem.limits.memory), per_copy)


class _Opponents:
    """In each round, every copy of a player becomes what its link towards that player delivers."""

    def __init__(self, method: Consensus, problem: Problem, mixing: Mixing, of: Knowledge) -> None:
        """Open a channel that relays each player's decision outwards, along a tree of its copies.

        `rounds` is about how long a decision takes to cross the deepest tree. `_own` and `_views`
        place the hosted players' own variables and their views among the channel's values. What is
        heard at `_sources` is copied to the values at `_targets`. `_of_the_game` gives each value's
        place in a whole profile.
        """
        net, blocks, faced = problem.net, problem.facts.actions, of.marginals.opponents
        trees = Trees(held_in(method, problem), blocks.sizes, net.topology.wiring, net.hosted)
        holdings = trees.carrying(blocks.sizes, outwards=True, inwards=False)
        depth = float(net.greatest(np.array([trees.hops.max()], float))[0])
        self.channel = channel = net.channel("opponents", holdings, mixing._replace(remembers=True))
        share_up = float(channel.schedule.shares_up().mean())
        self.rounds = math.ceil(depth * slowness(mixing) / max(share_up, 1e-3))

        def places(hosted_indices: Ints, subjects: Ints) -> Ints:
            columns = holdings.columns[holdings.copy_of(net.hosted[hosted_indices], subjects)]
            return ranges(
                channel.by_player.starts[hosted_indices] + columns, blocks.sizes[subjects]
            )

        hosted_indices, arrivals = np.arange(len(net.hosted)), channel.arrivals
        self._own, self._views = (
            places(hosted_indices, net.hosted),
            places(faced.owners(), faced.items),
        )
        rows = arrivals.by_receiver.spread(channel.by_player.starts)
        self._targets = ranges(rows + arrivals.columns, arrivals.sizes)
        self._sources = ranges(arrivals.places, arrivals.sizes)
        self._of_the_game = blocks.indices(holdings.held.taken(net.hosted).items)
        self._nobody = np.zeros(len(hosted_indices), bool)

    def begin(self, everyone: Floats) -> None:
        self.channel.values[:] = everyone[self._of_the_game]
        self.channel.forget()
        self.channel.prime()

    def tell(self, x: Floats) -> None:
        self.channel.values[self._own] = x

    def listen(self, round_number: int) -> None:
        self.channel.send(round_number, self._nobody)
        self.channel.values[self._targets] = self.channel.heard[self._sources]

    def views(self) -> Floats:
        return self.channel.values[self._views]
