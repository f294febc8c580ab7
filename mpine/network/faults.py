"""What can go wrong on a link. A fault is one class with its option, listed in `FAULTS`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mpine.arrays import Bools
from mpine.network.outbox import Outbox
from mpine.options import COUNT, FRACTION, number_rule, option
from mpine.randomness import Stream, uniform


@dataclass(frozen=True)
class Outage:
    """A fault that takes links down, for all channels alike. The weight stays on the diagonal."""

    def links_up(self, seed: int, round_number: int, links: int) -> Bools:
        raise NotImplementedError

    def share_up(self) -> float:
        """How often a link is up."""
        raise NotImplementedError


@dataclass(frozen=True)
class Alteration:
    """A fault that changes what a link delivers. The sender works that out."""

    # Whether it can carry a number out of the convex set that the values lie in.
    distorts: ClassVar[bool] = True

    def memory(self) -> int:
        """How many earlier rounds it needs."""
        return 0

    def alter(self, outbox: Outbox) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class LinkFailure(Outage):
    link_failure: float = option(0.0, FRACTION, "each link's chance to be down in a round", "P")

    def links_up(self, seed: int, round_number: int, links: int) -> Bools:
        draws = uniform(Stream.LINKS, [seed], round_number * links, (round_number + 1) * links)
        return draws >= self.link_failure

    def share_up(self) -> float:
        return 1 - self.link_failure


@dataclass(frozen=True)
class Delay(Alteration):
    delay: int = option(0, COUNT, "each message is from up to K rounds ago", "K")
    distorts = False

    def memory(self) -> int:
        return self.delay

    def alter(self, outbox: Outbox) -> None:
        ages = outbox.uniform_by_message(Stream.DELAYS) * (self.delay + 1)
        outbox.fill_from_the_past(ages.astype(np.intp))


@dataclass(frozen=True)
class Quantization(Alteration):
    """Without bias, to levels between the message's least and greatest number."""

    quantize: int | None = option(
        None,
        number_rule(int, lambda v: 1 <= v <= 52, "a whole number from 1 to 52"),
        "round each number sent to so many bits",
        "BITS",
    )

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


Fault = Outage | Alteration
# They act in this order.
FAULTS: tuple[type[Fault], ...] = (LinkFailure, Delay, Quantization, Noise)
