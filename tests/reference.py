"""The paper's Sections III and IV, written out densely, by plain loops and without mpine."""

import numpy as np

CLAMP = 1e-12


def graph_edges(name, players):
    pairs = {
        "ring": [(i, (i + 1) % players) for i in range(players)],
        "path": [(i, i + 1) for i in range(players - 1)],
        "star": [(0, i) for i in range(1, players)],
        "complete": [(i, k) for i in range(players) for k in range(i)],
    }[name]
    return sorted({(min(pair), max(pair)) for pair in pairs})


def estimate_names(counts):
    return [(i, j) for i, count in enumerate(counts) for j in range(max(count - 1, 1))]


def extended_matrix(counts, edges, beta, down=()):
    """W' by equation (weights), with each row's missing mass on its diagonal."""
    degree = [sum(i in edge for edge in edges) for i in range(len(counts))]
    names = estimate_names(counts)
    matrix = np.zeros((len(names), len(names)))
    for row, (i, j) in enumerate(names):
        for column, (k, m) in enumerate(names):
            edge = (min(i, k), max(i, k))
            if i == k:
                matrix[row, column] = beta / max(counts[i] - 1, 1)
            elif j == m == 0 and edge in edges and edge not in down:
                matrix[row, column] = (1 - beta) / max(degree[i], degree[k])
    return matrix + np.diag(1 - matrix.sum(axis=1))


def project_block(point, floor, last_floor):
    """By bisection on the multiplier of the sum constraint."""
    low, high = 0.0, max(point.max(initial=0), 0) + 1
    if np.maximum(point, floor).sum() <= 1 - last_floor:
        return np.maximum(point, floor)
    for _ in range(100):
        middle = (low + high) / 2
        if np.maximum(point - middle, floor).sum() > 1 - last_floor:
            low = middle
        else:
            high = middle
    return np.maximum(point - high, floor)


class Paper:
    def __init__(self, blocks, linear, tau, payoff_range=0.0):
        self.blocks, self.linear, self.tau = blocks, linear, tau
        self.counts = [len(term) for term in linear]
        ends = np.cumsum([count - 1 for count in self.counts])
        self.own = [
            slice(end - count + 1, end) for end, count in zip(ends, self.counts, strict=True)
        ]
        lemma = np.exp(-payoff_range / tau)
        self.floors = [
            max(min(np.exp(-1 / tau**power), lemma) / max(self.counts), CLAMP) for power in (2, 1.5)
        ]

    def lifted(self, x):
        return [np.append(x[block], 1 - x[block].sum()) for block in self.own]

    def advantages(self, i, x):
        """The derivatives of f_i^t: each action's payoff less the last action's."""
        full = self.lifted(x)
        values = self.linear[i] + sum(q @ full[k] for (p, k), q in self.blocks.items() if p == i)
        return values[:-1] - values[-1]

    def residual(self, i, j, x):
        own = x[self.own[i]]
        return (
            self.advantages(i, x)[j] - self.tau * np.log(own[j]) + self.tau * np.log(1 - own.sum())
        )

    def q(self, i, j, x):
        """Equation (q)."""
        vector, own = np.zeros(len(x)), x[self.own[i]]
        for (p, k), block in self.blocks.items():
            if p == i:
                vector[self.own[k]] = block[j, :-1] - block[j, -1] - block[-1, :-1] + block[-1, -1]
        vector[self.own[i]] = -self.tau / (1 - own.sum())
        vector[self.own[i].start + j] -= self.tau / own[j]
        return vector

    def project(self, x):
        return np.concatenate([project_block(x[block], *self.floors) for block in self.own])

    def algorithm_1(self, matrix, estimates, gamma=None):
        """One round; gamma None is Polyak's step."""
        updated = []
        for (i, j), x in zip(estimate_names(self.counts), matrix @ estimates, strict=True):
            if self.counts[i] > 1:
                q = self.q(i, j, x)
                x = x - (gamma or 1 / (2 * q @ q)) * 2 * self.residual(i, j, x) * q
            updated.append(self.project(x))
        return np.array(updated)

    def algorithm_2(self, matrix, estimates, damping=0.0):
        mixed = matrix @ estimates
        for (i, _), x in zip(estimate_names(self.counts), mixed, strict=True):
            weights = np.exp(self.advantages(i, x) / self.tau)
            x[self.own[i]] = damping * x[self.own[i]] + (1 - damping) * weights / (
                1 + weights.sum()
            )
        return mixed
