"""The figure of `mpine fit`: the branch with the data on it, and the likelihood along it."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from mpine.analysis.fit import Fit
from mpine.experiments.figures import COLOURS, figure, label
from mpine.game.model import Game

_MOST_PLAYERS = 5


def draw_fit(game: Game, found: Fit, target: Path) -> None:
    lams, heights = found.branch["lam"][1:], found.branch["log_likelihood"][1:]
    paths = np.split(found.branch["probabilities"][1:], np.cumsum(game.action_counts)[:-1], axis=1)
    moving = np.abs(np.hstack(paths) - np.hstack(paths)[-1]).max(axis=1) > 2e-3
    low, high = lams[lams > 0].min() / 1.2, max(lams[moving].max(initial=0), 100 * lams[0])
    low, high = (
        (min(low, found.lam / 2), max(high, 3 * found.lam))
        if 0 < found.lam < math.inf
        else (low, high)
    )
    best = min(max(found.lam, 1.1 * low), high / 1.1)
    players = sorted(range(game.n_players), key=lambda i: not found.counts[i].any())[:_MOST_PLAYERS]
    columns = 3 if len(players) in (2, 4, 5) else 2
    with figure(target, math.ceil((len(players) + 1) / columns), columns) as (sheet, grid):
        for axes, i in zip(grid.flat, players, strict=False):
            counts = found.counts[i]
            shown = np.argsort(-counts - found.strategies[i], kind="stable")[: len(COLOURS)]
            for colour, j in zip(COLOURS, np.sort(shown), strict=False):
                axes.plot(lams, paths[i][:, j], color=colour, label=label(game.action_names[i][j]))
                if counts.any():
                    axes.plot(best, counts[j] / counts.sum(), "o", color=colour, clip_on=False)
            axes.set(title=label(game.player_names[i]), ylabel="probability", ylim=(0, 1))
            axes.legend()
        axes = grid.flat[len(players)]
        axes.plot(lams[lams < high], heights[lams < high], color="0.2")
        drop = max(found.log_likelihood - heights[0], 0.02 * abs(found.log_likelihood), 1e-3)
        axes.set(
            title="log-likelihood",
            ylim=(found.log_likelihood - 2 * drop, found.log_likelihood + drop / 5),
        )
        for axes in grid.flat[: len(players) + 1]:
            axes.set(xscale="log", xlim=(low, high), xlabel="lambda = 1 / tau")
            axes.axvline(best, color="0.5", linestyle=":", zorder=0)
        for axes in grid.flat[len(players) + 1 :]:
            axes.remove()
        sheet.suptitle(
            f"The logit branch, and the observed shares (dots) at lambda = {found.lam:.4g}"
        )
