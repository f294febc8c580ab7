"""Comparing methods over seeds, graphs and tau.

A *cell* is one run: a method, graph, tau and seed. Its *record* holds what was measured, and a
*point* sums up the cells that differ only in their seeds. An *agent* is a user's method.
"""

from __future__ import annotations

import itertools
import math
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpine.errors import InputError, printable, quoted
from mpine.experiments.figures import LARGEST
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
from mpine.limits import format_bits
from mpine.methods.consensus.agent import parameters_of
from mpine.methods.consensus.own_method import agent_in
from mpine.reading.python_files import Reference
from mpine.storage.stored import read_run

POINT = ("method", "graph", "tau")
_ERRORS = ("distance", "logit_gap", "relative_regret")  # the table shows the first that runs have
_LAST = tuple(f"last_{name}" for name in _ERRORS)
_MEASURES = (
    *("rounds_to_converge", "bytes_to_converge", "seconds_to_converge", "relative_regret"),
    *("bits_to_converge", *_LAST),
)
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
    "bits",
    *_LAST,
)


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
        """All cells, seed by seed, so that if cut short the methods have had the same games."""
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
        """The cell's game. A family gets the cell's seed, unless it names a seed of its own."""
        if not is_family(self.game):
            return self.game
        name, keys = parse_family(self.game)
        return format_family(name, {**keys, "seed": keys.get("seed", cell["seed"])})

    def arguments(self, cell: Row) -> list[str]:
        """The cell's arguments for `mpine solve`, without those that all methods share."""
        name, *own = method_and_options(cell["method"])
        words = [self.game_of(cell), f"--method={name}", f"--seed={cell['seed']}"]
        words.append(f"--graph={cell['graph']}")
        if cell["tau"]:
            words.append(f"--tau={cell['tau']}")
        return words + own


def method_and_options(method: str) -> list[str]:
    """Split an entry of --methods into the method's name and the words of its options.

    An agent's parameters, in brackets, may hold spaces and dashes, and stay with the name.
    """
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
    """Expand --sweep: repeat each agent for every combination of the swept parameters it has."""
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
    """A finished run's figures. Those that begin with `last_` are of its last round."""
    run = read_run(folder)
    result = run.result
    assert result is not None
    record = {
        name: getattr(result, name)
        for name in (*_FIGURES, "ranks", "oversubscribed", "transmissions", "bits")
    }
    # One rank sends no MPI messages, so the bytes that the players sent each other stand in.
    if result.ranks == 1:
        record["bytes"] = result.round_bytes and round(result.round_bytes * result.rounds)
    record["convergence"], record["found_by"] = result.status, result.method
    if result.converged:
        costs = ("rounds", "bytes", "seconds", "bits")
        record |= {f"{name}_to_converge": record[name] for name in costs}
    for name in _ERRORS:
        last = float(run.history[name][-1])
        record[f"last_{name}"] = None if math.isnan(last) else min(last, LARGEST)
    return record


def tabulate(folder: Path, show: Callable[[str], None]) -> int:
    """Write and show the tables. Returns how many cells failed or have yet to run."""
    plan = Comparison.read(folder)
    rows = [{**row, "game": plan.game_of(row)} for row in plan.rows(folder)]
    points = points_of(rows, POINT, _MEASURES)
    write_table(folder / "compare.csv", _COLUMNS, rows)
    write_table(folder / "summary.csv", list(points[0]), points)
    known = [name for name in _ERRORS if any(p[f"last_{name}"] is not None for p in points)]
    error = known[0] if known else "relative_regret"
    table = [["method", "solved", "rounds", "sent", error.replace("_", " "), ""]]
    for point in points:
        rounds, sent = point["rounds_to_converge"], point["bits_to_converge"]
        last = point[f"last_{error}" if known else error]
        table.append(
            [
                printable(plan.title(point), 100),
                f"{point['converged']} of {len(plan.seeds)}",
                "-" if rounds is None else f"{rounds:,.0f}",
                "-" if sent is None else format_bits(sent),
                "-" if last is None else f"{last:.1e}",
                remarks(point),
            ]
        )
    for line in aligned(table, 1):
        show(line)
    show("Rounds, and what the players sent each other, are medians over the solved games.")
    show(f"The {table[0][4]} is the median over all games, at each run's last round.")
    return sum(row["status"] != "ok" for row in rows)
