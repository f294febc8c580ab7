"""A note that a small two-player game has other equilibria than the one found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpine.arrays import Floats
from mpine.engine.budget import Budget
from mpine.engine.driver import Driver
from mpine.engine.findings import Findings
from mpine.engine.monitor import COMPLETE
from mpine.engine.problem import Problem
from mpine.engine.search import Search, Steps
from mpine.game.spellings import Typed
from mpine.searches.extreme import Enumeration
from mpine.state import State

_MOST_ACTIONS, _UNNOTICED_SECONDS = 20, 0.2


@dataclass(frozen=True)
class _Pairing(Search):
    """An enumeration that stops once it has paired the vertices, which is enough for a count."""

    enumeration: Enumeration

    def steps(
        self, problem: Problem, rounds_left: Callable[[], int], bookmark: State | None
    ) -> Steps:
        yield from self.enumeration.remove_dominated()
        yield from self.enumeration.find_pairs(rounds_left, bookmark)


def note_on_others(problem: Problem, profile: Floats) -> list[str]:
    """A note that says how many equilibria a small bimatrix game has, if it has several.

    `profile` is the answer, or empty on a rank that lacks it. No message is counted.
    """
    if not problem.facts.is_bimatrix or problem.facts.actions.total > _MOST_ACTIONS:
        return []
    limits = problem.limits._replace(max_rounds=10**6, seconds=_UNNOTICED_SECONDS)
    aside = problem._replace(
        limits=limits, findings=Findings(), typed=Typed(problem.game.outline.spellings)
    )
    enumeration = Enumeration(aside)
    with problem.net.traffic.uncounted():
        ending = Driver(aside, Budget()).run(_Pairing(enumeration))
    if len(enumeration.pairs) < 2:
        return []
    if any(len(set(side)) < len(side) for side in zip(*enumeration.pairs, strict=True)):
        count = "infinitely many"  # two that share a vertex span a continuum
    else:
        count = str(len(enumeration.pairs)) if ending == COMPLETE else "other"
    note = f"the game has {count} equilibria; --all lists them"
    if (
        problem.game.outline.is_symmetric
        and len(profile)
        and not np.allclose(*profile.reshape(2, -1))
    ):
        note += ", and --method newton gives a symmetric one"
    return [note]
