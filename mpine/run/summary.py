"""A result in words. Plain lines only, so that a terminal and a batch log show the same."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpine.arrays import Floats
from mpine.errors import printable
from mpine.limits import format_bytes

if TYPE_CHECKING:
    from mpine.run.result import Result

_MOST_PLAYERS, _MOST_ACTIONS, _MOST_TAUS, _LONGEST_NAME = 8, 5, 12, 24
_ENDINGS = {
    "converged": "converged",
    "max_rounds": "not converged (max_rounds): stopped",
    "time_limit": "not converged (time_limit): stopped",
    "stalled": "not converged (stalled): gave up",
    "interrupted": "interrupted",
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _mixture(strategy: Floats, actions: list[str]) -> str:
    played = np.flatnonzero(strategy >= 5e-5)
    if len(played) == 0:
        played = np.flatnonzero(strategy)
    shown = np.sort(played[np.argsort(-strategy[played], kind="stable")[:_MOST_ACTIONS]])
    parts = [f"{printable(actions[j], _LONGEST_NAME)}: {strategy[j]:.4f}" for j in shown]
    return ", ".join(parts + [f"and {len(played) - len(shown)} more"] * (len(played) > len(shown)))


def _player_lines(result: Result, strategies: list[Floats], payoffs: bool) -> list[str]:
    names = [printable(each["name"], _LONGEST_NAME) for each in result.players[:_MOST_PLAYERS]]
    width = max(map(len, names))
    lines = [
        f"  {name:<{width}}  {_mixture(strategies[i], result.players[i]['actions'])}"
        + (f"  (payoff {result.payoffs[i]:.6g})" if payoffs else "")
        for i, name in enumerate(names)
    ]
    if len(strategies) > len(names):
        more = counted(len(strategies) - len(names), "more player")
        lines.append(f"  and {more}; --json or --out gives them all")
    return lines


def heading(game: dict[str, Any], action_counts: Sequence[int]) -> str:
    """The game's name and, for a file, what was read."""
    name = printable(game["title"] or Path(game.get("file", "game")).name, 100)
    shape = " x ".join(map(str, action_counts)) + " actions"
    if len(action_counts) > _MOST_PLAYERS:
        shape = f"{len(action_counts):,} players, {sum(action_counts):,} actions"
    return f"{name}: {shape}, read as {printable(game['layout'])}" if "layout" in game else name


def summary(result: Result) -> str:
    method = result.method + (f", finished by {result.finished_by}," if result.finished_by else "")
    restarts = f", with {counted(result.restarts, 'restart')}" * (result.restarts > 0)
    in_play = ""
    if result.regret_in_play is not None:
        in_play = f", {result.regret_in_play:.3g} of the payoffs in play"
    lines = [
        heading(result.game, [len(each) for each in result.strategies]),
        f"{_ENDINGS[result.status]} after {counted(result.rounds, 'round')} of {method} on "
        f"{counted(result.ranks, 'rank')} in {result.seconds:.3g} s{restarts}",
        f"{'' if result.converged else 'best point: '}regret {result.regret:.3g} "
        f"({result.relative_regret:.3g} of the payoff range{in_play})",
    ]
    if result.logit_gap is not None:
        lines[-1] += f"; logit gap {result.logit_gap:.3g} at tau = {result.tau:.6g}"
    lines += _player_lines(result, result.strategies, payoffs=True)
    for each in [each for each in result.quantal_responses if each["tau"] != result.tau][
        :_MOST_TAUS
    ]:
        lines.append(f"on the way, at tau = {each['tau']:.6g} (logit gap {each['logit_gap']:.3g}):")
        lines += _player_lines(result, each["strategies"], payoffs=False)
    if result.disagreement is not None:
        lines.append(f"estimates agree within {result.disagreement:.3g}")
        if result.max_loss is not None:
            lines[-1] += f"; largest l_ij {result.max_loss:.3g}"
    if result.tau_max is not None and result.tau is not None:
        side = "under" if result.tau < result.tau_max else "above"
        lines.append(f"tau = {result.tau:.3g}, {side} the paper's tau_max = {result.tau_max:.3g}")
        lines[-1] += ", so its Proposition 1 does not apply" * (side == "above")
    if result.ranks > 1:
        lines.append(f"sent {counted(result.messages, 'message')}, {format_bytes(result.bytes)}")
    if result.kernels == "numpy":
        lines.append(
            "ran on the NumPy kernels, which are several times slower than the compiled ones"
        )
    lines += [f"note: {printable(note)}" for note in result.notes]
    if result.advice:
        lines.append(f"what to try: {result.advice}")
    return "\n".join(lines)
