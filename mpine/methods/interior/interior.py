"""Mehrotra's predictor-corrector, on the conditions for an equilibrium of a zero-sum game."""

from __future__ import annotations

import math

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import InputError
from mpine.limits import require_memory
from mpine.methods.base import Context, Method, State
from mpine.network.agree import add, largest
from mpine.randomness import Stream, uniform
from mpine.settings import EXACT_EPS, Settings

_TO_BOUNDARY = 0.99
_MOST_CORRECTORS, _ERROR_OVER_MU = 2, 10.0
_CLEAN_BELOW, _SPENT = 1e-7, 1e-22  # values of mu
_MOST_SHORT_STEPS = 5


def is_zero_sum(context: Context) -> bool:
    """Whether z' Q z = 0 for a random z whose blocks each sum to 0. Every rank takes part.

    Terms that a player's own action cannot change, and linear terms, drop out of that product.
    """
    game, everyone, total = context.game, context.game.everyone, context.net.agree(2, add)
    z = uniform(Stream.PROBE, [0], 0, everyone.total)
    z -= everyone.spread(everyone.sum(z) / everyone.sizes)
    terms = z[game.rows] * (game.values(z) - game.linear) / context.ranges.max()
    total.buffer[:] = terms.sum(), terms @ terms
    product, squares = total().tolist()
    return bool(abs(product) <= 1e-9 * math.sqrt(squares) + 1e-15)


class Interior(Method):
    """An equilibrium has w = (the player's best payoff) - (Q x + r) >= 0, x >= 0 and x * w = 0.

    In a zero-sum game these conditions are monotone, so Newton steps towards x * w = mu, with mu
    falling, reach one in about 20 rounds. Each round factors one sparse matrix.
    """

    name = "interior"
    summary = "an interior-point method: exact, for zero-sum games of any size"
    default_eps = EXACT_EPS
    default_rounds = 200
    most_taus = 0
    longest_interval = 1
    remembered = ("mu", "short_steps")

    def __init__(self, context: Context) -> None:
        from mpine.methods.interior.steps import StepEquations  # imports scipy

        super().__init__(context)
        self._equations = StepEquations(context)
        self._unit = float(context.ranges.max())
        # x * w is weighed against each player's own range, as its regret is.
        self._weights = np.minimum(self.game.row_ranges / self._unit, 1)
        self._sum, self._largest = self.net.agree(1, add), self.net.agree(1, largest)
        self.x = self.game.own.spread(1 / self.game.own.sizes)
        self.w = self._weights - self.game.own.below_max(self._values(self.x))
        self.mu, self.short_steps = self._mean(self.x * self.w), 0

    @classmethod
    def admit(cls, context: Context) -> None:
        if not is_zero_sum(context):
            raise InputError(
                "interior needs a zero-sum game, and this one is not, even without the terms that "
                "a player's own action cannot change; leave --method out"
            )
        remedy = "; or use --method descent --direct"
        require_memory(cls.factor_bytes(context), cls.name, context.settings.memory_limit, remedy)

    @staticmethod
    def factor_bytes(context: Context) -> float:
        from mpine.methods.interior.ordering import factor_entries

        return 30.0 * factor_entries(context.opponents, context.game.everyone.sizes)

    @classmethod
    def memory(cls, own_actions: Ints, all_actions: Ints) -> float:
        return 8.0 * int(30 * own_actions.sum() + 4 * all_actions.sum())

    @classmethod
    def advice(cls, settings: Settings, status: str) -> list[str]:
        return ["leave --method out"] if status == "stalled" else []

    def work(self) -> float:
        return 300.0 * self.context.entries

    def _values(self, x: Floats) -> Floats:
        return self.game.values(self.net.share(x)) / self._unit

    def _mean(self, products: Floats) -> float:
        self._sum.buffer[0] = (products / self._weights).sum()
        return float(self._sum()[0]) / self.game.everyone.total

    def _greatest(self, value: float) -> float:
        self._largest.buffer[0] = value if value == value else math.inf
        return float(self._largest()[0])

    def _reach(self, dx: Floats, dw: Floats) -> float:
        """The step length at which some x or w becomes 0, but at most 2."""
        return 1 / self._greatest(max((-dx / self.x).max(), (-dw / self.w).max(), 0.5))

    def _direction(
        self, change: Floats, drift: Floats | float, closely: bool
    ) -> tuple[Floats, Floats]:
        """Newton's step that changes x * w by `change`, and takes `drift` out of w + Q x + r."""
        right, equations = change / self.x + drift, self._equations
        # An error in the equations is one in the payoffs, which the next round takes out.
        tolerance = max(_ERROR_OVER_MU * self.mu, 1e-13)
        dx = equations.solve_closely(right, tolerance) if closely else equations.solve(right)
        return dx, (change - self.w * dx) / self.x

    def step(self, round_number: int) -> bool:
        if not self.stalled:
            with np.errstate(all="ignore"):
                self._step()
        return True

    def _step(self) -> None:
        x, w = self.x, self.w
        drift = w + self._values(x)
        self._equations.factor(x, w)
        dx, dw = self._direction(-x * w, drift, False)
        length = min(self._reach(dx, dw), 1)
        target = self.mu * (self._mean((x + length * dx) * (w + length * dw)) / self.mu) ** 3
        change = target * self._weights - x * w - dx * dw
        dx, dw = self._direction(change, drift, True)
        reach = self._reach(dx, dw)
        # Gondzio's correctors: pull in the few products that would block a longer step.
        for _ in range(_MOST_CORRECTORS):
            if reach > 0.9:
                break
            longer = min(reach + 0.3, 1)
            products, aim = (x + longer * dx) * (w + longer * dw), target * self._weights
            pull = np.maximum(products.clip(0.1 * aim, 10 * aim) - products, -10 * aim)
            more_x, more_w = self._direction(pull, 0.0, False)
            further = self._reach(dx + more_x, dw + more_w)
            if not further > reach + 0.02:
                break
            dx, dw, reach = dx + more_x, dw + more_w, further
        length = min(max(_TO_BOUNDARY, 1 - 1e3 * self.mu) * reach * (1 - 1e-6), 1)
        mu = self._mean((x + length * dx) * (w + length * dw))
        if 0 < mu < math.inf:
            self.x, self.w, self.mu = self.game.own.normalise(x + length * dx), w + length * dw, mu
        self.short_steps += not (length > 0.05 and 0 < mu < math.inf)
        self.stalled = self.short_steps >= _MOST_SHORT_STEPS or self.mu < _SPENT

    def strategies(self) -> Floats:
        """Near the end, an action whose x is smaller than its w is not played at all."""
        own, x = self.game.own, self.x
        played = (x * self._weights >= self.w) | (x == own.spread(own.max(x)))
        return own.normalise(x * (played | (self.mu > _CLEAN_BELOW)))

    def save(self) -> State:
        return State(super().save().shared, by_action={"x": self.x, "w": self.w})

    def restore(self, state: State) -> None:
        super().restore(state)
        self.x, self.w = state.by_action["x"], state.by_action["w"]
