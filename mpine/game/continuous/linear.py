"""Marginal payoffs that are linear: h - H q - U (the totals).

q is all the variables, and the *totals* are weighted sums of them. A player's *view* is its own and
its opponents' variables. Its *own block* is minus its payoff's Hessian in its own variables.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.errors import InputError
from mpine.game.boxes import Quantities
from mpine.game.continuous.constraints import Sparse, row_of_entries
from mpine.game.continuous.curvature import least_curvatures
from mpine.game.continuous.marginals import ContinuousPayoffs, Marginals, Slopes
from mpine.game.continuous.polyhedra import Polyhedra
from mpine.game.hashes import checksum_of
from mpine.game.outline import Outline
from mpine.game.quantities import HostedQuantities

_ROUND_OFF = 1e-10  # relative, in an own block


class Coefficients(NamedTuple):
    """Some players' rows of h, H and U."""

    h: Floats
    H: Sparse
    U: Sparse

    def rows(self, places: Ints) -> Coefficients:
        if len(places) == len(self.h):
            return self
        return Coefficients(self.h[places], self.H[places], self.U[places])

    def negated(self) -> Coefficients:
        return Coefficients(-self.h, -self.H, -self.U)


@dataclass(frozen=True)
class HeldCoefficients:
    """The coefficients of `players`, held in memory. `blocks` divides the rows among them."""

    players: Ints
    blocks: Segments
    coefficients: Coefficients

    def __call__(self, players: Ints) -> Coefficients:
        for player in players[~np.isin(players, self.players)][:1]:
            raise InputError(f"this rank does not hold the payoffs of player {player}")
        return self.coefficients.rows(self.blocks.indices(np.searchsorted(self.players, players)))


class Pattern(NamedTuple):
    """Who depends on whom and on which totals. Every rank knows it, as it knows the sets."""

    opponents: Lists
    weights: Sparse
    readers: Sparse  # a row for each total, with an entry where U has one

    @classmethod
    def of(cls, blocks: Segments, H: Sparse, U: Sparse, weights: Sparse) -> Pattern:
        """The pattern of a whole game. Only the places of the entries of H and U count."""
        everyone = np.arange(len(blocks))
        whose = blocks.spread(everyone)
        pairs = np.r_[whose[row_of_entries(H)], everyone], np.r_[whose[H.indices], everyone]
        return cls(Lists.of_pairs(*pairs, len(blocks)), weights, U.T.tocsr().astype(bool))


class LinearPayoffs(ContinuousPayoffs):
    """Through the totals, everyone can affect everyone without an entry for each pair.

    `fetch` draws, reads or looks up the coefficients of the players whom a rank hosts. `source` is
    a checksum of whatever it gets them from.
    """

    def __init__(
        self, outline: Outline, pattern: Pattern, fetch: Callable[[Ints], Coefficients], source: int
    ) -> None:
        super().__init__(outline, pattern.opponents, pattern.weights)
        self._pattern, self._fetch, self._source = pattern, fetch, source

    @classmethod
    def in_memory(cls, outline: Outline, whole: Coefficients, weights: Sparse) -> LinearPayoffs:
        blocks = outline.sets.blocks
        held = HeldCoefficients(np.arange(len(blocks)), blocks, whole)
        source = checksum_of((whole.h, whole.H.data, whole.U.data))
        return cls(outline, Pattern.of(blocks, whole.H, whole.U, weights), held, source)

    def of_players(self, players: Ints) -> LinearMarginals:
        return LinearMarginals(self, players, self._fetch(players))

    def of_everyone(self) -> Coefficients:
        """The coefficients of all players, for writing the game out or showing it."""
        return self._fetch(np.arange(len(self.opponents)))

    def read_whole(self) -> LinearPayoffs:
        """The same payoffs, with every player's coefficients fetched into memory."""
        return LinearPayoffs.in_memory(self.outline, self.of_everyone(), self.weights)

    def holding_only(self, players: Ints) -> LinearPayoffs:
        """The payoffs with only these players' coefficients, for the rank that hosts them."""
        held = HeldCoefficients(
            players, Segments(self.sets.blocks.sizes[players]), self._fetch(players)
        )
        return LinearPayoffs(self.outline, self._pattern, held, self._source)

    def readers_of_totals(self) -> Sparse:
        return self._pattern.readers

    def negated(self) -> LinearPayoffs:
        fetch = partial(_negated, self._fetch)
        return LinearPayoffs(self.outline, self._pattern, fetch, -self._source)

    def defining_arrays(self) -> list[Floats | Ints | None]:
        return [*super().defining_arrays(), np.array([self._source])]


def _negated(fetch: Callable[[Ints], Coefficients], players: Ints) -> Coefficients:
    return fetch(players).negated()


class LinearMarginals(Marginals):
    is_linear = True

    def __init__(self, whole: ContinuousPayoffs, players: Ints, hosted: Coefficients) -> None:
        """`hosted` has the rows of h, H and U for the variables of `players`."""
        super().__init__(whole, players)
        self._hosted, (h, H, U), count = hosted, hosted, hosted.H.shape[1]
        self.h = h
        # Renumber H's columns from variables to places in the views. Several views may hold one
        # variable, so the sorted key for the search is the pair (hosted player, variable).
        in_views = self.views.spread(np.arange(len(players))) * count + self.viewed
        columns = np.searchsorted(
            in_views, self.hosted_indices[row_of_entries(H)] * count + H.indices
        )
        direct = csr_array((H.data, columns, H.indptr), (len(h), self.views.total))
        self._slopes = Slopes(direct, U)

    def of_hosted_index(self, hosted_index: int) -> LinearMarginals:
        hosted_indices = np.array([hosted_index])
        rows = self._hosted.rows(self.own.indices(hosted_indices))
        return LinearMarginals(self.whole, self.players[hosted_indices], rows)

    @cached_property
    def _by_own_totals(self) -> Sparse:
        """U, laid out for the case in which each hosted player has its own row of totals."""
        return self.by_player(self._slopes.by_total)

    @cached_property
    def own_blocks(self) -> Sparse:
        return super().own_slopes(self._slopes)

    @cached_property
    def curvatures(self) -> tuple[Floats, Floats]:
        return least_curvatures(self.own_blocks, self.own)

    def at(self, views: Floats, totals: Floats, is_trial: bool = False) -> Floats:
        """h - H q - U totals. `totals` is one vector for all, or a row for each hosted player."""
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
        """Each hosted player's payoff, which is taken to be 0 where its own variables are 0."""
        x = views[self.own_places]
        return self.own.sum(x * (self.at(views, totals) + self.own_blocks @ x / 2)) + 0.0

    def _by_variable(self) -> tuple[list[Floats], list[Sparse]]:
        vectors, matrices = super()._by_variable()
        return [*vectors, self.h], [*matrices, self._hosted.H, self._hosted.U]

    def require_concave(self) -> None:
        for hosted_index in np.flatnonzero(self.curvatures[1] < -_ROUND_OFF)[:1]:
            raise InputError(
                f"the payoff of {self.whole.outline.called(self.players[hosted_index])} is not "
                "concave in its own variables: its diagonal block of H must be positive "
                "semidefinite"
            )

    def notes(self) -> list[str]:
        blocks = self.own_blocks
        skew = abs(blocks - blocks.T) @ np.ones(self.own.total)
        is_skew = skew > _ROUND_OFF * (abs(blocks) @ np.ones(self.own.total))
        return [
            f"the diagonal block of H of {self.whole.outline.called(self.players[hosted_index])} "
            "is not symmetric, so h - H q is the gradient of no payoff; an answer solves the "
            "variational inequality"
            for hosted_index in self.hosted_indices[is_skew][:1]
        ]


class _OfQuantities(ContinuousPayoffs):
    """A game of quantities as `ContinuousPayoffs`, with only the hosted players' rows of H."""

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
        H, U = csr_array(entries, (len(terms.players), count)), csr_array((len(terms.players), 0))
        rows = Coefficients(terms.h, H, U).rows(np.searchsorted(terms.players, players))
        return LinearMarginals(self, players, rows)

    def negated(self) -> ContinuousPayoffs:
        raise NotImplementedError


def marginals_of_quantities(sets: Quantities, terms: HostedQuantities) -> LinearMarginals:
    """A game of quantities as a continuous one, with one variable each and no constraints."""
    return _OfQuantities(sets, terms).of_players(terms.players)
