"""How a method's channels mix, and which links are up in each round. Every rank finds the same.

An *outage* is a fault that takes links down, and an *alteration* one that changes what they
deliver. Under --switching, graphs take *turns* of `switch_every` rounds each.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpine.arrays import Bools, Floats, Ints, distinct
from mpine.network.faults import Alteration, Fault, Outage, Sleep, SomeLinks
from mpine.network.wiring import Wiring


class Mixing(NamedTuple):
    """How every channel of a method mixes."""

    beta: float
    faults: tuple[Fault, ...] = ()
    seed: int = 0
    switch_every: int = 1
    # Whether each link keeps what it last delivered, so that a player can be silent.
    remembers: bool = False
    memory_limit: int | None = None  # for the messages, where each link delivers something else

    @property
    def outages(self) -> list[Outage]:
        return [fault for fault in self.faults if isinstance(fault, Outage)]

    @property
    def alterations(self) -> list[Alteration]:
        return [fault for fault in self.faults if isinstance(fault, Alteration)]

    @property
    def sleep(self) -> Sleep | None:
        return next((fault for fault in self.faults if isinstance(fault, Sleep)), None)

    @property
    def delay(self) -> int:
        """The most rounds by which a message can be late."""
        return max((fault.memory() for fault in self.alterations), default=0)

    def asleep(self, round_number: int, players: Ints) -> Bools:
        """Whether each of `players`, which must be in rising order, sleeps in this round."""
        if (sleep := self.sleep) is None:
            return np.zeros(len(players), bool)
        return ~sleep.who_is_awake(self.seed, round_number, players)


class Schedule:
    """Says which links are up in each round, given the outages and any graphs that take turns."""

    def __init__(self, wiring: Wiring, mixing: Mixing, hosted: Ints) -> None:
        self.wiring, self._mixing, self._outages = wiring, mixing, mixing.outages
        self._hosted = hosted
        self.is_steady = not (self._outages or wiring.turns)  # whether every link is always up

    @cached_property
    def weights(self) -> Floats:
        """The weights of W, with a row for each turn and a column for each link."""
        return self.wiring.weights_by_turn(self._mixing.beta)

    @cached_property
    def _in_turn(self) -> Bools:
        return self.weights > 0

    def turn(self, round_number: int) -> int:
        """The index of the graph in use in this round, which is 0 unless graphs take turns."""
        return (round_number - 1) // self._mixing.switch_every % max(len(self.wiring.turns), 1)

    @cached_property
    def _own_links(self) -> SomeLinks:
        links = self.wiring.links
        numbers = np.flatnonzero(np.isin(links, self._hosted).any(axis=1))
        players = distinct(links[numbers].ravel())
        return SomeLinks(numbers, len(links), players, np.searchsorted(players, links[numbers]))

    def links_up(self, round_number: int) -> Bools:
        """Whether each link is up in this round.

        Links that touch no hosted player count as down.
        """
        own = self._own_links
        is_up: Bools = self._in_turn[self.turn(round_number)].take(own.numbers)
        for outage in self._outages:
            is_up &= outage.links_up(self._mixing.seed, round_number, own)
        if len(is_up) == own.of_all:
            return is_up
        by_link = np.zeros(own.of_all, bool)
        by_link[own.numbers] = is_up
        return by_link

    def shares_free_of_outages(self) -> Floats:
        """For each link, the expected fraction of rounds in which no outage takes it down."""
        shares = np.ones(len(self.wiring.links))
        for outage in self._outages:
            shares *= outage.shares_up(self.wiring.links)
        return shares

    def shares_up(self) -> Floats:
        """For each link, the expected fraction of rounds in which it is in turn and up."""
        shares = self.shares_free_of_outages()
        return shares * self._in_turn.mean(axis=0) if self.wiring.turns else shares
