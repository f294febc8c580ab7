"""What an agent has in a game of quantities or vectors, and how its prices are certified.

A *total* is a weighted sum of all players' variables, on which payoffs may depend. A *row* of the
constraints is either shared by the players or one player's own, and has a price. A player's *view*
is the variables on which its gradient depends directly.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from itertools import starmap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import Floats, Ints, Segments
from mpine.engine.problem import Problem
from mpine.errors import quoted
from mpine.game.boxes import Intervals
from mpine.game.continuous.conditions import marginals_of
from mpine.game.continuous.marginals import Marginals
from mpine.game.interfaces import Prices

_PRICES = "prices"  # the name, in `shared` or in `state`, of an agent's copy of the prices


class ContinuousAgents:
    """The decisions, totals and prices of one rank's agents, in a game of quantities or vectors."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # `_in_profile` says where a profile has the variables that the hosted gradients depend on.
        self.marginals, self._in_profile = marginals_of(problem.sets, problem.operator)
        self.rows = len(self.marginals.sets.shared)
        self.real_totals: Floats | None = None  # with --direct
        self.decisions: dict[int, Floats] = {}  # what each agent reads as its `decision`
        self._handed: dict[int, Floats] = {}  # the same before `update`, to show any change

    def player(self, hosted_index: int) -> ContinuousPlayer:
        return ContinuousPlayer(self, hosted_index)

    def add_up(self, x: Floats) -> None:
        """Set `real_totals` from the hosted decisions x, by a sum over all ranks. Collective."""
        self.real_totals = self._problem.net.summed(self.marginals.weights @ x)

    def hand_decision(self, hosted_index: int, decision: Floats) -> None:
        """Give an agent a copy of its decision, and keep the original to detect changes."""
        self._handed[hosted_index], self.decisions[hosted_index] = decision, decision.copy()

    def take_decision(
        self, agent: Any, hosted_index: int, own: Floats, shared: dict[str, Any]
    ) -> str | None:
        """Write the agent's decision into its `own` columns, if it assigned or changed it.

        Returns a message if the decision or the agent's prices are invalid, and otherwise None.
        """
        is_assigned, handed = "decision" in vars(agent), self._handed[hosted_index]
        decision = vars(agent).pop("decision", self.decisions[hosted_index])
        given = np.atleast_1d(decision)
        are_numbers = given.shape == handed.shape and given.dtype.kind in "biuf"
        if not (are_numbers and np.isfinite(given).all()):
            return f"decision is {quoted(decision)}; expected {len(handed)} finite numbers"
        if is_assigned or not np.array_equal(given, handed):
            own[:] = given
        prices = (
            _prices_of(agent, shared) if self.rows else None
        )  # else the name is the agent's own
        if prices is not None and not (np.size(prices) == self.rows and np.isfinite(prices).all()):
            return f"its {_PRICES} must be {self.rows} finite numbers, one for each shared row"
        return None

    def notes_on(self, name: str, agent: Any, shared: dict[str, Any]) -> list[str]:
        if self.rows == 0 or _prices_of(agent, shared) is not None:
            return []
        return [
            f'{name} keeps no state["{_PRICES}"] or shared["{_PRICES}"], so it was certified at '
            "prices of 0"
        ]

    def prices(self, x: Floats, agents: list[tuple[Any, dict[str, Any]]]) -> Prices:
        """Return the prices at which the hosted decisions x are certified. Collective.

        Shared constraints get the mean of the agents' copies. A player's own constraints get the
        multipliers of a projected gradient step from x.
        """
        copies = [each for each in starmap(_prices_of, agents) if self.rows and each is not None]
        marginals, net, sets = self.marginals, self._problem.net, self.marginals.sets
        mine = sum(map(np.ravel, copies), np.zeros(self.rows))
        shared = sets.shared.meaningful(net.summed(mine) / self._problem.facts.players)
        if len(marginals.whole.sets.own) == 0:
            return Prices(np.empty(0), shared)
        views, totals = net.share(x)[self._in_profile], net.summed(marginals.weights @ x)
        gains = marginals.at(views, totals) - sets.shared.by_variable @ shared
        # Each player's step is scaled so that it is as long as its decision, in the maximum norm.
        sizes = (sets.blocks.max(np.abs(each)) for each in (x, gains))
        steps = sets.blocks.spread(np.divide(*(np.where(each > 0, each, 1) for each in sizes)))
        return Prices(sets.projection.nearest(x + steps * gains, steps)[1], shared)


def _prices_of(agent: Any, shared: dict[str, Any]) -> Any:
    return shared.get(_PRICES, agent.state.get(_PRICES))


class ContinuousPlayer:
    """Supplies one agent with its `gradient`, its `total` and its part of the constraints."""

    def __init__(self, hosted: ContinuousAgents, hosted_index: int) -> None:
        self._hosted, self._hosted_index = hosted, hosted_index

    @cached_property
    def _own(self) -> Marginals:
        return self._hosted.marginals.of_hosted_index(self._hosted_index)

    @property
    def total(self) -> Floats:
        if self._hosted.real_totals is None:
            raise TypeError(
                "a player knows the total only in `update`, and with --direct; track it"
            )
        return self._hosted.real_totals.copy()

    @property
    def shared_limits(self) -> Intervals:
        return self._own.sets.shared.limits

    @cached_property
    def shared_columns(self) -> Floats:
        columns: Floats = self._own.sets.shared.matrix.toarray()
        return columns

    @cached_property
    def total_weights(self) -> Floats:
        weights: Floats = self._own.weights.toarray()
        return weights

    def gradient(self, *arguments: Any) -> Floats:
        """Return the gradient of the player's payoff in its own variables, for `Agent.gradient`.

        The first argument has the players' variables, as `_view` takes them. In a game with totals
        the second has those, and the first is just the player's own vector if it depends on the
        others only through the totals.
        """
        own = self._own
        if len(arguments) != (2 if own.totals else 1):
            expected = "gradient(own, total)" if own.totals else "gradient(q)"
            raise TypeError(f"in this game, call {expected}")
        totals = _vector(arguments[1], own.totals, "the total") if own.totals else np.empty(0)
        if own.totals and len(own.opponents.items) == 1:
            return self._at(_vector(arguments[0], own.own.total, "own"), totals)
        return self._at(self._view(arguments[0]), totals)

    def _view(self, q: Any) -> Floats:
        """Return the variables that the player's gradient depends on, end to end.

        `q` has a vector for each player, or is one array of all the variables.
        """
        own, blocks = self._own, self._own.whole.sets.blocks
        if not isinstance(q, Mapping | list | tuple) and np.shape(q) == (blocks.total,):
            return np.asarray(q, np.float64)[own.viewed]
        faced = own.opponents.items.tolist()
        return np.concatenate([_vector(q[k], blocks.sizes[k], f"q[{k}]") for k in faced])

    def values(self, row: Floats, covered: Ints) -> Floats:
        """Return the player's gradient at a row that holds the vectors of the `covered` players."""
        own, blocks = self._own, self._own.whole.sets.blocks
        in_profile, totals = np.searchsorted(covered, own.opponents.items), np.empty(0)
        if own.totals and self._hosted.real_totals is None and len(covered) == len(blocks):
            totals = own.whole.weights @ row
        elif own.totals:
            totals = self.total
        return self._at(row[Segments(blocks.sizes[covered]).indices(in_profile)], totals)

    def _at(self, view: Floats, totals: Floats) -> Floats:
        """Return the player's gradient, and raise any error from the user's payoff function."""
        gradient = self._own.at(view, totals)
        if (failure := self._own.failure) is not None:
            self._own.failure = None  # the agent may catch it
            raise failure
        return gradient


def _vector(given: ArrayLike, size: int, name: str) -> Floats:
    vector = np.array(given, dtype=np.float64, ndmin=1)
    if vector.shape != (size,):
        raise ValueError(f"expected {size} numbers as {name}, not shape {vector.shape}")
    return vector
