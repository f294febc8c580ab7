"""One player's side of a consensus method that a user writes."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import Floats, Ints
from mpine.engine.problem import Problem
from mpine.errors import InputError
from mpine.kernels import FeasibleSet
from mpine.methods.consensus.columns import OfEveryone
from mpine.methods.consensus.transformed import (
    Objectives,
    TransformedGame,
    estimate_counts,
    feasible_set,
    paper_tau,
)
from mpine.randomness import Stream


def project_simplex(values: ArrayLike) -> Floats:
    """The nearest probability vector.

    Parameters
    ----------
    values : array of shape (..., n)
        Each vector along the last axis is projected.

    Examples
    --------
    >>> mpine.project_simplex([1.0, 0.5, -2.0]).tolist()
    [0.75, 0.25, 0.0]
    """
    points = np.array(values, dtype=np.float64)
    if points.ndim == 0 or points.shape[-1] == 0:
        raise InputError("project_simplex needs a vector with at least one entry")
    points -= points.max(axis=-1, keepdims=True)
    falling = np.flip(np.sort(points), -1)
    shifts = (falling.cumsum(axis=-1) - 1) / np.arange(1, points.shape[-1] + 1)
    projected: Floats = np.maximum(points - shifts.max(axis=-1, keepdims=True), 0)
    return projected


class Agent:
    """Subclass it and write `update`. mpine makes one instance for each player, on its rank.

    An *estimate* is a row with a column for every action of the game or, with local estimates, of
    the players in `blocks`. The player's strategy is the mean of the `own` columns over its
    estimates. `__init__` takes no arguments, and may already use the attributes.

    Attributes
    ----------
    player : int
    own : slice
        Its columns of a row.
    blocks : list of slices
        Every player's columns. With local estimates, a dict of those whom it estimates.
    tau : float
        That of the l_ij: `--tau`, or else Lemma 1's value for the tolerance.
    rng : numpy.random.Generator
        Seeded from the run's seed and the player.
    state : dict of arrays and numbers
        Checkpoints keep it and `rng`, but no other attribute.

    Examples
    --------
    >>> class Climber(mpine.Agent):
    ...     def update(self, mixed, t):
    ...         x = mixed[0]
    ...         x[self.own] = mpine.project_simplex(x[self.own] + 0.5 * self.values(x))
    ...         return mixed
    >>> mpine.solve(mpine.family("coordination:players=3"), Climber).converged
    True
    """

    # Whether each player keeps the paper's n_i estimates (one fewer than its actions), or just one.
    paper_estimates: ClassVar[bool] = False

    player: int
    own: slice
    blocks: list[slice] | dict[int, slice]
    tau: float
    rng: np.random.Generator
    state: dict[str, Any]
    _mpine: PlayerView

    def update(self, mixed: Floats, t: int) -> ArrayLike:
        """The player's new estimates, from its `mixed` ones in round t = 1, 2, ...

        Both have shape (estimates, columns of a row).
        """
        raise NotImplementedError(f"{type(self).__name__} must define update(self, mixed, t)")

    def values(self, x: ArrayLike) -> Floats:
        """What each of the player's actions earns against the row x, up to a constant."""
        return self._mpine.payoffs.values(self._mpine.row(x))

    def residual(self, j: int, x: ArrayLike) -> tuple[float, Floats]:
        """The paper's g, whose square is l_ij, and its gradient q, at the row x.

        The paper eliminates each player's last probability, so q is 0 in those columns.
        """
        return self._mpine.residual(j, x)

    def loss(self, j: int, x: ArrayLike) -> float:
        """l_ij at the row x."""
        return self.residual(j, x)[0] ** 2

    def loss_gradient(self, j: int, x: ArrayLike) -> Floats:
        """The gradient of l_ij at the row x, which is 2 g q."""
        g, q = self.residual(j, x)
        return 2 * g * q

    def project(self, x: ArrayLike) -> Floats:
        """The nearest row of the paper's feasible set, with each last probability filled in."""
        return self._mpine.project(x)


class PlayerView:
    """What an agent's methods work on: its own player's payoffs, and nobody else's."""

    def __init__(self, problem: Problem, player: int, known: Ints | None) -> None:
        self.payoffs = problem.pairwise.of_player(player, known)
        self.tau, self._facts = paper_tau(problem), problem.facts

    def row(self, x: ArrayLike) -> Floats:
        row, actions = np.ascontiguousarray(x, dtype=np.float64), self.payoffs.everyone.total
        if row.shape != (actions,):
            raise ValueError(f"expected one row of {actions} probabilities, not shape {row.shape}")
        return row

    @cached_property
    def _paper(self) -> TransformedGame:
        actions = self.payoffs.everyone.sizes
        columns = OfEveryone(actions, estimate_counts(actions), self.payoffs.players)
        return TransformedGame(self.payoffs, columns, columns.with_widths(actions - 1))

    @cached_property
    def _objectives(self) -> Objectives:
        return Objectives(self._paper, self.tau, self.payoffs.ranges)

    @cached_property
    def _feasible(self) -> FeasibleSet:
        return feasible_set(self._paper, self.tau, self._facts)

    def residual(self, j: int, x: ArrayLike) -> tuple[float, Floats]:
        paper, objectives = self._paper, self._objectives
        estimates = paper.by_player.total
        if not 0 <= j < estimates:
            raise IndexError(f"l_ij has j from 0 to {estimates - 1} here, not {j}")
        g, q = objectives.residuals(np.tile(self.row(x)[paper.free], estimates))
        gradient = np.zeros(self.payoffs.everyone.total)
        gradient[paper.free] = q.reshape(estimates, len(paper.free))[j] * objectives.units[j]
        return float(g[j] * objectives.units[j]), gradient

    def project(self, x: ArrayLike) -> Floats:
        point = self.row(x)[self._paper.free][None]
        self._feasible.project(point)
        projected: Floats = self._paper.lift(point)[0]
        return projected


def new_agent(kind: type[Agent], problem: Problem, player: int, everyone: list[slice]) -> Agent:
    """`everyone` is the blocks of an estimate of everyone, which the agents share."""
    agent, local = object.__new__(kind), problem.local
    if local is None:
        agent._mpine, agent.blocks = PlayerView(problem, player, None), everyone
    else:
        known = local[player]
        agent._mpine = PlayerView(problem, player, known)
        agent.blocks = dict(
            zip(known.tolist(), agent._mpine.payoffs.everyone.slices(), strict=True)
        )
    agent.player, agent.own = player, agent.blocks[player]
    agent.tau, agent.state = agent._mpine.tau, {}
    agent.rng = np.random.default_rng([int(Stream.AGENTS), problem.seed, player])
    kind.__init__(agent)
    return agent
