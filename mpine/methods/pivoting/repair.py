"""Exact equilibria of large sparse games, one neighbourhood at a time.

Wherever the global path turns back, it undoes its work in every other part of the graph, so its
length grows exponentially with the players. But most players there end on one strictly best
action, and shield the rest from each other. So a window around a player who still has regret is
solved exactly while all others stand still, until no one has any.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Iterator

import numpy as np

from mpine.arrays import Bools, Floats, Ints, Segments
from mpine.game.hosted import HostedGame
from mpine.graphs import interaction_edges, neighbour_lists
from mpine.methods.base import Context
from mpine.methods.pivoting.rounds import CHECK, ROUND, Allowance, Rounds
from mpine.methods.pivoting.tableau import Outcome
from mpine.methods.pivoting.tracing import WINDOW, Tracer
from mpine.network.agree import add
from mpine.randomness import Stream, uniform

_FEWEST_PLAYERS, _HIGHEST_DEGREE = 256, 8
_LEAST_WINDOW, _WINDOW_ACTIONS, _MOST_WINDOW_ACTIONS = 8, 500, 1500
_GROWTHS, _ATTEMPTS, _PATIENCE = 6, 3, 150
_ROUNDED_AWAY = 0.02
_CHANCE_OF_A_STEP_BACK = 0.05


def is_large_and_sparse(opponents: list[Ints]) -> bool:
    players = len(opponents)
    return players > _FEWEST_PLAYERS and sum(map(len, opponents)) <= _HIGHEST_DEGREE * players


class _Window:
    """The game among some players, with the others' strategies folded into the linear terms.

    Rows stay on their rank, which may have none.
    """

    def __init__(self, game: HostedGame, members: Ints, profile: Floats, deviations: Floats):
        self.everyone = Segments(game.everyone.sizes[members])
        first, last = np.searchsorted(members, [game.players.start, game.players.stop]).tolist()
        hosted = members[first:last] - game.players.start
        self.own, self.rows = (
            Segments(game.own.sizes[hosted]),
            self.everyone.span(range(first, last)),
        )
        self.actions = game.own.indices(hosted)
        self.row_ranges, self._deviations = game.row_ranges[self.actions], deviations[hosted]
        columns = game.everyone.indices(members)
        outside = profile.copy()
        outside[columns] = 0
        self._linear = game.values(outside)[self.actions]
        self._matrix = game.dense_rows(self.actions, columns)
        self.entries = self._matrix.size

    def values(self, profile: Floats) -> Floats:
        values: Floats = self._matrix.dot(profile) + self._linear
        return values

    def dense_rows(self, actions: Ints) -> Floats:
        return self._matrix[actions]

    def scaled_columns(self) -> tuple[Floats, Floats]:
        return np.divide(self._matrix.T, self.row_ranges, order="C"), self._linear / self.row_ranges

    def deviations(self) -> Floats:
        return self._deviations


class Repair:
    """Every rank knows who mixes and who has regret, and so picks the same windows."""

    def __init__(self, context: Context, allowance: Allowance) -> None:
        self._game, self._net, self._allowance = context.game, context.net, allowance
        players = len(context.opponents)
        self._neighbours = [
            each.tolist() for each in neighbour_lists(interaction_edges(context.opponents), players)
        ]
        self._tolerance = max(context.relative_epsilon, 1e-11) / 2
        self._seed, self._deviations = context.settings.seed, self._game.deviations()
        self._flags = self._net.agree(2 * players, add)
        self.point = np.zeros(self._game.own.total)
        self.windows = 0  # that have been tried, in this attempt

    def _survey(self, point: Floats) -> tuple[Bools, Bools]:
        """Which players have regret, and which mix."""
        game, flags = self._game, self._flags.buffer.reshape(2, -1)
        regrets = -game.own.sum(point * game.own.below_max(game.values(self._net.share(point))))
        flags[:] = 0
        hosted = slice(game.players.start, game.players.stop)
        flags[:, hosted] = regrets > self._tolerance * game.ranges, game.own.max(point) < 1 - 1e-12
        self._flags()
        return flags[0] > 0, flags[1] > 0

    def run(self, guess: Floats, attempt: int) -> Iterator[Rounds]:
        """Ends with a check. It gives up when it stops gaining."""
        own = self._game.own
        least = 0 if self.windows else _ROUNDED_AWAY  # a resumed repair goes on from its point
        self.point = own.normalise(guess * (guess > least * own.spread(own.max(guess))))
        unhappy, mixing = self._survey(self.point)
        tries: Counter[int] = Counter()
        fewest, since = len(unhappy) + 1, 0
        while unhappy.any() and since < _PATIENCE:
            self.windows += 1
            key = [self._seed, attempt, self.windows]
            pick, chance = uniform(Stream.WINDOWS, key, 0, 2)
            joining = [int(np.flatnonzero(unhappy)[int(pick * unhappy.sum())])]
            tries[joining[0]] += 1
            effort, members = tries[joining[0]], set[int]()
            for growth in range(_GROWTHS):
                full = self._grow(members, joining, unhappy | mixing, effort)
                trial = yield from self._solve(members, [*key, growth])
                if trial is None:
                    break
                after = self._survey(trial)
                if after[0].sum() < unhappy.sum() or chance < _CHANCE_OF_A_STEP_BACK:
                    self.point, (unhappy, mixing) = trial, after
                    break
                if full:
                    break
                joining = np.flatnonzero(after[0] & ~unhappy).tolist()  # those whom it upset
            since = 0 if unhappy.sum() < fewest else since + 1
            fewest = min(fewest, int(unhappy.sum()))
        self.windows = 0
        yield CHECK

    def _grow(self, members: set[int], joining: list[int], delicate: Bools, effort: int) -> bool:
        """Add these players, a few around them, and all delicate ones adjoining. True if full."""
        sizes = self._game.everyone.sizes
        least = len(members) + _LEAST_WINDOW * effort
        queue = [player for player in joining if player not in members]
        members.update(queue)
        room = min(_WINDOW_ACTIONS * (1 + effort // 3), _MOST_WINDOW_ACTIONS) - int(
            sizes[list(members)].sum()
        )
        for player in queue:
            for other in self._neighbours[player]:
                if other not in members and room > 0 and (len(members) < least or delicate[other]):
                    members.add(other)
                    queue.append(other)
                    room -= int(sizes[other])
        return room <= 0

    def _solve(self, members: set[int], key: list[int]) -> Generator[Rounds, None, Floats | None]:
        """The current point with the window at an equilibrium, if a few attempts find one."""
        net, point = self._net, self.point.copy()
        window = _Window(self._game, np.array(sorted(members)), net.share(point), self._deviations)
        lasting = set(net.links.open)
        pooled = net.agree(window.everyone.total, add)

        def share(strategies: Floats) -> Floats:
            pooled.buffer[:] = 0
            pooled.buffer[window.rows] = strategies
            return pooled()

        tracer = Tracer(
            window, net, share, key, point[window.actions], self._allowance, later=WINDOW
        )
        for attempt in range(_ATTEMPTS):
            if attempt:
                yield from tracer.anneal(attempt)
            outcome = yield from tracer.trace(attempt)
            yield ROUND
            if outcome is Outcome.ARRIVED:
                point[window.actions] = tracer.point
                break
        net.links.close(keep=lasting)
        return point if outcome is Outcome.ARRIVED else None
