"""One attempt at an exact equilibrium: anneal to a guess, then trace a path from it."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from mpine import kernels, tuning
from mpine.arrays import Floats
from mpine.game.pairwise_operator import PairwisePayoffs
from mpine.methods.anneal import Annealer
from mpine.methods.pivoting.rounds import Allowance, Used
from mpine.methods.pivoting.support_path import SupportPath
from mpine.methods.pivoting.tableau import Outcome, Tableau
from mpine.network.agree import largest
from mpine.network.layer import Network
from mpine.randomness import Stream, uniform_at
from mpine.state import ByPlayer, State

if TYPE_CHECKING:
    from mpine.methods.pivoting.precise import PreciseTableau

Path: TypeAlias = "Tableau | PreciseTableau | SupportPath"

_NO_LOW = 1e308  # JSON has no infinity
_UNPLAYED = 1e-6  # annealing counts a smaller probability as 0


def luby(index: int) -> int:
    """Term `index` of Luby's sequence 1, 1, 2, 1, 1, 2, 4, ..., counted from 1.

    These are near-optimal lengths for restarts when run times have unknown heavy tails.
    """
    while index & (index + 1):
        index -= (1 << (index.bit_length() - 1)) - 1
    return (index + 1) // 2


class Tracer:
    """Anneals to a guess and traces a path from it. `point` is the guess, then the path's end.

    The path is Lemke's: a *bonus* that favours the best responses to the guess is added to the
    payoffs with a weight s, and the path ends at s = 0. `later` gives the coolings and the patience
    of the attempts after the first. `is_steep` means that payoffs differ greatly in size, but have
    no outliers to cap. `sparse` marks a large sparse game. `_may_use_support` is whether pivots may
    work on the support alone, in place of a whole tableau.
    """

    def __init__(
        self,
        game: PairwisePayoffs,
        net: Network,
        share: Callable[[Floats], Floats],
        key: Sequence[int],
        point: Floats,
        allowance: Allowance,
        sparse: bool = False,
        later: tuning.Schedule | None = None,
        is_steep: bool = False,
    ) -> None:
        self._is_steep = is_steep
        self._game, self._net, self._share, self._key = game, net, share, key
        self._allowance, self._sparse, self.point = allowance, sparse, point
        self._later, actions = later or tuning.Pivot.whole_game, game.everyone.total
        self._may_use_support = (
            kernels.COMPILED
            and net.size == 1
            and not sparse
            and actions <= tuning.Pivot.many_actions
        )
        self.path: Path | None = None  # while one is being traced
        self.last_path: Path | None = None
        self.resumed: State | None = None  # a path that the next `trace` takes up

    @cached_property
    def _columns(self) -> tuple[Floats, Floats]:
        return self._game.scaled_columns()

    @cached_property
    def _annealer(self) -> Annealer:
        """The annealer, which counts tiny probabilities as 0 when it computes payoffs.

        If one process holds a fairly dense game, it reads the dense columns that `SupportPath`
        uses, and only those of played actions. They are divided by the payoff ranges, so the scales
        are too. The scales are the players' standard deviations of payoff, by which the annealer
        divides its payoffs. `share` sends each rank the strategies of its players' opponents.
        """
        game, share, deviations = self._game, self._share, self._game.deviations()
        if self._may_use_support and 4 * game.entries > game.everyone.total**2:
            columns, linear = self._columns
            scales = game.own.spread(deviations) / game.row_ranges
            return Annealer(
                game.own,
                game.rows,
                lambda x: kernels.sparse_product(columns, x, linear, _UNPLAYED),
                scales,
            )
        return Annealer(
            game.own,
            game.rows,
            lambda x: game.values(share(np.where(x < _UNPLAYED, 0, x))),
            game.own.spread(deviations),
        )

    @cached_property
    def _tableau(self) -> Tableau:
        return Tableau(self._game, self._net, self._share, self._sparse)

    @cached_property
    def _support(self) -> SupportPath:
        return SupportPath(*self._columns, self._game.everyone)

    def anneal(self, attempt: int) -> Iterator[Used]:
        """Anneal by this attempt's cooling schedule, and leave the resulting guess in `point`.

        Tau falls geometrically from `hot` to `cold`, over more rounds in a larger game. Some later
        passes through the coolings take twice as long, by Luby's sequence. The guess is a running
        mean of play, which forgets its past `forgets` times over in those rounds.
        """
        later = self._later.coolings
        chosen = later[(attempt - 1) % len(later)] if attempt else tuning.Pivot.first_cooling
        hot, cold, rate, longer, forgets = chosen
        actions, annealer = self._game.everyone.total, self._annealer
        length = max(min(12 + actions, 50), min(actions // 16, tuning.Pivot.longest_annealing))
        length = int(length * longer * min(luby(attempt // len(later) + 1), 2))
        annealer.start([*self._key, attempt], 1.0, rate)
        memory, cooling = 1 - forgets / length, (cold / hot) ** (1 / length)
        # In a large game these rounds take far longer than pivots, so they ask for checks.
        work = 40 * actions + (0 if self._sparse else actions**2)
        between_checks, done = max(int(3 * tuning.Checks.work_between / work), 1), 0
        while done < length:
            rounds = min(
                length - done, self._allowance.rounds, between_checks - done % between_checks
            )
            for k in range(done + 1, done + rounds + 1):
                annealer.step(hot * cooling**k, memory)
            done += rounds
            if done == length:
                self.point = annealer.strategies()
            yield rounds, done % between_checks == 0

    def _bonus(self, attempt: int) -> Floats:
        """Each action's payoff against the guess, scaled to [0, 1], plus noise against ties."""
        game, own = self._game, self._game.own
        noise = uniform_at(Stream.BONUS, [*self._key, attempt], game.rows)
        # On a steep scale of payoffs, the path from a good guess can be exponentially long.
        if self._is_steep and attempt % 2:
            return noise
        values = game.values(self._share(self.point))
        values -= own.spread(own.min(values))
        spread = own.spread(own.max(values))
        # A spread at the level of round-off is no preference.
        spread = np.where(spread > 1e-13 * game.row_ranges, spread, game.row_ranges)
        bonus: Floats = values / spread + tuning.Pivot.bonus_noise * noise
        return bonus

    def _quickest_path(self) -> Path:
        """Choose to pivot on the support alone if that is possible and quick, else on a tableau."""
        actions = self._game.everyone.total
        if self._may_use_support and actions > tuning.Pivot.few_actions:
            # The guess predicts the support. That counts as small if the actions in it, beyond one
            # for each player, are under a sixth of all actions.
            mixed = np.count_nonzero(
                self.point > 0.02 * self._game.own.spread(self._game.own.max(self.point))
            )
            return self._support if 6 * (mixed - len(self._game.own)) < actions else self._tableau
        return self._support if self._may_use_support else self._tableau

    def trace(
        self, attempt: int, patience: int | None = None, other: Path | None = None
    ) -> Generator[Used, None, Outcome]:
        """Follow a path from the guess and return its outcome, which is GOING if it was dropped.

        Path lengths are heavy-tailed, so a path on which s stops reaching new lows is dropped.
        Otherwise the last pivot's round is left for the caller to yield. `other` is a path to use
        in place of the tracer's own.
        """
        self.last_path = path = other or self._quickest_path()
        usual = max(32, self._game.everyone.total // 4) * (self._later.patience if attempt else 1)
        patience = (patience or usual) * luby(attempt + 1)
        if self.resumed is None:
            self._started_from, self._left, self._low = self._bonus(attempt), patience, _NO_LOW
            path.start(self._started_from)
        else:
            yield from self._take_up(path, self.resumed)
        self.path, self.resumed = path, None
        # On a steep scale, s may creep down for ever, if only by round-off.
        least_fall = tuning.Pivot.least_fall_if_steep if self._is_steep else 1e-12
        while True:
            if self._left == 0:
                previous, self._low, self._left = self._low, path.lowest_s(), patience
                if not self._low < previous * (1 - least_fall):
                    self.path = None
                    return Outcome.GOING
            pivots, outcome = path.follow(min(self._left, self._allowance.rounds))
            if outcome is not Outcome.GOING:
                self.path, self.point = None, path.point()
                yield pivots - 1, False
                return outcome
            self._left -= pivots
            yield pivots, False

    def bookmark(self) -> State | None:
        """The path that is being traced, as its basis. The rows are rebuilt from the payoffs."""
        if self.path is None:
            return self.resumed
        basic, entering, lowest_s = self.path.position()
        rows = np.column_stack((self._started_from, basic, np.full(len(basic), lowest_s)))
        shared = {"entering": entering, "left": self._left, "low": self._low}
        return State(shared, {"basis": ByPlayer(rows, self._game.own.sizes)})

    def _take_up(self, path: Path, saved: State) -> Iterator[Used]:
        """Bring `path` to the basis that `bookmark` saved.

        These pivots count as no rounds, since they bring the path no further.
        """
        bonus, basic, lowest_s = saved.rows("basis").T.copy()
        actions = self._game.everyone.total
        self._started_from, self._left, self._low = bonus, saved.shared["left"], saved.shared["low"]
        known = self._net.agree(2 * actions + 2, largest)
        known.buffer[basic.astype(np.intp)], known.buffer[-1] = 1, -min(lowest_s.min(), _NO_LOW)
        *flags, least = known().tolist()
        path.start(bonus)
        work = actions**2 * (0.05 if isinstance(path, Tableau | SupportPath) else 2000)
        between_checks = max(int(10 * tuning.Checks.work_between / work), 1)
        pivots = path.move_to(np.array(flags) > 0, saved.shared["entering"], -least)
        for count, _ in enumerate(pivots, 1):
            if count % between_checks == 0:
                yield 0, True
