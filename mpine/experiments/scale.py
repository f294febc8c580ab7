"""Running a scaling experiment: a real job per cell, and a record of each as it ends.

A *cell* is one combination of method, graph, seed, rank count and repeat. Scaling is `weak` if the
players grow with the ranks. Each cell times a fixed number of `rounds`, and with `converge` also a
run to convergence. `passed_on` are further words for every `mpine solve`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from mpine.errors import InputError
from mpine.experiments.plans import Plan, Row, digest, slug, solve_as_job
from mpine.game.families import format_family, graph_file, is_family, parse_family
from mpine.game.model import Game
from mpine.methods.anneal import Anneal
from mpine.methods.consensus.descent import Descent
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.continuous.primal_dual import PrimalDual
from mpine.network.weights import spectral_gap
from mpine.phrases import counted
from mpine.planning.catalogue import WITHOUT_A_GAME
from mpine.planning.request import request_of
from mpine.storage.stored import read_wiring

_CELL = ("repeat", "method", "graph", "seed", "ranks")
_MOST_PLAYERS_FOR_GAP = 2000  # the eigenvalues cost the cube of this
_MOST_ACTIONS_FOR_THE_PAPERS = 1000  # whose estimates take the square of this
_MOST_NUMBERS_TO_MIX = 15e6  # more would pass the usual memory limit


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
    players_per_rank: int = 1  # where the scaling is weak

    @classmethod
    def of(cls, values: dict[str, Any], note: Callable[[str], None]) -> Scaling:
        """Make the plan from the command's options, and settle the game's number of players."""
        chosen = {field.name: values[field.name] for field in fields(cls)}
        chosen["weak"] |= chosen["players_per_rank"] is not None
        each = chosen["players_per_rank"] = chosen["players_per_rank"] or 1
        name, keys = parse_family(chosen["game"]) if is_family(chosen["game"]) else ("", {})
        is_on_a_graph = any(word.partition("=")[0] == "--on" for word in chosen["passed_on"])
        has_players = not name or graph_file(keys) or is_on_a_graph
        if has_players and chosen["weak"]:
            raise InputError(
                "--weak sets the number of players, so GAME must be a family on a built-in graph"
            )
        if chosen["weak"]:
            if (players := keys.pop("players", None)) is not None:
                note(
                    f"--weak gives each rank {counted(each, 'player')}, so players={players} is "
                    "not used; see --players-per-rank"
                )
            chosen["game"] = format_family(name, keys).rstrip(":")
        elif not has_players:
            # Left open, the players would follow the ranks, and each point be another game.
            chosen["game"] = format_family(name, {"players": max(*chosen["ranks"], 2), **keys})
        return cls(**chosen)

    def game_on(self, ranks: int) -> str:
        if not self.weak:
            return self.game
        name, keys = parse_family(self.game)
        return format_family(name, {"players": max(ranks * self.players_per_rank, 2), **keys})

    def arguments(self, cell: Row) -> list[str]:
        """The cell's arguments for `mpine solve`."""
        own = [f"--{key}={cell[key]}" for key in ("method", "graph", "seed")]
        return [self.game_on(cell["ranks"]), *self.passed_on, *own]

    def cells(self) -> list[Row]:
        """All cells, repeat by repeat, so that a machine's drift shows as spread, not a trend."""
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


def methods_that_fit(game: Game) -> list[str]:
    """Candidates for the default method, best first: the paper's if the game is small.

    `WITHOUT_A_GAME` is `gradient`, whose estimates grow with the square of the number of actions.
    `anneal` keeps no estimates, and comes first if even a copy of each player's opponents'
    strategies would take too much memory. The caller takes the first that accepts its options.
    """
    actions, opponents = game.outline.actions, game.known_opponents()
    if game.outline.is_continuous:
        return [PrimalDual.name]
    if game.is_polymatrix and actions.total <= _MOST_ACTIONS_FOR_THE_PAPERS:
        return [WITHOUT_A_GAME, Descent.name]
    if opponents is not None and actions.sizes[opponents.items].sum() > _MOST_NUMBERS_TO_MIX:
        return [Anneal.name, Descent.name, WITHOUT_A_GAME]
    return [Descent.name, WITHOUT_A_GAME]


@dataclass(frozen=True)
class Measure:
    """A callable that runs one cell of a scaling experiment, and returns its measurements."""

    plan: Scaling
    launcher: Sequence[str]
    timeout: float

    def _solve(self, cell: Row, out: Path, budget: list[str]) -> Row:
        arguments = [*self.plan.arguments(cell), *budget]
        return solve_as_job(self.launcher, cell["ranks"], arguments, out, self.timeout)

    def __call__(self, cell: Row, folder: Path) -> Row:
        """Time a fixed number of rounds, and then a run to convergence if the plan asks for one.

        A run that reports a disagreement was by consensus. Its record also gets the spectral gap of
        W', unless there are too many players to compute the eigenvalues.
        """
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
        "compute_by_rank": [rank["compute_seconds"] for rank in ranks],
        "wait_by_rank": [rank["wait_seconds"] for rank in ranks],
        "setup_seconds": max(rank["setup_seconds"] for rank in ranks),
        "partition": result["partition"],
        "messages": result["messages"],
        "bytes": result["bytes"],
        "messages_per_round": result["messages"] / rounds,
        "bytes_per_round": result["bytes"] / rounds,
        "peak_memory_bytes": max(rank["peak_memory"] for rank in ranks),
    }
