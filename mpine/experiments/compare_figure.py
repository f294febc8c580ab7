"""The figure of a comparison."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.experiments.compare import POINT, Comparison, curves_of, method_and_options, round_grid
from mpine.experiments.figures import COLOURS, DASHES, figure, label, legend_below, log_axis, say
from mpine.experiments.plans import Row, grouped
from mpine.game.families import is_family
from mpine.methods.consensus.descent import DirectDescent
from mpine.options import flag, options_of
from mpine.phrases import counted
from mpine.planning.catalogue import all_options, entry_of
from mpine.settings import AUTO, Settings
from mpine.storage.stored import read_run

_Style = dict[str, Any]
_PANELS = {
    "regrets": "relative regret",
    "least": "least relative regret so far",
    "disagreements": "disagreement of the estimates",
}


def draw(folder: Path, target: Path) -> None:
    plan = Comparison.read(folder)
    rows = [_with_curves(plan, folder, row) for row in plan.rows(folder) if row["status"] == "ok"]
    grid, groups = round_grid(max((row["rounds"] for row in rows), default=2)), grouped(rows, POINT)
    styles = [
        {
            "color": COLOURS[plan.methods.index(method) % len(COLOURS)],
            "linestyle": DASHES[(k + k // len(DASHES)) % len(DASHES)],
        }
        for k, (method, _, _) in enumerate(groups)
    ]
    with figure(target, 2, 2, height=2.9) as (sheet, panels):
        *logarithmic, solved = panels.ravel()
        for axes, (name, heading) in zip(logarithmic, _PANELS.items(), strict=True):
            bands = [_quartiles(group, name, grid) for group in groups.values()]
            _draw_bands(axes, grid, list(zip(bands, styles, strict=True)))
            axes.set_ylabel(heading)
        for group, style in zip(groups.values(), styles, strict=True):
            ends = np.sort([row.get("rounds_to_converge", np.inf) for row in group])
            shares = np.searchsorted(ends, grid, "right") / len(group)
            solved.plot(grid, 100 * shares, label=_legend_entry(plan, group[0]), **style)
        solved.set(xscale="log", xlabel="round", ylabel="% of the seeds converged", ylim=(-3, 103))
        legend_below(sheet)
        sheet.suptitle(_heading(plan), size=9)


def _with_curves(plan: Comparison, folder: Path, row: Row) -> Row:
    """The record of an earlier release has only the least regret, but its history has the rest."""
    place = folder / "cells" / plan.name_of(row)
    if "regrets" not in row and (place / "history.csv").exists():
        row = {**row, **curves_of(read_run(place).history)}
    return {**row, "least": row["curve"][1]}


def _quartiles(group: list[Row], name: str, grid: Floats) -> Floats | None:
    """Over the seeds. A run that has ended keeps its last value."""
    curves = [
        np.array(row[name], float)[np.searchsorted(row["curve"][0], grid, "right").clip(1) - 1]
        for row in group
        if any(value is not None for value in row.get(name, ()))
    ]
    if not curves:
        return None
    quartiles: Floats = np.percentile(curves, [25, 50, 75], axis=0)
    quartiles[:, np.searchsorted(grid, max(row["rounds"] for row in group)) + 1 :] = np.nan
    return quartiles


def _draw_bands(axes: Any, grid: Floats, bands: list[tuple[Floats | None, _Style]]) -> None:
    shown = [(band, style) for band, style in bands if band is not None]
    if not shown:
        say(axes, "none of these runs has it")
        return
    floor = log_axis(axes, [band for band, _ in shown])
    for band, style in shown:
        low, middle, high = np.maximum(band, floor)
        axes.fill_between(grid, low, high, color=style["color"], alpha=0.15, linewidth=0)
        axes.plot(grid, middle, **style)
    axes.set(xscale="log", xlabel="round")


def _legend_entry(plan: Comparison, cell: Row) -> str:
    """With any of the shared settings that this method does not take."""
    name, *own = method_and_options(cell["method"])
    kind: type = Settings if name == AUTO else entry_of(name).kind
    if name == DirectDescent.name and "--direct" in (*own, *plan.passed_on):
        kind = DirectDescent
    not_taken = all_options().keys() - options_of(Settings).keys() - options_of(kind).keys()
    shared = dict.fromkeys(word.partition("=")[0] for word in plan.passed_on)
    left_out = [word for word in shared if word in map(flag, not_taken)]
    return label(plan.title(cell) + (f" (no {', '.join(left_out)})" if left_out else ""), 200)


def _heading(plan: Comparison) -> str:
    """The game, and the settings that all curves share."""
    game = plan.game if is_family(plan.game) else Path(plan.game).name
    has_one_graph = len(plan.graphs) == 1 and plan.graphs != ["game"]
    settings = [f"--graph {plan.graphs[0]}"] if has_one_graph else []
    seeds = counted(len(plan.seeds), "seed")
    if len(plan.seeds) > 1:
        seeds = f"median and middle half of {seeds}"
    text = " ".join([game, *settings, *plan.passed_on])
    return "\n".join([*textwrap.wrap(label(text, 400), 110, break_on_hyphens=False), seeds])
