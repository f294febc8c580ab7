"""Games with own terms, and checks of their answers that share no code with the product."""

import numpy as np
import scipy.sparse

import mpine
from mpine.graphs.shapes import named_graph
from tests.rational import fractions

KINDS = ("monotone", "skew", "general", "symmetric", "singular", "whole", "wide", "scaled")


def three_firms(capacity=20, **labels):
    """The price is 20 less their total, and a unit costs them 2, 4 and 6."""
    return mpine.Game.from_quadratic(np.eye(3) + 1, [18, 16, 14], 0, capacity, **labels)


def two_roads():
    """Two players split a unit each over roads that cost L and 2 L a unit, at load L."""
    costs = -np.diag([1.0, 2.0])
    return mpine.Game({(i, k): costs for i in (0, 1) for k in (0, 1)})


def random_market(seed, firms=None):
    """H, h and the bounds, of each of the kinds in turn."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    n = firms or int(rng.integers(1, 25))
    noise, h = rng.normal(size=(n, n)), 3 * rng.normal(size=n)
    lower = rng.uniform(-3, 1, n)
    upper = lower + rng.uniform(0, 5, n)
    H = 2 * np.eye(n) + noise / np.sqrt(n)
    if kind == "skew":
        H = noise - noise.T + np.diag(rng.choice([0, 0.1], n))
    elif kind in ("general", "symmetric"):
        H = noise * (rng.random((n, n)) < 0.6) if kind == "general" else noise + noise.T
    elif kind == "singular":
        H = noise[:, :2] @ noise[:, :2].T
    elif kind == "whole":  # ties, and intervals that are points
        H, h, lower, upper = map(np.round, (noise, h, lower, upper))
    elif kind == "wide":
        lower, upper = np.zeros(n), np.full(n, 1e5)
    elif kind == "scaled":
        units = 10 ** rng.uniform(-3, 2, n)
        H, h = H * units[:, None], h * units
    np.fill_diagonal(H, np.abs(H.diagonal()))
    return H, h, lower, upper


def sparse_market(firms, graph, seed=0):
    """A strongly monotone one: each edge is a market, and each firm has one to itself."""
    rng, edges = np.random.default_rng(seed), named_graph(graph, firms, seed)
    rivals = scipy.sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (firms, firms))
    rivals = (rivals + rivals.T).tocsr()
    H = scipy.sparse.diags_array(rivals.sum(axis=1) + 1) + rivals
    return H, rng.uniform(5, 20, firms), np.zeros(firms), rng.uniform(1, 5, firms)


def first_order_error(market, q):
    H, h, lower, upper = market
    return float(np.abs(q - np.clip(q + h - H @ q, lower, upper)).max())


def true_gain(market, q):
    """The most that a firm gains by moving, in fractions: it tries both ends and the summit."""
    H, h, lower, upper, q = map(fractions, (*market, q))
    gains = []
    for i, slope in enumerate(h - H @ q):
        ends = lower[i] - q[i], upper[i] - q[i]
        summit = [slope / H[i, i]] if H[i, i] and ends[0] <= slope / H[i, i] <= ends[1] else []
        gains += [move * slope - H[i, i] * move**2 / 2 for move in (*ends, *summit)]
    return float(max(gains))


def random_splits(seed, players=None, is_monotone=False):
    """Blocks and linear terms. An own block is concave only on the simplex, and not symmetric."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 5, players or rng.integers(1, 6))
    blocks = {}
    for i, n in enumerate(sizes):
        root, twist = rng.normal(size=(2, n, n))
        if i == 0 or rng.random() < 0.8:
            blocks[i, i] = -root @ root.T + twist - twist.T + 5 * rng.normal(size=n)
        for k in range(i):
            if k == i - 1 or rng.random() < 3 / len(sizes):
                blocks[i, k] = rng.normal(size=(n, sizes[k]))
                blocks[k, i] = -blocks[i, k].T if is_monotone else rng.normal(size=(sizes[k], n))
    return blocks, [rng.normal(size=n) for n in sizes]


def split_payoff(blocks, linear, profile, i):
    return profile[i] @ (linear[i] + sum(q @ profile[k] for (p, k), q in blocks.items() if p == i))


def split_error(blocks, linear, profile):
    """The most that a player gains at first order, by central differences of its payoff."""
    gains = []
    for i, x in enumerate(profile):
        for move in np.eye(len(x)) - x:
            ahead, back = (
                split_payoff(blocks, linear, [*profile[:i], x + s * move, *profile[i + 1 :]], i)
                for s in (1, -1)
            )
            gains.append((ahead - back) / 2)
    return max(gains)
