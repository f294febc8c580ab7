"""The adapter through which a method for lotteries solves a game of quantities.

The method sees each quantity as a lottery over two ends. Far ends would cost it digits and rounds,
and infinite ones have no lottery, so it may be given a *working box* near where the answer should
lie. If that box holds a player back, it is widened and the method starts again. The driver sees
only quantities, and certifies them against the real bounds.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mpine import tuning
from mpine.arrays import Floats, Segments
from mpine.engine.findings import Findings
from mpine.engine.monitor import Check, Observation
from mpine.engine.problem import Problem
from mpine.engine.solver import Candidate, Iteration, Progress
from mpine.game.boxes import Intervals, Quantities
from mpine.game.quantity_operator import QuantityCertifier
from mpine.game.sets import Simplices
from mpine.game.two_ends_operator import TwoEndsOperator, between
from mpine.kernels.blocks import Regrets
from mpine.network.agree import add, largest
from mpine.state import Ledger, State, one_each

Begin = Callable[[Problem, State | None], Iteration]
_LOWER, _UPPER = "working_lower", "working_upper"


class OnTwoEnds(Iteration):
    """Runs a method for lotteries in a working box, and shows its strategies as quantities.

    A player is *held back* if its best response lies beyond an end of the box that is no real
    bound. `_holds_back` is whether any player is, and `_gives_up` whether the box may also grow no
    more. The method counts its rounds from `_first_round`, when the present box was set.
    """

    def __init__(
        self, begin: Begin, problem: Problem, saved: State | None, narrows: bool, from_best: bool
    ) -> None:
        """Begin the method in its first working box, or resume it in the saved one.

        If `narrows` is false and all bounds are finite, the box is the real bounds. With
        `from_best`, the method starts from the run's best point, as a finishing stage does.
        """
        super().__init__(problem)
        assert isinstance(problem.sets, Quantities)
        assert isinstance(problem.certifier, QuantityCertifier)
        self._begin, self._from_best = begin, from_best
        self._real, self._certifier = problem.sets.intervals, problem.certifier
        self._operator = problem.certifier.operator
        self._figures = problem.net.agree(4, largest)
        self._first_round = self._widenings = 0
        self._gives_up = False  # whether the box holds a player back, and may grow no more
        if saved is not None and _LOWER in saved.arrays:
            box = Intervals(*self._of_everyone(saved.rows(_LOWER), saved.rows(_UPPER)))
            self._keep_counts(Ledger(saved, is_restoring=True))
        elif (narrows and saved is None) or not self._real.are_finite:
            box = self._first_box()
        else:
            box = self._real
        self._start_in(box, saved)

    def _of_everyone(self, *hosted: Floats) -> list[Floats]:
        """Extend arrays with a number for each hosted player to all players. Collective."""
        if self.problem.net.size == 1:
            return list(hosted)
        scope = self.problem.net.scope()
        whole = scope.agree(len(hosted) * self.problem.facts.players, add)
        whole.buffer.reshape(len(hosted), -1)[:, self._operator.players] = hosted
        columns = list(whole().reshape(len(hosted), -1).copy())
        scope.close()
        return columns

    def _distances_to_best_responses(self, marginal: Floats) -> Floats:
        """Return how far each hosted player is from its best response, ignoring bounds.

        `marginal` holds the marginal payoffs. A player whose payoff is linear gets 0.
        """
        slopes = self._operator.terms.own_slopes
        with np.errstate(over="ignore"):
            distances = np.divide(np.abs(marginal), slopes, np.zeros(len(slopes)), where=slopes > 0)
        return np.minimum(distances, tuning.WorkingBox.farthest)

    def _first_box(self) -> Intervals:
        """Return a box around the quantities nearest to 0 and the method's starting point.

        Its margin is a multiple of the larger of two lengths, both taken at the quantities nearest
        to 0: the player's quantity, and its distance to a best response. A player for whom that
        distance is 0 takes the largest of anyone's, or 1, so that its box is not a single point.
        """
        problem, operator = self.problem, self._operator
        origin = problem.sets.start()
        points = origin[operator.players][None]
        if self._from_best and problem.findings.best is not None:
            points = np.vstack((points, problem.findings.best.strategies))
        if problem.start is not None:
            points = np.vstack((points, problem.start[..., operator.players]))
        distances = self._distances_to_best_responses(operator.gradients(origin[operator.known]))
        distances, least, most = self._of_everyone(distances, points.min(0), points.max(0))
        distances[distances == 0] = distances.max() or 1
        reach = tuning.WorkingBox.best_responses * np.maximum(distances, np.abs(origin))
        return Intervals(self._real.clipped(least - reach), self._real.clipped(most + reach))

    def _wider_box(self) -> Intervals:
        """Return a box that is wider for every player, and much wider for those held back."""
        constants, box = tuning.WorkingBox, self._box
        needed = constants.best_responses * self._distances_to_best_responses(self._marginal)
        (needed,) = self._of_everyone(np.where(self._is_held_back, needed, -1))
        more = np.where(needed < 0, box.widths, np.maximum(needed, constants.growth * box.widths))
        return Intervals(self._real.clipped(box.lower - more), self._real.clipped(box.upper + more))

    def _start_in(self, box: Intervals, saved: State | None) -> None:
        """Build the game of lotteries over the ends of `box`, and begin the method on it.

        The payoff ranges depend on the box, so they are gathered anew, for the players who are not
        indifferent. An *ordinary* range measures the payoff over the player's natural size of
        quantity, if its interval is wider than that.
        """
        outer = self.problem
        game, self._within = outer.game, self._certifier
        if not all(map(np.array_equal, box, self._real)):
            game, self._within = between(game, box), self._certifier.within(box)
        self._box, self._hosted = box, self._within.operator.intervals
        operator = TwoEndsOperator(game, self._within, None)
        blocks: Segments = operator.everyone
        ranges, ordinary_ranges = self._of_everyone(
            operator.ranges * ~operator.indifferent, operator.ordinary_ranges
        )
        ranges, ordinary_ranges = (
            (ranges[ranges > 0], ordinary_ranges[ranges > 0]) if ranges.any() else [np.ones(1)] * 2
        )
        if np.array_equal(ranges, ordinary_ranges):
            # `Facts.depth` skips its work if the two are the same object.
            ordinary_ranges = ranges
        findings, best = Findings(), outer.findings.best
        if self._from_best and best is not None:
            lotteries = self._hosted.profile(self._hosted.clipped(best.strategies))
            findings.best = best._replace(strategies=lotteries)
        inner = outer._replace(
            game=game,
            sets=Simplices(blocks),
            operator=operator,
            certifier=operator.near,
            net=outer.net.over(blocks),
            facts=outer.facts.over(blocks)._replace(ranges=ranges, ordinary_ranges=ordinary_ranges),
            findings=findings,
            start=None if outer.start is None else box.profile(box.clipped(outer.start)),
        )
        self._inner, self._active = inner, self._begin(inner, saved)

    def advance(self, done: int, last: int) -> Progress:
        progress = self._active.advance(done - self._first_round, last - self._first_round)
        return progress._replace(round=progress.round + self._first_round)

    def candidate(self) -> Candidate:
        """Return the method's candidate, with its lotteries turned into quantities. Collective.

        This also finds the regrets within the box, by which the method steers.
        """
        own, inner = self._active.candidate(), self._inner
        assert own.strategies is not None
        self._profile = inner.net.share(own.strategies)
        self._found = found = inner.certifier.regrets(self._profile)
        quantities = self._hosted.quantities(own.strategies)
        self._find_who_is_held_back(quantities)
        self._figures.buffer[:] = (
            found.regret,
            found.relative,
            found.in_play,
            self._is_held_back.any(),
        )
        *self._in_box, held_back = self._figures().tolist()
        self._holds_back = held_back > 0
        is_final = own.is_final
        return own._replace(
            strategies=quantities,
            stalled=self._gives_up or (own.stalled and not self._holds_back),
            is_final=is_final and (lambda check: is_final(self._as_seen_in_the_box(check))),
        )

    def _find_who_is_held_back(self, quantities: Floats) -> None:
        """Mark players whose best response is beyond an end of the box that is no real bound."""
        (lower, upper), real = self._hosted, self._operator.intervals
        widths = upper - lower
        # `TwoEndsOperator` values the upper end at the marginal payoff times half the width.
        self._marginal = 2 * self._found.values[1::2] / np.where(widths > 0, widths, 1)
        # Without bounds, a best response lies pull / slope away from the present quantity.
        pull, slopes = self._marginal, self._operator.terms.own_slopes
        self._is_held_back = ((upper < real.upper) & (pull > slopes * (upper - quantities))) | (
            (lower > real.lower) & (pull < slopes * (lower - quantities))
        )

    def _as_seen_in_the_box(self, check: Check) -> Check:
        """Return the check with the box's own regrets and its own count of rounds."""
        regret, relative, in_play = self._in_box
        return replace(
            check,
            round=check.round - self._first_round,
            regret=regret,
            relative_regret=relative,
            regret_in_play=in_play,
        )

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        return self._active.observe(self._profile, self._found)

    def review(self, check: Check, ending: str | None) -> str | None:
        seen = self._as_seen_in_the_box(check)
        ending = self._active.review(seen, ending)
        has_ended = self._active.stalled or self.problem.goal.is_certified(seen)
        if ending is None and self._holds_back and has_ended and not self._gives_up:
            self._widen(check.round)
        self.stalled = self._gives_up or self._active.stalled
        self.restarts = self._active.restarts
        return ending

    def _widen(self, round_number: int) -> None:
        """Start the method again in a wider box.

        If some real bound is infinite and the box has been widened too often, give up instead.
        """
        self._widenings += 1
        if self._widenings > tuning.WorkingBox.most_widenings and not self._real.are_finite:
            self._gives_up = True
            return
        box = self._wider_box()
        self._inner.net.close()
        self._first_round = round_number
        self._start_in(box, None)

    def _keep_counts(self, ledger: Ledger) -> None:
        self._first_round = ledger.value("box_from_round", self._first_round)
        self._widenings = ledger.value("widenings", self._widenings)
        self._gives_up = ledger.value("box_is_widest", self._gives_up)

    def keep(self, ledger: Ledger) -> None:
        """Save or restore the box and the method.

        They share one ledger, since an older checkpoint has only the method's entries.
        """
        self._active.keep(ledger)
        self._keep_counts(ledger)
        ledger.rows(_LOWER, one_each(self._hosted.lower))
        ledger.rows(_UPPER, one_each(self._hosted.upper))

    def report(self) -> dict[str, Any]:
        return self._active.report()
