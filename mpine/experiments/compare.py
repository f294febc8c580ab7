"""Comparing methods over seeds, graphs and tau."""

from __future__ import annotations

import itertools
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpine.errors import InputError, printable
from mpine.experiments.figures import COLOURS, DASHES, figure, label, log_axis
from mpine.experiments.plans import (
    Plan,
    Row,
    aligned,
    grouped,
    points_of,
    remarks,
    slug,
    write_table,
)
from mpine.game.families import format_family, is_family, parse_family
from mpine.limits import format_bytes
from mpine.storage.stored import read_run

_POINT = ("method", "graph", "tau")
_MEASURES = ("rounds_to_converge", "bytes_to_converge", "seconds_to_converge", "relative_regret")
_FIGURES = ("rounds", "restarts", "bytes", "seconds", "regret", "relative_regret", "disagreement")
_COLUMNS = ("game", *_POINT, "seed", "ranks", "status", "convergence", *_FIGURES, "error")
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
        return [dict(zip(("seed", *_POINT), values, strict=True)) for values in every]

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
        try:
            name, *own = shlex.split(cell["method"]) if " -" in cell["method"] else [cell["method"]]
        except ValueError as error:
            raise InputError(f"--methods: {error}") from None
        words = [self.game_of(cell), f"--method={name}", f"--seed={cell['seed']}"]
        words.append(f"--graph={cell['graph']}")
        if cell["tau"]:
            words.append(f"--tau={cell['tau']}")
        return words + own


def record_of(folder: Path) -> Row:
    """A finished run's figures, and its best regret so far at evenly spaced powers of the round."""
    run = read_run(folder)
    result, rounds = run.result, run.history["round"]
    assert result is not None
    sent: float | None = result.bytes
    if result.ranks == 1:
        sent = result.round_bytes and round(result.round_bytes * result.rounds)
    kept = np.unique(np.searchsorted(rounds, _round_grid(result.rounds), "right").clip(1) - 1)
    best = np.minimum.accumulate(run.history["relative_regret"]).clip(max=1e100)
    record = {name: getattr(result, name) for name in (*_FIGURES, "ranks", "oversubscribed")}
    record |= {"convergence": result.status, "bytes": sent}
    if result.converged:
        record |= {f"{name}_to_converge": record[name] for name in ("rounds", "bytes", "seconds")}
    return {**record, "curve": [rounds[kept].tolist(), best[kept].tolist()]}


def _round_grid(last: int) -> Any:
    return np.geomspace(1, max(last, 2), _CURVE_POINTS).round()


def report(folder: Path, show: Callable[[str], None]) -> int:
    """Write the tables and the figure. Returns how many cells failed or have yet to run."""
    plan = Comparison.read(folder)
    rows = [{**row, "game": plan.game_of(row)} for row in plan.rows(folder)]
    points = points_of(rows, _POINT, _MEASURES)
    write_table(folder / "compare.csv", _COLUMNS, rows)
    write_table(folder / "summary.csv", list(points[0]), points)
    table = [["method", "solved", "rounds", "bytes", "relative regret", ""]]
    for point in points:
        rounds, sent, _, regret = (point[name] for name in _MEASURES)
        table.append(
            [
                printable(plan.title(point), 60),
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
    draw(folder, folder / "compare.png")
    show(printable(f"wrote compare.csv, summary.csv and compare.png in {folder}"))
    return sum(row["status"] != "ok" for row in rows)


def draw(folder: Path, target: Path) -> None:
    plan = Comparison.read(folder)
    rows = [row for row in plan.rows(folder) if row["status"] == "ok"]
    grid = _round_grid(max((row["rounds"] for row in rows), default=2))
    settings = list(itertools.product(plan.graphs, plan.taus))
    with figure(target, 1, 2, height=3.6) as (sheet, ((regrets, solved),)):
        bands = []
        for (method, graph, tau), group in grouped(rows, _POINT).items():
            style = {
                "color": COLOURS[plan.methods.index(method) % len(COLOURS)],
                "linestyle": DASHES[settings.index((graph, tau)) % len(DASHES)],
            }
            curves = [
                np.array(values)[np.searchsorted(rounds, grid, "right").clip(1) - 1]
                for rounds, values in (row["curve"] for row in group)
            ]
            bands.append((np.percentile(curves, [25, 50, 75], axis=0), style))
            ends = np.sort([row.get("rounds_to_converge", np.inf) for row in group])
            shares = np.searchsorted(ends, grid, "right") / len(group)
            solved.plot(grid, 100 * shares, label=label(plan.title(group[0]), 50), **style)
        floor = log_axis(regrets, [band for band, _ in bands])
        for band, style in bands:
            low, middle, high = np.maximum(band, floor)
            regrets.fill_between(grid, low, high, color=style["color"], alpha=0.18, linewidth=0)
            regrets.plot(grid, middle, **style)
        regrets.set(xscale="log", xlabel="round", ylabel="least relative regret so far")
        regrets.set_title("median, and the middle half of the seeds")
        solved.set(xscale="log", xlabel="round", ylabel="% of the seeds", ylim=(-3, 103))
        solved.set_title("converged")
        if rows:
            sheet.legend(loc="outside lower center", ncols=min(len(bands), 4))
        sheet.suptitle(f"{label(Path(plan.game).name, 70)}, {len(plan.seeds)} seeds")
