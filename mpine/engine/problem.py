"""What a solver is given.

A player's *ordinary range* is its payoff range with outliers, such as a huge penalty, left out.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.engine.budget import Limits, OutOfTime
from mpine.engine.findings import Equilibrium, Findings
from mpine.engine.goal import Goal
from mpine.engine.monitor import Check
from mpine.game.features import Feature
from mpine.game.interfaces import Certifier, Operator
from mpine.game.model import Game
from mpine.game.operator import PayoffOperator
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.game.sets import Sets
from mpine.game.spellings import Typed
from mpine.network.layer import Network

_NEGLIGIBLE_LOGIT = 50
_FAR_OFF = 0.1  # regret in play, which is near 1 for all points that are far off


class Facts(NamedTuple):
    """What every rank knows of the whole game."""

    actions: Segments
    opponents: Lists  # of every player, without itself
    entries: int  # payoffs that are stored
    ranges: Floats  # the payoff ranges of all players who have one; [1] if none has
    # The same players' ranges with outliers left out. If none is smaller, it is `ranges` itself.
    ordinary_ranges: Floats
    has_outliers: bool = False  # whether some player has outlying payoffs, which a solver may cap
    features: Feature = Feature.NONE

    @property
    def players(self) -> int:
        return len(self.opponents)

    @property
    def is_bimatrix(self) -> bool:
        return Feature.BIMATRIX in self.features

    @property
    def depth(self) -> float:
        """The logarithm of the largest ratio of a player's range to its ordinary range."""
        if self.ordinary_ranges is self.ranges:
            return 0.0
        return float((np.log(self.ranges) - np.log(self.ordinary_ranges)).max())

    @property
    def is_uneven(self) -> bool:
        """Whether some player's payoff range exceeds its ordinary range."""
        return self.depth > 0

    def over(self, actions: Segments) -> Facts:
        """Return the facts for a method that gives the players `actions` instead of their own.

        A method for lotteries, say, treats a quantity as two actions, the ends of its interval. The
        number of stored payoffs grows with the square of the number of actions.
        """
        if actions is self.actions:
            return self
        growth = (actions.total // self.actions.total) ** 2
        return self._replace(actions=actions, entries=growth * self.entries)

    def has_mean_degree_up_to(self, degree: float) -> bool:
        return len(self.opponents.items) <= degree * self.players

    def listing_bytes(self, equilibria: int) -> float:
        """Estimate the bytes that so many equilibria take once they are written out."""
        return equilibria * (2000.0 + 100 * self.actions.total + 200 * self.players)


class Problem(NamedTuple):
    """All that a solver is given: the game, the network, the goal and the limits.

    A composite solver gives its parts copies with another goal or other limits.
    """

    game: Game  # for the hosted players' payoffs as they were typed
    typed: Typed  # the fractions that those stand for
    sets: Sets  # of all players
    operator: Operator
    certifier: Certifier
    net: Network
    facts: Facts
    goal: Goal
    limits: Limits
    seed: int
    check_every: int | None  # None leaves it to the solver
    findings: Findings
    start: Floats | None = None  # the user's: all decisions, or a row of them for each estimate
    newcomers: Ints | None = None  # the players whom the start lacked, and has at the usual point
    local: Lists | None = None  # who estimates whom, unless everyone estimates everyone
    nearest: PairwiseOperator | None = None  # where `payoffs` is a table that is nearly polymatrix
    # For work that is too long to wait for the next check: see `Budget.overdue`. Ranks may differ.
    overdue: Callable[[], float] = lambda: -1.0

    def is_late(self) -> bool:
        return self.overdue() >= 0

    def mind_the_time(self, grace: float = 0.0) -> None:
        """Raise `OutOfTime` if this rank is overdue by `grace` seconds or more."""
        if self.overdue() >= grace:
            raise OutOfTime

    def in_pairwise_terms(self) -> Problem:
        """Return the problem with a nearly polymatrix table replaced by its pairwise terms."""
        return self if self.nearest is None else self._replace(operator=self.nearest)

    @property
    def payoffs(self) -> PayoffOperator:
        """The operator, for a method that works on lotteries."""
        assert isinstance(self.operator, PayoffOperator)
        return self.operator

    @property
    def pairwise(self) -> PairwiseOperator:
        """The operator, for a method that takes only polymatrix games."""
        assert isinstance(self.operator, PairwiseOperator)
        return self.operator

    @property
    def relative_eps(self) -> float:
        return self.goal.relative_eps(self.facts.ranges)

    @property
    def _widening(self) -> float:
        """The largest ratio of a payoff range to its ordinary range."""
        return math.exp(min(self.facts.depth, 700))

    def rough_regret(self, check: Check) -> float:
        """Return a measure of regret that changes more smoothly than the regret in play.

        It is a bound on the regret divided by the ordinary ranges, or the regret in play if that is
        less.
        """
        return min(check.relative_regret * self._widening, check.scaled_regret)

    def is_roughly_met(self, check: Check) -> bool:
        """Whether no tau was asked for, and the relative regret is within the tolerance.

        Until then, cooling further than the ordinary ranges suggest would only hinder the search.
        """
        return self.goal.tau is None and check.relative_regret <= self.relative_eps

    def depth_shown(self, check: Check) -> float:
        """Estimate `Facts.depth` from a check, as ln(regret in play / relative regret).

        The result is 0 unless the relative regret meets the tolerance and the regret in play fails
        it.
        """
        if 0 < check.relative_regret <= self.relative_eps < check.scaled_regret:
            return math.log(check.scaled_regret) - math.log(check.relative_regret)
        return 0.0

    def badness(self, check: Check, goal: Goal) -> float:
        """Return the goal's error, in a form that also ranks points that are far off.

        The regret in play is near 1 for all such points, so they are ranked by regret over the
        ordinary ranges. Once that is within the tolerance, they are ranked by its geometric mean
        with the regret in play.
        """
        if check.logit_gap is not None or goal.abs_eps is not None:
            return goal.error(check)
        in_play, rough = check.scaled_regret, self.rough_regret(check)
        if in_play > _FAR_OFF:
            rough = check.relative_regret * self._widening
        if rough > goal.tolerance:
            return rough
        return min(goal.tolerance, math.sqrt(in_play) * math.sqrt(rough))

    def certified(self, profile: Floats) -> Equilibrium:
        return Equilibrium.certified(self.payoffs, profile)

    def capped(self, times: float) -> Problem:
        """Return the problem with outlying payoffs cut to `times` the ordinary range.

        With a tau the cap is wider, so an action with a huge penalty keeps a negligible
        probability.
        """
        facts = self.facts
        if not facts.has_outliers:
            return self
        more = _NEGLIGIBLE_LOGIT * (self.goal.tau or 0)
        ranges = np.minimum(facts.ranges, times * facts.ordinary_ranges + more)
        return self._replace(
            operator=self.payoffs.capped(times, more), facts=facts._replace(ranges=ranges)
        )

    def payoffs_of_attempt(self, attempt: int) -> PayoffOperator:
        """Return the payoffs with outliers capped on even attempts, and unchanged on odd ones.

        This is for dynamics that outliers would throw off course.
        """
        if attempt % 2:
            return self.payoffs
        return self.capped(tuning.Outliers.cap_for_dynamics).payoffs
