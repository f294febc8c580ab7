"""The figure of `mpine fit`: the branch with the data on it, and the likelihood along it."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from mpine.analysis.fit import Fit
from mpine.errors import InputError
from mpine.experiments.figures import COLOURS, NAMES, figure, label
from mpine.game.model import Game

_MOST_PLAYERS = 5


def draw_fit(games: dict[str, Game], found: Fit, target: Path) -> None:
    """Draw the logit branch and the observed shares of up to five players, and the likelihood.

    The players of all games form one list, in which those with observations come first.
    """
    observed, strategies = found.counts, found.strategies
    if len(games) > 1:
        observed, strategies = (
            [x for game in each for x in game] for each in (observed, strategies)
        )
    lead = {name: f"{name}: " if len(games) > 1 else "" for name in games}
    names = [lead[name] + player for name, game in games.items() for player in game.player_names]
    actions = [each for game in games.values() for each in game.action_names]
    if len(found.branch["lam"]) < 3:
        raise InputError("the time limit came before there was a branch to draw")
    lams, heights = found.branch["lam"][1:], found.branch["log_likelihood"][1:]
    paths = np.split(
        found.branch["probabilities"][1:], np.cumsum(list(map(len, actions)))[:-1], axis=1
    )
    # The x axis spans two decades or more, and runs on until the probabilities have settled to
    # within 2e-3. It is then widened to hold the estimate.
    moving = np.abs(np.hstack(paths) - np.hstack(paths)[-1]).max(axis=1) > 2e-3
    low, high = lams[lams > 0].min() / 1.2, max(lams[moving].max(initial=0), 100 * lams[0])
    low, high = (
        (min(low, found.lam / 2), max(high, 3 * found.lam))
        if 0 < found.lam < math.inf
        else (low, high)
    )
    # An estimate of 0 or infinity is marked just inside the edge of the logarithmic axis.
    best = min(max(found.lam, 1.1 * low), high / 1.1)
    players = sorted(range(len(names)), key=lambda i: not observed[i].any())[:_MOST_PLAYERS]
    columns = 3 if len(players) in (2, 4, 5) else 2
    with figure(target, math.ceil((len(players) + 1) / columns), columns) as (sheet, grid):
        for axes, i in zip(grid.flat, players, strict=False):
            counts = observed[i]
            shown = np.argsort(-counts - strategies[i], kind="stable")[: len(COLOURS)]
            for colour, j in zip(COLOURS, np.sort(shown), strict=False):
                axes.plot(lams, paths[i][:, j], color=colour, label=label(actions[i][j]))
                if counts.any():
                    axes.plot(best, counts[j] / counts.sum(), "o", color=colour, clip_on=False)
            axes.set(title=label(names[i]), ylabel="probability", ylim=(0, 1))
            axes.legend()
        axes = grid.flat[len(players)]
        axes.plot(lams[lams < high], heights[lams < high], color="0.2")
        # The y axis is scaled by how much the fit gains over the start of the branch.
        drop = max(found.log_likelihood - heights[0], 0.02 * abs(found.log_likelihood), 1e-3)
        axes.set(
            title="log-likelihood",
            ylim=(found.log_likelihood - 2 * drop, found.log_likelihood + drop / 5),
        )
        for axes in grid.flat[: len(players) + 1]:
            axes.set(xscale="log", xlim=(low, high), xlabel="lambda = 1 / tau")
            axes.axvspan(*np.clip(found.interval, low, high), color="0.92", zorder=-1)
            axes.axvline(best, color="0.5", linestyle=":", zorder=0)
        for axes in grid.flat[len(players) + 1 :]:
            axes.remove()
        sheet.suptitle(
            f"The logit branch, the observed shares (dots) at lambda = {found.lam:.3g}, and its "
            "95% interval (shaded)"
        )


def draw_groups(by: str, fits: dict[str, Fit], target: Path) -> None:
    """Each group's lambda and interval. An arrow stands for one that is infinite."""
    figures = np.array([(found.lam, *found.interval) for found in fits.values()])
    edge = 1.1 * figures[np.isfinite(figures)].max(initial=0) or 1.0
    lams, lows, highs = figures.clip(max=edge).T
    rows = np.arange(len(fits))
    with figure(target, 1, 1, height=min(1.2 + 0.25 * len(fits), 40)) as (_, ((axes,),)):
        axes.hlines(rows, lows, highs, color=COLOURS[0])
        axes.plot(lams[lams < edge], rows[lams < edge], "o", color=COLOURS[0], clip_on=False)
        axes.plot(highs[highs == edge], rows[highs == edge], ">", color=COLOURS[0], clip_on=False)
        axes.set_yticks(rows, list(map(label, fits)))
        axes.yaxis.set_gid(NAMES)
        axes.set(xlim=(0, edge), ylim=(len(fits) - 0.5, -0.5), ylabel=label(by))
        axes.set_xlabel("lambda, with its 95% interval")
