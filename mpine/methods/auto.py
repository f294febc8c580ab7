"""The one place that chooses among methods."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError
from mpine.game.outline import Outline
from mpine.limits import require_memory
from mpine.methods.anneal import Anneal
from mpine.methods.base import Context, Method
from mpine.methods.branch.newton import Newton, NewtonFromPrior
from mpine.methods.consensus.descent import Descent
from mpine.methods.consensus.gradient import Gradient
from mpine.methods.interior.interior import Interior, is_zero_sum
from mpine.methods.pivoting.pivot import LeanPivot, Pivot, PivotFromSeed
from mpine.methods.portfolio import Entry, Portfolio
from mpine.methods.registry import method_of
from mpine.network.topology import placement
from mpine.settings import AUTO, EXACT_EPS, ROUGH_EPS, Settings

SUMMARY = "the default with a GAME: the quickest way to an exact answer, or newton with --tau"
WITHOUT_A_GAME = Gradient.name  # the bare command is the paper's
LESS_MEMORY = "use more ranks, or --method descent --direct, whose memory is linear in the game"

_SECOND = 4e9  # in the units of `Method.work`
_SEARCH_ROUNDS = 10**12  # a search has the time limit and the memory limit to end it
_LOOSE_EPS = 1e-4
# From so many actions, interior beats pivot on zero-sum games: sparse, dense, and of two players.
_INTERIOR_FROM = 700, 1200, 2500
_MOST_FOR_ONE_PATH = 4000  # actions of a sparse game; in a larger one, setting up a path is slow


class Choice(NamedTuple):
    method: type[Method]
    pivoting_fits: bool


def exact_method(polymatrix: bool) -> type[Pivot | Newton]:
    """What `--finish` runs."""
    return Pivot if polymatrix else Newton


def from_another_start(context: Context) -> type[Method]:
    """An exact method whose answer depends on the seed."""
    if not context.game.polymatrix:
        return NewtonFromPrior
    return LeanPivot if any(each.member == "lean" for each in context.lineup) else PivotFromSeed


def choose(settings: Settings, game: Outline, ranks: int) -> Choice:
    """Before the payoffs are loaded: refuse a method that would not fit on the fullest rank.

    The method's name and defaults are filled into the settings.
    """
    fullest = action_counts = np.array(game.action_counts)
    if ranks > 1:
        bounds = placement(len(action_counts), ranks)
        rank = int(np.add.reduceat(action_counts, bounds[:-1]).argmax())
        fullest = action_counts[bounds[rank] : bounds[rank + 1]]
    pivoting = exact_method(game.polymatrix).memory(fullest, action_counts)
    fits = pivoting <= settings.memory_limit
    method: type[Method]
    if settings.method != AUTO:
        method = method_of(settings)
    else:
        method = Newton if settings.tau or not game.polymatrix else Portfolio
    if not (game.polymatrix or method.takes_tables):
        raise InputError(
            f"{method.name} needs pairwise payoffs, and this game is not polymatrix; use --method "
            f"{Newton.name}, or for consensus --method {Descent.name}"
        )
    if method is not Portfolio or not fits:
        needed = method.memory(fullest, action_counts)
        remedy = f"; {LESS_MEMORY}" * (needed > 10 * Anneal.memory(fullest, action_counts))
        require_memory(needed, method.name, settings.memory_limit, remedy)
    if settings.finish:
        require_memory(pivoting, "--finish", settings.memory_limit, "; or use more ranks")
    settings.method = method.name
    if settings.max_rounds is None:
        settings.max_rounds = _SEARCH_ROUNDS if settings.lists else method.default_rounds
    if settings.eps is None and settings.abs_eps is None and method is not Portfolio:
        settings.eps = method.default_eps
    return Choice(method, fits)


def settle(choice: Choice, context: Context) -> list[str]:
    """Once they are loaded: complete the context for `auto`, and return its notes. Collective."""
    if choice.method is not Portfolio:
        choice.method.admit(context)
        return []
    settings, actions, fits = context.settings, context.game.everyone.total, choice.pivoting_fits
    lean = LeanPivot.applies_to(context)
    density = 2 if len(context.opponents) == 2 else int(10 * context.entries > actions**2)
    interior = (
        (actions >= _INTERIOR_FROM[density] or not fits)
        and not context.outliers
        and is_zero_sum(context)
        and Interior.factor_bytes(context) <= settings.memory_limit
    )
    # Without room for an exact method that always ends, a rough answer is worth having.
    if settings.eps is None and settings.abs_eps is None:
        context.rough_by_default = not (fits or interior or settings.lists)
        settings.eps = ROUGH_EPS if context.rough_by_default else EXACT_EPS
    loose = context.relative_epsilon >= _LOOSE_EPS and not context.rough_by_default
    wait = _SECOND * (0.02 if loose else 5 if context.rough_by_default else 0.5)

    lineup = [Entry("interior")] * interior
    later = 1e18 * interior  # only if interior stalls
    many_players = lean and len(context.opponents) > 2 and actions > _MOST_FOR_ONE_PATH
    if lean and (many_players or not fits):
        lineup.append(Entry("lean", later))
    if fits:
        lineup.append(Entry("pivot", later + 10 * _SECOND * many_players))
    wait = later + wait * bool(lineup)
    lineup.append(Entry("direct", wait, 2 if loose else 0.7 if context.rough_by_default else 0.35))
    if not fits:
        lineup.append(Entry("anneal", wait, 0.7))
    context.lineup = lineup
    if context.rough_by_default:
        return [
            f"pivoting on all rows would pass --memory-limit, so the tolerance is {ROUGH_EPS:g}"
        ]
    return []


def finisher(context: Context, strategies: Floats, first_round: int) -> Method:
    """What `--finish` runs, from the best strategies of the method before it."""
    kind = exact_method(context.game.polymatrix)
    exact = Settings(
        method=kind.name,
        eps=min(EXACT_EPS, max(context.relative_epsilon, 1e-300)),
        seed=context.settings.seed,
        max_rounds=first_round + kind.default_rounds,
        check_every=context.settings.check_every,
    )
    method = kind(replace(context, settings=exact))
    method.start_from(strategies)
    return method
