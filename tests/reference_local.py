"""Local estimates as docs/internals.md describes them, by dense matrices and without mpine.

Estimates are a matrix with a row for each player, and zeros in the blocks that it does not hold.
"""

import networkx as nx
import numpy as np
from scipy.special import lambertw

from tests.reference import Descent, project_block, softmax


def holders_of(blocks, graph):
    """For each player. Shortest paths in `graph` must be unique."""
    found = []
    for k in sorted(graph):
        needing = {k} | {i for i, opponent in blocks if opponent == k}
        cut_off = needing - nx.node_connected_component(graph.subgraph(needing), k)
        found.append(needing.union(*(nx.shortest_path(graph, k, i) for i in cut_off)))
    return found


def mixing_matrix(graph, holders, is_rescaled):
    """W^k at beta = 0.5: even among those who are heard, or else the paper's weights."""
    matrix, among = np.zeros((len(graph), len(graph))), graph.subgraph(holders)
    for i, j in among.to_directed().edges:
        matrix[i, j] = 0.5 / (
            among.degree[i] if is_rescaled else max(graph.degree[i], graph.degree[j])
        )
    return matrix + np.diag(1 - matrix.sum(axis=1))


def dilutions(matrix, holders):
    """A move of one copy moves the consensus by that copy's entry of the left eigenvector."""
    held, found = sorted(holders), np.zeros(len(matrix))
    values, vectors = np.linalg.eig(matrix[np.ix_(held, held)].T)
    weights = vectors[:, values.real.argmax()].real
    found[held] = weights.sum() / weights
    return found


class LocalDescent(Descent):
    """`draw(t, i)` gives the three numbers with which player i warms up again in round t."""

    def __init__(self, blocks, linear, eps, ranges, graph, constants, draw, is_rescaled=True):
        super().__init__(blocks, linear, eps, ranges)
        self.constants, self.draw, self.players = constants, draw, range(len(linear))
        self.holders = holders_of(blocks, graph)
        self.matrices = [mixing_matrix(graph, each, is_rescaled) for each in self.holders]
        self.held = np.zeros((len(linear), self.own[-1].stop), bool)
        self.dilutions = np.zeros(self.held.shape)
        for block, matrix, holders in zip(self.own, self.matrices, self.holders, strict=True):
            self.held[sorted(holders), block] = True
            self.dilutions[:, block] = dilutions(matrix, holders)[:, None]
        self.allowed = eps * np.array(ranges) / self.scales
        bounds = [lambertw(max(len(term) - 1, 1) / np.e).real for term in linear]
        self.floors = np.minimum(constants.last_tau * self.allowed / bounds, constants.first_tau)
        self.depth = constants.depth - np.log(min(eps, 1e-3))
        self.lags = np.ones(len(linear))
        for i in self.players:
            for k in (k for k in self.players if i in self.holders[k]):
                hops = nx.shortest_path_length(graph.subgraph(self.holders[k]), k, i)
                self.lags[i] = max(self.lags[i], hops**constants.relay_power)
        self.a = constants.response / self.lags
        self.b = np.full(len(linear), constants.step)
        self.taus = np.full(len(linear), constants.first_tau)
        self.last_values = [0.0] * len(linear)
        self.recent = [[] for _ in linear]
        self.lows, self.stalled_for = np.full(len(linear), np.inf), np.zeros(len(linear))
        self.warmings = 0

    def mix(self, estimates):
        parts = zip(self.matrices, self.own, strict=True)
        return np.hstack([matrix @ estimates[:, block] for matrix, block in parts])

    def values(self, i, profile):
        payoffs = self.linear[i] + sum(q @ profile[k] for k, q in self.blocks_of(i).items())
        return payoffs / self.scales[i]

    def adaptive_move(self, i, logits, boosts):
        constants, y = self.constants, logits[self.own[i]]
        profile = [softmax(logits[block]) for block in self.own]
        tau = self.taus[i] = max(self.taus[i] * np.exp(-1 / constants.pace), self.floors[i])
        x, v, boost = profile[i], self.values(i, profile), boosts[self.own[i].start]
        g, change = v - tau * y, v - self.last_values[i]
        g, change = g - x @ g, change - x @ change
        is_left_alone = (y < y.max() - self.depth) & (g < 0)
        g[is_left_alone] = change[is_left_alone] = 0
        self.last_values[i] = v
        self.recent[i].append(g)
        a, b = min(self.a[i], constants.most_pull / (boost * tau)), self.b[i]
        move = np.zeros(len(logits))
        for k, q in self.blocks_of(i).items():
            # Once an action is left alone, x'g is not 0, so it matters how Q is centred.
            nearest_zero = np.take_along_axis(q, np.abs(q).argmin(axis=0)[None], 0)
            move[self.own[k]] = -b * (q - nearest_zero).T @ (x * g) / self.scales[i]
        move *= np.minimum(boosts, constants.most_boost)
        move[self.own[i]] = boost * ((a + b * tau) * g + constants.foresight * a * change)
        return move

    def review(self, i, t):
        constants, recent, lag = self.constants, np.array(self.recent[i]), self.lags[i]
        self.recent[i], size = [], recent.max(axis=1).sum()
        if size <= len(recent) * constants.settled * self.allowed[i]:
            self.lows[i], self.stalled_for[i] = np.inf, 0
            return
        is_slow = recent.sum(axis=0).max() > constants.one_way * size
        a = self.a[i] * (constants.lengthening if is_slow else constants.shortening)
        self.a[i] = np.clip(a, constants.least_response / lag, constants.most_response / lag)
        is_mild = size < len(recent) * constants.mild * constants.settled * self.allowed[i]
        self.stalled_for[i] += len(recent) / (constants.longer_if_mild if is_mild else 1)
        if self.taus[i] > self.floors[i] or size < constants.progress * self.lows[i]:
            self.lows[i], self.stalled_for[i] = size, 0
        if self.stalled_for[i] >= constants.patience * lag:
            ends = np.log([constants.warm_taus, constants.warm_responses, constants.warm_steps])
            drawn = np.exp(ends[:, 0] + self.draw(t, i) * (ends[:, 1] - ends[:, 0]))
            self.taus[i], self.a[i], self.b[i] = drawn / [1, lag, 1]
            self.stalled_for[i], self.warmings = 0, self.warmings + 1

    def end_round(self, t):
        if t % self.constants.period == 0:
            for i in self.players:
                self.review(i, t)

    def local_round(self, logits, previous, t):
        mixed = self.mix(logits + self.constants.momentum * (logits - previous))
        moves = [self.adaptive_move(i, mixed[i], self.dilutions[i]) for i in self.players]
        self.end_round(t)
        return mixed + moves

    def direct_round(self, logits, previous, t):
        ahead = logits + self.constants.momentum * (logits - previous)
        moves = [self.adaptive_move(i, ahead, np.ones(len(ahead))) for i in self.players]
        self.end_round(t)
        return ahead + sum(moves)

    def polishing_move(self, i, estimate, a, b, weight):
        profile, move = [estimate[block] for block in self.own], np.zeros(len(estimate))
        x, c = profile[i], weight / np.sqrt(len(profile[i]))
        # Q is centred over the opponent's actions, and the mean goes to the linear term.
        profile = [each - each.mean() + 1 / len(each) for each in profile]
        target = x + c * self.values(i, profile)
        p = project_block(target - target.max() + 2, 0, 0)
        residual, played = x - p, p > 1e-15
        h = np.where(played, residual - residual[played].mean(), 0)
        move[self.own[i]] = -b * (residual - h) - a * residual
        for k, q in self.blocks_of(i).items():
            pull = b * c * q.T @ h / self.scales[i]
            move[self.own[k]] = pull - pull.mean()
        return move
