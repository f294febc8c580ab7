"""Every extreme equilibrium of a two-player game, in rational arithmetic.

Each player lists the vertices of the polytope that its own matrix M defines, {y >= 0: M y <= 1},
whose points are the other player's strategies up to scale. Only the labels cross between ranks.

A vertex has an action's *label* if that action is not played or is a best response, and its *mask*
has a bit for each label. A *side* is one player's polytope, and a *walk* lists its vertices. Each
`Step` that is yielded lets the driver test the limits. Its *bookmark* makes the state from which a
checkpoint resumes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints
from mpine.engine.budget import OutOfTime
from mpine.engine.problem import Problem
from mpine.engine.search import OutOfBudget, Search, Step, Steps
from mpine.game.model import Game
from mpine.game.rational import Mixture, whole_numbers
from mpine.game.spellings import Rationals
from mpine.network.agree import add, largest
from mpine.network.world import World
from mpine.searches.labels import Masks, complementary, distinct_rows
from mpine.searches.polytope import Polytope
from mpine.state import State

_CONVERTED = 5000  # payoffs made whole, between two looks at the budget
_LONGEST_MATCHING = 2000  # vertices, between two looks at the budget
_SOLVED_AT_ONCE, _SUSPECTS_AT_ONCE = 300, 32
_MATCHED = "matched"  # in a bookmark, how many steps of the pairing are done


@dataclass(frozen=True)
class Enumerate(Search):
    if_too_large: Search | None = None  # runs first, so that there is something to list
    may_give_up: bool = False  # after a short try, in a game that is far too large

    def steps(
        self, problem: Problem, rounds_left: Callable[[], int], bookmark: State | None
    ) -> Steps:
        """Remove dominated actions, and then enumerate.

        If many actions are left, the search `if_too_large` runs first, so that there is something
        to list. With `may_give_up`, a game that is far too large gets only a few steps.
        """
        enumeration, constants = Enumeration(problem), tuning.Enumeration
        yield from enumeration.remove_dominated()
        rows, columns = map(len, enumeration.surviving)
        fewest = min(rows, columns)
        if fewest >= constants.warns_from:
            problem.findings.warnings.append(
                f"{rows:,} x {columns:,} actions are not dominated, and the time to list every "
                "equilibrium grows exponentially with them, so this search is unlikely ever to end"
            )
        # A bookmark is either the enumeration's own, or one that `if_too_large` left before it.
        is_walking = bookmark is not None and _MATCHED in bookmark.shared
        if self.if_too_large and fewest >= constants.starts_first_from and not is_walking:
            yield from self.if_too_large.steps(problem, rounds_left, bookmark)
        if self.may_give_up and fewest >= constants.gives_up_from:
            enumeration.steps_left = constants.steps_before_giving_up
        problem.findings.enumerated = enumeration.equilibria
        yield from enumeration.run(rounds_left, bookmark if is_walking else None)


class Enumeration:
    """Lists the vertices of both polytopes, pairs them, and solves for their strategies.

    `pairs` holds the extreme equilibria found, as the numbers of their two vertices.
    """

    def __init__(self, problem: Problem) -> None:
        """Begin with every action surviving, and no vertex listed.

        `_sides` has the hosted players' polytopes. `_masks[i]` has the vertices that are strategies
        of player i, which lie on the other's polytope, and `_solved[i]` maps their numbers to those
        strategies. `_matched` counts the lists of pairs that `complementary` has yielded. Through
        `_unsolved` the ranks agree on the most pairs that any of them had no time to solve.
        """
        self._problem, self._typed, game = problem, problem.typed, problem.game
        self._payoffs = {
            i: (_matrix(game, i), game.linear(i)) for i in problem.payoffs.players.tolist()
        }
        self._sides: dict[int, Polytope] = {}
        self._masks: list[Masks] = []
        self._matched = 0
        self._solved: dict[int, dict[int, Mixture]] = {1 - i: {} for i in self._payoffs}
        self.pairs: list[tuple[int, int]] = []
        self._unsolved = problem.net.agree(1, largest)
        self.steps_left = math.inf  # before it gives up
        self.surviving = [np.arange(count) for count in game.action_counts]

    def remove_dominated(self) -> Steps:
        """Remove strictly dominated actions from `surviving`, until no more are dominated."""
        everyone = self._problem.facts.actions
        removed = self._problem.net.agree(everyone.total, add)
        while True:
            removed.buffer[:] = 0
            for player, (matrix, linear) in self._payoffs.items():
                own, other = self.surviving[player], self.surviving[1 - player]
                beaten = _dominated(matrix[np.ix_(own, other)], linear[own], self._problem.is_late)
                removed.buffer[everyone.starts[player] + own[beaten]] = 1
            if not removed().any():
                return
            gone = everyone.split(removed.buffer)
            self.surviving = [each[gone[i][each] == 0] for i, each in enumerate(self.surviving)]
            yield Step("removing dominated actions")

    def run(self, rounds_left: Callable[[], int], bookmark: State | None) -> Steps:
        """Find the pairs of vertices that are equilibria, and solve for their strategies.

        If the budget runs out, the first pairs so far are solved before `OutOfBudget` is passed on.
        """
        try:
            yield from self.find_pairs(rounds_left, bookmark)
        except OutOfBudget:
            self.pairs = self._solved_in_time(self.pairs[:_SOLVED_AT_ONCE])
            raise
        found, self.pairs = self.pairs, []
        while (done := len(self.pairs)) < len(found):
            self.pairs += self._solved_in_time(found[done : done + _SOLVED_AT_ONCE])
            doing = f"solving for equilibrium {len(self.pairs):,} of {len(found):,}"
            held = self._problem.facts.listing_bytes(len(self.pairs))
            yield Step(doing, 0, held, len(self.pairs) == len(found))

    def _solved_in_time(self, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """Solve for the strategies of `pairs`, and return the pairs that all ranks finished.

        Each player solves for the other's strategies.
        """
        mind = partial(self._problem.mind_the_time, tuning.Checks.grace)
        left = self._unsolved.buffer
        left[0] = len(pairs)
        with suppress(OutOfTime):
            for pair in pairs:
                for player, side in self._sides.items():
                    other, vertex = 1 - player, pair[1 - player]
                    if vertex not in self._solved[other]:
                        strategy = side.strategy(self._masks[other][vertex], mind)
                        actions = self.surviving[other].tolist()
                        self._solved[other][vertex] = {actions[j]: x for j, x in strategy.items()}
                left[0] -= 1
        return pairs[: len(pairs) - int(self._unsolved()[0])]

    def find_pairs(self, rounds_left: Callable[[], int], bookmark: State | None) -> Steps:
        """List both polytopes' vertices, and put those that have every label together in `pairs`.

        If the budget cuts the listing short, the vertices so far are still paired.
        """
        sizes = list(map(len, self.surviving))
        places = np.split(np.arange(sum(sizes)), sizes[:1])
        matrices = yield from self._whole_matrices()
        for player, matrix in matrices.items():
            # Both sides number the labels alike, with player 0's actions first. A polytope's
            # inequalities are y >= 0 for the other's actions, and then M y <= 1 for its own.
            labels = np.r_[places[1 - player], places[player]]
            self._sides[player] = Polytope(matrix, labels, self._problem.limits.memory / 4)
        cut_short = None
        try:
            if bookmark is not None:
                self._restore(bookmark)
                yield Step("going on from the checkpoint", bookmark=self._bookmark())
            yield from self._list_vertices(rounds_left)
        except OutOfBudget as error:
            cut_short = error
        self._masks = [self._shared_masks(player) for player in (1, 0)]
        counts = sizes[0], sizes[1]
        for pairs in complementary(self._masks[0], self._masks[1], counts, self._matched):
            self.pairs += pairs
            self._matched += 1
            if self._matched % _LONGEST_MATCHING == 0:
                yield Step("pairing vertices", 0, 100 * len(self.pairs), bookmark=self._bookmark())
        if cut_short is not None:
            raise cut_short

    def _bookmark(self) -> Callable[[], State]:
        """Return a function that makes a checkpoint. Strategies are quick to redo, and left out."""
        matched, pairs, count = self._matched, self.pairs, len(self.pairs)
        return lambda: State(
            {_MATCHED: matched},
            private={player: side.state() for player, side in self._sides.items()},
            common={"pairs": np.array(pairs[:count], np.intp).reshape(-1, 2)},
        )

    def _restore(self, bookmark: State) -> None:
        """Go on from a checkpoint. The pairs are dropped if either walk must start again."""
        starts_again = self._problem.net.agree(1, add)
        restored = [side.restore(bookmark.private[i]) for i, side in self._sides.items()]
        starts_again.buffer[0] = not all(restored)
        if not starts_again()[0]:
            self._matched = bookmark.shared[_MATCHED]
            self.pairs = [(i, j) for i, j in bookmark.common["pairs"].tolist()]

    def _list_vertices(self, rounds_left: Callable[[], int]) -> Steps:
        sides, total = self._sides.values(), self._problem.net.agree(2, add)
        while True:
            each_may_list = max(rounds_left() // 2, 1)
            listed = sum(side.advance(each_may_list) for side in sides if side.busy)
            total.buffer[:] = listed, any(side.busy for side in sides)
            rounds, busy_ranks = map(int, total())
            held = sum(side.held for side in sides)
            step = Step("listing vertices, one a round", rounds, held, busy_ranks == 0)
            yield self._counted(step._replace(bookmark=self._bookmark()))
            if busy_ranks == 0:
                return

    def _counted(self, step: Step) -> Step:
        """Count this step against `steps_left`, and mark it as giving up once none are left."""
        self.steps_left -= 1
        return step._replace(gives_up=self.steps_left < 0)

    def _whole_matrices(self) -> Generator[Step, Any, dict[int, Rationals]]:
        """Return each hosted player's payoffs on the surviving actions, scaled to whole numbers."""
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
                step = Step("turning payoffs into fractions", held=400 * len(numbers[player]))
                yield self._counted(step)
        return {
            player: np.array(whole_numbers(listed), object).reshape(len(self.surviving[player]), -1)
            for player, listed in numbers.items()
        }

    def _shared_masks(self, player: int) -> Masks:
        """Give every rank the labels of the distinct vertices of this player's polytope."""
        net, words = self._problem.net, (sum(map(len, self.surviving)) + 63) // 64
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

    def equilibria(self, world: World) -> Iterator[tuple[tuple[int, int], list[Mixture]]]:
        """Each of `pairs` with its strategies, after `run`. Collective."""
        parts = world.gather_all(self._solved)
        solved = {player: each for part in parts for player, each in part.items()}
        return (((i, j), [solved[0][i], solved[1][j]]) for i, j in self.pairs)


def _matrix(game: Game, player: int) -> Floats:
    counts = game.action_counts
    return game.blocks(player).get(1 - player, np.zeros((counts[player], counts[1 - player])))


def _dominated(matrix: Floats, linear: Floats, is_late: Callable[[], bool]) -> Ints:
    """Return the rows that another row strictly dominates, or only some if time runs out."""
    values = matrix + linear[:, None]
    # Adding rounds, and only a sure difference may count.
    margin = 1e-15 * (np.abs(matrix) + np.abs(linear[:, None])) if linear.any() else 0
    low, high = values - margin, values + margin
    suspects = np.flatnonzero((high < low.max(axis=0)).all(axis=1))
    few = slice(None, None, max(matrix.shape[1] // 16, 1))  # columns, which rule out most rivals
    samples, beaten = low[:, few].copy(), []
    for count, j in enumerate(suspects.tolist(), 1):
        if count % _SUSPECTS_AT_ONCE == 0 and is_late():
            break
        rivals = np.flatnonzero((samples > high[j, few]).all(axis=1))
        if any((low[rival] > high[j]).all() for rival in rivals.tolist()):
            beaten.append(j)
    return np.array(beaten, np.intp)
