"""Refusing constraints that nothing satisfies, with the rows that are at fault.

A *row* is one linear constraint, and its *load* is the value of its left-hand side. An *own* row
touches the variables of one player, and a *shared* row those of several.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import diags_array, eye_array, hstack

from mpine import tuning
from mpine.arrays import Floats, Ints
from mpine.errors import InputError
from mpine.game.boxes import Intervals
from mpine.game.continuous.constraints import Rows, range_of
from mpine.game.continuous.polyhedra import Polyhedra
from mpine.game.outline import Outline
from mpine.phrases import with_the_rest

_ROUND_OFF = 1e-12  # relative to a limit, or to the terms of a load
_LEAST_MISS = 1e-7  # the least violation that a linear program can detect, in a row of length 1
_MOST_NAMED = 6
_NOTHING = "nothing satisfies the constraints"


def require_feasible(sets: Polyhedra, outline: Outline) -> None:
    """Raise an `InputError` that names the rows at fault, if no point meets the constraints.

    Cheap tests come first. What a linear program cannot decide in time is left to the solver.
    """
    for rows in (sets.own, sets.shared):
        (least, most), (lower, upper) = range_of(rows.matrix, sets.intervals), rows.limits
        is_hopeless = least > upper + _ROUND_OFF * np.abs(upper)
        is_hopeless |= most < lower - _ROUND_OFF * np.abs(lower)
        for row in np.flatnonzero(is_hopeless)[:1]:
            who = _empty(sets, outline, row) if rows is sets.own else _NOTHING
            raise InputError(
                f"{who}: within the bounds, row {rows.numbers[row]} lies from {least[row]:g} to "
                f"{most[row]:g}, and its limits are {lower[row]:g} and {upper[row]:g}"
            )
    zeros, ones = np.zeros(sets.blocks.total), np.ones(sets.blocks.total)
    x = sets.projection.sweep(zeros, ones, np.zeros(len(sets.own)))
    if not _is_met(sets.own, x) and len(at_fault := _at_fault(sets.own, sets.intervals)):
        owners = np.searchsorted(sets.by_owner.bounds, at_fault, "right")
        named = _named(sets.own.numbers[at_fault[owners == owners[0]]])
        raise InputError(f"{_empty(sets, outline, at_fault[0])}: {named}")
    if len(sets.shared) == 0 or (_is_met(sets.shared, x) and _is_met(sets.own, x)):
        return
    if len(at_fault := _at_fault(sets.all_rows, sets.intervals)):
        raise InputError(f"{_NOTHING}: {_named(at_fault)}")


def _empty(sets: Polyhedra, outline: Outline, own_row: int) -> str:
    """The phrase which says that the set of this row's owner is empty."""
    player = sets.by_owner.owner_of(own_row)
    return f"the set of {outline.called(player)} is empty"


def _named(rows: Ints) -> str:
    """The phrase which says that these rows cannot all hold."""
    shown = with_the_rest(list(map(str, rows[:_MOST_NAMED])), len(rows), "{:,} more")
    return f"within the bounds, rows {', '.join(shown)} cannot all hold"


def _is_met(rows: Rows, x: Floats) -> bool:
    loads = rows.matrix @ x
    misses = np.abs(loads - rows.limits.clipped(loads))
    return bool((misses <= _ROUND_OFF * (rows.sizes @ np.abs(x))).all())


def _at_fault(rows: Rows, box: Intervals) -> Ints:
    """The indices of rows that cannot hold together, or none if that is not shown in time.

    They are the rows with a dual price in a linear program that minimises the total violation.
    """
    from scipy.optimize import linprog

    lengths = np.sqrt(rows.matrix.power(2).sum(axis=1))
    scales, count = 1 / np.where(lengths > 0, lengths, 1), len(rows)
    # The variables, each load within its limits, and what a row is missed by on either side.
    identity = eye_array(count)
    matrix = hstack((diags_array(scales) @ rows.matrix, -identity, identity, -identity))
    misses = np.repeat([[0], [np.inf]], 2 * count, axis=1)
    bounds = np.concatenate((box, np.array(rows.limits) * scales, misses), axis=1).T
    costs = np.r_[np.zeros(len(bounds) - 2 * count), np.ones(2 * count)]
    options = {"time_limit": tuning.Checks.for_existence}
    found = linprog(costs, A_eq=matrix, b_eq=np.zeros(count), bounds=bounds, options=options)  # type: ignore[call-overload]
    if found.status != 0 or found.fun <= _LEAST_MISS:
        return np.empty(0, np.intp)
    return np.flatnonzero(np.abs(found.eqlin.marginals) > _LEAST_MISS)
