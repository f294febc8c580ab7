"""Running a scaling experiment: a real job per cell, and a record of each as it ends."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from mpine.errors import InputError
from mpine.experiments.plans import Plan, Row, digest, slug, solve_as_job
from mpine.game.families import format_family, is_family, parse_family
from mpine.methods.consensus.estimates import Consensus
from mpine.network.weights import spectral_gap
from mpine.planning.request import request_of
from mpine.storage.stored import read_wiring

_CELL = ("repeat", "method", "graph", "seed", "ranks")
_MOST_PLAYERS_FOR_GAP = 2000  # the eigenvalues cost the cube of this


@dataclass(frozen=True)
class Scaling(Plan):
    kind = "scale"
    axes = ("ranks", "methods", "graphs", "seeds", "repeats")

    game: str
    weak: bool
    rounds: int
    converge: bool
    passed_on: list[str]
    ranks: list[int]
    methods: list[str]
    graphs: list[str]
    seeds: list[int]
    repeats: int

    @classmethod
    def of(cls, values: dict[str, Any]) -> Scaling:
        chosen = {field.name: values[field.name] for field in fields(cls)}
        if is_family(chosen["game"]):
            name, keys = parse_family(chosen["game"])
            # Left open, the players would follow the ranks, and each point be another game.
            chosen["game"] = format_family(name, {"players": max(*chosen["ranks"], 2), **keys})
            if chosen["weak"]:
                keys.pop("players", None)
                chosen["game"] = format_family(name, keys).rstrip(":")
        elif chosen["weak"]:
            raise InputError("--weak gives each rank one player, so GAME must be a family")
        return cls(**chosen)

    def cells(self) -> list[Row]:
        """Repeats come last, so that a drift in the machine shows as spread and not as a trend."""
        axes = range(self.repeats), self.methods, self.graphs, self.seeds, self.ranks
        return [dict(zip(_CELL, values, strict=True)) for values in itertools.product(*axes)]

    def name_of(self, cell: Row) -> str:
        graph = (
            cell["graph"]
            if cell["graph"].isalpha() and cell["graph"].isascii()
            else digest(cell["graph"])
        )
        return "{}-{}-seed{seed}-ranks{ranks}-repeat{repeat}".format(
            slug(cell["method"]), graph, **cell
        )

    def describe(self, cell: Row, record: Row | None) -> str:
        outcome = f"{record['seconds_per_round'] * 1e6:.1f} us a round" if record else ""
        if record and "convergence" in record:
            outcome += f", {record['convergence']}"
        return (
            "{method}, graph {graph}, seed {seed}, -n {ranks}, repeat {repeat}: ".format(**cell)
            + outcome
        )


@dataclass(frozen=True)
class Measure:
    """Calling it runs one cell."""

    plan: Scaling
    launcher: Sequence[str]
    timeout: float

    def _solve(self, cell: Row, out: Path, budget: list[str]) -> Row:
        arguments = [self.plan.game, *self.plan.passed_on, *budget]
        arguments += [f"--{key}={cell[key]}" for key in ("method", "graph", "seed")]
        return solve_as_job(self.launcher, cell["ranks"], arguments, out, self.timeout)

    def __call__(self, cell: Row, folder: Path) -> Row:
        budget = ["--fixed-rounds", f"--max-rounds={self.plan.rounds}"]
        result = self._solve(cell, folder / "cost", budget)
        record = _costs(result)
        if result["disagreement"] is not None and len(result["players"]) <= _MOST_PLAYERS_FOR_GAP:
            method = request_of({**result["settings"], "method": cell["method"]}).method
            assert isinstance(method, Consensus)
            actions = np.array(list(map(len, result["strategies"])))
            wiring = read_wiring(folder / "cost", method.directed)
            counts = method.estimate_counts(actions)
            record["spectral_gap"] = spectral_gap(wiring, counts, method.beta)
        if self.plan.converge:
            result = self._solve(cell, folder / "converge", [])
            record["convergence"] = result["status"]
            if result["status"] == "converged":
                record |= {f"{name}_to_converge": result[name] for name in ("rounds", "seconds")}
        return record


def _costs(result: dict[str, Any]) -> dict[str, Any]:
    rounds, ranks = max(result["rounds"], 1), result["per_rank"]
    waiting = min(sum(rank["wait_seconds"] for rank in ranks) / len(ranks), result["seconds"])
    return {
        "players": len(result["players"]),
        "oversubscribed": result["oversubscribed"],
        "rounds": result["rounds"],
        "seconds": result["seconds"],
        "seconds_per_round": result["seconds"] / rounds,
        "compute_per_round": (result["seconds"] - waiting) / rounds,
        "wait_per_round": waiting / rounds,
        "messages": result["messages"],
        "bytes": result["bytes"],
        "messages_per_round": result["messages"] / rounds,
        "bytes_per_round": result["bytes"] / rounds,
        "peak_memory_bytes": max(rank["peak_memory"] for rank in ranks),
    }
