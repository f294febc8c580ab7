"""What a run has found so far. The driver keeps its points, and searches add equilibria."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.engine.monitor import Check
from mpine.game.interfaces import Operator, Prices
from mpine.game.operator import PayoffOperator
from mpine.network.world import World
from mpine.state import ByPlayer, State

if TYPE_CHECKING:
    from mpine.game.rational import Mixture

    Extreme = tuple[tuple[int, int], list[Mixture]]


class Point(NamedTuple):
    """The hosted players' strategies, with the check that certified them."""

    strategies: Floats
    check: Check
    tau: float | None  # the tau that was sought
    finder: str | None  # the method; None for uniform play, which stands in until one has run
    prices: Prices | None = None
    regrets: Floats | None = None  # of the hosted players; found again on resuming


class Equilibrium(NamedTuple):
    """A listed equilibrium: everyone's strategies, with this rank's part of their certificate."""

    profile: Floats
    regrets: tuple[float, float, float]  # in payoff units, over the range, and in play
    payoffs: Floats  # of the hosted players
    by_player: Floats  # their regrets
    fractions: list[Mixture] | None = None
    vertices: tuple[int, int] | None = None  # its two vertices' numbers, if it was enumerated

    @classmethod
    def certified(cls, payoffs: PayoffOperator, profile: Floats) -> Equilibrium:
        found = payoffs.regrets(profile)
        figures = found.regret, found.relative, found.in_play
        return cls(profile, figures, payoffs.expected_payoffs(profile), found.by_player)


class Findings:
    def __init__(self) -> None:
        self.best: Point | None = None
        self.reached: list[Point] = []  # one for each tau that has been met, but the last
        self.equilibria: list[Equilibrium] = []
        # Gathers the vertices and fractions of two players' extreme equilibria, for the result.
        self.enumerated: Callable[[World], Iterator[Extreme]] | None = None
        self.on_continua = False  # whether some of `equilibria` are known not to be isolated
        self.search_is_complete = False
        self.warnings: list[str] = []  # told at once, and again in the notes of the result

    def known_profiles(self, actions: int) -> Floats:
        """Return the listed equilibria as a matrix, with a row of `actions` probabilities each."""
        return np.reshape([each.profile for each in self.equilibria], (-1, actions))

    def state(self, payoffs: Operator) -> State:
        """Return the findings for a checkpoint. Equilibria are stored by their nonzero entries."""
        points = self.reached if self.best is None else [*self.reached, self.best]
        state = State(
            {
                "points": [[asdict(point.check), point.tau, point.finder] for point in points],
                "on_continua": self.on_continua,
                "search_is_complete": self.search_is_complete,
            },
            {
                f"point{k}": ByPlayer(each.strategies, payoffs.own.sizes)
                for k, each in enumerate(points)
            },
        )
        if self.best is not None and self.best.prices is not None:
            state.arrays["own_prices"] = ByPlayer(self.best.prices.own, payoffs.price_counts)
            state.shared["shared_prices"] = self.best.prices.shared.tolist()
        if self.equilibria:
            profiles = self.known_profiles(payoffs.everyone.total)
            played = profiles > 0
            state.common = {"played": np.packbits(played, 1), "probabilities": profiles[played]}
        return state

    def restore_points(self, state: State) -> None:
        """Restore `reached` and `best`, which is the last of the stored points."""
        self.reached = [
            Point(state.rows(f"point{k}"), Check(**check), tau, finder)
            for k, (check, tau, finder) in enumerate(state.shared["points"])
        ]
        self.best = self.reached.pop() if self.reached else None
        if self.best is not None and "shared_prices" in state.shared:
            prices = Prices(state.rows("own_prices"), np.array(state.shared["shared_prices"]))
            self.best = self.best._replace(prices=prices)

    def restore(
        self, state: State, certified: Callable[[Floats], Equilibrium], actions: int
    ) -> None:
        """Restore the points and the equilibria, whose certificates `certified` computes again."""
        self.restore_points(state)
        self.on_continua = state.shared.get("on_continua", False)
        self.search_is_complete = state.shared.get("search_is_complete", False)
        if state.common:
            played = np.unpackbits(state.common["played"], 1, actions) > 0
            profiles = np.zeros(played.shape)
            profiles[played] = state.common["probabilities"]
            self.equilibria = list(map(certified, profiles))
