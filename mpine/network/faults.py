"""What can go wrong on a link. A fault is one class with its option, listed in `FAULTS`.

A fault acts on an *outbox*, which holds a rank's outgoing messages of one round, end to end.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mpine.arrays import Bools, Floats, Ints, as_places
from mpine.errors import InputError
from mpine.network.links import BITS_PER_NUMBER
from mpine.network.outbox import Outbox
from mpine.options import COUNT, FRACTION, flag, number_rule, option, per_player
from mpine.randomness import Stream, uniform_at
from mpine.reading.labelled import Labels

_PER_PLAYER = "; or one for each, as 1,0,1 or ann=1"


class SomeLinks(NamedTuple):
    """The links that a rank has to know about."""

    numbers: Ints  # the index of each among all links, rising
    of_all: int  # how many links the whole graph has
    players: Ints  # the players at the ends of these links, rising
    ends: Ints  # the two ends of each link, as positions in `players`


@dataclass(frozen=True)
class Fault:
    def among(self, players: Labels) -> Self:
        """Return this fault with any per-player option expanded to an array over `players`."""
        return self


def _by_player(given: Any, name: str, players: Labels, default: float) -> Floats:
    """Expand the value of an option whose rule is `per_player` to one number for each player."""
    if not isinstance(given, list):
        return np.full(players.count, given, float)
    if all(isinstance(item, list) for item in given):
        return np.array(players.by_pairs(given, flag(name), default), float)
    if len(given) != players.count:
        raise InputError(f"{flag(name)} has {len(given)} numbers for {players.count} players")
    return np.array(given, float)


@dataclass(frozen=True)
class Outage(Fault):
    """A fault that takes links down, for all channels alike.

    The weight of a link that is down moves to the diagonal of W'.
    """

    def links_up(self, seed: int, round_number: int, links: SomeLinks) -> Bools:
        raise NotImplementedError

    def shares_up(self, links: Ints) -> Floats | float:
        """The fraction of rounds in which each link is up. `links` has each link's two players."""
        raise NotImplementedError


@dataclass(frozen=True)
class Alteration(Fault):
    """A fault that changes what a link delivers. The sender works that out."""

    # Whether it can carry a number out of the convex set that the values lie in.
    distorts: ClassVar[bool] = True
    work: ClassVar[float] = 200  # for each number sent, in the units of `tuning.Checks`

    def memory(self) -> int:
        """How many earlier rounds the outbox must keep for this fault."""
        return 0

    def bits_of(self, numbers: Floats) -> Floats:
        """The cost in bits of each message, given how many `numbers` it carries."""
        return BITS_PER_NUMBER * numbers

    def alter(self, outbox: Outbox) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class LinkFailure(Outage):
    link_failure: float = option(0.0, FRACTION, "each link's chance to be down in a round", "P")

    def links_up(self, seed: int, round_number: int, links: SomeLinks) -> Bools:
        places = as_places(round_number * links.of_all + links.numbers)
        return uniform_at(Stream.LINKS, [seed], places) >= self.link_failure

    def shares_up(self, links: Ints) -> float:
        return 1 - self.link_failure


@dataclass(frozen=True)
class Sleep(Outage):
    """A player who sleeps does not update, and its links are down. So W' keeps every mean."""

    awake: Any = option(
        1.0,
        per_player(number_rule(float, lambda v: 0 <= v <= 1, "a probability")),
        f"the chance that a player updates in a round{_PER_PLAYER}",
        "P",
    )

    def among(self, players: Labels) -> Self:
        chances = _by_player(self.awake, "awake", players, 1.0)
        if not chances.any():
            raise InputError("--awake must be above 0 for some player")
        return replace(self, awake=chances)

    def who_is_awake(self, seed: int, round_number: int, players: Ints) -> Bools:
        """Whether each of `players`, which must be in rising order, is awake in this round."""
        draws = uniform_at(Stream.SLEEP, [seed, round_number], as_places(players))
        is_awake: Bools = draws < self.awake[players]
        return is_awake

    def links_up(self, seed: int, round_number: int, links: SomeLinks) -> Bools:
        is_awake = self.who_is_awake(seed, round_number, links.players)
        return is_awake[links.ends[:, 0]] & is_awake[links.ends[:, 1]]

    def shares_up(self, links: Ints) -> Floats:
        shares: Floats = self.awake[links].prod(axis=1)
        return shares


@dataclass(frozen=True)
class Delay(Alteration):
    delay: Any = option(
        0, per_player(COUNT), f"a player's messages are up to K rounds old{_PER_PLAYER}", "K"
    )
    distorts, work = False, 30

    def among(self, players: Labels) -> Self:
        return replace(self, delay=_by_player(self.delay, "delay", players, 0))

    def memory(self) -> int:
        return int(self.delay.max())

    def alter(self, outbox: Outbox) -> None:
        ages = outbox.uniform_by_message(Stream.DELAYS) * (self.delay[outbox.senders] + 1)
        outbox.fill_from_the_past(ages.astype(np.intp))


@dataclass(frozen=True)
class Quantization(Alteration):
    """Rounds at random, without bias, to evenly spaced levels between a message's extremes."""

    quantize: int | None = option(
        None,
        number_rule(int, lambda v: 1 <= v <= 52, "a whole number from 1 to 52"),
        "round each number sent to so many bits",
        "BITS",
    )

    def bits_of(self, numbers: Floats) -> Floats:
        """The bits of each message: its two extremes in full, and a level for each number.

        A message goes unquantised if that is cheaper.
        """
        assert self.quantize is not None
        return np.minimum(super().bits_of(numbers), 2 * BITS_PER_NUMBER + self.quantize * numbers)

    def alter(self, outbox: Outbox) -> None:
        assert self.quantize is not None
        numbers, messages = outbox.numbers, outbox.messages
        least = messages.min(numbers)
        spacing = np.maximum((messages.max(numbers) - least) / (2.0**self.quantize - 1), 1e-300)
        least, spacing = messages.spread(least), messages.spread(spacing)
        dither = outbox.uniform_by_number(Stream.DITHER)
        numbers[:] = least + spacing * np.floor((numbers - least) / spacing + dither)


@dataclass(frozen=True)
class Noise(Alteration):
    noise: float = option(
        0.0,
        number_rule(float, lambda v: 0 <= v <= 1e6, "a number from 0 to 1e6"),
        "the standard deviation added to each number sent",
        "S",
    )

    def alter(self, outbox: Outbox) -> None:
        outbox.numbers += self.noise * outbox.normal_by_number(Stream.NOISE)


# They act in this order.
FAULTS: tuple[type[Fault], ...] = (LinkFailure, Sleep, Delay, Quantization, Noise)
