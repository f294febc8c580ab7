"""The families `markets` and `charging`. Both are aggregative, with linear marginal payoffs."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from mpine.arrays import Floats, Ints, Segments
from mpine.game.boxes import Intervals
from mpine.game.continuous.constraints import Sparse
from mpine.game.continuous.linear import LinearPayoffs
from mpine.game.continuous.stating import with_sets
from mpine.game.outline import Outline
from mpine.randomness import Stream, uniform

MARKETS, HOURS = 7, 24


def _between(low: float, high: float, draws: Floats) -> Floats:
    return low + (high - low) * draws


def _sums(rows: Ints, count: int) -> Sparse:
    """A matrix that adds each variable to one of so many rows."""
    variables = np.arange(len(rows))
    return csr_array((np.ones(len(rows)), (rows, variables)), (count, len(rows)))


def _buying_at_a_price(
    outline: Outline, margins: Floats, costs: Floats, slopes: Floats, weights: Sparse
) -> LinearPayoffs:
    """Each variable x earns x (its margin - its total's slope * that total) - its cost * x^2."""
    by_total = (weights.T @ diags_array(slopes)).tocsr()
    own = diags_array(2 * costs + weights.T @ slopes, format="csr")
    return LinearPayoffs(outline, margins, own, by_total, weights)


def markets(firms: int, seed: int) -> tuple[Outline, LinearPayoffs]:
    """After Yi and Pavel: firms that sell in some of 7 markets, each of which has a capacity."""
    of_markets = uniform(Stream.MARKETS, [seed, 0], 0, 3 * MARKETS).reshape(3, -1)
    draws = uniform(Stream.MARKETS, [seed, 1], 0, firms * (2 + 3 * MARKETS)).reshape(firms, -1)
    chances, unit_costs, most = draws[:, 2:].reshape(firms, 3, -1).transpose(1, 0, 2)
    sells = chances < 0.2
    sells[np.arange(firms), (draws[:, 0] * MARKETS).astype(np.intp)] = True
    market, blocks = np.nonzero(sells)[1], Segments(sells.sum(axis=1))

    names = np.array([f"market {m}" for m in range(MARKETS)], object)[market]
    firm_names = [f"firm {i}" for i in range(firms)]
    outline = Outline(blocks.sizes.tolist(), firm_names, list(map(list, blocks.split(names))))
    box = Intervals(np.zeros(blocks.total), _between(1, 1.5, most[sells]))
    capacities = Intervals(np.full(MARKETS, -np.inf), _between(0.5, 1, of_markets[2]) * firms / 20)
    weights = _sums(market, MARKETS)
    outline = with_sets(outline, box, weights, capacities, is_feasible=True)

    margins = _between(2, 4, of_markets[0])[market] - _between(0.1, 0.6, unit_costs[sells])
    costs, slopes = blocks.spread(_between(1, 8, draws[:, 1])), _between(0.5, 1, of_markets[1])
    return outline, _buying_at_a_price(outline, margins, costs, slopes * 20 / firms, weights)


def charging(vehicles: int, seed: int) -> tuple[Outline, LinearPayoffs]:
    """Vehicles that each need some energy within a day, on a line of limited capacity."""
    draws = uniform(Stream.VEHICLES, [seed], 0, vehicles * (3 + 2 * HOURS)).reshape(vehicles, -1)
    is_home, unit_costs = draws[:, 3 : 3 + HOURS] >= 0.2, _between(0.01, 0.02, draws[:, -HOURS:])
    rates = _between(1, 5, draws[:, 1:2]) * is_home
    # Charging evenly then stays within the vehicle's rate and the line's capacity.
    needs = np.minimum(_between(5, 15, draws[:, 0]), is_home.sum(axis=1))
    hour, vehicle = np.tile(np.arange(HOURS), vehicles), np.arange(vehicles).repeat(HOURS)

    names = [f"vehicle {i}" for i in range(vehicles)]
    outline = Outline([HOURS] * vehicles, names, [[f"hour {h}" for h in range(HOURS)]] * vehicles)
    weights, box = _sums(hour, HOURS), Intervals(np.zeros(rates.size), rates.ravel())
    rows = vstack((weights, _sums(vehicle, vehicles)), format="csr")
    line = np.repeat([[-np.inf], [1.1 * vehicles]], HOURS, axis=1)
    limits = Intervals(*np.concatenate((line, [needs, needs]), axis=1))
    outline = with_sets(outline, box, rows, limits, is_feasible=True)

    base = 0.04 * (7.5 + 2 * np.cos(2 * np.pi * (hour - 5) / HOURS))
    costs, slopes = _between(0.002, 0.006, draws[:, 2])[vehicle], np.full(HOURS, 0.04 / vehicles)
    return outline, _buying_at_a_price(outline, -base - unit_costs.ravel(), costs, slopes, weights)
