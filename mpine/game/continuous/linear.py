"""Marginal payoffs that are linear: h - H q - U (the totals)."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.errors import InputError
from mpine.game.boxes import Quantities
from mpine.game.continuous.constraints import Sparse, row_of_entries
from mpine.game.continuous.curvature import least_curvatures
from mpine.game.continuous.marginals import ContinuousPayoffs, Marginals, Slopes
from mpine.game.continuous.polyhedra import Polyhedra
from mpine.game.outline import Outline
from mpine.game.quantities import HostedQuantities

_ROUND_OFF = 1e-10  # relative, in an own block


class LinearPayoffs(ContinuousPayoffs):
    """Through the totals, everyone can affect everyone without an entry for each pair."""

    def __init__(
        self,
        outline: Outline,
        h: Floats,
        H: Sparse,
        U: Sparse | None = None,
        weights: Sparse | None = None,
    ) -> None:
        blocks = outline.sets.blocks
        everyone = np.arange(len(blocks))
        whose = blocks.spread(everyone)
        pairs = np.r_[whose[row_of_entries(H)], everyone], np.r_[whose[H.indices], everyone]
        weights = csr_array((0, len(h))) if weights is None else weights
        super().__init__(outline, Lists.of_pairs(*pairs, len(blocks)), weights)
        self.h, self.H, self.U = h, H, csr_array((len(h), 0)) if U is None else U

    def of_players(self, players: Ints) -> LinearMarginals:
        if len(players) == len(self.opponents):
            return LinearMarginals(self, players, self.h, self.H, self.U)
        rows = self.sets.blocks.indices(players)
        return LinearMarginals(self, players, self.h[rows], self.H[rows], self.U[rows])

    def readers_of_totals(self) -> Sparse:
        return self.U.T.tocsr()

    def negated(self) -> LinearPayoffs:
        return LinearPayoffs(self.outline, -self.h, -self.H, -self.U, self.weights)

    def defining_arrays(self) -> list[Floats | Ints | None]:
        return [*super().defining_arrays(), self.h, self.H.data, self.U.data]


class LinearMarginals(Marginals):
    is_linear = True

    def __init__(
        self, whole: ContinuousPayoffs, players: Ints, h: Floats, H: Sparse, U: Sparse
    ) -> None:
        """With the hosted players' rows."""
        super().__init__(whole, players)
        self.h, self._rows, count = h, H, H.shape[1]
        in_views = self.views.spread(np.arange(len(players))) * count + self.viewed
        columns = np.searchsorted(in_views, self.members[row_of_entries(H)] * count + H.indices)
        direct = csr_array((H.data, columns, H.indptr), (len(h), self.views.total))
        self._slopes = Slopes(direct, U)

    @cached_property
    def _by_own_totals(self) -> Sparse:
        return self.by_player(self._slopes.by_total)

    @cached_property
    def own_blocks(self) -> Sparse:
        return super().own_slopes(self._slopes)

    @cached_property
    def curvatures(self) -> tuple[Floats, Floats]:
        return least_curvatures(self.own_blocks, self.own)

    def at(self, views: Floats, totals: Floats, is_trial: bool = False) -> Floats:
        marginals: Floats = self.h - self._slopes.direct @ views
        if totals.size:
            by_total = self._slopes.by_total if totals.ndim == 1 else self._by_own_totals
            marginals -= by_total @ totals.ravel()
        return marginals

    def slopes(self, views: Floats, totals: Floats, marginals: Floats) -> Slopes:
        return self._slopes

    def own_slopes(self, slopes: Slopes) -> Sparse:
        return self.own_blocks

    def start(self) -> Floats:
        return self.sets.start()

    def least_curvatures(self, own_slopes: Sparse) -> Floats:
        return self.curvatures[0]

    def constants(self, views: Floats, totals: Floats, marginals: Floats, slopes: Slopes) -> Floats:
        return self.h

    def earned(self, views: Floats, totals: Floats) -> Floats:
        """A payoff is 0 where the player's own variables are."""
        x = views[self.own_places]
        return self.own.sum(x * (self.at(views, totals) + self.own_blocks @ x / 2)) + 0.0

    def _by_variable(self) -> tuple[list[Floats], list[Sparse]]:
        vectors, matrices = super()._by_variable()
        return [*vectors, self.h], [*matrices, self._rows, self._slopes.by_total]

    def require_concave(self) -> None:
        for member in np.flatnonzero(self.curvatures[1] < -_ROUND_OFF)[:1]:
            raise InputError(
                f"the payoff of {self.whole.outline.called(self.players[member])} is not concave "
                "in its own variables: its diagonal block of H must be positive semidefinite"
            )

    def notes(self) -> list[str]:
        blocks = self.own_blocks
        skew = abs(blocks - blocks.T) @ np.ones(self.own.total)
        is_skew = skew > _ROUND_OFF * (abs(blocks) @ np.ones(self.own.total))
        return [
            f"the diagonal block of H of {self.whole.outline.called(self.players[member])} is not "
            "symmetric, so h - H q is the gradient of no payoff; an answer solves the variational "
            "inequality"
            for member in self.members[is_skew][:1]
        ]


class _OfQuantities(ContinuousPayoffs):
    """What a rank knows of a game of quantities, which is only its own players' rows."""

    def __init__(self, sets: Quantities, terms: HostedQuantities) -> None:
        count, lengths = len(sets.blocks), np.zeros(len(sets.blocks), np.intp)
        lengths[terms.players] = terms.opponents.lengths
        plain = Polyhedra.without_rows(Segments(sets.blocks.sizes), sets.intervals)
        opponents = Lists(lengths, terms.opponents.items)
        super().__init__(Outline([1] * count, other_sets=plain), opponents, csr_array((0, count)))
        self._terms = terms

    def of_players(self, players: Ints) -> LinearMarginals:
        terms, count = self._terms, len(self.opponents)
        entries = terms.slopes, terms.opponents.items, terms.opponents.by_owner.bounds
        H, h = csr_array(entries, (len(terms.players), count)), terms.h
        if len(players) < len(terms.players):
            members = np.searchsorted(terms.players, players)
            H, h = H[members], h[members]
        return LinearMarginals(self, players, h, H, csr_array((len(players), 0)))

    def negated(self) -> ContinuousPayoffs:
        raise NotImplementedError


def marginals_of_quantities(sets: Quantities, terms: HostedQuantities) -> LinearMarginals:
    """A game of quantities is a continuous one, with a variable for each player and no rows."""
    return _OfQuantities(sets, terms).of_players(terms.players)
