"""The rounds of `primal-dual`. `docs/theory/continuous.md` has the equations."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mpine import tuning
from mpine.arrays import Bools, Floats, ratios
from mpine.engine.monitor import Observation
from mpine.engine.problem import Problem
from mpine.game.interfaces import Prices
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.continuous.caution import Caution
from mpine.methods.continuous.guards import guard_of
from mpine.methods.continuous.knowledge import Estimates, Knowledge, Truth
from mpine.methods.method import Rounds
from mpine.network.channel import transmissions_on
from mpine.state import ByPlayer, Ledger


class Pricing(Rounds):
    """After each few rounds of messages comes a *step*, in which every player moves once.

    A *row* is a linear constraint, and its *load* is its left-hand side. `_steps` has each
    variable's step length, and `_rates` has what a unit of excess load adds to each shared row's
    price. `_knowledge` is what the players know of each other: the truth if `is_direct`, and else
    estimates. `_caution` shortens the steps when play circles, and `_guard` keeps them safe on a
    user's function.
    """

    def __init__(self, method: Consensus, problem: Problem, is_direct: bool) -> None:
        super().__init__(method, problem)
        knowledge: Knowledge = Truth(problem) if is_direct else Estimates(method, problem)
        self._knowledge, self._marginals = knowledge, knowledge.marginals
        self._sets = sets = knowledge.marginals.sets
        self._charges_by_player = self._marginals.by_player(sets.shared.by_variable)
        self._mixing = method.mixing_in(problem)
        self._caution = Caution(self.net, knowledge.agreed_prices)
        self._guard = guard_of(self._marginals, problem.facts.players)
        self._steps, self._rates = np.zeros(sets.blocks.total), np.zeros(len(sets.shared))
        self._begin()

    def _begin(self) -> None:
        sets, start = self._sets, self.problem.start
        self.x = self._guard.start() if start is None else start[self._marginals.variables]
        self._own_prices, self._last_gains = np.zeros(len(sets.own)), np.zeros(len(self.x))
        self._knowledge.begin(self.x)
        self._caution.begin(self.x)

    def work(self) -> float:
        of_a_step = 100.0 * self.problem.facts.entries
        return of_a_step / self._knowledge.rounds + 3 * sum(
            c.work for c in self._knowledge.channels
        )

    def interval(self, done: int) -> int:
        """The rounds between checks: whole steps, unless one step takes too long to wait for."""
        usual, rounds = super().interval(done), self._knowledge.rounds
        if usual < rounds and rounds * self.work() > tuning.Checks.most_work_between:
            return usual
        return max(usual // rounds, 1) * rounds

    def step(self, round_number: int) -> bool:
        with np.errstate(all="ignore"):
            self._knowledge.listen(round_number)
            if round_number % self._knowledge.rounds == 0:
                self._move(self._mixing.asleep(round_number, self.operator.players))
        return self.stalled

    def _move(self, stays: Bools) -> None:
        """Take one projected gradient step of the players not in `stays`, and update prices.

        A player's *gains* are its gradients less the charges at the prices that it expects, which
        are one price step ahead of those it knows. Prices have one dimension if all players know
        the same, and otherwise a row for each. An optimistic step follows twice the gains less the
        last ones. `caution.share` is the factor by which all steps are shortened at present.
        """
        sets, knowledge, caution, before = self._sets, self._knowledge, self._caution, self.x
        known = knowledge.known(before)
        views, totals = self._marginals.within_reach(known.views, known.sums[..., knowledge.rows :])
        gradients = self._marginals.at(views, totals, is_trial=True)
        if caution.steps == 0 or (caution.looks_again and self._guard.slopes_vary):
            self._choose_steps(views, totals, gradients)
        # A player at whose estimates its function does not exist waits for better ones.
        stays = stays | (sets.blocks.totals(~np.isfinite(gradients)) > 0)
        expected = self._raised(known.prices, known.sums)
        charges = sets.shared.by_variable if expected.ndim == 1 else self._charges_by_player
        gains = np.where(sets.blocks.spread(stays), 0, gradients - charges @ expected.ravel())

        self._guard.shorten_what_overshot(self._steps, self._last_gains, gains)
        aim = 2 * gains - self._last_gains if caution.is_optimistic else gains
        steps, own_prices = caution.share * self._steps, self._own_prices.copy()
        x = sets.projection.sweep(self._guard.moved(before, steps * aim), steps, own_prices)
        x = self._guard.where_it_exists(before, x, known.views, known.sums[..., knowledge.rows :])
        self.x = np.where(sets.blocks.spread(stays), before, x)
        np.copyto(self._own_prices, own_prices, where=sets.by_owner.spread(~stays))
        np.copyto(self._last_gains, gains, where=sets.blocks.spread(~stays))

        prices = self._raised(known.prices, knowledge.sums_after(before, self.x))
        knowledge.set_prices(
            prices if prices.ndim == 1 else np.where(stays[:, None], known.prices, prices)
        )
        if caution.has_gone_astray(before, self.x, self._steps, self._rates):
            self.restarts += 1
            self._begin()
        self.stalled = caution.has_given_up

    def _raised(self, prices: Floats, sums: Floats) -> Floats:
        """Prices, after a step up by what the loads exceed their limits."""
        (lower, upper), loads = self._sets.shared.limits, sums[..., : self._knowledge.rows]
        rates = self._caution.share * self._rates
        raised: Floats = np.maximum(prices + rates * (loads - upper), 0)
        return raised + np.minimum(prices + rates * (loads - lower), 0)

    def _choose_steps(self, views: Floats, totals: Floats, gradients: Floats) -> None:
        """Set each variable's step to 1 over the size of its slopes, and price rates to suit.

        A step may carry a variable across only `most_widths` of its span, which is its interval.
        With neither slopes nor a finite interval, the span is the variable's size, or at least 1. A
        step grows by at most `growth` at a time. Where none can be found, the last one stays, or 1.
        """
        constants, sets = tuning.PrimalDual, self._sets
        sizes = self._marginals.row_sizes(self._marginals.slopes(views, totals, gradients))
        widths, forces = sets.intervals.widths, np.abs(gradients)
        spans = np.where(np.isfinite(widths) | (sizes > 0), widths, np.maximum(np.abs(self.x), 1))
        sizes = np.maximum(sizes, ratios(forces, constants.most_widths * spans))
        steps = np.minimum(
            1 / sizes, np.where(self._steps > 0, constants.growth * self._steps, np.inf)
        )
        self._steps = np.where((steps > 0) & (steps < math.inf), steps, self._steps)
        self._steps[self._steps == 0] = 1
        # Gershgorin's bound on how strongly the loads answer to the prices, in each row's units.
        rows = sets.shared.sizes
        roots = np.sqrt(self.net.summed(rows.power(2) @ self._steps))
        in_all_rows = rows.T @ ratios(np.ones(len(roots)), roots)
        responses = roots * self.net.summed(rows @ (self._steps * in_all_rows))
        self._rates = constants.price_rate / np.where(responses > 0, responses, 1)

    def strategies(self) -> Floats:
        """Return the hosted variables, with those that are vanishing set to 0.

        The certificate holds a variable to its own size, beside which it is never small.
        """
        is_gone = self._caution.is_vanishing(self.x) & ~self._guard.fails_at_zero
        return self._sets.intervals.clipped(np.where(is_gone, 0, self.x))

    def prices(self) -> Prices | None:
        if not self.problem.sets.has_constraints:
            return None
        shared = self._sets.shared.meaningful(self._knowledge.agreed_prices())
        return Prices(self._own_prices.copy(), shared)

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        with np.errstate(all="ignore"):
            return Observation(
                disagreement=self._knowledge.disagreement(self.x, profile, self._rates)
            )

    def report(self) -> dict[str, Any]:
        channels = self._knowledge.channels
        transmissions = transmissions_on(channels, self.net.sums) if channels else None
        return {**super().report(), "transmissions": transmissions}

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        self._rates = ledger.vector("rates", self._rates)
        for name, rows in (("x", self.x), ("steps", self._steps), ("gains", self._last_gains)):
            ledger.rows(name, self.by_action(rows))
        ledger.rows("own_prices", ByPlayer(self._own_prices, self._sets.by_owner.sizes))
        self._caution.keep(ledger.part("caution"), self.by_action)
        self._knowledge.keep(ledger.part("knowledge"))
