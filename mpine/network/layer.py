"""All that a method knows of the network: mix, share, send back and agree."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from mpine.arrays import Floats, Ints, Segments
from mpine.network.agree import Agree, Combine, Fold, agree_on_block
from mpine.network.imperfect import Faults, ImperfectMix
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
        self.in_flight: Floats | None = None  # by hosted player; a checkpoint must keep it
        world.neighbours = topology.neighbours[world.rank].tolist()
        world.describe = topology.describe
        self.share = Share(self.links, topology, needs, actions)

    def mix(self, counts: Ints, width: int, beta: float, faults: Faults) -> Mix | ImperfectMix:
        if not (faults.delay or faults.distort or self.topology.wiring.directed):
            return Mix(self.links, self.topology, counts, width, beta, faults)
        mix = ImperfectMix(self.links, self.topology, counts, width, beta, faults)
        self.in_flight = mix.history if faults.delay else None
        return mix

    def send_back(self) -> SendBack:
        return SendBack(self.links, self.share)

    def agree(
        self, length: int, combine: Combine, decide: Callable[[Floats], None] | None = None
    ) -> Agree:
        return Agree(self.links, self.topology, length, combine, decide)

    def fold(self, lengths: list[int], length: int) -> Fold:
        return Fold(self.links, self.topology, lengths, length)

    def agree_on_block(self, block: Floats, origin: int) -> None:
        if self.size > 1:
            agree_on_block(self.links, self.topology, block, origin)

    def close(self) -> None:
        self.links.close()
