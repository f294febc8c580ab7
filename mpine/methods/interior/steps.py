"""The equations of an interior-point step, with each player's sum and best payoff eliminated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.engine.problem import Problem
from mpine.methods.interior.ordering import border_players
from mpine.methods.interior.split import SplitSolver
from mpine.network.agree import add

# Once w / x vanishes, elimination without pivoting needs a diagonal well above the square root of
# the round-off. Refinement takes it out again.
_REGULARISATION = 3e-7
_MOST_REFINEMENTS = 12


class _Entries(NamedTuple):
    """Some entries of the matrix, each with the block of the payoffs that it comes from."""

    rows: Ints
    columns: Ints
    corners: Ints
    strides: Ints

    def coupling(self, q: Floats, actions: Ints, keys: Ints) -> Floats:
        """Return these entries of -Z' Q Z, where `q` holds the payoffs.

        `actions` and `keys` give each unknown's action and key, numbered within its player.

        A player's *key* is the action that takes up its other actions' changes, so a column of Z
        has 1 at an action and -1 at its key, and each entry combines four payoffs. An entry's block
        begins in `q` at its `corners`, and its rows lie `strides` apart.
        """
        row, key_row = (self.corners + each[self.rows] * self.strides for each in (actions, keys))
        column, key = actions[self.columns], keys[self.columns]
        coupling: Floats = q[key_row + column] - q[row + column] + q[row + key] - q[key_row + key]
        return coupling


class StepEquations:
    """(diag(w / x) - Q) dx = right, up to a constant per player, where each block of dx sums to 0.

    Each player's most probable action, its *key*, takes up the others' changes: dx = Z y. The
    matrix Z' (diag(w / x) - Q) Z then has a positive definite symmetric part, if the game is
    monotone. In a zero-sum game Z' Q Z is skew, so a rank knows its players' columns as well.

    `is_skew` says that this is so, and a rank then fills in those columns by mirroring its rows.
    """

    def __init__(self, problem: Problem, is_skew: bool) -> None:
        """List the entries that this rank contributes to the matrix, and lay out the solver.

        They come in three runs. `_between` has the blocks of hosted players against their
        opponents. Then come the transposes of those in `_mirrored`, which are of an inner player
        against a player of another rank. Last is each hosted player's diagonal block, in which
        `_in_own_terms` lists the entries that have an own term, and `_within` finds its payoffs.
        """
        self._game, self._net = game, net = problem.pairwise, problem.net
        self._unit, self._linear = float(problem.facts.ranges.max()), game.linear
        sizes, hosted = game.everyone.sizes, game.players
        self._unknowns = unknowns = Segments(sizes - 1)
        facts = problem.facts
        border = border_players(facts.opponents, sizes, net.topology.host, not is_skew)

        # A block of the matrix for each hosted player with itself, and with each opponent.
        by_player, others, corners, strides = game.faced_blocks()
        owners = by_player.spread(hosted)
        # Against an inner player of another rank, that rank has the block.
        kept = ((net.topology.host[others] == net.rank) | border[others]) & (others != owners)
        block, rows, columns = _entries(unknowns, owners[kept], others[kept])
        self._between = _Entries(rows, columns, corners[kept][block], strides[kept][block])
        mirrored = (net.topology.host[others] != net.rank) & ~border[owners]
        self._mirrored = np.flatnonzero(mirrored[kept][block])
        hosted_indices, self._own_rows, self._own_columns = _entries(unknowns, hosted, hosted)
        own_blocks = np.full(len(hosted), -1)
        own_blocks[game.opponents.owners()[others == owners]] = np.flatnonzero(others == owners)
        self._in_own_terms = in_terms = np.flatnonzero(own_blocks[hosted_indices] >= 0)
        block = own_blocks[hosted_indices[in_terms]]
        self._within = _Entries(
            self._own_rows[in_terms], self._own_columns[in_terms], corners[block], strides[block]
        )
        self._mine = unknowns.places(hosted)
        self._solver = SplitSolver(
            net,
            problem.facts.opponents,
            unknowns,
            border,
            np.r_[rows, columns[self._mirrored], self._own_rows],
            np.r_[columns, rows[self._mirrored], self._own_columns],
        )
        self._regularisation = _REGULARISATION * game.ranges[hosted_indices] / self._unit
        self._dots = net.agree(_MOST_REFINEMENTS + 2, add)
        self._known_keys: Ints | None = None
        self._is_late = problem.is_late

    def _choose_keys(self, x: Floats) -> None:
        """Make each player's likeliest action its key, and rebuild -Z' Q Z if any key changed."""
        everyone, unknowns = self._game.everyone, self._unknowns
        keys = everyone.argmax(self._net.share.among_everyone(x)) - everyone.starts
        if self._known_keys is not None and np.array_equal(keys, self._known_keys):
            return
        self._known_keys, keys = keys, unknowns.spread(keys)
        slots = np.arange(unknowns.total) - unknowns.spread(unknowns.starts)
        actions = np.where(slots < keys, slots, slots + 1)  # within its player, as is its key
        coupling = self._between.coupling(self._game.data, actions, keys)
        self._coupling = np.r_[coupling, -coupling[self._mirrored]] / self._unit
        self._curvature = self._within.coupling(self._game.data, actions, keys) / self._unit
        starts = np.zeros(len(everyone), np.intp)
        starts[self._game.players] = self._game.own.starts
        starts = unknowns.spread(starts)
        self._actions, self._keys = starts + actions, starts + keys  # among the rank's actions

    def factor(self, x: Floats, ratios: Floats) -> bool:
        """Factor the matrix, where `ratios` are w / x. False if this rank ran out of time."""
        self._choose_keys(x)
        self._ratios, rows = ratios, self._own_rows
        diagonal = np.where(
            rows == self._own_columns, self._ratios[self._actions[rows]] + self._regularisation, 0
        )
        diagonal[self._in_own_terms] += self._curvature
        entries = np.r_[self._coupling, diagonal + self._ratios[self._keys[rows]]]
        return self._solver.factor(entries, self._is_late)

    def solve(self, right: Floats) -> Floats:
        """Return dx for this right-hand side, from the regularised factors and unrefined."""
        actions, keys = self._actions[self._mine], self._keys[self._mine]
        y = self._solver.solve(right[actions] - right[keys])
        dx = -np.bincount(keys, y, len(right)).astype(float, copy=False)
        dx[actions] = y
        return dx

    def _less_keys(self, values: Floats) -> Floats:
        """Each player's part, less its key's entry and in units of the player's range."""
        relative, actions = np.zeros(len(values)), self._actions[self._mine]
        relative[actions] = values[actions] - values[self._keys[self._mine]]
        return relative * (self._unit / self._game.row_ranges)

    def _applied(self, dx: Floats) -> Floats:
        """Return the left-hand side of the equations at dx, in the form that `_less_keys` gives."""
        pushed = (self._game.near.values(self._net.share(dx)) - self._linear) / self._unit
        return self._less_keys(self._ratios * dx - pushed)

    def _products(self, vectors: list[Floats], other: Floats) -> Floats:
        """Return the dot product of each of `vectors` with `other`, summed over all ranks."""
        self._dots.buffer[:] = 0
        self._dots.buffer[: len(vectors)] = [vector @ other for vector in vectors]
        return self._dots()[: len(vectors)].copy()

    def solve_closely(self, right: Floats, tolerance: float) -> Floats:
        """`solve`, refined by conjugate residuals until the residual is under `tolerance`."""
        dx = self.solve(right)
        residual = self._less_keys(right) - self._applied(dx)
        moves: list[Floats] = []
        images: list[Floats] = []
        size = self._products([residual], residual)[0]
        while size > tolerance**2 and len(moves) < _MOST_REFINEMENTS:
            move = self.solve(residual * (self._game.row_ranges / self._unit))
            image = self._applied(move)
            overlaps = self._products(images, image)
            for overlap, old_move, old_image in zip(overlaps, moves, images, strict=True):
                move, image = move - overlap * old_move, image - overlap * old_image
            square, along = self._products([image, residual], image)
            if not square > 0:
                break
            moves.append(move / square**0.5)
            images.append(image / square**0.5)
            dx, residual = dx + along / square * move, residual - along / square * image
            before, size = size, self._products([residual], residual)[0]
            if size > 0.98 * before and len(moves) > 3:
                break
        return dx


def _entries(unknowns: Segments, players: Ints, others: Ints) -> tuple[Ints, Ints, Ints]:
    """Every entry of the blocks between these pairs: its block's number, its row and its column."""
    heights, widths = unknowns.sizes[players], unknowns.sizes[others]
    rows = unknowns.indices(players).repeat(widths.repeat(heights))
    columns = unknowns.indices(others.repeat(heights))
    return np.arange(len(players)).repeat(heights * widths), rows, columns
