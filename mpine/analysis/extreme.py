"""Every extreme equilibrium of a two-player game, in rational arithmetic.

Each player lists the vertices of the polytope that its own matrix M defines, {y >= 0: M y <= 1},
whose points are the other player's strategies up to scale. Only the labels cross between ranks.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from mpine import kernels
from mpine.analysis.budget import Budget, Spent
from mpine.analysis.labels import Masks, bits_of, complementary, distinct_rows
from mpine.analysis.rational import ONE, Echelon, Mixture, whole_numbers
from mpine.arrays import Floats, Ints
from mpine.game.model import Game
from mpine.game.spellings import Rationals, Typed
from mpine.kernels import vertices
from mpine.methods.base import Context
from mpine.network.agree import add

# Between two looks at the budget: entries of tables that are pivoted, and payoffs made whole.
_COMPILED_WORK, _EXACT_WORK, _CONVERTED = 2e7, 2e4, 5000
_BYTES_PER_ENTRY = 48  # of a level of a walk
_BYTES_PER_PAIR, _BYTES_PER_ACTION = 2000, 100  # of an equilibrium, once it is written out
_LONGEST_MATCHING = 2000  # vertices, between two looks at the budget
_SOLVED_AT_ONCE = 300
_SMALL, _UNNOTICED = 20, 0.2  # actions in all, and seconds


class _Side:
    """One player's polytope. Its rows are the player's own actions that survive."""

    def __init__(self, matrix: Rationals, labels: Ints, memory: float) -> None:
        # Neither a constant in each column nor a common factor changes a best response.
        shifted = matrix - matrix.min(axis=0)
        self._matrix, self._labels = shifted + (shifted.max() or 1), labels
        self._most_depth = int(min(memory / (_BYTES_PER_ENTRY * (matrix.size + 64)), 1e6))
        self._begin(kernels.VertexWalk, _COMPILED_WORK if kernels.COMPILED else _EXACT_WORK)

    def _begin(self, walk: type[vertices.VertexWalk], work: float) -> None:
        self._walk = walk(self._matrix, self._labels, self._most_depth)
        self._stride = max(int(work / (self._matrix.size + 100)), 1)
        self.masks = [np.empty((0, (len(self._labels) + 63) // 64), np.uint64)]
        self.held = 0.0

    @property
    def busy(self) -> bool:
        return self._walk.state != vertices.DONE

    def advance(self, most: int) -> int:
        if self._walk.state == vertices.IN_DOUBT:
            self._begin(vertices.VertexWalk, _EXACT_WORK)
        try:
            self.masks.append(masks := self._walk.advance(min(most, self._stride)))
        except MemoryError:
            self.held = np.inf
            return 0
        self.held += 12 * masks.nbytes  # both sides' masks, and the copies that pairing makes
        return len(masks)

    def strategy(self, mask: Masks) -> Mixture:
        """The other player's, by the places of its actions among those that survive."""
        zero, columns = bits_of(mask, len(self._labels))[self._labels] > 0, self._matrix.shape[1]
        played, system = np.flatnonzero(~zero[:columns]).tolist(), Echelon()
        for row in self._matrix[zero[columns:]][:, played].tolist():
            if len(system.equations) < len(played):
                system.add({ONE: -1, **dict(zip(played, row, strict=True))})
        y = system.solution(Fraction)
        total = sum(y[j] for j in played)
        return {j: y[j] / total for j in played}


class Enumeration:
    """`pairs` holds the extreme equilibria found, as the numbers of their two vertices."""

    def __init__(self, game: Game, context: Context, budget: Budget, typed: Typed) -> None:
        self._game, self._context, self._budget, self._typed = game, context, budget, typed
        self._payoffs = {i: (_matrix(game, i), game.linear(i)) for i in context.game.players}
        self._sides: dict[int, _Side] = {}
        self._masks: list[Masks] = []
        self._solved: dict[int, dict[int, Mixture]] = {1 - i: {} for i in self._payoffs}
        self.pairs: list[tuple[int, int]] = []
        self.surviving = [np.arange(count) for count in game.action_counts]

    def remove_dominated(self) -> None:
        """Actions that earn less than another whatever the other player does, again and again."""
        everyone = self._context.game.everyone
        removed = self._context.net.agree(everyone.total, add)
        while True:
            removed.buffer[:] = 0
            for player, (matrix, linear) in self._payoffs.items():
                own, other = self.surviving[player], self.surviving[1 - player]
                beaten = _dominated(matrix[np.ix_(own, other)], linear[own])
                removed.buffer[everyone.starts[player] + own[beaten]] = 1
            if not removed().any():
                return
            gone = everyone.split(removed.buffer)
            self.surviving = [each[gone[i][each] == 0] for i, each in enumerate(self.surviving)]
            self._budget.spend("removing dominated actions")

    def run(self) -> None:
        """At a budget, what the vertices so far give is kept before `Spent` goes on."""
        try:
            self.find_pairs()
        except Spent:
            del self.pairs[_SOLVED_AT_ONCE:]
            self._solve(self.pairs)
            raise
        each_takes = _BYTES_PER_PAIR + _BYTES_PER_ACTION * sum(self._game.action_counts)
        found, self.pairs = self.pairs, []
        for first in range(0, len(found), _SOLVED_AT_ONCE):
            self._solve(some := found[first : first + _SOLVED_AT_ONCE])
            self.pairs += some
            doing = f"solving for equilibrium {len(self.pairs):,} of {len(found):,}"
            self._budget.spend(doing, 0, each_takes * len(self.pairs), len(self.pairs) < len(found))

    def _solve(self, pairs: list[tuple[int, int]]) -> None:
        """Each player solves for the other's strategies."""
        for player, side in self._sides.items():
            other, actions = 1 - player, self.surviving[1 - player].tolist()
            for vertex in {pair[other] for pair in pairs}.difference(self._solved[other]):
                strategy = side.strategy(self._masks[other][vertex])
                self._solved[other][vertex] = {actions[j]: x for j, x in strategy.items()}

    def find_pairs(self) -> None:
        budget, sizes = self._budget, list(map(len, self.surviving))
        places = np.split(np.arange(sum(sizes)), sizes[:1])
        for player, matrix in self._whole_matrices().items():
            labels = np.r_[places[1 - player], places[player]]
            self._sides[player] = _Side(matrix, labels, self._context.settings.memory_limit / 4)
        sides, spent = self._sides.values(), None
        try:
            while budget.spend(
                "listing vertices, one a round",
                sum(side.advance(max(budget.rounds_left // 2, 1)) for side in sides if side.busy),
                sum(side.held for side in sides),
                any(side.busy for side in sides),
            ):
                pass
        except Spent as error:
            spent = error
        self._masks = [self._shared_masks(player) for player in (1, 0)]
        for step, pairs in enumerate(
            complementary(self._masks[0], self._masks[1], (sizes[0], sizes[1]))
        ):
            self.pairs += pairs
            if step % _LONGEST_MATCHING == _LONGEST_MATCHING - 1:
                budget.spend("pairing vertices", held=100 * len(self.pairs))
        if spent is not None:
            raise spent

    def _whole_matrices(self) -> dict[int, Rationals]:
        numbers: dict[int, list[Fraction | int]] = {player: [] for player in self._payoffs}
        height, width = map(len, self.surviving)
        bands = max(height * width // _CONVERTED, 1)
        for band in range(bands):
            for player, (matrix, linear) in self._payoffs.items():
                own = np.array_split(self.surviving[player], bands)[band]
                rows = self._typed(matrix[np.ix_(own, self.surviving[1 - player])])
                rows = rows + self._typed(linear[own, None]) if linear.any() else rows
                numbers[player] += rows.ravel().tolist()
            if bands > 1:
                self._budget.spend(
                    "turning payoffs into fractions", held=400 * len(numbers[player])
                )
        return {
            player: np.array(whole_numbers(listed), object).reshape(len(self.surviving[player]), -1)
            for player, listed in numbers.items()
        }

    def _shared_masks(self, player: int) -> Masks:
        net, words = self._context.net, (sum(map(len, self.surviving)) + 63) // 64
        mine = player in self._sides
        masks = (
            distinct_rows(np.concatenate(self._sides[player].masks))
            if mine
            else np.empty(0, np.uint64)
        )
        if net.size > 1:
            count = net.agree(1, add)
            count.buffer[0] = len(masks)
            masks = np.resize(masks, (int(count()[0]), words))
            net.agree_on_block(masks.view(np.float64).ravel(), player)
        return masks

    def equilibria(self) -> Iterator[list[Mixture]]:
        """Those of `pairs`, after `run`. Collective."""
        parts = self._context.net.links.world.gather_all(self._solved)
        solved = {player: each for part in parts for player, each in part.items()}
        return ([solved[0][i], solved[1][j]] for i, j in self.pairs)


def word_of_others(game: Game, context: Context) -> list[str]:
    """A note, if a small two-player game has several equilibria. It counts no messages."""
    if game.n_players != 2 or sum(game.action_counts) > _SMALL:
        return []
    links, settings = (
        context.net.links,
        replace(context.settings, time_limit=_UNNOTICED, max_rounds=10**6),
    )
    counted, budget = (
        (links.messages, links.bytes),
        Budget(replace(context, settings=settings), None, None),
    )
    enumeration, count = Enumeration(game, context, budget, Typed(game.outline.spellings)), "other"
    with suppress(Spent):
        enumeration.remove_dominated()
        enumeration.find_pairs()
        count = str(len(enumeration.pairs))
    links.messages, links.bytes = counted
    if any(len(set(side)) < len(side) for side in zip(*enumeration.pairs, strict=True)):
        count = "infinitely many"
    return [f"the game has {count} equilibria; --all lists them"] * (len(enumeration.pairs) > 1)


def _matrix(game: Game, player: int) -> Floats:
    counts = game.action_counts
    return game.blocks(player).get(1 - player, np.zeros((counts[player], counts[1 - player])))


def _dominated(matrix: Floats, linear: Floats) -> Ints:
    values = matrix + linear[:, None]
    # Adding rounds, and only a sure difference may count.
    margin = 1e-15 * (np.abs(matrix) + np.abs(linear[:, None])) * linear.any()
    low, high = values - margin, values + margin
    suspects = np.flatnonzero((high < low.max(axis=0)).all(axis=1))
    few = slice(16)  # columns, which rule out nearly every rival
    return np.array(
        [
            j
            for j in suspects
            if (low[(low[:, few] > high[j, few]).all(axis=1)] > high[j]).all(axis=1).any()
        ],
        np.intp,
    )
