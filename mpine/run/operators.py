"""The operator for each kind of strategy set. A new kind registers its own.

An *operator* computes the hosted players' payoffs at a profile. A game is `approximate` if its
pairwise terms only approximate its full tables.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import NamedTuple

from mpine.game.boxes import Quantities
from mpine.game.continuous.polyhedra import Polyhedra
from mpine.game.hosted import HostedPayoffs
from mpine.game.interfaces import Operator, Tree
from mpine.game.model import Game
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.game.quantities import HostedQuantities
from mpine.game.quantity_operator import QuantityOperator
from mpine.game.sets import Sets, Simplices
from mpine.game.table_operator import TableOperator


class Load(NamedTuple):
    """What an operator is made from."""

    game: Game
    hosted: HostedPayoffs
    memory_limit: int
    report: Callable[[str], None] | None
    tree: Tree


class Loaded(NamedTuple):
    operator: Operator  # the one by which answers are judged
    nearest: PairwiseOperator | None = None  # pairwise terms, if they only approximate `operator`
    notes: Sequence[str] = ()  # on the hosted players' payoffs


@singledispatch
def operator_on(sets: Sets, load: Load) -> Loaded:
    """Make the payoff operator of the hosted players, for this kind of strategy set."""
    raise TypeError(f"no operator is registered for {type(sets).__name__}")


@operator_on.register
def _on_simplices(sets: Simplices, load: Load) -> Loaded:
    given = load.game, load.hosted, load.memory_limit, load.report
    if not load.game.is_polymatrix:
        return Loaded(TableOperator(*given))
    pairwise = PairwiseOperator(*given)
    if not load.game.outline.approximate:
        return Loaded(pairwise)
    table = TableOperator(*given)
    table.digests = pairwise.digests  # a game's fingerprint is that of its pairwise terms
    pairwise.known = table.known  # both get the same profiles
    return Loaded(table, pairwise)


@operator_on.register
def _on_quantities(sets: Quantities, load: Load) -> Loaded:
    terms = HostedQuantities.taken_from(load.hosted, sets.intervals)
    terms.require_sound(load.game.outline)
    return Loaded(QuantityOperator(sets, terms))


@operator_on.register
def _on_polyhedra(sets: Polyhedra, load: Load) -> Loaded:
    from mpine.game.continuous.conditions import ContinuousOperator  # imports scipy
    from mpine.game.continuous.marginals import Marginals

    assert isinstance(load.hosted, Marginals)
    load.hosted.require_concave()
    return Loaded(ContinuousOperator(load.hosted, load.tree), notes=load.hosted.notes())
