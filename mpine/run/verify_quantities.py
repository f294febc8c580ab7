"""`verify` in a game of quantities. It uses none of the solver's certifier.

Each player picks a number q in an interval, and its marginal payoff is its entry of h - H q.
"""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats
from mpine.game.boxes import Intervals
from mpine.game.model import Game
from mpine.game.quantities import HostedQuantities
from mpine.kernels.blocks import TIE
from mpine.run.verify_lotteries import Judged


def judged_quantities(game: Game, intervals: Intervals, q: Floats) -> Judged:
    """Compute the figures at the quantities `q`, as docs/theory/certificate.md defines them.

    A player's regret in play is small if its marginal payoff is small, or if it is near the bound
    that this points to. `steepness` is the marginal payoff relative to the player's own terms.
    `drift` compares it with a scale that does not grow with q, which catches players who outbid
    each other without end; only a player who `matters` to another has one. `remoteness` is the
    distance to the bound, relative to |q| and to the player's natural size, |h_i| / sum_k |H_ik|.
    """
    terms = HostedQuantities.taken_from(game.payoffs_of_players(np.arange(len(q))), intervals)
    terms.require_sound(game.outline)
    h, curvatures, (lower, upper) = terms.h, terms.own_slopes, intervals
    rows, others = terms.opponents.by_owner, terms.opponents.items
    marginal = h - rows.sum(terms.slopes * q[others])
    slope, room = np.abs(marginal), np.where(marginal > 0, upper - q, q - lower)
    is_flat = slope <= TIE * rows.sum(np.abs(terms.slopes * q[others]))
    all_slopes = rows.sum(np.abs(terms.slopes))
    matters = np.isin(np.arange(len(q)), terms.opponents.without_owners().items)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        move = np.where(slope < curvatures * room, slope / curvatures, room)  # to the best response
        regrets = move * slope - curvatures * move * move / 2
        regrets[np.isinf(move)] = np.where(is_flat, 0, np.inf)[np.isinf(move)]
        sizes = np.where(all_slopes > 0, np.abs(h) / all_slopes, 0)
        steepness = np.where(is_flat, 0, slope / (np.abs(h) + curvatures * np.abs(q)))
        scales = all_slopes * sizes[matters].max(initial=0)
        has_drift = matters & (scales > 0) & ~(is_flat & np.isfinite(room))
        drift = np.where(has_drift, (slope / scales) ** 2, 0)
        bounds = np.abs(np.where(marginal > 0, upper, lower))
        reach = np.abs(q) + np.where(bounds > 0, np.minimum(sizes, bounds), sizes)
        if not intervals.are_finite:
            reach = np.minimum(reach, upper - lower)
        remoteness = np.where(room == 0, 0, room / reach)
    in_play = np.minimum(np.maximum(steepness, drift), remoteness).clip(max=1)
    if not intervals.are_finite:
        return Judged(q[None], np.zeros((1, len(q))), regrets, None, in_play)

    # Treat the two ends of each interval as its actions. The payoff range is the interval's width
    # times the largest absolute marginal payoff at any profile.
    at_ends = terms.slopes * lower[others], terms.slopes * upper[others]
    steepest = np.maximum(h - rows.sum(np.minimum(*at_ends)), rows.sum(np.maximum(*at_ends)) - h)
    shortfalls = intervals.widths * np.maximum([marginal, -marginal], 0)
    x = intervals.profile(q).reshape(-1, 2).T
    x[:, intervals.widths == 0] = 0.5  # its two ends are one
    return Judged(x, shortfalls, regrets, intervals.widths * steepest, in_play)
