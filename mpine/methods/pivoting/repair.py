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

from mpine import tuning
from mpine.arrays import Bools, Floats, Ints, Segments, distinct
from mpine.engine.problem import Facts, Problem
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.graphs.edges import interaction_edges, neighbour_lists
from mpine.methods.pivoting.rounds import CHECK, ROUND, Allowance, Used
from mpine.methods.pivoting.tableau import Outcome
from mpine.methods.pivoting.tracing import Tracer
from mpine.network.agree import add
from mpine.randomness import Stream, uniform


def is_large_and_sparse(facts: Facts) -> bool:
    if facts.players <= tuning.Repair.fewest_players:
        return False
    return facts.has_mean_degree_up_to(tuning.Repair.highest_degree)


def _hosted_among(players: Ints, game: PairwiseOperator) -> tuple[Bools, Ints]:
    """Return which of `players` this rank hosts, and their positions among its hosted players."""
    hosted_indices = np.searchsorted(game.players, players).clip(max=len(game.players) - 1)
    is_hosted = game.players[hosted_indices] == players
    return is_hosted, hosted_indices[is_hosted]


class _Window:
    """The game among some players, with the others' strategies folded into the linear terms.

    Each player's rows stay on its rank, so a rank may have no rows of a window.
    """

    def __init__(
        self, game: PairwiseOperator, window_players: Ints, profile: Floats, deviations: Floats
    ):
        """Cut the window out of `game`, with the players outside it fixed at `profile`.

        `rows` places the window's hosted actions among all of its actions, and `actions` places
        them among the rank's actions in the whole game. `deviations` is by hosted player.
        """
        self.everyone = Segments(game.everyone.sizes[window_players])
        is_hosted, hosted = _hosted_among(window_players, game)
        self.own = Segments(game.own.sizes[hosted])
        self.rows = self.everyone.places(np.flatnonzero(is_hosted))
        self.actions = game.own.indices(hosted)
        self.row_ranges: Floats = game.row_ranges[self.actions]
        self._deviations: Floats = deviations[hosted]
        columns = game.everyone.indices(window_players)
        # With the window's strategies at 0 for a moment, the payoffs are just the linear terms.
        inside, profile[columns] = profile[columns], 0
        self._linear = game.products.values_of_some(profile, hosted)
        profile[columns] = inside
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
    """Solves one window of players after another, until no player has regret.

    Every rank knows who mixes and who has regret, and so picks the same windows.

    A *window* is a set of players whose game is solved while the others stand still. In `run`, the
    `effort` for a player counts the windows that have been started from it. A window's solution is
    kept if it leaves fewer players with regret, or now and then by chance.
    """

    def __init__(self, problem: Problem, allowance: Allowance) -> None:
        """`allowance` says how many rounds the repair may use before it pauses for a check.

        `_deviations` are the standard deviations of the hosted players' payoffs.
        """
        self._game, self._net, self._allowance = problem.pairwise, problem.net, allowance
        players, edges = problem.facts.players, interaction_edges(problem.facts.opponents)
        self._neighbours = neighbour_lists(edges, players)
        self._tolerance = max(problem.relative_eps, 1e-11) / 2
        self._seed, self._deviations = problem.seed, self._game.deviations()
        self.point = np.zeros(self._game.own.total)
        self.windows = 0  # how many windows have been tried in this attempt

    def _survey(self, point: Floats, players: Ints, flags: Bools) -> Bools:
        """Return a copy of `flags` in which the columns of `players` are updated for `point`.

        Row 0 says which players have regret, and row 1 which players mix.
        """
        game, net = self._game, self._net.scope()
        is_hosted, hosted = _hosted_among(players, game)
        own, x = Segments(game.own.sizes[hosted]), point[game.own.indices(hosted)]
        values = game.near.products.values_of_some(net.share(point), hosted)
        found = net.agree(2 * len(players), add)
        has_regret, mixes = found.buffer.reshape(2, -1)
        if len(hosted):
            regrets = -own.sum(x * own.below_max(values))
            has_regret[is_hosted] = regrets > self._tolerance * game.ranges[hosted]
            mixes[is_hosted] = own.max(x) < 1 - 1e-12
        flags = flags.copy()
        flags[:, players] = found().reshape(2, -1) > 0
        net.close()
        return flags

    def run(self, guess: Floats, attempt: int) -> Iterator[Used]:
        """Repair `guess` in `point`, window by window, and end by asking for a check.

        It gives up once the number of players with regret stops reaching new lows.
        """
        own = self._game.own
        least = 0 if self.windows else tuning.Repair.rounded_away  # a resumed one is not rounded
        self.point = own.normalise(np.where(guess > least * own.spread(own.max(guess)), guess, 0))
        players = len(self._neighbours)
        flags = self._survey(self.point, np.arange(players), np.zeros((2, players), bool))
        tries: Counter[int] = Counter()
        fewest, since = players + 1, 0
        while len(regretful := np.flatnonzero(flags[0])) and since < tuning.Repair.patience:
            self.windows += 1
            key = [self._seed, attempt, self.windows]
            pick, chance = uniform(Stream.WINDOWS, key, 0, 2)
            joining = [regretful.item(int(pick * len(regretful)))]
            tries[joining[0]] += 1
            effort, window_players, left = tries[joining[0]], set[int](), len(regretful)
            for growth in range(tuning.Repair.growths):
                full = self._grow(window_players, joining, flags[0] | flags[1], effort)
                inside = np.array(sorted(window_players))
                trial = yield from self._solve(inside, [*key, growth])
                if trial is None:
                    break
                affected = distinct(np.concatenate((inside, self._neighbours.taken(inside).items)))
                after = self._survey(trial, affected, flags)
                after_it = int(np.count_nonzero(after[0]))
                if after_it < left or chance < tuning.Repair.chance_of_a_step_back:
                    self.point, flags, left = trial, after, after_it
                    break
                if full:
                    break
                joining = np.flatnonzero(after[0] & ~flags[0]).tolist()  # players with new regret
            since = 0 if left < fewest else since + 1
            fewest = min(fewest, left)
        self.windows = 0
        yield CHECK

    def _grow(
        self, window_players: set[int], joining: list[int], unsettled: Bools, effort: int
    ) -> bool:
        """Add `joining`, a few players around them, and adjoining `unsettled` ones to the window.

        Returns whether the window is full. A greater `effort` makes the window larger.
        """
        sizes = self._game.everyone.sizes
        least = len(window_players) + tuning.Repair.least_window * effort
        queue = [player for player in joining if player not in window_players]
        window_players.update(queue)
        most_actions = tuning.Repair.window_actions * (1 + effort // 3)
        room = min(most_actions, tuning.Repair.most_window_actions) - int(
            sizes[list(window_players)].sum()
        )
        for player in queue:
            for other in self._neighbours[player].tolist():
                if (
                    other not in window_players
                    and room > 0
                    and (len(window_players) < least or unsettled[other])
                ):
                    window_players.add(other)
                    queue.append(other)
                    room -= int(sizes[other])
        return room <= 0

    def _solve(self, window_players: Ints, key: list[int]) -> Generator[Used, None, Floats | None]:
        """The current point with the window at an equilibrium, if a few attempts find one."""
        net, point = self._net.scope(), self.point.copy()
        profile = net.share.among_everyone(point)
        window = _Window(self._game, window_players, profile, self._deviations)
        pooled = net.agree(window.everyone.total, add)

        def share(strategies: Floats) -> Floats:
            pooled.buffer[:] = 0
            pooled.buffer[window.rows] = strategies
            return pooled()

        tracer = Tracer(
            window,
            net,
            share,
            key,
            point[window.actions],
            self._allowance,
            later=tuning.Pivot.window,
        )
        for attempt in range(tuning.Repair.attempts):
            if attempt:
                yield from tracer.anneal(attempt)
            outcome = yield from tracer.trace(attempt)
            yield ROUND
            if outcome is Outcome.ARRIVED:
                point[window.actions] = tracer.point
                break
        net.close()
        return point if outcome is Outcome.ARRIVED else None
