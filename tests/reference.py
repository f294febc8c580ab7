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


def softmax(logits):
    weights = np.exp(logits - logits.max())
    return weights / weights.sum()


class Descent:
    """The rounds of `descent` in docs/theory/methods.md, in one attempt at the usual pace."""

    def __init__(self, blocks, linear, eps, ranges):
        self.blocks, self.linear = blocks, linear
        ends = np.cumsum([len(term) for term in linear])
        self.own = [slice(end - len(term), end) for end, term in zip(ends, linear, strict=True)]
        self.scales, self.floors = [], []
        for i, term in enumerate(linear):
            variance = term.var() + sum(q.var(axis=0).mean() for q in self.blocks_of(i).values())
            self.scales.append(np.sqrt(variance) or 0.25)
            self.floors.append(eps * ranges[i] / np.log(max(len(term), 2)) / 2 / self.scales[-1])

    def blocks_of(self, i):
        return {k: q for (p, k), q in self.blocks.items() if p == i}

    def tau(self, i, t, pace):
        return max(0.3 * np.exp(-t / pace), self.floors[i])

    def residuals(self, i, profile, tau):
        values = self.linear[i] + sum(q @ profile[k] for k, q in self.blocks_of(i).items())
        g = values / self.scales[i] - tau * np.log(profile[i])
        return g - profile[i] @ g

    def weighted_loss(self, i, profile, tau):
        return profile[i] @ self.residuals(i, profile, tau) ** 2 / 2

    def move(self, i, logits, t, regime):
        """What player i adds to a row of everyone's logits."""
        a, b, _, pace = regime
        profile, tau = [softmax(logits[block]) for block in self.own], self.tau(i, t, pace)
        g, move = self.residuals(i, profile, tau), np.zeros(len(logits))
        move[self.own[i]] = (a + b * tau) * g
        for k, q in self.blocks_of(i).items():
            move[self.own[k]] = -b * q.T @ (profile[i] * g) / self.scales[i]
        return move

    def over_graph(self, matrix, logits, previous, t, regime):
        mixed = matrix @ (logits + regime[2] * (logits - previous))
        return mixed + [self.move(i, row, t, regime) for i, row in enumerate(mixed)]

    def direct(self, logits, previous, t, regime):
        ahead = logits + regime[2] * (logits - previous)
        return ahead + sum(self.move(i, ahead, t, regime) for i in range(len(self.own)))


def mixed_over_links(counts, weights, beta, estimates, delivered):
    """W' times the estimates, where player i hears `delivered(k, i)` of k, or nothing if None."""
    firsts = [row for row, (_, j) in enumerate(estimate_names(counts)) if j == 0]
    mixed = extended_matrix(counts, [], beta) @ estimates
    for i, k in zip(*np.nonzero(weights), strict=True):
        if i != k and (heard := delivered(k, i)) is not None:
            mixed[firsts[i]] += weights[i, k] * (heard - estimates[firsts[i]])
    return mixed
