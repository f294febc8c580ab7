"""What a run found, and how it is stored."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.run.summary import summary
from mpine.version import __version__

RESULT_FORMAT, RESULT_VERSION = "mpine-result", 1
HISTORY_COLUMNS = (
    "round",
    "seconds",
    "regret",
    "relative_regret",
    "max_loss",
    "disagreement",
    "tau",
    "restarts",
    "messages",
    "bytes",
)
history_row = attrgetter(*HISTORY_COLUMNS)
_COUNTS = ("round", "restarts", "messages", "bytes")


def history_columns(rows: Any) -> dict[str, Floats]:
    table = np.array(rows, dtype=np.float64).reshape(-1, len(HISTORY_COLUMNS))
    columns = zip(HISTORY_COLUMNS, table.T, strict=True)
    return {name: each.astype(int) if name in _COUNTS else each for name, each in columns}


def _with_strategies(content: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
    """A copy with every strategy converted, those of the listed points too."""
    converted = {**content, "strategies": list(map(convert, content["strategies"]))}
    for key in ("quantal_responses", "equilibria"):
        if content.get(key):
            converted[key] = [_with_strategies(each, convert) for each in content[key]]
    return converted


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
    kernels: str = "numpy"
    round_bytes: float | None = None
    equilibria: list[dict[str, Any]] | None = None
    complete: bool | None = None
    continua: list[list[int]] | None = None
    exact: dict[str, Any] | None = None
    history_rows: Any = ()  # stored in history.csv, and not in result.json

    @cached_property
    def history(self) -> dict[str, Floats]:
        """The columns of `history.csv`, with NaN where the method has no such figure."""
        return history_columns(self.history_rows)

    @property
    def converged(self) -> bool:
        """Whether the certificate met the tolerance."""
        return self.status == "converged"

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        del content["history_rows"]
        content = _with_strategies(content, np.ndarray.tolist)
        header = {"format": RESULT_FORMAT, "version": RESULT_VERSION}
        return {**header, **content, "mpine": __version__}

    @classmethod
    def from_dict(cls, content: dict[str, Any], history_rows: Any = ()) -> Result:
        """The reverse of `to_dict`. A field that an earlier release lacked gets its default."""
        known = {field.name: content[field.name] for field in fields(cls) if field.name in content}
        return cls(**{**_with_strategies(known, np.array), "history_rows": history_rows})

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status} by {self.method} in {self.rounds} rounds: "
            f"regret {self.regret:.3g}, relative {self.relative_regret:.3g}>"
        )
