"""The families `markets` and `charging`. Both are aggregative, with linear marginal payoffs."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array, vstack

from mpine.arrays import Bools, Floats, Ints, Lists, Segments
from mpine.game.boxes import Intervals
from mpine.game.continuous.constraints import Sparse
from mpine.game.continuous.linear import Coefficients, LinearPayoffs, Pattern
from mpine.game.continuous.stating import with_sets
from mpine.game.outline import Outline
from mpine.randomness import Stream, uniform, uniform_at

MARKETS, HOURS = 7, 24


def _between(low: float, high: float, draws: Floats) -> Floats:
    return low + (high - low) * draws


def _sums(rows: Ints, count: int) -> Sparse:
    """A matrix of `count` rows that adds variable j into row `rows[j]`."""
    variables = np.arange(len(rows))
    return csr_array((np.ones(len(rows)), (rows, variables)), (count, len(rows)))


@dataclass(frozen=True)
class _Buyers:
    """Each variable x earns x (its margin - its total's slope * that total) - its cost * x^2.

    `draw` gives the margins and costs of some players, by variable.
    """

    blocks: Segments
    total_of: Ints  # by variable
    slopes: Floats  # by total
    draw: Callable[[Ints], tuple[Floats, Floats]]

    def __call__(self, players: Ints) -> Coefficients:
        """These players' rows of h, H and U."""
        variables, (margins, costs) = self.blocks.indices(players), self.draw(players)
        count, totals = len(variables), self.total_of[variables]
        one_each, slopes = np.arange(count + 1), self.slopes[totals]
        own = csr_array((2 * costs + slopes, variables, one_each), (count, self.blocks.total))
        by_total = csr_array((slopes, totals, one_each), (count, len(self.slopes)))
        return Coefficients(margins, own, by_total)

    def in_game(self, outline: Outline, weights: Sparse, seed: int) -> LinearPayoffs:
        """The payoffs of a game in which players affect each other only through the totals.

        So each player's only opponent is itself. A variable's marginal payoff depends on just the
        total that it adds to, so `weights` says both who adds to each total and who reads it.
        `source` is a checksum of the seed, by which ranks can tell that they drew the same game.
        """
        players = len(self.blocks)
        alone = Lists(np.ones(players, np.intp), np.arange(players))
        source = zlib.crc32(str(seed).encode())
        return LinearPayoffs(outline, Pattern(alone, weights, weights), self, source)


def _draws(stream: Stream, key: list[int], players: Ints, each: int, wanted: Ints) -> Floats:
    """A row for each player, with those of its `each` uniform draws whose indices are `wanted`."""
    places = (each * players[:, None] + wanted).ravel()
    return uniform_at(stream, key, places).reshape(len(players), len(wanted))


# A firm's draws: its first market and its cost; then for each market a chance, a unit cost and a
# bound. A vehicle's: its need, rate and cost; then for each hour a chance and a unit cost.
_OF_A_FIRM, _OF_A_VEHICLE = 2 + 3 * MARKETS, 3 + 2 * HOURS
_CHANCES, _UNIT_COSTS, _BOUNDS = np.arange(2, _OF_A_FIRM).reshape(3, MARKETS)
_CHANCES_BY_HOUR, _COSTS_BY_HOUR = np.arange(3, _OF_A_VEHICLE).reshape(2, HOURS)


def markets(firms: int, seed: int) -> tuple[Outline, LinearPayoffs]:
    """After Yi and Pavel: firms that sell in some of 7 markets, each of which has a capacity.

    A firm sells in one random market, and in each other one with probability 0.2. A market's price
    falls linearly with its total sales. Capacities grow with the number of firms and price slopes
    shrink with it, so that the fall in price at full capacity stays the same.
    """
    of_markets = uniform(Stream.MARKETS, [seed, 0], 0, 3 * MARKETS).reshape(3, -1)
    everyone, wanted = np.arange(firms), np.r_[0, _CHANCES, _BOUNDS]
    draws = _draws(Stream.MARKETS, [seed, 1], everyone, _OF_A_FIRM, wanted)
    sells, most = draws[:, 1:-MARKETS] < 0.2, draws[:, -MARKETS:]
    sells[everyone, (draws[:, 0] * MARKETS).astype(np.intp)] = True
    market, blocks = np.nonzero(sells)[1], Segments(sells.sum(axis=1))

    names = np.array([f"market {m}" for m in range(MARKETS)], object)[market]
    firm_names = [f"firm {i}" for i in range(firms)]
    outline = Outline(blocks.sizes.tolist(), firm_names, list(map(list, blocks.split(names))))
    box = Intervals(np.zeros(blocks.total), _between(1, 1.5, most[sells]))
    capacities = Intervals(np.full(MARKETS, -np.inf), _between(0.5, 1, of_markets[2]) * firms / 20)
    weights = _sums(market, MARKETS)
    outline = with_sets(outline, box, weights, capacities, is_feasible=True)

    draw = partial(_of_firms, seed, sells, _between(2, 4, of_markets[0]))
    slopes = _between(0.5, 1, of_markets[1]) * 20 / firms
    return outline, _Buyers(blocks, market, slopes, draw).in_game(outline, weights, seed)


def _of_firms(seed: int, sells: Bools, top_prices: Floats, firms: Ints) -> tuple[Floats, Floats]:
    """The margins and quadratic costs of these firms, for each market in which they sell."""
    draws = _draws(Stream.MARKETS, [seed, 1], firms, _OF_A_FIRM, np.r_[1, _UNIT_COSTS])
    margins = top_prices - _between(0.1, 0.6, draws[:, 1:])
    return margins[sells[firms]], _between(1, 8, draws[:, 0]).repeat(sells[firms].sum(axis=1))


def charging(vehicles: int, seed: int) -> tuple[Outline, LinearPayoffs]:
    """Vehicles that each need some energy within a day, on a line of limited capacity.

    A vehicle's variables are its rates of charging in each hour. It pays a quadratic cost of its
    own, and a price that rises with that hour's total load; `_Buyers` holds those payoffs. Its
    draws are its need, its greatest rate, and for each hour the chance that decides if it is home.
    The constraints are the line's capacity in each hour, and then each vehicle's need.
    """
    everyone = np.arange(vehicles)
    draws = _draws(Stream.VEHICLES, [seed], everyone, _OF_A_VEHICLE, np.r_[0, 1, _CHANCES_BY_HOUR])
    is_home = draws[:, 2:] >= 0.2
    rates = _between(1, 5, draws[:, 1:2]) * is_home
    # Charging evenly then stays within the vehicle's rate and the line's capacity.
    needs = np.minimum(_between(5, 15, draws[:, 0]), is_home.sum(axis=1))
    hour = np.tile(np.arange(HOURS), vehicles)

    names = [f"vehicle {i}" for i in range(vehicles)]
    outline = Outline([HOURS] * vehicles, names, [[f"hour {h}" for h in range(HOURS)]] * vehicles)
    weights, box = _sums(hour, HOURS), Intervals(np.zeros(rates.size), rates.ravel())
    rows = vstack((weights, _sums(everyone.repeat(HOURS), vehicles)), format="csr")
    line = np.repeat([[-np.inf], [1.1 * vehicles]], HOURS, axis=1)
    limits = Intervals(*np.concatenate((line, [needs, needs]), axis=1))
    outline = with_sets(outline, box, rows, limits, is_feasible=True)

    slopes = np.full(HOURS, 0.04 / vehicles)
    buyers = _Buyers(outline.actions, hour, slopes, partial(_of_vehicles, seed))
    return outline, buyers.in_game(outline, weights, seed)


def _of_vehicles(seed: int, vehicles: Ints) -> tuple[Floats, Floats]:
    """The margins and quadratic costs of these vehicles, for each hour."""
    draws = _draws(Stream.VEHICLES, [seed], vehicles, _OF_A_VEHICLE, np.r_[2, _COSTS_BY_HOUR])
    base = 0.04 * (7.5 + 2 * np.cos(2 * np.pi * (np.arange(HOURS) - 5) / HOURS))
    margins = -base - _between(0.01, 0.02, draws[:, 1:])
    return margins.ravel(), _between(0.002, 0.006, draws[:, 0]).repeat(HOURS)
