"""Columns of runs' histories, drawn against rounds, bits or seconds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mpine.arrays import TINY, Floats
from mpine.errors import unknown
from mpine.experiments.figures import LARGEST, log_axis, say

History: TypeAlias = dict[str, Floats]
ROUNDS, CONVERGED, LEAST_REGRET = "rounds", "converged", "least_regret"
ACROSS = {ROUNDS: "rounds", "bits": "bits sent by all players", "seconds": "time (s)"}
ERRORS = {
    "distance": "distance to the reference point",
    "logit_gap": "logit gap",
    "relative_regret": "relative regret",
    "regret": "regret",
    LEAST_REGRET: "least relative regret so far",
    "violation": "violation of the constraints",
    "disagreement": "disagreement of the estimates",
    "max_loss": "largest loss $l_{ij}$",
    "tau": r"temperature $\tau$",
}
# These are no errors, so their axis is linear.
AMOUNTS = {
    **ACROSS,
    "restarts": "restarts",
    "messages": "messages between ranks",
    "bytes": "bytes between ranks",
    CONVERGED: "runs that have converged (%)",
}
_FEW_POINTS = 30  # up to which each gets a marker


class View(NamedTuple):
    """What the user asked to see. Without `y`, the figure chooses."""

    x: str = ROUNDS
    y: Sequence[str] = ()
    log_x: bool = False


def known_column(name: str) -> str:
    """Check the name of a column given to --y, and return its usual spelling."""
    name = ROUNDS if name == "round" else name.replace("-", "_")
    if name not in (*ERRORS, *AMOUNTS):
        raise unknown("column", name, [*ERRORS, *AMOUNTS])
    return name


class Series(NamedTuple):
    """The runs of one method, which differ in their seeds."""

    name: str
    style: dict[str, Any]
    histories: list[History]
    converged: list[bool]


def column(history: History, name: str) -> Floats:
    if name == LEAST_REGRET:
        return np.minimum.accumulate(history["relative_regret"])
    return history["round" if name == ROUNDS else name].astype(float).clip(max=LARGEST)


def has(histories: Sequence[History], name: str) -> bool:
    """Whether any history has values in this column. The 0 bits at the start do not count."""
    first = 1 if name == "bits" else 0
    return any(np.isfinite(column(history, name)[first:]).any() for history in histories)


def main_error(histories: Sequence[History]) -> str:
    """The name of the column that best says how far these runs are from their goal."""
    return next((n for n in ("distance", "logit_gap") if has(histories, n)), "relative_regret")


def usual_columns(histories: Sequence[History]) -> list[str]:
    return [main_error(histories), *["disagreement"] * has(histories, "disagreement")]


def lay_out_x(axes: Any, view: View) -> None:
    """Set the label, scale and ticks of the x axis. Call it after the curves are drawn."""
    from matplotlib.ticker import EngFormatter

    axes.set_xlabel(ACROSS[view.x])
    if view.log_x:
        axes.set_xscale("log", nonpositive="mask")
        return
    axes.locator_params(axis="x", nbins=5, integer=view.x != "seconds", steps=[1, 2, 5, 10])
    if view.x != "seconds":
        end = max(axes.dataLim.x1, 1) if np.isfinite(axes.dataLim.x1) else 1
        axes.set_xlim(-0.02 * end, 1.02 * end)
        axes.xaxis.set_major_formatter(EngFormatter() if view.x == "bits" else "{x:,.0f}")


def marker_for(points: Floats) -> str | None:
    return "." if len(points) < _FEW_POINTS else None


def draw_panel(axes: Any, all_series: Sequence[Series], view: View, y: str) -> list[Floats]:
    """A line for each series, with the middle half of its runs shaded. Returns the heights."""
    heights = []
    for series in all_series:
        band = _shares(series, view.x) if y == CONVERGED else _quartiles(series, view.x, y)
        if band is None:
            continue
        x, (low, middle, high) = band
        if len(series.histories) > 1 and y != CONVERGED:
            axes.fill_between(x, low, high, color=series.style["color"], alpha=0.15, linewidth=0)
        steps = {"drawstyle": "steps-post"} if y == CONVERGED else {"marker": marker_for(x)}
        axes.plot(x, middle, label=series.name, **series.style, **steps)
        heights.append(band[1])
    if not heights:
        say(axes, f"no run has its {(ERRORS | AMOUNTS)[y]}\nagainst {ACROSS[view.x]}")
        return []
    axes.set_ylabel((ERRORS | AMOUNTS)[y])
    lay_out_x(axes, view)
    if y == CONVERGED:
        axes.set_ylim(-3, 103)
    return heights


def draw_panels(panels: Sequence[tuple[Any, Sequence[Series], str]], view: View) -> None:
    """Draw panels given as (axes, series, column). Panels of the same error share their scale."""
    heights = [draw_panel(axes, series, view, y) for axes, series, y in panels]
    for (axes, _, y), own in zip(panels, heights, strict=True):
        alike = [each for (*_, other), each in zip(panels, heights, strict=True) if other == y]
        if own and y in ERRORS:
            log_axis(axes, [curve for each in alike for curve in each])


def _quartiles(series: Series, x: str, y: str) -> tuple[Floats, Floats] | None:
    """The x values and the three quartiles of y over the runs, or None if no run has y.

    They are taken at the checks of the longest run, for as long as half of the runs go on. A run
    that has ended keeps its last value. Between two checks, an error changes geometrically.
    """
    curves = []
    for history in series.histories:
        across, values = column(history, x), column(history, y)
        is_known = np.isfinite(across) & ~np.isnan(values)
        if is_known.any() and has([history], x):
            curves.append((across[is_known], values[is_known]))
    if len(curves) < 2:
        return (curves[0][0], np.tile(curves[0][1], (3, 1))) if curves else None
    curves.sort(key=lambda curve: curve[0][-1])
    end, grid = curves[len(curves) // 2][0][-1], curves[-1][0]
    grid = np.append(grid[grid < end], end)
    if y in ERRORS:
        rows = [np.exp(np.interp(grid, at, np.log(values + TINY))) for at, values in curves]
    else:
        rows = [np.interp(grid, at, values) for at, values in curves]
    return grid, np.percentile(rows, [25, 50, 75], axis=0)


def _shares(series: Series, x: str) -> tuple[Floats, Floats] | None:
    """The x values and the percentage of runs converged by then, shaped as by `_quartiles`."""
    ends = np.array([column(history, x)[-1] for history in series.histories])
    if not np.isfinite(ends).any():
        return None
    solved = np.sort(ends[np.array(series.converged) & np.isfinite(ends)])
    grid = np.r_[0, solved, np.nanmax(ends)]
    return grid, np.tile(100 * np.searchsorted(solved, grid, "right") / len(ends), (3, 1))
