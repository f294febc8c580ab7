"""`primal-dual`: consensus on the totals and prices of a continuous game."""

from __future__ import annotations

from dataclasses import dataclass

from mpine.engine.problem import Problem
from mpine.errors import InputError
from mpine.game.features import Feature
from mpine.methods.consensus.estimates import EVERYONE, LOCAL, Consensus, MayBeDirect
from mpine.methods.method import Rounds, Shape
from mpine.network.room import BYTES_PER_LINK, Room
from mpine.options import flag

_ARRAYS_PER_VARIABLE, _ARRAYS_PER_COPY = 40, 10


@dataclass(frozen=True)
class PrimalDual(MayBeDirect, Consensus):
    name = "primal-dual"
    traits = Consensus.traits._replace(
        default_rounds=1_000_000, needs=Feature.CONTINUOUS, most_taus=0, eps=1e-6
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.record_estimates or self.estimates == EVERYONE:
            asked = flag("record_estimates") if self.record_estimates else "--estimates all"
            raise InputError(f"{self.name} keeps no estimates of everyone; drop {asked}")
        if self.direct and (self.faults or self.switching is not None):
            raise InputError(
                f"with --direct, {self.name} adds up along a tree that never fails; drop --direct "
                "to try it over unreliable links"
            )

    def kind_of_estimates(self, problem: Problem) -> str:
        return LOCAL

    def may_be_local(self) -> bool:
        """Return False, since this method lays out its own copies."""
        return False

    def memory(self, shape: Shape) -> float:
        return 8.0 * _ARRAYS_PER_VARIABLE * int(shape.hosted.sum())

    def admit(self, problem: Problem) -> None:
        """Refuse a run whose faults are invalid, or whose estimates would not fit in memory.

        A copy holds a load and a price for each shared row, and the totals. Each player has one,
        and so has each direction of a link if links are faulty or one-way. `held_in` is called only
        for its check that the copies of the opponents fit.
        """
        from mpine.game.continuous.conditions import marginals_of  # imports scipy
        from mpine.methods.continuous.knowledge import held_in

        self.faults_in(problem)
        if self.direct:
            return
        marginals, facts = marginals_of(problem.sets, problem.operator)[0], problem.facts
        room, wiring = self.room(problem.limits.memory), problem.net.topology.wiring
        width = 2 * len(marginals.sets.shared) + marginals.totals
        copies = facts.players + (2 * len(wiring.links) if self.faults or wiring.directed else 0)
        needed = 8.0 * _ARRAYS_PER_COPY * width * copies / problem.net.size
        room.require(needed + BYTES_PER_LINK * len(wiring.links))
        held_in(self, problem)

    def room(self, limit: int) -> Room:
        return Room(limit, self.name, "; use more ranks, or add --direct")

    def new_iteration(self, problem: Problem) -> Rounds:
        from mpine.methods.continuous.pricing import Pricing

        return Pricing(self, problem, self.direct)
