"""All that a method knows of the network: mix, share, send back and agree."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from mpine.arrays import Floats, Ints, Segments
from mpine.network.agree import Agree, Combine, agree_on_block
from mpine.network.links import Links
from mpine.network.mix import Mix
from mpine.network.share import SendBack, Share
from mpine.network.topology import Topology
from mpine.network.world import World


class Network:
    """Every operation is point-to-point along edges, and every rank must take part in it."""

    def __init__(
        self, world: World, topology: Topology, needs: Sequence[Ints], actions: Segments
    ) -> None:
        self.rank, self.size = world.rank, world.size
        self.topology = topology
        self.links = Links(world)
        world.neighbours = topology.neighbours[world.rank].tolist()
        world.describe = topology.describe
        self.share = Share(self.links, topology, needs, actions)

    def mix(self, counts: Ints, width: int, beta: float, failure: float, seed: int) -> Mix:
        return Mix(self.links, self.topology, counts, width, beta, failure, seed)

    def send_back(self) -> SendBack:
        return SendBack(self.links, self.share)

    def agree(
        self, length: int, combine: Combine, decide: Callable[[Floats], None] | None = None
    ) -> Agree:
        return Agree(self.links, self.topology, length, combine, decide)

    def agree_on_block(self, block: Floats, origin: int) -> None:
        agree_on_block(self.links, self.topology, block, origin)

    def close(self) -> None:
        self.links.close()
