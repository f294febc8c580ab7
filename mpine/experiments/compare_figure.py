"""A comparison's figure: a panel for each graph, tau and column, and a line for each method.

A *column* is a figure of a run's history, such as its regret. A *cell* is one run, and the plan's
`passed_on` are the options that were given for all methods.
"""

from __future__ import annotations

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from mpine.experiments import captions
from mpine.experiments.compare import POINT, Comparison, method_and_options
from mpine.experiments.curves import (
    CONVERGED,
    History,
    Series,
    View,
    draw_panels,
    main_error,
    usual_columns,
)
from mpine.experiments.figures import figure, label, legend_below, line_style
from mpine.experiments.plans import Row, grouped
from mpine.methods.consensus.descent import DirectDescent
from mpine.options import flag, options_of
from mpine.planning.catalogue import all_options, entry_of
from mpine.run.result import history_columns
from mpine.settings import AUTO, Settings
from mpine.storage.folder import HISTORY
from mpine.storage.stored import read_history

_MOST_IN_A_ROW = 4


def draw(folder: Path, target: Path, view: View) -> None:
    """Draw the comparison in `folder` to the file `target`.

    Runs that differ only in their seeds form one series. A row of panels runs over the graphs if
    there are several, or else over the taus, or else over the columns.
    """
    plan = Comparison.read(folder)
    rows = [row for row in plan.rows(folder) if row["status"] == "ok"]
    names, series = _legend(plan, rows), dict[Any, list[Series]]()
    for (method, *setting), runs in grouped(rows, POINT).items():
        series.setdefault(tuple(setting), []).append(
            Series(
                names[method],
                line_style(plan.methods.index(method)),
                [_history(folder / "cells" / plan.name_of(run), run) for run in runs],
                [run["convergence"] == "converged" for run in runs],
            )
        )
    histories = [h for each in series.values() for one in each for h in one.histories]
    panels = list(itertools.product(view.y or _columns(plan, histories), plan.taus, plan.graphs))
    in_a_row = next((n for n in (len(plan.graphs), len(plan.taus)) if n > 1), len(panels))
    width = min(in_a_row, _MOST_IN_A_ROW)
    with figure(target, math.ceil(len(panels) / width), width, height=3.2) as (sheet, grid):
        drawn = []
        for axes, (y, tau, graph) in zip(grid.flat, panels, strict=False):
            axes.set_title(label(_setting(plan, graph, tau, varying=True), 60))
            drawn.append((axes, series.get((graph, tau), []), y))
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        draw_panels(drawn, view)
        legend_below(sheet)
        sheet.suptitle(captions.title(sheet.get_figwidth(), *_heading(plan)), size=9)


def _columns(plan: Comparison, histories: list[History]) -> list[str]:
    if len(plan.graphs) * len(plan.taus) > 1:
        return [main_error(histories)]
    return usual_columns(histories) + [CONVERGED] * (len(plan.seeds) > 1)


def _history(place: Path, record: Row) -> History:
    """A cell's history. If its file is gone, use the curve that earlier releases recorded."""
    if (place / HISTORY).exists() or "curve" not in record:
        return history_columns(read_history(place))
    rounds, least = np.array(record["curve"], float)
    history = {name: np.full(len(rounds), np.nan) for name in history_columns([])}
    return history | {"round": rounds, "relative_regret": np.array(record.get("regrets", least))}


def _legend(plan: Comparison, rows: list[Row]) -> dict[str, str]:
    """Each method's text in the legend. Methods that would read alike keep what the user typed."""
    classes = {row["method"]: row.get("found_by") for row in rows if ".py" in row["method"]}
    names = {method: _in_words(plan, method, classes.get(method)) for method in plan.methods}
    taken = list(names.values())
    return {
        method: label(name if taken.count(name) == 1 else method, 200)
        for method, name in names.items()
    }


def _in_words(plan: Comparison, method: str, agent: str | None) -> str:
    """A method's caption, naming the shared options it does not take. `agent` is its class name."""
    name, *own = method_and_options(method)
    kind: type = Settings if name == AUTO else entry_of(name).kind
    if name == DirectDescent.name and "--direct" in (*own, *plan.passed_on):
        kind = DirectDescent
    not_taken = all_options().keys() - options_of(Settings).keys() - options_of(kind).keys()
    shared = captions.options_in_words(plan.passed_on)
    left_out = sorted(each.replace("_", " ") for each in not_taken if flag(each) in shared)
    words = captions.method_in_words(agent or name, own)
    return f"{words} (no {', '.join(left_out)})" if left_out else words


def _setting(plan: Comparison, graph: str, tau: float | None, varying: bool) -> str:
    """The graph and tau in words: those that differ between panels if `varying`, else the rest."""
    parts = []
    if (len(plan.graphs) > 1) == varying and (varying or graph != "game"):
        parts.append(f"messages along {captions.graph_in_words(graph)}")
    if (len(plan.taus) > 1) == varying and tau:
        parts.append(f"\u03c4 = {tau:g}")
    return ", ".join(parts)


def _heading(plan: Comparison) -> list[str]:
    """The game, and what all curves share."""
    common = _setting(plan, plan.graphs[0], plan.taus[0], varying=False)
    options = captions.options_in_words(plan.passed_on).values()
    lines = ["; ".join(filter(None, [captions.game_in_words(plan.game), common, *options]))]
    if len(plan.seeds) > 1:
        lines.append(f"Median and middle half of {len(plan.seeds)} runs")
    return lines
