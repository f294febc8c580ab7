"""One player's side of a consensus method that a user writes."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.game.boxes import Intervals
from mpine.methods.consensus.player_view import PlayerView
from mpine.methods.consensus.probes import names_probed_by
from mpine.options import Given


class Agent:
    """Subclass it and write `update`. mpine makes one instance for each player, on its rank.

    An *estimate* is a row with a column for every action of the game or, with local estimates, of
    the players in `blocks`. The player's strategy is the mean of the `own` columns over its
    estimates. `__init__` takes no arguments, and may already use the attributes.
    With `sends_estimate = False` in the class, only the variables in `shared` are sent and mixed.

    Attributes
    ----------
    player : int
    own : slice
        Its columns of a row.
    blocks : list of slices
        Every player's columns. With local estimates, a dict of those whom it estimates.
    tau : float
        The tau in the l_ij: `--tau`, or else Lemma 1's value for the tolerance.
    rng : numpy.random.Generator
        Seeded from the run's seed and the player.
    state : dict of arrays and numbers
        Checkpoints keep it, `shared` and `rng`, but no other attribute.
    shared : dict of arrays
        Fill it in `__init__`, with one shape for all players. Each is mixed before `update`.
    neighbours, listeners : lists of int
        The players whom it hears in this round, and the players who will hear it in the next.
    weights : dict
        w_ik for each neighbour k.
    heard : dict
        `heard[k][name]` is what the link from k last delivered. "estimate" is among the names.
    silent : bool
        Set it in `update` to send nothing in the next round.
    project_own : function
        Gives the nearest point of the player's own set, to numbers for its `own` columns.
    n_players : int
    decision : ndarray
        The quantities that it picked last. Unless rows hold lotteries, it may assign new ones.
    gradient : function
        The gradient of its payoff in its own quantities: `gradient(q)`, or in an aggregative game
        `gradient(own, total)`.
    shared_columns, total_weights : ndarray
        Its columns of the shared constraints, and of the weights of the totals.
    total : ndarray
        With `direct`, the real totals.
    shared_limits : pair of ndarray
        `lower` and `upper`, for each shared constraint. The agent keeps its copy of their prices
        under "prices", in `shared` or in `state`.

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
    shared: dict[str, Any]
    neighbours: list[int]
    listeners: list[int]
    weights: dict[int, float]
    heard: dict[int, dict[str, Floats]]
    silent: bool
    project_own: Callable[[ArrayLike], Floats]
    n_players: int
    decision: Floats
    gradient: Callable[..., Floats]
    shared_columns: Floats
    total_weights: Floats
    total: Floats
    shared_limits: Intervals
    _mpine: PlayerView
    _mpine_supplies: dict[str, Callable[[], Any]]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Supply one of mpine's attributes, unless the agent has its own of that name."""
            supply = vars(self).get("_mpine_supplies", {}).get(name)
            if supply is None or name in names_probed_by(type(self)):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return supply()

    @classmethod
    def using(cls, **parameters: Any) -> type[Self]:
        """The same agent, with other values for attributes of its class.

        >>> class Climber(mpine.Agent):
        ...     step = 0.1
        >>> Climber.using(step=0.05).step, Climber.using(step=0.05).__name__
        (0.05, 'Climber(step=0.05)')
        """
        return with_parameters(cls, parameters)

    def update(self, mixed: Floats, t: int) -> ArrayLike:
        """The player's new estimates, from its `mixed` ones in round t = 1, 2, ...

        Both have shape (estimates, columns of a row).
        """
        raise NotImplementedError(f"{type(self).__name__} must define update(self, mixed, t)")

    def values(self, x: ArrayLike) -> Floats:
        """What each of the player's actions earns against the row x, up to a constant.

        Where a row holds quantities, it is the gradient of the player's payoff in its own.
        """
        return self._mpine.values(self._mpine.row(x))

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

    def quantities(self, x: ArrayLike) -> Floats:
        """In a game of quantities, return the quantity of each player in `blocks` at the row x."""
        return self._mpine.quantities(x)

    def marginal_payoff(self, quantities: ArrayLike) -> float:
        """The player's (h - H q)_i, at such quantities. They need not lie in their intervals."""
        return self._mpine.marginal_payoff(quantities)

    def as_strategy(self, quantity: float) -> Floats:
        """The player's `own` columns for this quantity, or for the nearest in its interval."""
        return self._mpine.as_strategy(quantity)


def parameters_of(kind: type[Agent]) -> list[str]:
    """The attributes of its class that `using` can set."""
    names: dict[str, None] = {}
    for base in reversed(kind.__mro__):
        if base not in (Agent, object):
            names.update(dict.fromkeys([*inspect.get_annotations(base), *vars(base)]))
    return [name for name in names if not name.startswith("_") and not hasattr(Agent, name)]


def with_parameters(kind: type[Any], given: dict[str, Any]) -> type[Any]:
    """Return a subclass of the agent `kind` with the `given` class attributes.

    Its name lists their values, so that a checkpoint is not resumed with other values.
    """
    for name in sorted(
        given.keys()
        - {*parameters_of(kind), "paper_estimates", "sends_quantities", "sends_estimate"}
    ):
        known = ", ".join(parameters_of(kind)) or "none"
        raise InputError(f"{kind.__name__} has no parameter {quoted(name)}; its class has {known}")
    if not given:
        return kind
    every = {**vars(kind).get("_mpine_parameters", {}), **given}
    listed = ", ".join(f"{name}={_shown(value)}" for name, value in sorted(every.items()))
    attributes = {
        name: staticmethod(v) if inspect.isfunction(v) else v for name, v in given.items()
    }
    attributes.update(_mpine_parameters=every, __module__=kind.__module__)
    return type(f"{kind.__name__.partition('(')[0]}({listed})", (kind,), attributes)


def _shown(value: Any) -> str:
    """Return a short text for a parameter's value, the same on every rank and in every run."""
    value = value.item() if isinstance(value, np.generic) else value
    is_plain = " at 0x" not in repr(value) and len(repr(value)) <= 40
    return repr(value) if is_plain and not isinstance(value, np.ndarray) else Given.of(value)
