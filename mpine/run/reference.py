"""The point that `--reference` measures distances to."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mpine.arrays import Floats, Segments
from mpine.engine.problem import Problem
from mpine.errors import InputError
from mpine.methods.consensus.given_start import given_start
from mpine.network.world import World
from mpine.run.result import Result
from mpine.settings import EXACT


def hosted_reference(
    world: World, source: str, problem: Problem, solve_exactly: Callable[[], Result]
) -> tuple[Floats | None, list[str]]:
    """The hosted players' decisions at the reference point, and notes. Collective.

    The decisions are None if the reference had to be solved for, and that did not converge.
    """
    notes: list[str] = []
    if source != EXACT:
        decisions, notes = world.each(lambda: _read(source, problem))
    elif (found := solve_exactly()).converged:
        decisions = np.concatenate(found.decisions)
    else:
        return None, [f"there is no distance, since the default method ended with {found.status}"]
    return decisions[problem.operator.everyone.places(problem.operator.players)], notes


def _read(source: str, problem: Problem) -> tuple[Floats, list[str]]:
    game = problem.game.outline
    one_each = Segments(np.ones(len(game.actions), np.intp))
    decisions, lacking, notes = given_start(
        source, game, one_each, problem.operator.players, "reference"
    )
    if lacking is not None:
        raise InputError(f"the reference has nothing for {game.called(lacking[0])}")
    if decisions.ndim > 1:
        raise InputError("the reference must be one profile, not a row for each estimate")
    return decisions, notes


def distance_of_answer(
    world: World, fields: dict[str, Any], problem: Problem, reference: Floats
) -> float:
    """The distance from the answer in a result's `fields` to the hosted `reference`. Collective."""
    quantities = fields.get("quantities")
    decisions = np.concatenate(fields["strategies"]) if quantities is None else np.array(quantities)
    hosted = decisions[problem.operator.everyone.places(problem.operator.players)]
    return math.sqrt(sum(world.gather_all(float(np.square(hosted - reference).sum()))))
