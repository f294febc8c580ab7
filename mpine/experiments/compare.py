"""Comparing methods over seeds, graphs and tau."""

from __future__ import annotations

import itertools
import math
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, printable, quoted
from mpine.experiments.plans import (
    Plan,
    Row,
    aligned,
    points_of,
    remarks,
    slug,
    write_table,
)
from mpine.game.families import format_family, is_family, parse_family
from mpine.limits import format_bytes
from mpine.methods.consensus.agent import parameters_of
from mpine.methods.consensus.own_method import agent_in
from mpine.reading.python_files import Reference
from mpine.storage.stored import read_run

POINT = ("method", "graph", "tau")
_MEASURES = ("rounds_to_converge", "bytes_to_converge", "seconds_to_converge", "relative_regret")
_FIGURES = ("rounds", "restarts", "bytes", "seconds", "regret", "relative_regret", "disagreement")
_COLUMNS = (
    "game",
    *POINT,
    "seed",
    "ranks",
    "status",
    "convergence",
    *_FIGURES,
    "error",
    "transmissions",
)
_CURVE_POINTS = 300


@dataclass(frozen=True)
class Comparison(Plan):
    kind = "compare"
    axes = ("methods", "graphs", "taus", "seeds")

    game: str
    ranks: int
    passed_on: list[str]
    methods: list[str]  # each may be followed by options of its own
    graphs: list[str]
    taus: list[float | None]
    seeds: list[int]

    def cells(self) -> list[Row]:
        """Seeds come last, so that a comparison cut short has every method on the same games."""
        every = itertools.product(self.seeds, self.methods, self.graphs, self.taus)
        return [dict(zip(("seed", *POINT), values, strict=True)) for values in every]

    def name_of(self, cell: Row) -> str:
        return f"{slug(cell['method'])}-{slug(cell['graph'])}-tau{cell['tau']}-seed{cell['seed']}"

    def describe(self, cell: Row, record: Row | None) -> str:
        outcome = f"{record['convergence']} after {record['rounds']:,} rounds" if record else ""
        return f"{self.title(cell)}, seed {cell['seed']}: {outcome}"

    def title(self, cell: Row) -> str:
        """The method, and whichever other axes vary."""
        method = re.sub(r"^\S*\.py:", "", cell["method"])
        if sum(each.endswith(method) for each in self.methods) > 1:
            method = cell["method"]
        graph = f", graph {cell['graph']}" if len(self.graphs) > 1 else ""
        return method + graph + (f", tau {cell['tau']:g}" if cell["tau"] else "")

    def game_of(self, cell: Row) -> str:
        """A family draws another game for each seed, unless it names a seed of its own."""
        if not is_family(self.game):
            return self.game
        name, keys = parse_family(self.game)
        return format_family(name, {**keys, "seed": keys.get("seed", cell["seed"])})

    def arguments(self, cell: Row) -> list[str]:
        """Those of `mpine solve`, but for what is passed on to every method."""
        name, *own = method_and_options(cell["method"])
        words = [self.game_of(cell), f"--method={name}", f"--seed={cell['seed']}"]
        words.append(f"--graph={cell['graph']}")
        if cell["tau"]:
            words.append(f"--tau={cell['tau']}")
        return words + own


def method_and_options(method: str) -> list[str]:
    """An agent's parameters, in brackets, may hold spaces and dashes of their own."""
    name, bracket, options = (
        method.rpartition(")") if re.search(r"\.py(:\w*)? *\(", method) else ("", "", method)
    )
    try:
        if bracket:
            return [name + bracket, *shlex.split(options)]
        return shlex.split(method) if " -" in method else [method]
    except ValueError as error:
        raise InputError(f"--methods: {error}") from None


def swept(methods: list[str], sweeps: list[tuple[str, list[Any]]]) -> list[str]:
    """Each agent, once for every combination of the values of those parameters that it has."""
    expanded, unused = [], dict(sweeps)
    if len(unused) < len(sweeps):
        raise InputError("--sweep names a parameter twice; list its values together")
    for method in methods:
        name, *options = method_and_options(method)
        reference = Reference.of(name) if sweeps else None
        known = [] if reference is None else parameters_of(agent_in(reference))
        mine = {parameter: values for parameter, values in sweeps if parameter in known}
        if reference is None or not mine:
            expanded.append(method)
            continue
        for parameter in mine:
            unused.pop(parameter, None)
        for values in itertools.product(*mine.values()):
            parameters = {**reference.parameters, **dict(zip(mine, values, strict=True))}
            expanded.append(
                f"{reference._replace(parameters=parameters)} {shlex.join(options)}".strip()
            )
    for parameter in unused:
        raise InputError(f"--sweep: none of these methods is an agent with {quoted(parameter)}")
    return list(dict.fromkeys(expanded))


def record_of(folder: Path) -> Row:
    """A finished run's figures, and its curves."""
    run = read_run(folder)
    result = run.result
    assert result is not None
    sent: float | None = result.bytes
    if result.ranks == 1:
        sent = result.round_bytes and round(result.round_bytes * result.rounds)
    record = {
        name: getattr(result, name)
        for name in (*_FIGURES, "ranks", "oversubscribed", "transmissions")
    }
    record |= {"convergence": result.status, "bytes": sent}
    if result.converged:
        record |= {f"{name}_to_converge": record[name] for name in ("rounds", "bytes", "seconds")}
    return {**record, **curves_of(run.history)}


def curves_of(history: dict[str, Floats]) -> Row:
    """At evenly spaced powers of the round. `curve` is those rounds and the least regret."""
    rounds, regrets = history["round"], history["relative_regret"].clip(max=1e100)
    kept = np.unique(np.searchsorted(rounds, round_grid(int(rounds[-1])), "right").clip(1) - 1)
    disagreements = history["disagreement"][kept].clip(max=1e100)
    return {
        "curve": [rounds[kept].tolist(), np.minimum.accumulate(regrets)[kept].tolist()],
        "regrets": regrets[kept].tolist(),
        "disagreements": [None if math.isnan(each) else each for each in disagreements.tolist()],
    }


def round_grid(last: int) -> Floats:
    return np.geomspace(1, max(last, 2), _CURVE_POINTS).round()


def tabulate(folder: Path, show: Callable[[str], None]) -> int:
    """Write and show the tables. Returns how many cells failed or have yet to run."""
    plan = Comparison.read(folder)
    rows = [{**row, "game": plan.game_of(row)} for row in plan.rows(folder)]
    points = points_of(rows, POINT, _MEASURES)
    write_table(folder / "compare.csv", _COLUMNS, rows)
    write_table(folder / "summary.csv", list(points[0]), points)
    table = [["method", "solved", "rounds", "bytes", "relative regret", ""]]
    for point in points:
        rounds, sent, _, regret = (point[name] for name in _MEASURES)
        table.append(
            [
                printable(plan.title(point), 100),
                f"{point['converged']} of {len(plan.seeds)}",
                "-" if rounds is None else f"{rounds:,.0f}",
                "-" if sent is None else format_bytes(sent),
                "-" if regret is None else f"{regret:.1e}",
                remarks(point),
            ]
        )
    for line in aligned(table, 1):
        show(line)
    show("Rounds and bytes are medians over the solved games, and regret over all.")
    if plan.ranks == 1:
        show("Bytes are those that one rank per player would send, without the monitor's.")
    return sum(row["status"] != "ok" for row in rows)
