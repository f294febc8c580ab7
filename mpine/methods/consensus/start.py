"""Where estimates start: as the user gave them, or at random."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Segments
from mpine.engine.problem import Problem
from mpine.errors import InputError, located
from mpine.formats.rows import read_number_rows
from mpine.game.operator import PayoffOperator
from mpine.game.payoffs import checked_array
from mpine.methods.consensus.columns import Columns
from mpine.methods.method import Method
from mpine.options import DATA, Given, option
from mpine.randomness import Stream, normal, uniform

_TYPED_SUM = 0.011  # allows for 0.33, 0.33, 0.33
LEAST_PROBABILITY = 1e-12  # that a method with logits starts from


@dataclass(frozen=True)
class TakesStart(Method):
    start: str | None = option(
        None, DATA, "a line for each player's strategy, or for each estimate", "FILE"
    )


def given_start(start: str, actions: Segments, estimates: Segments, players: range) -> Floats:
    """All probabilities, or a row of them for each of these players' estimates."""
    with located("start" if isinstance(start, Given) else start):
        values = start.value if isinstance(start, Given) else read_number_rows(Path(start))
        rows = _as_rows(getattr(values, "strategies", values), actions, estimates)
        sums = actions.sum(rows)
        wrong = np.argwhere((actions.min(rows) < 0) | (np.abs(sums - 1) > _TYPED_SUM))
        if len(wrong):
            row, player = wrong[0]
            where = f" in row {row}" if len(rows) > 1 else ""
            raise InputError(
                f"the strategy of player {player}{where} is no distribution: least "
                f"{actions.min(rows)[row, player]:g}, sum {sums[row, player]:g}"
            )
    rows = np.where(actions.spread(np.abs(sums - 1) > 1e-14), actions.normalise(rows), rows)
    hosted = estimates.sizes[players.start : players.stop]
    if len(rows) == 1:
        return rows.ravel()
    if len(rows) == estimates.total:
        return rows[estimates.span(players)]
    return rows[players.start : players.stop].repeat(hosted, 0)


def _as_rows(values: Any, actions: Segments, estimates: Segments) -> Floats:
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
    first = columns.first_number
    draws = uniform(Stream.START, key, first, first + columns.estimates.total)
    return columns.blocks.normalise(-np.log(draws).reshape(columns.shape))


def first_logits(problem: Problem, attempt: int) -> Floats:
    """For all actions: the user's start, or else and after a restart one draw that all share."""
    if problem.start is not None and attempt == 0:
        return np.log(np.maximum(problem.start, LEAST_PROBABILITY))
    draw = normal(Stream.START, [problem.seed, attempt], 0, problem.facts.actions.total)
    return tuning.Descent.start_deviation * draw


def own_part(start: Floats, payoffs: PayoffOperator) -> Floats:
    """The hosted actions' entries, of one row for all or of each hosted player's own row."""
    own, actions = payoffs.own, np.arange(payoffs.rows.start, payoffs.rows.stop)
    return start[actions] if start.ndim == 1 else start[own.spread(np.arange(len(own))), actions]
