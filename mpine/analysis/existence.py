"""Why a run may have found nothing, in a game whose strategy sets are not bounded."""

from __future__ import annotations

from functools import singledispatch
from typing import Any

import numpy as np

from mpine.engine.problem import Problem
from mpine.game.continuous.polyhedra import Polyhedra
from mpine.game.interfaces import Operator
from mpine.game.quantity_operator import QuantityOperator

_INFEASIBLE = 2  # a status of SciPy's
NO_EQUILIBRIUM = (
    "the game has no equilibrium: at any quantities, some player gains by moving towards an "
    "infinite bound"
)
_DOUBT = "with an infinite bound, it may be that the game has no equilibrium"


@singledispatch
def notes_on_existence(operator: Operator, problem: Problem, seconds: float) -> list[str]:
    """Notes on whether an equilibrium exists, for a run that did not converge.

    A game over lotteries always has one, and so gets no note. A continuous game, whose sets are
    `Polyhedra`, gets a note of doubt if some variable has an infinite bound and is in no row.
    """
    sets = problem.sets
    if not isinstance(sets, Polyhedra):
        return []
    is_free = np.isinf(sets.intervals.widths)
    is_free[sets.all_rows.matrix.indices] = False
    return [_DOUBT] if is_free.any() else []


@notes_on_existence.register
def _(operator: QuantityOperator, problem: Problem, seconds: float) -> list[str]:
    """The notes for a game of quantities, which has an equilibrium if all bounds are finite.

    `has_ranges` says that they are. A run in one process spends up to `seconds` on a proof that
    there is none.
    """
    if operator.has_ranges:
        return []
    if problem.net.size > 1:
        return [f"{_DOUBT}; a run in one process tests for that"]
    if seconds > 0 and _someone_always_wants_more(operator, seconds):
        return [NO_EQUILIBRIUM]
    return [_DOUBT]


def _someone_always_wants_more(operator: QuantityOperator, seconds: float) -> bool:
    """Whether a linear program proves, within `seconds`, that there is no equilibrium.

    At an equilibrium no marginal payoff points towards an infinite bound: (H q)_i >= h_i if q_i has
    no upper bound, and (H q)_i <= h_i if it has no lower one. This tests whether those conditions
    are infeasible. The solver's tolerances are absolute, so each row of H is divided by the sum of
    its absolute entries, and q is measured in a `unit` that makes the largest |h_i| 1.
    """
    from scipy import optimize, sparse

    rows, (lower, upper) = operator.opponents, operator.intervals
    scales = 1 / np.where(operator.row_sizes > 0, operator.row_sizes, 1)
    entries = operator.terms.slopes * rows.by_owner.spread(scales)
    # Before SciPy 1.15, HiGHS takes only 32-bit indices.
    places = rows.items.astype(np.int32), rows.by_owner.bounds.astype(np.int32)
    slopes: Any = sparse.csr_array((entries, *places), (len(rows), len(rows)))
    h, may_rise, may_fall = operator.terms.h * scales, np.isinf(upper), np.isinf(lower)
    unit = np.abs(h).max() or 1
    found = optimize.milp(
        np.zeros(len(rows)),
        bounds=optimize.Bounds(lower / unit, upper / unit),
        constraints=optimize.LinearConstraint(
            slopes, np.where(may_rise, h / unit, -np.inf), np.where(may_fall, h / unit, np.inf)
        ),
        options={"time_limit": seconds},
    )
    return bool(found.status == _INFEASIBLE)
