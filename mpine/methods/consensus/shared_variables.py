"""The variables that agents share beside their estimates, each on a channel of its own."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from mpine.errors import quoted
from mpine.network.channel import Channel
from mpine.network.holdings import Holdings
from mpine.network.layer import Network

ESTIMATE = "estimate"  # its name in what an agent has heard
Shapes = dict[str, tuple[int, ...]]


def fault_in(shared: dict[str, Any], shapes: Shapes | None = None) -> str | None:
    """What is wrong with an agent's `shared`, which must have these shapes if they are given."""
    for name, value in shared.items():
        if not isinstance(name, str) or name == ESTIMATE:
            return f"{name!r} cannot be the name of a shared variable"
        array = np.asarray(value)
        if array.dtype.kind not in "biuf" or array.size == 0:
            return f"shared[{name!r}] is {quoted(value)}; expected an array of numbers"
        if not np.isfinite(array).all():
            return f"shared[{name!r}] has {array[~np.isfinite(array)].flat[0]}"
    if shapes is not None and shapes_of(shared) != shapes:
        return (
            f"shared has the shapes {shapes_of(shared)}, and must keep {shapes}: set each "
            "variable in __init__, with one shape for all players"
        )
    return None


def shapes_of(shared: dict[str, Any]) -> Shapes:
    return {name: np.shape(shared[name]) for name in sorted(shared)}


def agreement(net: Network, shapes: Shapes | None) -> tuple[bool, bool]:
    """Whether all ranks have shapes, and whether those are the same. Collective."""
    code = -1 if shapes is None else zlib.crc32(ascii(shapes).encode())
    with net.traffic.uncounted():
        highest, negated_lowest = net.greatest(np.array([code, -code], float)).tolist()
    return negated_lowest <= 0, highest == -negated_lowest


class SharedVariables:
    def __init__(
        self, shapes: Shapes, players: int, open_channel: Callable[[str, Holdings], Channel]
    ) -> None:
        self.shapes, one_each = shapes, np.ones(players, np.intp)
        self.channels = {
            name: open_channel(f"shared {name}", Holdings.whole(int(np.prod(shape)), one_each))
            for name, shape in shapes.items()
        }

    def take_from(self, shared: dict[str, Any], hosted_index: int) -> None:
        """Copy a hosted player's `shared` variables into the channels, to be sent next round."""
        for name, channel in self.channels.items():
            channel.values.reshape(-1, *self.shapes[name])[hosted_index] = shared[name]

    def hand_mixed_to(self, shared: dict[str, Any], hosted_index: int) -> None:
        for name, channel in self.channels.items():
            shared[name] = channel.mixed.reshape(-1, *self.shapes[name])[hosted_index].copy()

    def hand_values_to(self, shared: dict[str, Any], hosted_index: int) -> None:
        """Fill a hosted player's `shared` with its own unmixed values, as is needed on resuming."""
        for name, channel in self.channels.items():
            shared[name] = channel.values.reshape(-1, *self.shapes[name])[hosted_index].copy()
