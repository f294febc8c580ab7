"""Panels that follow the first players' strategies, the prices and the logit branch through a run.

A colour always stands for a player.

The *trajectory* is the log of the first players' first actions at each check, with columns named
"player: action". A run's `result` is empty if it has not finished, and the kind of game is then
told from those names. `run.across` turns rounds into positions on the x axis.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.engine.monitor import TRACKED_PLAYERS
from mpine.experiments.figures import DASHES, PLAYER_COLOURS, label, say
from mpine.experiments.stored_run import StoredRun
from mpine.game.boxes import QUANTITY, Intervals
from mpine.storage.folder import BRANCH, PRICE_OF_ROW, TRAJECTORY, VIOLATION
from mpine.storage.recording import STRATEGIES, read_recording
from mpine.storage.stored import read_log

_MOST_NAMED, _MOST_LINES = 12, 200
_PLAYED = 0.02
_MOST_OF_A_PLAYER = 4  # actions that are named, each with its own dashes


def legend_under(axes: Any, columns: int) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, columnspacing=1)


def mark_restarts(axes: Any, run: StoredRun, text: str | None = None) -> None:
    restarts = run.across(run.history["round"][:-1][np.diff(run.history["restarts"]) > 0])
    if len(restarts):
        where = axes.get_xaxis_transform()
        axes.vlines(restarts, 0, 1, color="0.75", linewidth=0.6, zorder=0, transform=where)
        marks = np.ones(len(restarts))
        axes.plot(
            restarts, marks, "v", color="0.4", ms=4, label=text, clip_on=False, transform=where
        )


def _probabilities(
    axes: Any, across: Floats, names: list[str], columns: Floats, final: Floats
) -> None:
    """Draw each action's probability. Those played in the end get a colour and a name.

    `columns` has a row for each x value in `across` and a column for each of the `names`, and
    `final` has the last probabilities. The likeliest actions are named first, up to a limit for
    each player and one in all. The rest are grey, and at most `_MOST_LINES` are drawn.
    """
    owners = [name.rpartition(": ")[0] for name in names]
    players = np.cumsum([0, *(a != b for a, b in pairwise(owners))])
    importance = np.where(players < len(PLAYER_COLOURS), final, final - 1)  # coloured ones first
    order = np.argsort(-importance, kind="stable")[:_MOST_LINES]
    named: list[int] = []
    for k in order[final[order] >= min(_PLAYED, final.max())].tolist():
        has_style = (
            players[k] < len(PLAYER_COLOURS)
            and (players[named] == players[k]).sum() < _MOST_OF_A_PLAYER
        )
        if has_style and len(named) < _MOST_NAMED:
            named.append(k)
    named.sort()
    axes.plot(across, columns[:, np.setdiff1d(order, named)], color="0.85", linewidth=0.5, zorder=1)
    for k, column in enumerate(named):
        dashes = DASHES[int((players[named[:k]] == players[column]).sum())]
        marker, colour = "." if len(across) < 10 else None, PLAYER_COLOURS[players[column]]
        text = label(names[column], 22)
        axes.plot(across, columns[:, column], dashes, color=colour, marker=marker, label=text)
    axes.set(ylabel="probability", ylim=(-0.03, 1.03))
    legend_under(axes, 2)


def _drew_quantities(axes: Any, run: StoredRun) -> bool:
    """Draw the players' quantities if the run has any, and return whether it did.

    An earlier release logged only the weights on the two bounds, which are converted here.
    """
    (_, *names), rows = read_log(run.folder / TRAJECTORY)
    ending = f": {QUANTITY}"
    shown = [k for k, name in enumerate(names) if name.endswith(ending)]
    is_finished, has_quantities = bool(run.result), run.result.get("quantities") is not None
    # A game of quantities logs one column a player, or three if all bounds are finite: the weights
    # on the two bounds, and the quantity.
    if not (has_quantities or (not is_finished and len(shown) in (len(names), len(names) / 3))):
        return False
    players = [names[k].removesuffix(ending) for k in shown]
    columns = rows[:, 1:][:, shown]
    if not shown and run.result.get("bounds") is not None:
        players = [name.rpartition(": ")[0] for name in names[::2]]
        lower, upper = np.array(run.result["bounds"][: len(players)], float).T
        columns = Intervals(lower, upper).quantities(rows[:, 1:])
    if not players:
        return False
    marker = "." if len(rows) < 10 else None
    for name, column, colour in zip(players, columns.T, PLAYER_COLOURS, strict=False):
        axes.plot(
            run.across(rows[:, 0]), column, color=colour, marker=marker, label=label(name, 22)
        )
    more = len(run.result.get("players", [])) > TRACKED_PLAYERS
    title = f"quantities (first {TRACKED_PLAYERS} players)" if more else "quantities"
    axes.set(ylabel=QUANTITY, title=title)
    mark_restarts(axes, run)
    legend_under(axes, 2)
    return True


def _decisions(axes: Any, run: StoredRun) -> None:
    """Draw the variables of a continuous game. One player's variables differ in their dashes."""
    (_, *names), rows = read_log(run.folder / TRAJECTORY)
    owners = [name.rpartition(": ")[0] for name in names if ": " in name]
    players = np.cumsum([0, *(a != b for a, b in pairwise(owners))])
    for k, player in enumerate(players.tolist()):
        slot = int((players[:k] == player).sum())
        text = label(owners[k], 22) if slot == 0 else None
        colour, marker = PLAYER_COLOURS[player % TRACKED_PLAYERS], "." if len(rows) < 10 else None
        axes.plot(
            run.across(rows[:, 0]),
            rows[:, 1 + k],
            DASHES[slot % len(DASHES)],
            color=colour,
            marker=marker,
            label=text,
        )
    is_whole = run.result.get("game", {}).get("variables") == len(owners)
    title = "decisions" if is_whole else "decisions (first players and variables)"
    axes.set(ylabel=QUANTITY, title=title)
    legend_under(axes, 2)


def draw_prices(axes: Any, run: StoredRun) -> None:
    """Draw the prices of the shared constraints, naming those that are largest in the end.

    They are grey or black, since a colour stands for a player.
    """
    (_, *names), rows = read_log(run.folder / TRAJECTORY)
    columns = [
        k for k, name in enumerate(names) if name.startswith(PRICE_OF_ROW) and ": " not in name
    ]
    if not (columns and len(rows)):
        axes.set_axis_off()
        return
    styles = [(shade, dashes) for shade in ("black", "0.5") for dashes in DASHES[:4]]
    named = sorted(sorted(columns, key=lambda k: -abs(rows[-1, 1 + k]))[: len(styles)])
    others = [1 + k for k in columns if k not in named]
    if others:
        axes.plot(run.across(rows[:, 0]), rows[:, others], color="0.85", linewidth=0.5)
    for k, (shade, dashes) in zip(named, styles, strict=False):
        text = f"constraint {names[k].removeprefix(PRICE_OF_ROW)}"
        axes.plot(
            run.across(rows[:, 0]), rows[:, 1 + k], dashes, color=shade, label=label(text, 22)
        )
    axes.set(ylabel="price", title="prices of the shared constraints")
    legend_under(axes, 3)


def draw_trajectories(axes: Any, run: StoredRun) -> None:
    """Draw the first players' variables, quantities or probabilities, as the game has them.

    The probabilities come from the ranks' recording, which has all of those players' actions, if it
    matches the result. Otherwise they come from the trajectory, which has only their first actions.
    """
    folder, history, result = run.folder, run.history, run.result
    followed = [] if result else run.followed
    is_unfinished_with_vectors = VIOLATION in followed or any(
        name.endswith(": variable 0") for name in followed
    )
    if "variables" in result.get("game", {}) or is_unfinished_with_vectors:
        _decisions(axes, run)
        return
    if _drew_quantities(axes, run):
        return
    recorded = read_recording(folder / STRATEGIES, len(history["round"]))
    players = result.get("players", [])
    names = [f"{p['name']}: {action}" for p in players[:TRACKED_PLAYERS] for action in p["actions"]]
    if recorded is not None and recorded.shape[1] == len(names):
        rounds, columns = history["round"][: len(recorded)], recorded[:, :, 0]
        final = np.concatenate(result["strategies"][:TRACKED_PLAYERS])
        title = "strategies"
        if len(players) > TRACKED_PLAYERS:
            title += f" (first {TRACKED_PLAYERS} players)"
    else:
        (_, *names), rows = read_log(folder / TRAJECTORY)
        rounds, columns, final = rows[:, 0], rows[:, 1:], rows[-1:, 1:].ravel()
        every = sum(len(player["actions"]) for player in players) == len(names)
        title = "strategies" if every else "strategies (first players and actions)"
    axes.set(title=title)
    if len(rounds):
        _probabilities(axes, run.across(rounds), names, columns, final)
        mark_restarts(axes, run)


def draw_branch(axes: Any, run: StoredRun) -> None:
    """Draw the probabilities against 1 / tau, along the branch followed since the last restart."""
    headings, rows = read_log(run.folder / BRANCH, ("round", "restarts", "tau"))
    axes.set_title("logit branch")
    rows = rows[(rows[:, 1] == rows[:, 1].max(initial=0)) & (rows[:, 2] > 0)]
    if len(rows) == 0:
        say(axes, "the uniform start was already the answer")
        return
    _probabilities(axes, 1 / rows[:, 2], headings[3:], rows[:, 3:], rows[-1, 3:])
    axes.set(xscale="log", xlabel=r"$\lambda = 1 / \tau$")
