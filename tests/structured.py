"""Games of the kinds that textbooks study, with the ties and the scales that random ones lack.

`CLASSICS` gives two instances of each: one to tune on, and one to report on.
"""

from itertools import combinations, product

import networkx as nx
import numpy as np

import mpine


def by_rule(counts, pay):
    """`pay(i, profile)` is player i's payoff."""
    profiles = list(product(*map(range, counts)))
    tables = [np.reshape([pay(i, each) for each in profiles], counts) for i in range(len(counts))]
    return mpine.Game.from_tables(np.array(tables, float))


def chance_of(i, profile, best):
    """That player i wins, where ties are broken by lot."""
    return (profile[i] == best(profile)) / profile.count(best(profile))


def first_price(bidders, bids):
    return by_rule([bids] * bidders, lambda i, b: chance_of(i, b, max) * (bids - 1 - i - b[i]))


def second_price(bidders, bids):
    return by_rule(
        [bids] * bidders, lambda i, b: chance_of(i, b, max) * (bids - 2 - i - sorted(b)[-2])
    )


def all_pay(bidders, bids):
    return by_rule([bids] * bidders, lambda i, b: chance_of(i, b, max) * (bids - 0.5) - b[i])


def attrition(times):
    return by_rule([times] * 2, lambda i, t: chance_of(i, t, max) * (0.6 * times + i) - min(t))


def tullock(players, efforts, power=1):
    def pay(i, e):
        total = sum(each**power for each in e)
        return efforts * (e[i] ** power / total if total else 1 / players) - e[i]

    return by_rule([efforts] * players, pay)


def bertrand(firms, prices):
    return by_rule(
        [prices] * firms, lambda i, p: chance_of(i, p, min) * (p[i] - 2) * (prices - p[i])
    )


def loyal_customers(prices):
    """Each firm keeps some buyers whatever its price, so prices are mixed."""
    return by_rule([prices] * 2, lambda i, p: (p[i] + 1) * (0.3 + chance_of(i, p, min)))


def cournot(firms, quantities):
    return by_rule([quantities] * firms, lambda i, q: q[i] * (max(quantities - sum(q), 0) - 1))


def hotelling(firms, places):
    def pay(i, x):
        return sum(chance_of(i, [abs(each - buyer) for each in x], min) for buyer in range(places))

    return by_rule([places] * firms, pay)


def traveller(players, claims, reward=2):
    def pay(i, c):
        return min(c) + (0 if min(c) == max(c) else reward if c[i] == min(c) else -reward)

    return by_rule([claims] * players, pay)


def beauty_contest(players, numbers):
    return by_rule(
        [numbers] * players,
        lambda i, g: chance_of(i, [abs(3 * players * x - 2 * sum(g)) for x in g], min),
    )


def demands(units):
    return by_rule([units + 1] * 2, lambda i, d: d[i] if sum(d) <= units else 0)


def weakest_link(players, efforts):
    return by_rule([efforts] * players, lambda i, e: 0.2 * min(e) - 0.1 * e[i])


def volunteer(players, spread=0.0):
    return by_rule([2] * players, lambda i, v: max(v) - (0.2 + spread * i) * v[i])


def public_good(players, gifts):
    return by_rule(
        [gifts] * players, lambda i, g: 2 * gifts * (sum(g) >= gifts) - g[i] * (1 + i / 9)
    )


def turnout(voters):
    """Two parties, and voting costs a little."""

    def pay(i, v):
        return chance_of(i % 2, [sum(v[0::2]), sum(v[1::2])], max) - 0.15 * v[i]

    return by_rule([2] * voters, pay)


def plurality(voters):
    """Three candidates, whom the voters rank in three ways. Lots break ties."""

    def pay(i, v):
        votes = [v.count(each) for each in range(3)]
        return sum(chance_of(each, votes, max) * ((each + i) % 3) for each in range(3))

    return by_rule([3] * voters, pay)


def pay_rise(members):
    """All want it to pass, and none wants to be seen voting for it."""
    return by_rule([2] * members, lambda i, v: (2 * sum(v) > members) - (0.1 + i / 50) * v[i])


def inspection(thieves, sites):
    """Player 0 watches one site. Thieves who meet share the loot."""

    def pay(i, s):
        if i == 0:
            return -sum(1 + site for site in set(s[1:]) - {s[0]})
        return -2 if s[i] == s[0] else (1 + s[i]) / s[1:].count(s[i])

    return by_rule([sites] * (1 + thieves), pay)


def weighted_routes(lorries, roads):
    """Lorries differ in weight, and delay grows as the square of a road's load."""

    def pay(i, r):
        return -(1 + r[i] / 3) * sum(1 + k / 2 for k in range(lorries) if r[k] == r[i]) ** 2

    return by_rule([roads] * lorries, pay)


def entry(firms, room):
    return by_rule([2] * firms, lambda i, e: e[i] * (room + 0.5 - sum(e) - 0.05 * i))


def blotto(first, second, fields, values=None):
    def splits(troops):
        return [each for each in product(range(troops + 1), repeat=fields) if sum(each) == troops]

    won = np.sign(np.array(splits(first))[:, None] - np.array(splits(second)))
    return mpine.Game.from_bimatrix(won.sum(axis=2), -won @ np.array(values or [1] * fields))


def security(targets, guards):
    stakes = np.random.default_rng(targets).integers(1, 101, (4, targets))
    guarded = np.array(
        [np.isin(range(targets), each) for each in combinations(range(targets), guards)]
    )
    return mpine.Game.from_bimatrix(
        np.where(guarded, stakes[0], -stakes[1]), np.where(guarded, -stakes[2], stakes[3])
    )


def search(places):
    """The seeker finds a hider who is near, and the hider minds that more in some places."""
    found = np.exp(-np.square(np.subtract.outer(range(places), range(places)) / 2))
    return mpine.Game.from_bimatrix(found, -found * np.linspace(1, 2, places))


def cycle(actions, win, loss):
    """Each action beats the one before it."""
    beats = np.roll(np.diag(np.linspace(1, 1.5, actions)), 1, 0)
    return mpine.Game.from_bimatrix(win * beats - loss * beats.T, win * beats.T - loss * beats)


def match_ups(decks, noise):
    """Rounded win rates, each measured apart."""
    rng = np.random.default_rng(decks)
    edge, strength = rng.normal(0, 0.4, (decks, decks)), rng.normal(0, 0.2, decks)
    rates = 1 / (1 + np.exp(edge.T - edge + strength - strength[:, None]))
    rates = (rates + noise * rng.normal(size=rates.shape)).round(2)
    return mpine.Game.from_bimatrix(rates, rates.T)


def on_graph(graph, table, other=None, tastes=0.0, seed=0):
    """Every edge plays one game, and each player has a private taste for each action."""
    blocks = {}
    for i, k in graph.edges:
        blocks[i, k], blocks[k, i] = table, table if other is None else other
    liking = np.random.default_rng(seed).uniform(0, tastes, (len(graph), len(table)))
    return mpine.Game(blocks, liking)


def drawn_on_graph(graph, rho, actions, seed):
    """Each edge has random payoffs, correlated by rho."""
    rng, blocks = np.random.default_rng(seed), {}
    for i, k in graph.edges:
        first, second = rng.uniform(-1, 1, (2, actions, actions))
        blocks[i, k], blocks[k, i] = first, rho * first.T + np.sqrt(1 - rho**2) * second
    return mpine.Game(blocks, actions=[actions] * len(graph))


def scale_free(players, seed=0):
    return nx.barabasi_albert_graph(players, 2, seed)


def small_world(players, seed=0):
    return nx.connected_watts_strogatz_graph(players, 4, 0.1, seed=seed)


def clustered(players, seed=0):
    return nx.powerlaw_cluster_graph(players, 3, 0.8, seed)


def congestion(drivers, roads):
    slopes = 1 + np.arange(roads) / 2
    blocks = {(i, k): -np.diag(slopes) for i in range(drivers) for k in range(drivers) if i != k}
    return mpine.Game(blocks, [-slopes] * drivers)


def coordination(graph):
    return on_graph(graph, np.eye(3), tastes=1)


def max_cut(graph):
    return on_graph(graph, -np.eye(2), tastes=0.5)


def colouring(graph):
    return on_graph(graph, -np.eye(4), tastes=0.3)


def pennies(graph):
    return on_graph(graph, 2 * np.eye(2) - 1, 1 - 2 * np.eye(2), tastes=0.5)


def hawk_dove(graph):
    return on_graph(graph, np.array([[-1, 2], [0, 1]]), tastes=0.1)


def stag_hunt(graph):
    return on_graph(graph, np.array([[4, 0], [3, 2]]), tastes=2)


def _on(make_graph, game):
    def made(players):
        return game(make_graph(players))

    made.__name__ = f"{game.__name__} on {make_graph.__name__}"
    return made


# The maker, the arguments to tune on, and those to report on.
CLASSICS = [
    (first_price, (2, 9), (2, 12)),
    (first_price, (2, 40), (2, 51)),
    (first_price, (3, 8), (3, 10)),
    (second_price, (2, 15), (2, 20)),
    (second_price, (3, 8), (3, 9)),
    (all_pay, (2, 10), (2, 13)),
    (all_pay, (2, 40), (2, 50)),
    (all_pay, (3, 8), (3, 10)),
    (attrition, (12,), (16,)),
    (attrition, (35,), (40,)),
    (tullock, (2, 25), (2, 30)),
    (tullock, (2, 16, 3), (2, 20, 3)),
    (tullock, (3, 10), (3, 12)),
    (bertrand, (2, 20), (2, 25)),
    (bertrand, (2, 80), (2, 100)),
    (bertrand, (3, 10), (3, 12)),
    (loyal_customers, (12,), (15,)),
    (loyal_customers, (40,), (50,)),
    (cournot, (2, 25), (2, 30)),
    (cournot, (2, 80), (2, 100)),
    (cournot, (3, 11), (3, 14)),
    (hotelling, (2, 15), (2, 21)),
    (hotelling, (3, 9), (3, 11)),
    (traveller, (2, 25), (2, 30)),
    (traveller, (2, 80), (2, 99)),
    (traveller, (3, 15), (3, 20)),
    (beauty_contest, (2, 40), (2, 50)),
    (beauty_contest, (3, 12), (3, 15)),
    (demands, (16,), (20,)),
    (weakest_link, (3, 6), (4, 7)),
    (volunteer, (5,), (6,)),
    (volunteer, (7, 0.02), (8, 0.03)),
    (public_good, (3, 6), (4, 6)),
    (turnout, (5,), (7,)),
    (entry, (6, 3), (8, 5)),
    (blotto, (5, 5, 3), (6, 6, 3)),
    (blotto, (9, 7, 3), (10, 8, 3)),
    (blotto, (5, 4, 3, [1, 2, 3]), (6, 5, 3, [1, 2, 4])),
    (security, (10, 1), (12, 1)),
    (security, (7, 3), (9, 3)),
    (search, (16,), (20,)),
    (search, (40,), (50,)),
    (cycle, (3, 1, 2), (3, 1, 3)),
    (cycle, (7, 1, 0), (9, 1, 0)),
    (cycle, (12, 1, 1), (15, 1, 1)),
    (match_ups, (15, 0), (20, 0)),
    (match_ups, (25, 0.02), (30, 0.02)),
    (congestion, (12, 3), (20, 4)),
    (_on(small_world, coordination), (150,), (200,)),
    (_on(scale_free, max_cut), (150,), (200,)),
    (_on(small_world, colouring), (80,), (100,)),
    (_on(small_world, pennies), (40,), (60,)),
    (_on(scale_free, hawk_dove), (80,), (100,)),
    (_on(scale_free, stag_hunt), (80,), (100,)),
]

# Those on which `descent` was not tuned or measured.
MORE_CLASSICS = [
    (plurality, (4,), (5,)),
    (pay_rise, (5,), (7,)),
    (inspection, (2, 4), (2, 6)),
    (inspection, (3, 3), (3, 4)),
    (weighted_routes, (4, 3), (6, 3)),
    (tullock, (3, 8, 3), (3, 9, 3)),
    (cycle, (4, 2, 1), (5, 2, 1)),
    (_on(clustered, coordination), (150,), (200,)),
    (_on(clustered, max_cut), (150,), (200,)),
    (_on(clustered, pennies), (30,), (40,)),
]
