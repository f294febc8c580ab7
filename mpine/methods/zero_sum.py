"""Telling whether a game is zero-sum, without any rank seeing another's payoffs."""

from __future__ import annotations

import math

from mpine.engine.problem import Facts
from mpine.game.interfaces import Operator
from mpine.game.operator import PayoffOperator
from mpine.network.agree import add
from mpine.network.layer import Network
from mpine.randomness import Stream, uniform_at


def is_zero_sum(payoffs: Operator, net: Network, facts: Facts) -> bool:
    """Whether z' Q z = 0 for a random z whose blocks each sum to 0. Every rank takes part.

    Terms that a player's own action cannot change, and linear terms, drop out of that product.

    In a zero-sum game the payoffs' sum is constant, so its quadratic part vanishes along every such
    z, which is a direction within the simplices. If any such z fails, almost all of them do.
    """
    assert isinstance(payoffs, PayoffOperator)
    near, total = payoffs.near, net.agree(2, add)
    z = uniform_at(Stream.PROBE, [0], payoffs.everyone.places(payoffs.known))
    z -= near.everyone.spread(near.everyone.sum(z) / near.everyone.sizes)
    terms = z[near.rows] * (near.values(z) - near.linear) / facts.ranges.max()
    total.buffer[:] = terms.sum(), terms @ terms
    product, squares = total().tolist()
    return bool(abs(product) <= 1e-9 * math.sqrt(squares) + 1e-15)
