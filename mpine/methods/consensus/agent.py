"""One player's side of a consensus method that a user writes."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import Floats
from mpine.errors import InputError
from mpine.game.hosted import HostedGame
from mpine.kernels import FeasibleSet
from mpine.methods.consensus.transformed import Objectives, TransformedGame, feasible_set
from mpine.randomness import Stream

if TYPE_CHECKING:
    from mpine.methods.base import Context


def project_simplex(values: ArrayLike) -> Floats:
    """The nearest probability vector, along the last axis."""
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

    An *estimate* is a row with a column for every action of the game. The player's strategy is the
    mean of the `own` columns over its estimates. `__init__` takes no arguments, and may already use
    these attributes:

    player   this player's index
    own      its slice of a row
    blocks   every player's slice
    tau      that of the l_ij: `--tau`, or else Lemma 1's value for the tolerance
    rng      a NumPy generator, seeded from the run's seed and the player
    state    a dict of arrays and numbers, which checkpoints keep along with `rng`
    """

    # Whether each player keeps the paper's n_i estimates (one fewer than its actions), or just one.
    paper_estimates: ClassVar[bool] = False

    player: int
    own: slice
    blocks: list[slice]
    tau: float
    rng: np.random.Generator
    state: dict[str, Any]
    _mpine: PlayerView

    def update(self, mixed: Floats, t: int) -> ArrayLike:
        """The player's new estimates, from its `mixed` ones in round t = 1, 2, ..."""
        raise NotImplementedError(f"{type(self).__name__} must define update(self, mixed, t)")

    def values(self, x: ArrayLike) -> Floats:
        """What each of the player's actions earns against the row x, up to a constant."""
        return self._mpine.game.values(self._mpine.row(x))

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

    def __init__(self, context: Context, player: int) -> None:
        self._context = context
        self.game: HostedGame = context.game.of_player(player)

    def row(self, x: ArrayLike) -> Floats:
        row, actions = np.ascontiguousarray(x, dtype=np.float64), self.game.everyone.total
        if row.shape != (actions,):
            raise ValueError(f"expected one row of {actions} probabilities, not shape {row.shape}")
        return row

    @cached_property
    def _paper(self) -> TransformedGame:
        return TransformedGame(self.game)

    @cached_property
    def _objectives(self) -> Objectives:
        return Objectives(self._paper, self._context.paper_tau, self.game.ranges)

    @cached_property
    def _feasible(self) -> FeasibleSet:
        return feasible_set(self._paper, self._context.paper_tau, float(self._context.ranges.max()))

    def residual(self, j: int, x: ArrayLike) -> tuple[float, Floats]:
        paper, objectives = self._paper, self._objectives
        if not 0 <= j < paper.estimates.total:
            raise IndexError(f"l_ij has j from 0 to {paper.estimates.total - 1} here, not {j}")
        g, q = objectives.residuals(np.tile(self.row(x)[paper.free], (paper.estimates.total, 1)))
        gradient = np.zeros(paper.everyone.total)
        gradient[paper.free] = q[j] * objectives.units[j]
        return float(g[j] * objectives.units[j]), gradient

    def project(self, x: ArrayLike) -> Floats:
        point = self.row(x)[self._paper.free][None]
        self._feasible.project(point)
        projected: Floats = self._paper.lift(point)[0]
        return projected


def new_agent(kind: type[Agent], context: Context, player: int, blocks: list[slice]) -> Agent:
    agent = object.__new__(kind)
    agent.player, agent.own, agent.blocks = player, blocks[player], blocks
    agent.tau, agent.state, agent._mpine = context.paper_tau, {}, PlayerView(context, player)
    agent.rng = np.random.default_rng([int(Stream.AGENTS), context.settings.seed, player])
    kind.__init__(agent)
    return agent
