"""What a run found, and how it is stored."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from mpine.arrays import Floats
from mpine.version import __version__

RESULT_FORMAT, RESULT_VERSION = "mpine-result", 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The fields are those of `result.json`; docs/reference.md describes each."""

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

    @property
    def converged(self) -> bool:
        """Whether the certificate met the tolerance."""
        return self.status == "converged"

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        content["strategies"] = [strategy.tolist() for strategy in self.strategies]
        content["quantal_responses"] = [
            {**each, "strategies": [strategy.tolist() for strategy in each["strategies"]]}
            for each in self.quantal_responses
        ]
        header = {"format": RESULT_FORMAT, "version": RESULT_VERSION}
        return {**header, **content, "mpine": __version__}

    def __repr__(self) -> str:
        return (
            f"<Result {self.status} by {self.method} in {self.rounds} rounds: "
            f"regret {self.regret:.3g}, relative {self.relative_regret:.3g}>"
        )
