"""Where estimates start: as the user gave them, or at random."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints, Places, Segments, as_places, positions
from mpine.engine.problem import Problem
from mpine.errors import InputError, located
from mpine.formats.rows import read_start, start_in
from mpine.game.by_action import in_games_order
from mpine.game.interfaces import Operator
from mpine.game.newcomers import for_these_players
from mpine.game.outline import Outline
from mpine.game.payoffs import checked_array
from mpine.methods.consensus.columns import Columns
from mpine.methods.method import Method
from mpine.options import DATA, Given, option
from mpine.randomness import Stream, normal_at, uniform_at
from mpine.reading.labelled import is_labelled
from mpine.reading.sheet import Sheet
from mpine.settings import ROUGH_EPS

_TYPED_SUM = 0.011  # allows for 0.33, 0.33, 0.33
LEAST_PROBABILITY = 1e-12  # that a method with logits starts from


@dataclass(frozen=True)
class TakesStart(Method):
    start: str | None = option(
        None, DATA, "a line for each player's strategy, or for each estimate", "FILE"
    )


def given_start(
    start: str, game: Outline, estimates: Segments, players: Ints, name: str = "start"
) -> tuple[Floats, Ints | None, list[str]]:
    """Read and check the user's start. Returns it, the players whom it lacked, and notes.

    The start is one vector of all decisions, or a row of them for each estimate of `players`.
    """
    notes: list[str] = []
    with located(name if isinstance(start, Given) else start):
        if not isinstance(start, Given):
            values, notes = read_start(Path(start), game)
        elif is_labelled(start.value) and start.value.ndim == 2:
            values, notes = start_in(Sheet.of_frame(start.value), game)
        else:
            values = start.value
        values, newcomers, remarks = for_these_players(values, game)
        values, notes = in_games_order(values, game), notes + remarks
        decisions = game.sets.stated_in(values, game.called)
        if decisions is None:
            rows = game.sets.from_strategies(_lotteries(values, game.actions, estimates))
        else:
            rows = decisions[None]
    notes = [f"in the {name}, {note}" for note in notes]
    if len(rows) == 1:
        return rows.ravel(), newcomers, notes
    if len(rows) == estimates.total:
        return rows[estimates.places(players)], newcomers, notes
    return rows[players].repeat(estimates.sizes[players], 0), newcomers, notes


def _lotteries(values: Any, actions: Segments, estimates: Segments) -> Floats:
    """Return the start as rows of probabilities. Sums near 1 are normalised, and others refused."""
    rows = _as_rows(values, actions, estimates)
    sums = actions.sum(rows)
    for row, player in np.argwhere((actions.min(rows) < 0) | (np.abs(sums - 1) > _TYPED_SUM))[:1]:
        where = f" in row {row}" if len(rows) > 1 else ""
        raise InputError(
            f"the strategy of player {player}{where} is no distribution: least "
            f"{actions.min(rows)[row, player]:g}, sum {sums[row, player]:g}"
        )
    return np.where(actions.spread(np.abs(sums - 1) > 1e-14), actions.normalise(rows), rows)


def _as_rows(values: Any, actions: Segments, estimates: Segments) -> Floats:
    """Return the start as a matrix with a column for every action.

    It has one row, a row for each player, or a row for each estimate.
    """
    expected = (
        f"expected a strategy for each of {len(actions)} players, or {estimates.total} rows (one "
        f"for each estimate) of {actions.total} probabilities"
    )
    try:
        rows = [checked_array(np.atleast_1d(row), 1, "each row") for row in values]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{error}; {expected}" if isinstance(error, InputError) else expected
        ) from None
    lengths = [len(row) for row in rows]
    if lengths in (actions.sizes.tolist(), [1] * actions.total):
        return np.concatenate(rows)[None]
    if set(lengths) != {actions.total} or len(rows) not in (1, len(actions), estimates.total):
        shown = ", ".join(map(str, lengths[:6])) + (", ..." if len(lengths) > 6 else "")
        raise InputError(f"{expected}; found {len(rows)} rows, of lengths {shown}")
    return np.array(rows)


def random_start(key: list[int], columns: Columns) -> Floats:
    """Every estimate at its own point, uniform on the product of simplices."""
    draws = uniform_at(Stream.START, key, columns.among_all_estimates())
    return columns.blocks.normalise(-np.log(draws).reshape(columns.shape))


def start_as_given(problem: Problem) -> Floats | None:
    """Return the hosted players' part of the user's start, or None if there is no start.

    Unlike the logits that a method starts from, it has tiny probabilities raised only to
    `LEAST_PROBABILITY`.
    """
    if problem.start is None:
        return None
    return problem.payoffs.own.softmax(first_logits(problem, 0, least=LEAST_PROBABILITY))


def depth_needed(problem: Problem) -> float:
    """Return a depth d such that a total probability of exp(-d) on bad actions meets the tolerance.

    Estimates must agree to 1e-3 as a rule, so exp(-d) is never more than that.
    """
    return min(problem.facts.depth - math.log(min(problem.relative_eps, ROUGH_EPS)), 650)


def first_logits(
    problem: Problem, attempt: int, columns: Columns | None = None, least: float | None = None
) -> Floats:
    """Return the logits that an attempt starts from.

    They come from the user's start on the first attempt, with probabilities raised to `least`, and
    otherwise from one random draw that all players share. They are laid out as the estimates in
    `columns`, or without `columns` as the hosted actions.
    """
    payoffs = problem.payoffs

    def drawn(actions: Places) -> Floats:
        key = [problem.seed, attempt]
        return tuning.Descent.start_deviation * normal_at(Stream.START, key, actions)

    if problem.start is None or attempt > 0:
        return drawn(payoffs.rows) if columns is None else columns.filled_by(drawn)
    if least is None:  # an action that is not played starts no deeper than the rounds would push it
        least = math.exp(-depth_needed(problem)) / int(problem.facts.actions.sizes.max())
    logits = np.log(np.maximum(problem.start, least))
    if problem.newcomers is not None:
        actions = payoffs.everyone.indices(problem.newcomers)
        logits[..., actions] = drawn(as_places(actions))
    return own_part(logits, payoffs) if columns is None else columns.taken_from(logits)


def warmth_of_start(problem: Problem, x: Floats, values: Floats, first_tau: float) -> Floats:
    """For each hosted player, the share of the first tau at which it begins.

    `values` are the scaled payoffs at the start x. A player who is as far from a best response
    as in a logit response at the first tau begins there. One who is nearly content begins cold.
    """
    own = problem.payoffs.own
    if problem.start is None:
        return np.ones(len(own))
    regrets = -own.sum(x * own.below_max(values))
    warmth: Floats = np.minimum(regrets / first_tau, 1) ** 2
    if problem.newcomers is not None:
        warmth[np.isin(problem.payoffs.players, problem.newcomers)] = 1
    return warmth


def own_part(start: Floats, payoffs: Operator) -> Floats:
    """Return the hosted actions' entries of `start`: one row, or a row per hosted player."""
    own, actions = payoffs.own, positions(payoffs.rows)
    return start[actions] if start.ndim == 1 else start[own.spread(np.arange(len(own))), actions]
