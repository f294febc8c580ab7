"""Continuous games with known answers, and a check of an answer that shares no code with mpine."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import LinearConstraint

import mpine


def river_basin():
    """Krawczyk and Uryasev's."""
    c, d = np.array([0.10, 0.12, 0.15]), np.array([0.01, 0.05, 0.01])
    rows = LinearConstraint([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]], ub=100)
    return mpine.Game.from_quadratic(0.01 + np.diag(0.01 + 2 * d), 3 - c, 0, constraints=rows)


def harker():
    rows = LinearConstraint([[1, 1]], ub=15)
    return mpine.Game.from_quadratic([[2, 8 / 3], [1.25, 2]], [34, 24.25], 0, 10, constraints=rows)


def oligopoly(cap=None):
    """Murphy, Sherali and Soyster's."""
    c, b = np.array([10, 8, 6, 4, 2]), np.array([1.2, 1.1, 1, 0.9, 0.8])

    def gradient(i, own, total):
        price = (5000 / total) ** (1 / 1.1)
        return price * (1 - own / total / 1.1) - c[i] - (own / 5) ** (1 / b[i])

    rows = None if cap is None else LinearConstraint(np.ones((1, 5)), ub=cap)
    return mpine.Game.aggregative(gradient, [1] * 5, 0, constraints=rows)


# By name: the game, its quantities and its prices.
PUBLISHED = {
    "river basin": (river_basin, [21.144796, 16.027853, 2.725963], [0.57436, 0]),
    "Harker": (harker, [5, 9], [0]),
    "oligopoly": (oligopoly, [36.932511, 41.818142, 43.706579, 42.659240, 39.178953], None),
    "capped oligopoly": (
        lambda: oligopoly(75),
        [10.403848, 13.035883, 15.407391, 17.381550, 18.771328],
        [27.928565],
    ),
}


class Dense(NamedTuple):
    """A linear game, written out."""

    H: np.ndarray
    h: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sizes: list
    A: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @property
    def constraints(self):
        return LinearConstraint(self.A, self.least, self.most) if len(self.A) else None

    def game(self):
        return mpine.Game.from_quadratic(*self[:5], self.constraints)

    def game_of_functions(self, asked=None):
        blocks = np.split(np.arange(len(self.h)), np.cumsum(self.sizes)[:-1])

        def gradient(i, q):
            if asked is not None:
                asked.add(i)
            return self.h[blocks[i]] - self.H[blocks[i]] @ np.concatenate(q)

        return mpine.Game.from_gradients(gradient, self.sizes, *self[2:4], self.constraints)

    def error(self, x, prices):
        """The natural residual of the conditions, which is 0 just at a variational equilibrium."""
        prices = np.zeros(0) if prices is None else prices
        net, loads = self.h - self.H @ x - prices @ self.A, self.A @ x
        of_variables = x - np.clip(x + net, self.lower, self.upper)
        of_rows = loads - np.clip(loads + prices, self.least, self.most)
        return np.abs(np.r_[of_variables, of_rows]).max()


def random_game(seed, players=None, is_monotone=True, rank_share=1.0):
    """With own and shared rows, equations among them, that one point of the box satisfies."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 5, players or rng.integers(2, 9)).tolist()
    n, whose = sum(sizes), np.repeat(np.arange(len(sizes)), sizes)
    root, twist = rng.normal(size=(n, max(int(rank_share * n), 1))), rng.normal(size=(n, n))
    twist *= whose[:, None] != whose
    if is_monotone:
        H = root @ root.T / n + 0.1 * (rank_share == 1) * np.eye(n) + (twist - twist.T) / np.sqrt(n)
    else:
        H = block_diag(*(r @ r.T / n for r in np.split(root, np.cumsum(sizes)[:-1]))) + twist
    inside = rng.normal(size=n)
    rooms = [0.0, 0.3, 1, 3] + [np.inf] * (is_monotone and rank_share == 1)
    lower, upper = inside - rng.choice(rooms, n), inside + rng.choice(rooms[1:], n)
    shared = rng.normal(size=(rng.integers(1, 6), n))
    shared *= rng.random(shared.shape) < 0.7
    own = [rng.normal(size=n) * (whose == i) for i in rng.integers(len(sizes), size=len(sizes))]
    A = rng.permutation(np.vstack((shared, own)))
    below, above = np.array([[0, 0], [np.inf, 0.2], [0.2, np.inf], [0.5, 0.5]])[
        rng.integers(4, size=len(A))
    ].T
    h = 3 * rng.normal(size=n)
    return Dense(H, h, lower, upper, sizes, A, A @ inside - below, A @ inside + above)


def written_out(game):
    """A game of the families `markets` and `charging`."""
    payoffs, sets = game.payoffs_of, game.outline.sets
    h, H, U = payoffs.of_everyone()
    H, rows = (H + U @ payoffs.weights).toarray(), sets.all_rows
    sizes = list(game.action_counts)
    return Dense(H, h, *sets.intervals, sizes, rows.matrix.toarray(), *rows.limits)


def primal_dual_by_hand(dense, totals, edges, steps):
    """The equations of docs/theory/continuous.md, where all rows are shared: A x <= b.

    Its marginal payoffs are h - D x - U (A x), with `totals` = (D, U).
    Returns x, the mean price, and the rounds in a step.
    """
    (D, U), A, N = totals, dense.A, len(dense.sizes)
    whose = np.repeat(np.arange(N), dense.sizes)
    joined = np.zeros((N, N))
    joined[tuple(np.transpose(edges))] = joined[tuple(np.transpose(edges))[::-1]] = 1
    degrees = joined.sum(axis=1)
    W = joined / 2 / np.maximum.outer(degrees, degrees)
    laplacian = np.diag(W.sum(axis=1)) - W
    gap = 2 ** (np.floor(8 * np.log2(np.linalg.eigvalsh(laplacian)[1]) + 1 / np.pi) / 8)
    top = 2 * laplacian.diagonal().max()
    rounds = int(np.ceil(np.sqrt(top / gap)))
    values, vectors = np.linalg.eigh(laplacian)
    chebyshev = np.polynomial.Chebyshev.basis(rounds, domain=[top, gap])
    mixing = vectors * (chebyshev(values) / chebyshev(0)) @ vectors.T

    x = np.clip(np.zeros(len(whose)), dense.lower, dense.upper)
    a = 1 / (np.abs(D).sum(axis=1) + np.abs(U) @ np.abs(A).sum(axis=1))
    rho = 0.2 / (A**2 @ a)  # no two rows have a variable in common
    s, p = np.zeros((2, N, len(A)))
    for _ in range(steps):
        s, p = mixing @ s, mixing @ p
        expected = np.maximum(p + rho * (s - dense.most), 0)
        gains = dense.h - D @ x - (U * s[whose] + A.T * expected[whose]).sum(axis=1)
        moved = np.clip(x + a * gains, dense.lower, dense.upper)
        np.add.at(s, whose, N * A.T * (moved - x)[:, None])
        x, p = moved, np.maximum(p + rho * (s - dense.most), 0)
    return x, p.mean(axis=0), rounds


def iterates_by_hand(game, graph, steps):
    from tests.reference import graph_edges

    totals = [each.toarray() for each in game.payoffs_of.of_everyone()[1:]]
    edges = sorted(graph_edges(graph, game.n_players))
    return primal_dual_by_hand(written_out(game), totals, edges, steps)
