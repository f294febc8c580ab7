"""The marginal payoffs of a continuous game: of all its players, and of those on one rank."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mpine.arrays import Floats, Ints, Lists, Segments, ranges
from mpine.errors import InputError, UserCodeError
from mpine.game.continuous.constraints import Sparse, row_of_entries, with_columns
from mpine.game.continuous.polyhedra import Polyhedra
from mpine.game.hashes import digests_of_runs
from mpine.game.hosted import BulkPayoffs, HostedPayoffs
from mpine.game.outline import Outline
from mpine.game.payoffs import PlayerPayoffs

_NO_ACTIONS = "the players of this game pick vectors of numbers, so it has no actions or blocks"


class ContinuousPayoffs(BulkPayoffs):
    """A marginal payoff depends on the player's `opponents`, of whom it is one, and on *totals*.

    The totals are `weights` times all the variables. There may be none.
    """

    def __init__(self, outline: Outline, opponents: Lists, weights: Sparse) -> None:
        assert isinstance(outline.sets, Polyhedra)
        self.outline, self.sets = outline, outline.sets
        self.opponents, self.weights = opponents, weights
        self.couples_everyone = weights.shape[0] + len(self.sets.shared) > 0

    def __call__(self, player: int) -> PlayerPayoffs:
        raise InputError(_NO_ACTIONS)

    @abstractmethod
    def of_players(self, players: Ints) -> Marginals: ...

    def readers_of_totals(self) -> Sparse | None:
        """A row for each total, with the variables whose gradients depend on it, if known."""
        return None

    def defining_arrays(self) -> list[Floats | Ints | None]:
        return [*self.sets.defining_arrays(), self.weights.data]

    def all_digests(self) -> bytes:
        return self.of_players(np.arange(len(self.opponents))).all_digests()


class Slopes(NamedTuple):
    """How much each hosted marginal payoff falls for a unit of each number that it depends on."""

    direct: Sparse  # a column for each number in the views
    by_total: Sparse  # a column for each total


class Marginals(HostedPayoffs):
    """The marginal payoffs of the players that one rank hosts.

    A player's *view* is the decisions of itself and of its opponents, in the order of the players.
    The methods take the hosted players' views end to end, so each player may have its own
    estimates. Likewise `totals` is one vector, or a row for each hosted player.
    """

    is_linear: bool
    failure: UserCodeError | None = None  # set when the user's function fails; it is not retried
    misstep: UserCodeError | None = None  # why its last trial point was of no use

    def __init__(self, whole: ContinuousPayoffs, players: Ints) -> None:
        """Index the variables and the views of the hosted `players`.

        `own` divides the hosted variables by player, and `variables` has their indices in the whole
        game. `views` divides the views by player, and `own_places` says where each hosted variable
        lies in its own player's view.
        """
        super().__init__(players, whole.opponents.taken(players), np.empty(0))
        everyone, faced, by_player = (
            whole.sets.blocks,
            self.opponents.items,
            self.opponents.by_owner,
        )
        self.whole, self.sets = whole, whole.sets.of(players)
        self.own, self.variables = self.sets.blocks, everyone.indices(players)
        self.weights = with_columns(whole.weights, self.variables)
        self.views = Segments(by_player.totals(everyone.sizes[faced]))
        self.viewed = everyone.indices(faced)  # the variable that each number in the views is
        own_blocks = Segments(everyone.sizes[faced]).starts[faced == by_player.spread(players)]
        self.own_places = ranges(own_blocks, self.own.sizes)
        # For each hosted variable, its player's position among the hosted players.
        self.hosted_indices = self.own.spread(np.arange(len(players)))

    @property
    def totals(self) -> int:
        """The number of totals."""
        return int(self.weights.shape[0])

    @abstractmethod
    def at(self, views: Floats, totals: Floats, is_trial: bool = False) -> Floats:
        """The marginal payoff of each hosted variable, at these views and totals.

        At a trial point, a function that is undefined there gives NaN in place of a `failure`.
        """

    @abstractmethod
    def slopes(self, views: Floats, totals: Floats, marginals: Floats) -> Slopes:
        """The slopes at this point. `marginals` is what `at` returned for the same point."""

    @abstractmethod
    def constants(self, views: Floats, totals: Floats, marginals: Floats, slopes: Slopes) -> Floats:
        """The h for which the marginal payoffs are h - slopes x numbers, near this point."""

    @abstractmethod
    def earned(self, views: Floats, totals: Floats) -> Floats:
        """Each hosted player's payoff, or NaN if the game gives only gradients."""

    @abstractmethod
    def least_curvatures(self, own_slopes: Sparse) -> Floats:
        """For each hosted variable, its entry in a diagonal lower bound on `own_slopes`."""

    def steadiness(
        self, views: Floats, totals: Floats, marginals: Floats, slopes: Slopes
    ) -> Floats:
        """For each hosted variable, the share of these slopes that holds over a longer move.

        Beside a pole the slopes are so large that, judged by them, any point is nearly right.
        """
        return np.ones(len(marginals))

    def gaining_distances(
        self, views: Floats, totals: Floats, charges: Floats, guesses: Floats, room: Floats
    ) -> Floats:
        """For each hosted variable, a distance beyond which moving it alone gains nothing more.

        `charges` is what the prices cost each variable per unit. Each of the `guesses` is a signed
        move past the payoff's summit, if its curvature here holds that far, as it does in a linear
        game. `room` is the distance to the bound in that direction.
        """
        distances: Floats = np.fmin(room, np.abs(guesses))
        return distances

    def require_concave(self) -> None:
        """Refuse a payoff that is not concave, if that can be told before solving."""

    def notes(self) -> list[str]:
        """What the user should know of these players' payoffs."""
        return []

    def start(self) -> Floats:
        """The point from which the hosted players' variables start."""
        return self.whole.sets.inner_start[self.variables]

    def of_hosted_index(self, hosted_index: int) -> Marginals:
        """The marginal payoffs of the one player at this position among the hosted players."""
        return self.whole.of_players(self.players[[hosted_index]])

    def convex_players(self, views: Floats, marginals: Floats, own_slopes: Sparse) -> Ints:
        """The hosted players whose payoffs are plainly not concave at this point."""
        return self.players[:0]

    def own_slopes(self, slopes: Slopes) -> Sparse:
        """Minus the Hessian of each player's payoff in its own variables, as diagonal blocks."""
        direct = with_columns(slopes.direct, self.own_places)
        if self.totals == 0:
            return direct
        return direct + self.by_player(slopes.by_total) @ self.weights_by_player

    @cached_property
    def weights_by_player(self) -> Sparse:
        """The matrix that maps the hosted variables to each player's own part of every total."""
        return self.by_player(self.weights.T.tocsr()).T.tocsr()

    def by_player(self, matrix: Sparse) -> Sparse:
        """Shift the entries of `matrix` so that each hosted player has its own set of columns.

        `matrix` has a row for each hosted variable, so the result is block diagonal.
        """
        width = matrix.shape[1]
        columns = matrix.indices + width * self.hosted_indices[row_of_entries(matrix)]
        shape = self.own.total, width * len(self.own)
        return csr_array((matrix.data, columns, matrix.indptr), shape)

    def within_reach(self, views: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """The nearest estimates at which the marginal payoffs may be asked for."""
        return views, totals

    def row_sizes(self, slopes: Slopes) -> Floats:
        """For each hosted variable, the sizes of its slopes in all variables, added up."""
        reach = self.weights_in_all
        sizes: Floats = (
            abs(slopes.direct) @ np.ones(self.views.total) + abs(slopes.by_total) @ reach
        )
        return sizes

    @cached_property
    def weights_in_all(self) -> Floats:
        """For each total, the sizes of all its weights, added up."""
        weights = self.whole.weights
        return np.bincount(row_of_entries(weights), np.abs(weights.data), self.totals).astype(float)

    def write(self, data: Floats, places: Ints) -> Iterator[int]:
        raise InputError(_NO_ACTIONS)

    def _by_variable(self) -> tuple[list[Floats], list[Sparse]]:
        """The vectors and matrices to be hashed, with a number or row for each hosted variable."""
        return list(self.sets.intervals), [self.weights.T.tocsr()]

    def all_digests(self) -> bytes:
        """Each hosted player's digest, of its payoffs, bounds and constraints, end to end.

        Each of the `runs` is an array and the bounds of each player's part of it. A constraint is
        hashed by its number in the whole game, not by its index on this rank, so that a digest does
        not depend on which players share a rank.
        """
        vectors, matrices = self._by_variable()
        runs: list[tuple[Floats | Ints, Ints]] = [(each, self.own.bounds) for each in vectors]
        runs.append((self.opponents.items, self.opponents.by_owner.bounds))
        own, shared = self.sets.own, self.sets.shared
        for matrix in (*matrices, own.by_variable, shared.by_variable):
            runs.append((np.diff(matrix.indptr), self.own.bounds))
            runs.append((matrix.data, matrix.indptr[self.own.bounds]))
        runs += [(matrix.indices, matrix.indptr[self.own.bounds]) for matrix in matrices]
        for rows in (own, shared):
            touched, bounds = rows.by_variable.indices, rows.by_variable.indptr[self.own.bounds]
            runs += [(each[touched], bounds) for each in (rows.numbers, *rows.limits)]
        return digests_of_runs(runs)
