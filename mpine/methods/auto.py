"""The one place that chooses among methods."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.limits import require_memory
from mpine.methods.anneal import Anneal
from mpine.methods.base import Context, Method
from mpine.methods.branch.newton import Newton
from mpine.methods.consensus.gradient import Gradient
from mpine.methods.pivoting.pivot import Pivot
from mpine.methods.registry import method_of
from mpine.network.topology import placement
from mpine.settings import AUTO, EXACT_EPS, Settings

SUMMARY = "the default with a GAME: newton with --tau, else pivot"
WITHOUT_A_GAME = Gradient.name  # the bare command is the paper's
FINISHER = Pivot
LESS_MEMORY = f"use more ranks, or --method {Anneal.name}, whose memory is linear in the game"


class Choice(NamedTuple):
    method: type[Method]
    settings: Settings  # with the method's name and defaults filled in
    notes: list[str]


def choose(settings: Settings, action_counts: Ints, ranks: int) -> Choice:
    """Resolve `auto`, and refuse a method that would not fit on the fullest rank."""
    bounds = placement(len(action_counts), ranks)
    fullest = int(np.add.reduceat(action_counts, bounds[:-1]).argmax())

    def needed(method: type[Method]) -> float:
        return method.memory(action_counts[bounds[fullest] : bounds[fullest + 1]], action_counts)

    notes = []
    method: type[Method]
    if settings.method != AUTO:
        method = method_of(settings)
    elif settings.tau:
        method = Newton
    elif settings.finish or needed(Pivot) <= settings.memory_limit:
        method = Pivot
    else:
        method = Anneal
        notes.append("auto chose anneal, since pivoting would pass --memory-limit on these ranks")
    remedy = "" if method is Anneal else f"; {LESS_MEMORY}"
    require_memory(needed(method), method.name, settings.memory_limit, remedy)
    if settings.finish:
        require_memory(needed(FINISHER), "--finish", settings.memory_limit, "; or use more ranks")
    return Choice(method, _with_defaults(settings, method), notes)


def _with_defaults(settings: Settings, method: type[Method]) -> Settings:
    chosen = copy(settings)
    chosen.method = method.name
    if settings.eps is None and settings.abs_eps is None:
        chosen.eps = method.default_eps
    if settings.max_rounds is None:
        chosen.max_rounds = method.default_rounds
    return chosen


def finisher(context: Context, strategies: Floats, first_round: int) -> Method:
    """What `--finish` runs, from the best strategies of the method before it."""
    exact = Settings(
        method=FINISHER.name,
        eps=min(EXACT_EPS, max(context.relative_epsilon, 1e-300)),
        seed=context.settings.seed,
        max_rounds=first_round + FINISHER.default_rounds,
        check_every=context.settings.check_every,
    )
    pivot = FINISHER(replace(context, settings=exact))
    pivot.start_from(strategies)
    return pivot
