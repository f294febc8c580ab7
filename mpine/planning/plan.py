"""A run's plan, made once from the request and the facts of the game, and never changed.

A plan is a sequence of *stages*. Each runs a solver, if its test accepts the `ending`, or status,
of the stage before. The *finisher* is the exact method that can go on from another's best point. A
*line-up* lists the methods that take turns under `auto`, for which `method` is None.
`settings.lists` is true with --all or --pure.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mpine.engine.budget import Limits
from mpine.engine.findings import Findings
from mpine.engine.goal import Goal
from mpine.engine.monitor import COMPLETE
from mpine.engine.problem import Facts
from mpine.engine.solver import Solver
from mpine.engine.then import Finishing, Stage, Then
from mpine.game.features import Feature
from mpine.game.outline import Outline
from mpine.limits import require_memory
from mpine.methods.anneal import Anneal
from mpine.methods.branch.newton import Newton
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.continuous.by_factors import ContinuousInterior, ContinuousNewton
from mpine.methods.interior.interior import Interior, suits_interior
from mpine.methods.method import LESS_MEMORY, Method, Shape
from mpine.methods.nearby import ContinuousNearby, Nearby
from mpine.methods.pivoting.pivot import Pivot
from mpine.planning import auto
from mpine.planning.catalogue import default_eps
from mpine.planning.request import Request
from mpine.settings import ALL, AUTO, EXACT_EPS, PURE, ROUGH_EPS, Settings

_SEARCH_ROUNDS = 10**12  # a search has the time limit and the memory limit to end it
_PIVOT, _NEWTON, _ANNEAL = Pivot(from_best_point=True), Newton(from_best_point=True), Anneal()
_FOR_VECTORS: dict[type, Method] = {Interior: ContinuousInterior(), Newton: ContinuousNewton()}


class Choice(NamedTuple):
    """What is settled before the payoffs are loaded."""

    method: Method | None  # None for several that take turns
    finisher: Method  # the exact method for this kind of payoff
    finisher_fits: bool
    is_pairwise: bool  # whether answers are judged by pairwise payoffs
    is_approximate: bool  # whether the payoffs are a table that is only nearly pairwise
    is_market: bool


class Plan(NamedTuple):
    solver: Then
    goal: Goal
    limits: Limits
    settings: dict[str, Any]  # every option, with what was left open filled in
    lineup: Sequence[auto.Turn]  # empty unless methods take turns
    notes: list[str]


def choose(request: Request, game: Outline, ranks: int) -> Choice:
    """Choose the method and the exact finisher, and refuse them if they need too much memory.

    The finisher is pivoting if the payoffs are exactly pairwise, the interior-point method in a
    game of vectors or with constraints, and otherwise `newton`.
    """
    settings, method = request.settings, request.method
    shape = Shape.on_fullest_rank(game.sets.lotteries.sizes, ranks)
    is_pairwise = game.polymatrix and not game.approximate
    finisher: Method = _PIVOT if is_pairwise else _NEWTON
    if game.is_continuous:
        finisher = ContinuousInterior(from_best_point=True)
        # `interior` and `newton` have versions for such games, and `auto` takes the first.
        method = _FOR_VECTORS.get(Interior if method is None else type(method), method)
    finishing = finisher.memory(shape)
    fits = finishing <= settings.memory_limit
    if method is None and (settings.tau or not game.polymatrix):
        method = Newton()
    if method is not None:
        shape = Shape.on_fullest_rank(method.blocks_in(game.sets).sizes, ranks)
        needed = method.memory(shape)
        # Suggest a method of linear memory only if that, judged by `anneal`, would save a lot.
        remedy = f"; {LESS_MEMORY}" if needed > 10 * _ANNEAL.memory(shape) else ""
        require_memory(needed, method.name, settings.memory_limit, remedy)
    elif not fits:
        require_memory(_ANNEAL.memory(shape), AUTO, settings.memory_limit)
    if settings.finish:
        require_memory(finishing, "--finish", settings.memory_limit, "; or use more ranks")
    return Choice(method, finisher, fits, is_pairwise, game.approximate, game.market is not None)


def plan(
    request: Request,
    choice: Choice,
    facts: Facts,
    is_zero_sum: Callable[[], bool],
    lineup: Sequence[auto.Turn] = (),
) -> Plan:
    """Return the stages, the goal and the limits of a run.

    A resumed run passes the `lineup` from its checkpoint.

    A start from the user is `request.nearby`. If the pairwise terms only approximate the game's
    table, a last stage of `newton` takes a stalled answer on to the table itself.
    """
    settings, method, notes = request.settings, choice.method, []
    solver: Solver
    if method is None:
        fits = choice.finisher_fits
        if choice.is_market:  # best responses always end there, and exactly
            fits, lineup = True, lineup or [auto.Turn("best-response")]
        interior = not choice.is_market and suits_interior(
            facts, fits, settings.memory_limit, is_zero_sum
        )
        # Without room for an exact method that always ends, a rough answer is worth having.
        is_open = settings.eps is None and settings.abs_eps is None
        settles_for_rough = is_open and not (fits or interior or settings.lists)
        if settles_for_rough:
            notes.append(
                f"pivoting on all rows would pass --memory-limit, so the tolerance is {ROUGH_EPS:g}"
            )
        goal = _goal(settings, ROUGH_EPS if settles_for_rough else EXACT_EPS, math.inf)
        relative_eps = goal.relative_eps(facts.ranges)
        if not (lineup or fits or interior) and auto.is_huge(facts):
            lineup = auto.lineup_if_huge(facts, is_zero_sum)
        lineup = lineup or auto.lineup(facts, interior, fits, relative_eps, settles_for_rough)
        solver = auto.interleaved(tuple(lineup), relative_eps, settles_for_rough)
        name, rounds = AUTO, Pivot.traits.default_rounds
    else:
        agreement = method.consensus_tol if isinstance(method, Consensus) else math.inf
        solver, goal = method, _goal(settings, default_eps(method.name), agreement)
        name, rounds = method.name, method.traits.default_rounds
        # If the user named no method, `choose` picked this one: `interior` for a continuous game,
        # or `newton` for --tau or a full table.
        if request.method is None and isinstance(method, ContinuousInterior):
            name, rounds = AUTO, ContinuousNewton.traits.default_rounds
            solver = Then((Stage(method), Stage(ContinuousNewton(), _has_stalled)))
        elif request.method is None and not (settings.tau or settings.fixed_rounds):
            name, solver = AUTO, _pure_first(method)

    if request.nearby is not None:
        solver = _from_the_start(solver, choice)
    if settings.max_rounds is not None:
        rounds = settings.max_rounds
    elif settings.lists:
        rounds = _SEARCH_ROUNDS
    limits = Limits(rounds, settings.time_limit, settings.memory_limit, settings.fixed_rounds)
    if settings.finish:
        stages = _and_finish(solver, choice.finisher, goal.relative_eps(facts.ranges))
    elif settings.lists:
        stages = _with_searches(solver, request, choice, facts, lineup)
    else:
        stages = (Stage(solver),)
    # These solvers see only the pairwise terms, and not the table that those may approximate.
    works_on_terms = method is None or (
        method.traits.exact and Feature.PAIRWISE in method.traits.needs
    )
    if choice.is_approximate and works_on_terms and not settings.finish and settings.find != ALL:
        onto_the_table = Finishing(_NEWTON.name, goal, _NEWTON.traits.default_rounds)
        stages += (Stage(_NEWTON, _has_stalled, finishing=onto_the_table),)
    stored = request.stored()
    stored.update(method=name, eps=goal.eps, max_rounds=rounds)
    return Plan(Then(stages), goal, limits, stored, lineup, notes)


def _goal(settings: Settings, default: float, consensus_tol: float) -> Goal:
    """The tolerance to meet, which is `default` unless the user gave one, and any taus in order."""
    eps = None if settings.abs_eps else settings.eps or default
    if not settings.tau:
        return Goal(eps, settings.abs_eps, consensus_tol=consensus_tol)
    return Goal(eps, None, settings.tau[0], tuple(settings.tau[1:]), consensus_tol)


def _from_the_start(from_cold: Solver, choice: Choice) -> Then:
    """Return a solver that looks beside the user's start first, and runs `from_cold` last.

    In between, in a game of lotteries, the finisher follows the path that begins at the start, if
    it fits in memory.
    """
    if isinstance(choice.finisher, ContinuousInterior):
        return Then((Stage(ContinuousNearby()), Stage(from_cold, _has_stalled)))
    traces = [choice.finisher] if choice.finisher_fits else []
    return Then((Stage(Nearby()), *(Stage(each, _has_stalled) for each in (*traces, from_cold))))


def _pure_first(method: Method) -> Then:
    """Run `method` only if there is no pure equilibrium, which a table shows at a glance."""
    from mpine.searches.pure import FirstPure

    return Then((Stage(FirstPure()), Stage(method, _has_stalled)))


def _and_finish(first: Solver, finisher: Method, relative_eps: float) -> tuple[Stage, ...]:
    """Return the stages for --finish: `first` for up to half the time, and then the finisher."""
    goal = Goal(min(EXACT_EPS, max(relative_eps, 1e-300)))
    finishing = Finishing(finisher.name, goal, finisher.traits.default_rounds)
    return Stage(first, time_share=0.5), Stage(finisher, _is_unfinished, finishing=finishing)


def _with_searches(
    method: Solver, request: Request, choice: Choice, facts: Facts, lineup: Sequence[auto.Turn]
) -> tuple[Stage, ...]:
    """Return the stages of a run that lists the pure equilibria, or all equilibria.

    For --pure, `method` runs only if the search finds none. For --all, `method` runs first, then
    the search for pure equilibria, then enumeration for two players or many random starts for more.
    Those starts pivot without a full tableau if the line-up has the member "lean".
    """
    from mpine.searches.extreme import Enumerate
    from mpine.searches.pure import PureSearch
    from mpine.searches.starts import ManyStarts

    find = request.settings.find
    pure = PureSearch(by_branching=choice.is_pairwise and facts.players != 2)
    if find == PURE:
        return Stage(pure), Stage(method, _found_none)
    assert find == ALL
    from_a_seed: Solver = Newton(from_prior=True)
    if choice.is_pairwise:
        is_lean = any(turn.member == "lean" for turn in lineup)
        from_a_seed = Pivot(lean=True) if is_lean else Pivot(looks_for_pure=False)
    mixed: Solver = ManyStarts(from_a_seed, also_by_newton=True)
    if facts.players == 2:
        mixed = Enumerate(ManyStarts(from_a_seed), may_give_up="time_limit" not in request.changed)
    return Stage(method), Stage(pure, _ended_by_itself), Stage(mixed, _is_complete)


def _is_unfinished(ending: str, findings: Findings) -> bool:
    assert findings.best is not None
    is_exact = ending == "converged" and findings.best.check.scaled_regret <= EXACT_EPS
    return ending != "interrupted" and not is_exact


def _has_stalled(ending: str, findings: Findings) -> bool:
    return ending == "stalled"


def _ended_by_itself(ending: str, findings: Findings) -> bool:
    return ending in ("converged", "stalled")


def _is_complete(ending: str, findings: Findings) -> bool:
    return ending == COMPLETE


def _found_none(ending: str, findings: Findings) -> bool:
    return ending == COMPLETE and not findings.equilibria
