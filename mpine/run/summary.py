"""A result in words. Plain lines only, so that a terminal and a batch log show the same.

An `Answer` holds all players' strategies and payoffs in flat arrays. A result has `quantities` if
players pick numbers and not actions, and a `matching` if the game is a matching market. `exact`
holds its numbers as fractions. A list of equilibria is `complete` if there are no others.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Bools, Floats
from mpine.errors import printable
from mpine.game.outline import Outline
from mpine.keywords import in_callers_words
from mpine.phrases import counted, with_the_rest
from mpine.run.answer import Answer
from mpine.run.costs import cost_lines
from mpine.run.record import FAILED, Record

_MOST_PLAYERS, _MOST_ACTIONS, _MOST_TAUS, _LONGEST_NAME = 8, 5, 12, 24
_MOST_LISTED, _MOST_NUMBERS, _LONGEST_FRACTION = 20, 7, 41
_CROWD, _NEARLY_PURE, _AT_A_BOUND = 30, 0.99, 1e-12
_ENDINGS = {
    "converged": "converged",
    "max_rounds": "not converged (max_rounds): stopped",
    "time_limit": "not converged (time_limit): stopped",
    "memory_limit": "not converged (memory_limit): stopped",
    "stalled": "not converged (stalled): gave up",
    "interrupted": "interrupted",
}


def _where_to_find_all() -> str:
    return in_callers_words("--json or --out gives them all")


def _number(value: float, fraction: str | None, style: str) -> str:
    """The exact fraction if there is one that is short enough, or else `value` in this style."""
    return fraction if fraction and len(fraction) <= _LONGEST_FRACTION else format(value, style)


def _style_of_quantity(quantity: float, bounds: Floats | None) -> str:
    """A format that shows six digits of the quantity, or more if its interval is narrow."""
    width = math.inf if bounds is None else bounds[1] - bounds[0]
    more = math.log10(abs(quantity) / width) if 0 < width < abs(quantity) else 0
    return f".{min(6 + int(more), 16)}g"


def _at_bounds(quantities: Floats, bounds: Floats) -> Bools:
    """A row for each quantity: whether it is at its lower and at its upper bound, to round-off."""
    at: Bools = np.abs(bounds - quantities[:, None]) <= _AT_A_BOUND * np.abs(quantities)[:, None]
    return at


def _remark_on_bound(quantity: float, bounds: Floats | None) -> str:
    if bounds is None:
        return ""
    at_lower, at_upper = _at_bounds(np.array([quantity]), bounds[None])[0]
    if at_lower and at_upper:
        return ", fixed"
    return ", at its lower bound" if at_lower else ", at its upper bound" if at_upper else ""


def _mixture(strategy: Floats, actions: list[str], fractions: list[str] | None) -> str:
    """A mixed strategy as text, which lists only its likeliest few actions."""
    played = np.flatnonzero(strategy >= 5e-5)
    if len(played) == 0 or fractions:
        played = np.flatnonzero(strategy)
    shown = np.sort(played[np.argsort(-strategy[played], kind="stable")[:_MOST_ACTIONS]])
    numbers = {j: _number(strategy[j], fractions[j] if fractions else None, ".4f") for j in shown}
    parts = [f"{printable(actions[j], _LONGEST_NAME)}: {number}" for j, number in numbers.items()]
    return ", ".join(with_the_rest(parts, len(played), "and {} more"))


def _vector(decision: Floats) -> str:
    parts = [f"{number:.6g}" for number in decision[:_MOST_NUMBERS]]
    return ", ".join(with_the_rest(parts, len(decision), "and {} more"))


def player_lines(
    players: list[dict[str, Any]], point: Mapping[str, Any], count: int | None = None
) -> list[str]:
    """A line for each of the first few players, with its strategy and payoff at `point`.

    `point` has `strategies`, and may have `quantities`, `bounds`, `payoffs` and `exact`. It and
    `players` may cover only the first few of the game's `count` players.
    """
    count = count or len(players)
    names = [printable(each["name"], _LONGEST_NAME) for each in players[:_MOST_PLAYERS]]
    width, exact, lines = max(map(len, names)), point.get("exact"), []
    for i, name in enumerate(names):
        if point.get("quantities") is not None and len(point["quantities"]) > count:
            choice = _vector(point["strategies"][i])
        elif point.get("quantities") is not None:
            fraction = exact["quantities"][i] if exact else None
            quantity, bounds = point["quantities"][i], point.get("bounds")
            bounds = None if bounds is None else bounds[i]
            shown = _number(quantity, fraction, _style_of_quantity(quantity, bounds))
            choice = f"quantity {shown}{_remark_on_bound(quantity, bounds)}"
        else:
            fractions = exact["strategies"][i] if exact else None
            choice = _mixture(point["strategies"][i], players[i]["actions"], fractions)
        lines.append(f"  {name:<{width}}  {choice}")
        if "payoffs" in point and not math.isnan(point["payoffs"][i]):
            payoff = _number(point["payoffs"][i], exact["payoffs"][i] if exact else None, ".6g")
            lines[-1] += f"  (payoff {payoff})"
    if count > len(names):
        more = counted(count - len(names), "more player")
        lines.append(f"  and {more}; {_where_to_find_all()}")
    return lines


def _matching_lines(matching: dict[Any, Any]) -> list[str]:
    shown = list(matching.items())[:_MOST_LISTED]
    names = [printable(str(proposer), _LONGEST_NAME) for proposer, _ in shown]
    width, lines = max(map(len, names)), []
    for name, (_, receiver) in zip(names, shown, strict=True):
        partner = "stays single" if receiver is None else f"with {receiver}"
        lines.append(f"  {name:<{width}}  {printable(partner, 5 + _LONGEST_NAME)}")
    return with_the_rest(lines, len(matching), "  and {:,} more; " + _where_to_find_all())


def _stability_line(blocking_pairs: list[tuple[Any, Any]], answer: Answer) -> str:
    is_pure = answer.outline.actions.max(answer.profile).min() >= _NEARLY_PURE
    subject = "the matching" if is_pure else "the answer is mixed, and its rounded matching"
    if not blocking_pairs:
        return f"{subject} is stable:"
    pairs = [
        " with ".join(printable(str(name), _LONGEST_NAME) for name in pair)
        for pair in blocking_pairs[:_MOST_ACTIONS]
    ]
    shown = ", ".join(with_the_rest(pairs, len(blocking_pairs), "and {:,} more"))
    return f"{subject} is NOT stable, since it is blocked by {shown}:"


def _answer_of(result: Record) -> Answer:
    if result._answer is not None:
        return result._answer
    names, actions = ([each[key] for each in result.players] for key in ("name", "actions"))
    outline = Outline(list(map(len, result.strategies)), names, actions)
    return Answer(outline, np.concatenate(result.strategies), np.array(result.payoffs))


def _crowd_lines(answer: Answer, quantities: Floats | None, bounds: Floats | None) -> list[str]:
    """Lines that sum up the play and the payoffs of a game with many players."""
    outline, earned = answer.outline, answer.earned
    actions, players = outline.actions, len(outline.actions)
    average = (earned / players).sum()  # a sum of large payoffs could overflow
    payoffs = f"payoffs run from {earned.min():.4g} to {earned.max():.4g}, with mean {average:.4g}"
    of_payoffs = [] if math.isnan(average) else [payoffs]
    if quantities is not None:
        if bounds is not None:
            lower, upper = _at_bounds(quantities, bounds).sum(axis=0).tolist()
        elif len(answer.profile) == 2 * len(quantities):  # an earlier release's weights on bounds
            lower, upper = (answer.profile.reshape(-1, 2) >= 1 - _AT_A_BOUND).sum(axis=0).tolist()
        else:
            return of_payoffs
        counted_ones = "players" if len(quantities) == players else "quantities"
        return [
            f"of {len(quantities):,} {counted_ones}, {lower:,} are at their lower bound and "
            f"{upper:,} at their upper; the quantities sum to {quantities.sum():.6g}",
            *of_payoffs,
        ]
    pure = int(np.count_nonzero(actions.max(answer.profile) >= _NEARLY_PURE))
    lines = [
        f"of {players:,} players, {pure:,} put {_NEARLY_PURE:.0%} or more on one action; {payoffs}"
    ]
    names = outline.action_names
    if np.ptp(actions.sizes) == 0 and (names is None or list(names).count(names[0]) == players):
        mean = answer.profile.reshape(players, -1).mean(axis=0)
        lines.append(f"the mean strategy is {_mixture(mean, outline.action_labels(1)[0], None)}")
    return lines


def _list_lines(result: Record) -> list[str]:
    """The lines that list the equilibria, and any continua, that a search found."""
    listed, pure = result.equilibria or [], result.settings["find"] == "pure"
    kind = "pure " if pure else "extreme " if result.continua else ""
    count = f"{len(listed):,} {kind}equilibri{'um' if len(listed) == 1 else 'a'}"
    if pure and result.matching is not None:
        count = counted(len(listed), "stable matching")
    scope = "and no other" if result.complete else "and there may be others"
    if not listed:
        line = f"no {kind}equilibrium{'' if result.complete else ' was found'}"
        return [f"{line}; here is a mixed one:" if result.converged else line]
    worst = max(each["relative_regret"] for each in listed)
    lines = [f"{count}, {scope}; regret at most {worst:.3g} of the payoff range"]
    if result.continua:
        lines[0] = lines[0].replace(", and no other", "")
    for number, each in enumerate(listed[:_MOST_LISTED], 1):
        lines.append(f"equilibrium {number}:")
        if "matching" in each and all(x.max() == 1 for x in each["strategies"]):
            lines += _matching_lines(each["matching"])
        else:
            lines += player_lines(result.players, each)
    if len(listed) > _MOST_LISTED:
        lines.append(f"and {len(listed) - _MOST_LISTED:,} more; {_where_to_find_all()}")
    for members in (result.continua or [])[:_MOST_LISTED]:
        numbers = printable(", ".join(str(k + 1) for k in members), 60)
        lines.append(f"a continuum: every mixture of equilibria {numbers} is one too")
    if len(result.continua or []) > _MOST_LISTED:
        lines.append(f"and {len(result.continua or []) - _MOST_LISTED:,} more continua")
    return lines


def _point_lines(result: Record, answer: Answer) -> list[str]:
    """The lines that describe the reported point: its regret, and what the players do."""
    # Only lotteries have a payoff range. Those over two ends have more numbers than the bounds.
    in_play, has_range = "", result.bounds is None or len(result.bounds) < len(answer.profile)
    if (result.regret_in_play or 0) > result.relative_regret:
        in_play = f", {result.regret_in_play:.3g} of the payoffs in play"
    lead = "last point: " if result.settings.get("fixed_rounds") else "best point: "
    line = (
        f"{'' if result.converged else lead}regret {result.regret:.3g} "
        f"({result.relative_regret:.3g} of the {'payoff range' if has_range else 'payoffs in play'}"
        f"{in_play})"
    )
    if result.exact:
        line = "regret exactly 0, in rational arithmetic"
    if not result.converged and result.best_round not in (None, result.rounds):
        line += f", from round {result.best_round:,}"
    if result.logit_gap is not None:
        line += f"; logit gap {result.logit_gap:.3g} at tau = {result.tau:.6g}"
    if result.distance is not None:
        line += f"; distance to the reference {result.distance:.3g}"
    if result.matching is not None and not result.settings.get("tau"):
        stability = _stability_line(result.blocking_pairs or [], answer)
        return [line, stability, *_matching_lines(result.matching)]
    first, count = answer.fields(_MOST_PLAYERS), len(answer.earned)
    point = {
        **first,
        "quantities": result.quantities,
        "bounds": result.bounds,
        "exact": result.exact,
    }
    lines = [line, *player_lines(first["players"], point, count)]
    if count > _CROWD:
        lines += _crowd_lines(answer, result.quantities, result.bounds)
    return lines if result.prices is None else [*lines, _price_line(result, result.prices)]


def _price_line(result: Record, prices: Floats) -> str:
    broken = f"no constraint is broken by more than {result.violation:.3g}"
    if not result.violation:
        broken = "no constraint is broken"
    if not result.shared_rows:
        return broken
    count = len(result.shared_rows)
    what = (
        "price of the shared constraint"
        if count == 1
        else f"prices of the {count:,} shared constraints"
    )
    return f"{what}: {_vector(prices[result.shared_rows])}; {broken}"


def heading(
    game: dict[str, Any], action_counts: Sequence[int], has_quantities: bool = False
) -> str:
    """The game's name and, for a file, what was read."""
    name = printable(game["title"] or Path(game.get("file", "game")).name, 100)
    shape = " x ".join(map(str, action_counts)) + " actions"
    if "variables" in game:
        shape = f"{counted(len(action_counts), 'player')}, {sum(action_counts):,} variables"
    elif has_quantities:
        shape = f"{counted(len(action_counts), 'player')} with a quantity each"
    elif len(action_counts) > _MOST_PLAYERS:
        shape = f"{len(action_counts):,} players, {sum(action_counts):,} actions"
    if game.get("layout", "").startswith("the preferences"):
        name += f": read as {printable(game['layout'])}"
    elif "layout" in game:
        name += f": {shape}, read as {printable(game['layout'])}"
    return f"{name}; the graph has {printable(game['graph'])}" if "graph" in game else name


def summary(result: Record) -> str:
    method = result.method + (f", finished by {result.finished_by}," if result.finished_by else "")
    restarts = f", with {counted(result.restarts, 'restart')}" if result.restarts else ""
    if result.status == FAILED:
        return f"failed: {printable(result.notes[0])}"
    if result._answer is None and not result.strategies:
        return f"{result.status}; rank 0 has the answer"
    answer = _answer_of(result)
    lines = [
        heading(result.game, answer.outline.action_counts, result.quantities is not None),
        f"{_ENDINGS[result.status]} after {counted(result.rounds, 'round')} of {method} on "
        f"{counted(result.ranks, 'rank')} in {result.seconds:.3g} s{restarts}",
    ]
    if result.equilibria is not None:
        lines += _list_lines(result)
    if not result.equilibria and (result.equilibria is None or result.complete):
        lines += _point_lines(result, answer)
    on_the_way = [each for each in result.quantal_responses if each["tau"] != result.tau]
    for each in on_the_way[:_MOST_TAUS]:
        lines.append(f"on the way, at tau = {each['tau']:.6g} (logit gap {each['logit_gap']:.3g}):")
        lines += player_lines(result.players, {**each, "bounds": result.bounds})
    if result.disagreement is not None:
        agree = result.disagreement <= result.settings.get("consensus_tol", math.inf)
        lines.append(
            f"estimates {'agree within' if agree else 'disagree by'} {result.disagreement:.3g}"
        )
        if result.max_loss is not None:
            lines[-1] += f"; largest l_ij {result.max_loss:.3g}"
    if result.tau_max is not None and result.tau is not None:
        side = "under" if result.tau < result.tau_max else "above"
        lines.append(f"tau = {result.tau:.3g}, {side} the paper's tau_max = {result.tau_max:.3g}")
        if side == "above":
            lines[-1] += ", so its Proposition 1 does not apply"
    lines += cost_lines(result, answer.outline)
    if result.kernels == "numpy":
        lines.append(
            "ran on the NumPy kernels, which are several times slower than the compiled ones"
        )
    lines += [f"note: {printable(note)}" for note in result.notes]
    if result.advice:
        lines.append(f"what to try: {result.advice}")
    return "\n".join(lines)
