"""Running a scaling experiment: a real job per cell, and a record of each as it ends."""

from __future__ import annotations

import hashlib
import itertools
import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.errors import InputError, located
from mpine.experiments.jobs import find_launcher, launch
from mpine.experiments.stored import read_graph, read_result
from mpine.files import write_json
from mpine.formats.documents import read_document
from mpine.game.families import format_family, is_family, parse_family
from mpine.methods.consensus.estimates import BETA
from mpine.methods.registry import method_of, settings_of
from mpine.network.weights import spectral_gap

PLAN = "scale.json"
_PLAN_FORMAT, _CELL_FORMAT, _VERSION = "mpine-scale", "mpine-scale-cell", 1
# These may grow between calls on one folder. A change to the rest makes another experiment.
_AXES = ("ranks", "methods", "graphs", "seeds", "repeats")
_MOST_PLAYERS_FOR_GAP = 2000  # the eigenvalues cost the cube of this


class Cell(NamedTuple):
    repeat: int
    method: str
    graph: str
    seed: int
    ranks: int

    def folder(self, experiment: Path) -> Path:
        plain = self.graph.isascii() and self.graph.isalpha()
        graph = self.graph if plain else hashlib.sha256(ascii(self.graph).encode()).hexdigest()[:8]
        name = f"{self.method}-{graph}-seed{self.seed}-ranks{self.ranks}-repeat{self.repeat}"
        return experiment / "cells" / name

    def record(self, experiment: Path) -> dict[str, Any] | None:
        """What was measured, or None if the cell has not ended."""
        path = self.folder(experiment) / "cell.json"
        if not path.exists():
            return None
        with located(path):
            return read_document(path, _CELL_FORMAT, _VERSION, damaged="damaged; delete it")


@dataclass(frozen=True)
class Plan:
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
    def of(cls, values: dict[str, Any]) -> Plan:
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

    @classmethod
    def read(cls, folder: Path) -> Plan:
        with located(folder / PLAN):
            document = read_document(folder / PLAN, _PLAN_FORMAT, _VERSION)
            try:
                return cls(**document["plan"])
            except (KeyError, TypeError):
                raise InputError("the plan in it is damaged") from None

    def cells(self) -> list[Cell]:
        """Repeats come last, so that a drift in the machine shows as spread and not as a trend."""
        axes = range(self.repeats), self.methods, self.graphs, self.seeds, self.ranks
        return [Cell(*values) for values in itertools.product(*axes)]


class Experiment:
    def __init__(self, folder: Path, plan: Plan, launcher: str | None, timeout: float) -> None:
        self._folder, self._plan, self._timeout = folder, plan, timeout
        self._launcher = find_launcher(launcher)
        if (folder / PLAN).exists():
            before = asdict(Plan.read(folder))
            for name, value in asdict(plan).items():
                if name not in _AXES and value != before[name]:
                    raise InputError(
                        f"{folder} holds another experiment ({name} was {before[name]}); "
                        "choose another --out"
                    )
        with located(f"cannot use the output folder {folder}"):
            folder.mkdir(parents=True, exist_ok=True)
            write_json(
                folder / PLAN, {"format": _PLAN_FORMAT, "version": _VERSION, "plan": asdict(plan)}
            )

    def run(self, only: int | None, retry_failed: bool, progress: Callable[[str], None]) -> int:
        """Run the cells that have no record yet. Returns how many stand as failed."""
        cells, failed = self._plan.cells(), 0
        if only is not None and not 0 <= only < len(cells):
            raise InputError(f"--cell must be from 0 to {len(cells) - 1}")
        for index, cell in enumerate(cells):
            if only not in (None, index):
                continue
            record, when = cell.record(self._folder), " (kept from before)"
            if record is None or (retry_failed and record["status"] == "failed"):
                record, when = self._measure(cell), ""
                header = {"format": _CELL_FORMAT, "version": _VERSION}
                write_json(cell.folder(self._folder) / "cell.json", {**header, **record})
            failed += record["status"] == "failed"
            outcome = (
                f"failed: {record['error']}"
                if record["status"] == "failed"
                else f"{record['seconds_per_round'] * 1e6:.1f} us a round"
            )
            progress(
                f"[{index + 1}/{len(cells)}] {cell.method}, graph {cell.graph}, seed {cell.seed}, "
                f"-n {cell.ranks}, repeat {cell.repeat}: {outcome}{when}"
            )
        return failed

    def _solve(self, cell: Cell, name: str, budget: list[str]) -> dict[str, Any]:
        out = cell.folder(self._folder) / name
        options = {"method": cell.method, "graph": cell.graph, "seed": cell.seed, "out": out}
        arguments = ["solve", self._plan.game, "--quiet", *self._plan.passed_on, *budget]
        arguments += [f"--{key}={value}" for key, value in options.items()]
        ending = launch(self._launcher, cell.ranks, arguments, self._timeout)
        if ending.status == 4:
            raise KeyboardInterrupt  # no fault of the cell's, so it is left to be run again
        if ending.status not in (0, 3):
            raise InputError(ending.complaint)
        result = read_result(out)
        if result["ranks"] != cell.ranks:
            raise InputError(f"the launcher started {result['ranks']} ranks, not {cell.ranks}")
        return result

    def _measure(self, cell: Cell) -> dict[str, Any]:
        folder = cell.folder(self._folder)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        record: dict[str, Any] = {"status": "ok"}
        try:
            result = self._solve(
                cell, "cost", ["--fixed-rounds", f"--max-rounds={self._plan.rounds}"]
            )
            record.update(_costs(result))
            settings = settings_of(result["settings"])
            method = method_of(settings)
            if method.mixes and len(result["players"]) <= _MOST_PLAYERS_FOR_GAP:
                counts = method.estimate_counts(np.array(list(map(len, result["strategies"]))))
                edges = read_graph(folder / "cost")
                record["spectral_gap"] = spectral_gap(edges, counts, settings[BETA])
            if self._plan.converge:
                result = self._solve(cell, "converge", [])
                record["convergence"] = result["status"]
                if result["status"] == "converged":
                    record.update(
                        rounds_to_converge=result["rounds"], seconds_to_converge=result["seconds"]
                    )
        except InputError as error:
            record.update(status="failed", error=str(error))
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
