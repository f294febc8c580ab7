"""The fields of a result. A new one needs a default, for the results of earlier releases."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mpine.arrays import Floats, Lists, Segments
from mpine.run.answer import BY_PLAYER, Answer

CERTIFICATE = 2
FAILED = "failed"  # the status of a game that `solve_many` could not begin or finish
MOST_EDGES_DRAWN = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    status: str
    method: str
    strategies: list[Floats]
    payoffs: list[float]
    regret: float
    relative_regret: float
    tau: float | None
    rounds: int
    seconds: float
    ranks: int
    messages: int
    bytes: int
    finished_by: str | None
    logit_gap: float | None
    disagreement: float | None
    max_loss: float | None
    tau_max: float | None
    restarts: int
    checks: int
    quantal_responses: list[dict[str, Any]]
    players: list[dict[str, Any]]
    game: dict[str, Any]
    settings: dict[str, Any]
    seed: int
    per_rank: list[dict[str, Any]]
    oversubscribed: bool
    notes: list[str]
    advice: str | None = None
    regret_in_play: float | None = None
    kernels: str = "numpy"
    round_bytes: float | None = None
    equilibria: list[dict[str, Any]] | None = None
    complete: bool | None = None
    continua: list[list[int]] | None = None
    exact: dict[str, Any] | None = None
    history_rows: Any = ()  # stored in history.csv, and not in result.json
    partition: str = "consecutive"
    quantities: Floats | None = None
    transmissions: int | None = None
    best_round: int | None = None
    bounds: Floats | None = None  # in a game of quantities, a row for each quantity
    certificate: int = 1  # the version of the convergence rule that judged this result
    prices: Floats | None = None  # in a game with constraints, one for each
    shared_rows: list[int] | None = None  # the constraints that touch several players
    violation: float | None = None
    bits: int | None = None
    distance: float | None = None
    last_numbers: Floats | None = None  # `last`, end to end
    regrets: Floats | None = None  # of each player
    matching: dict[Any, Any] | None = None  # in a market, from each proposer to its receiver
    blocking_pairs: list[tuple[Any, Any]] | None = None
    # For tables and figures. These two are not stored.
    nodes: Any = None  # the players, as the objects that the user named them by
    opponents: Lists | None = None  # of each player, if they are few enough to draw

    def __post_init__(self) -> None:
        """Set aside an `Answer` that a large run gave in place of the lists by player.

        `__getattr__` makes each list when it is first asked for.
        """
        given: object = self.strategies
        if isinstance(given, Answer):
            vars(self)["_answer"] = given
            for name in BY_PLAYER:
                del vars(self)[name]

    @property
    def converged(self) -> bool:
        """Whether the certificate met the tolerance."""
        return self.status == "converged"

    @property
    def decisions(self) -> list[Floats]:
        """What each player picks: its quantities, or in a finite game its strategy."""
        if self.quantities is not None and len(self.quantities) == len(self.strategies):
            return list(self.quantities[:, None])
        return self.strategies

    @cached_property
    def last(self) -> list[Floats] | None:
        """The decisions at the last round, even where an earlier round's were better."""
        if self.last_numbers is None:
            return None
        return Segments(list(map(len, self.decisions))).split(self.last_numbers)

    @property
    def _answer(self) -> Answer | None:
        return vars(self).get("_answer")

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in BY_PLAYER or self._answer is None:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return vars(self).setdefault(name, getattr(self._answer, name)())
