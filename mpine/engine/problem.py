"""What a solver is given."""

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
    ordinary_ranges: Floats  # of the same players; the same array if none is under the range
    has_outliers: bool = False  # whether some player has, which a solver may then cap
    features: Feature = Feature.NONE

    @property
    def players(self) -> int:
        return len(self.opponents)

    @property
    def is_bimatrix(self) -> bool:
        return Feature.BIMATRIX in self.features

    @property
    def depth(self) -> float:
        """The logarithm of the most by which a player's range exceeds its ordinary range."""
        if self.ordinary_ranges is self.ranges:
            return 0.0
        return float((np.log(self.ranges) - np.log(self.ordinary_ranges)).max())

    @property
    def is_uneven(self) -> bool:
        return self.ordinary_ranges is not self.ranges and self.depth > 0

    def over(self, actions: Segments) -> Facts:
        """For a method whose blocks are these, such as two ends in place of each quantity."""
        if actions is self.actions:
            return self
        growth = (actions.total // self.actions.total) ** 2
        return self._replace(actions=actions, entries=growth * self.entries)

    def has_mean_degree_up_to(self, degree: float) -> bool:
        return len(self.opponents.items) <= degree * self.players

    def listing_bytes(self, equilibria: int) -> float:
        """What so many take, once they are written out."""
        return equilibria * (2000.0 + 100 * self.actions.total + 200 * self.players)

    def share_bytes(self) -> float:
        """What it takes to send each player the strategies of its opponents."""
        return 8.0 * int(self.actions.sizes[self.opponents.items].sum())


class Problem(NamedTuple):
    """A composite solver gives its parts copies with another goal or other limits."""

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
        if self.overdue() >= grace:
            raise OutOfTime

    def in_pairwise_terms(self) -> Problem:
        """What a method that takes only polymatrix games works on."""
        return self if self.nearest is None else self._replace(operator=self.nearest)

    @property
    def payoffs(self) -> PayoffOperator:
        """For a method that works on lotteries."""
        assert isinstance(self.operator, PayoffOperator)
        return self.operator

    @property
    def pairwise(self) -> PairwiseOperator:
        """For a method that takes only polymatrix games."""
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
        """Regret over the players' ordinary ranges, or in play if that is less. It changes more smoothly."""
        return min(check.relative_regret * self._widening, check.scaled_regret)

    def is_roughly_met(self, check: Check) -> bool:
        """Until then, cooling further than the ordinary ranges suggest would only hinder the search."""
        return self.goal.tau is None and check.relative_regret <= self.relative_eps

    def depth_shown(self, check: Check) -> float:
        """As `Facts.depth`, from a point that only the payoffs in play reject; else 0."""
        if 0 < check.relative_regret <= self.relative_eps < check.scaled_regret:
            return math.log(check.scaled_regret) - math.log(check.relative_regret)
        return 0.0

    def distance(self, check: Check, goal: Goal) -> float:
        """The goal's error, in a form that also ranks points that are far off.

        The regret in play is near 1 for all of those, so they are ranked by the rough regret. Once
        that is within the tolerance, the two have an equal say.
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
        """With outliers cut to so many ordinary ranges. A barred action stays barred at `tau`."""
        facts = self.facts
        if not facts.has_outliers:
            return self
        more = _NEGLIGIBLE_LOGIT * (self.goal.tau or 0)
        ranges = np.minimum(facts.ranges, times * facts.ordinary_ranges + more)
        return self._replace(
            operator=self.payoffs.capped(times, more), facts=facts._replace(ranges=ranges)
        )

    def payoffs_of_attempt(self, attempt: int) -> PayoffOperator:
        """For dynamics that outliers would throw: every other attempt leaves them whole."""
        if attempt % 2:
            return self.payoffs
        return self.capped(tuning.Outliers.cap_for_dynamics).payoffs
