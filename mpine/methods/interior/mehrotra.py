"""One step of Mehrotra's predictor-corrector, for any equations with pairs x, w > 0."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats

_TO_BOUNDARY, _MOST_CORRECTORS = 0.99, 2


class Pairs(NamedTuple):
    """The products x * w are to fall to 0 together, in proportion to `weights`."""

    x: Floats
    w: Floats
    weights: Floats | float
    mu: float  # the `mean` of the products
    mean: Callable[[Floats], float]  # of products divided by their weights, over all ranks
    greatest: Callable[[Floats], float]  # on all ranks


class Direction(NamedTuple):
    x: Floats
    w: Floats
    others: tuple[Floats, ...] = ()  # the changes of any further unknowns

    def plus(self, more: Direction) -> Direction:
        others = tuple(a + b for a, b in zip(self.others, more.others, strict=True))
        return Direction(self.x + more.x, self.w + more.w, others)


def predict_and_correct(
    pairs: Pairs, direction: Callable[[Floats, bool, bool], Direction], least_mu: float = 0.0
) -> tuple[Direction, float]:
    """The step, and how much of it to take.

    `direction(change, is_whole, closely)` is Newton's step that changes x * w by `change`. If
    `is_whole`, it also takes out the residuals of the other equations. If `closely`, the linear
    solve is refined.
    """
    x, w, mu = pairs.x, pairs.w, pairs.mu

    def reach_of(step: Direction) -> float:
        """The length at which some x or w becomes 0, but at most 2."""
        return 1 / max(pairs.greatest(np.maximum(-step.x / x, -step.w / w)), 0.5)

    def products_after(step: Direction, length: float) -> Floats:
        return (x + length * step.x) * (w + length * step.w)

    step = direction(-x * w, True, False)
    target = mu * (pairs.mean(products_after(step, min(reach_of(step), 1))) / mu) ** 3
    aim = max(target, least_mu) * pairs.weights
    step = direction(aim - x * w - step.x * step.w, True, True)
    reach = reach_of(step)
    # Gondzio's correctors: pull in the few products that would block a longer step.
    for _ in range(_MOST_CORRECTORS):
        if reach > 0.9:
            break
        products = products_after(step, min(reach + 0.3, 1))
        pull = np.maximum(products.clip(0.1 * aim, 10 * aim) - products, -10 * aim)
        corrected = step.plus(direction(pull, False, False))
        further = reach_of(corrected)
        if not further > reach + 0.02:
            break
        step, reach = corrected, further
    return step, min(max(_TO_BOUNDARY, 1 - 1e3 * mu) * reach * (1 - 1e-6), 1)
