"""Local estimates as docs/internals.md describes them, by dense matrices and without mpine.

Estimates are a matrix with a row for each player, and zeros in the blocks that it does not hold.
"""

import networkx as nx
import numpy as np
from scipy.special import lambertw

from tests.reference import Descent, project_block, softmax

FIRST_TAU = 0.3


def holders_of(blocks, graph):
    """For each player. Shortest paths in `graph` must be unique."""
    found = []
    for k in sorted(graph):
        needing = {k} | {i for i, opponent in blocks if opponent == k}
        cut_off = needing - nx.node_connected_component(graph.subgraph(needing), k)
        found.append(needing.union(*(nx.shortest_path(graph, k, i) for i in cut_off)))
    return found


def mixing_matrix(graph, holders):
    """W^k at beta = 0.5, by the paper's weights."""
    matrix = np.zeros((len(graph), len(graph)))
    for i, j in graph.subgraph(holders).to_directed().edges:
        matrix[i, j] = 0.5 / max(graph.degree[i], graph.degree[j])
    return matrix + np.diag(1 - matrix.sum(axis=1))


class LocalDescent(Descent):
    """With `by_say` copies mix along trees, and else as the user's weights have it."""

    def __init__(self, blocks, linear, eps, ranges, graph, constants, by_say=True):
        super().__init__(blocks, linear, eps, ranges)
        self.constants, self.players, count = constants, range(len(linear)), len(linear)
        self.holders, self.by_say = holders_of(blocks, graph), by_say
        self.matrices = [mixing_matrix(graph, each) for each in self.holders]
        self.held = np.zeros((count, self.own[-1].stop), bool)
        self.nearer = []  # for each subject: the holder that each other holder hears it from
        for k, holders in enumerate(self.holders):
            self.held[sorted(holders), self.own[k]] = True
            paths = nx.shortest_path(graph.subgraph(holders), k)
            self.nearer.append({i: path[-2] for i, path in paths.items() if i != k})
        self.depth_of_trees = max(
            nx.eccentricity(graph.subgraph(each), k) for k, each in enumerate(self.holders)
        )
        self.interests = np.full((count, count), 1e-6)
        for (i, k), q in blocks.items():
            share = q.var(axis=0).mean() / self.scales[i] ** 2
            self.interests[i, k] = np.sqrt(share)
        self.voices = np.ones((count, count))  # of i's copy of k, as the next holder last heard it
        self.allowed = eps * np.array(ranges) / self.scales
        bounds = [lambertw(max(len(term) - 1, 1) / np.e).real for term in linear]
        self.floors = np.minimum(constants.last_tau * self.allowed / bounds, FIRST_TAU)
        self.depths = [np.log(len(term) / min(eps, 1e-3)) for term in linear]
        self.a, self.says = np.full(count, constants.response), np.ones(count)
        self.taus = np.full(count, FIRST_TAU)
        self.last_values, self.recent = [None] * count, [[] for _ in linear]
        self.was_left_alone = False

    def relayed(self):
        sums = np.zeros_like(self.voices)
        for k, nearer in enumerate(self.nearer):
            for i, j in nearer.items():
                sums[j, k] += self.voices[i, k]
        return sums

    def hear_voices(self):
        constants = self.constants
        self.voices = self.says[:, None] * self.interests + self.relayed()
        relayed, self.matrices = self.relayed(), []
        for k, nearer in enumerate(self.nearer):
            voices, matrix = self.says * self.interests[:, k] + relayed[:, k], 0 * self.voices
            masses = voices / constants.outward + relayed[:, k] / constants.inward
            masses[k] = (constants.own_interest * self.says[k] + relayed[k, k]) / constants.inward
            for i, j in nearer.items():
                matrix[i, j], matrix[j, i] = voices[i] / masses[i], self.voices[i, k] / masses[j]
            self.matrices.append(matrix + np.diag(1 - matrix.sum(axis=1)))

    def mix(self, estimates):
        parts = zip(self.matrices, self.own, strict=True)
        return np.hstack([matrix @ estimates[:, block] for matrix, block in parts])

    def values(self, i, profile):
        payoffs = self.linear[i] + sum(q @ profile[k] for k, q in self.blocks_of(i).items())
        return payoffs / self.scales[i]

    def adaptive_move(self, i, logits, own_boost, boosts):
        constants, y = self.constants, logits[self.own[i]]
        profile = [softmax(logits[block]) for block in self.own]
        tau = self.taus[i] = max(self.taus[i] * np.exp(-1 / constants.pace), self.floors[i])
        x, v = profile[i], self.values(i, profile)
        g, change = v - tau * y, v - (v if self.last_values[i] is None else self.last_values[i])
        g, change = g - x @ g, change - x @ change
        is_left_alone = (y < y.max() - self.depths[i]) & (g < 0)
        g[is_left_alone] = change[is_left_alone] = 0
        self.last_values[i] = v
        self.recent[i].append(g)
        a = self.a[i]
        most = 1 / ((a + constants.step * tau + constants.revival) * tau)
        self.was_left_alone |= is_left_alone.any()
        hope = constants.rare * min(np.log(self.says[i]) / np.log(constants.stuck_say), 1)
        h = (x + hope * (g > 0)) * (g + constants.persistence * self.averaged(self.recent[i]))
        move = np.zeros(len(logits))
        for k, q in self.blocks_of(i).items():
            move[self.own[k]] = (
                -constants.pull * boosts[k] * q.T @ (h - x * h.sum()) / self.scales[i]
            )
        steps = a + constants.step * tau + constants.revival * (g > 0) * (x < constants.rare)
        move[self.own[i]] = min(own_boost, most) * (steps * g + constants.foresight * a * change)
        return move

    def averaged(self, series):
        rate = 1 / self.constants.memory
        return rate * (1 - rate) ** np.arange(len(series))[::-1] @ np.array(series)

    def review(self, i):
        constants, size = self.constants, self.averaged(np.max(self.recent[i], axis=1))
        stuck = min(np.log(self.says[i]) / np.log(constants.stuck_say), 1)
        if size <= (1 - constants.last_tau) * self.allowed[i]:
            self.says[i] = max(self.says[i] * constants.less_say, 1)
        else:
            is_slow = self.averaged(self.recent[i]).max() > constants.one_way * size
            self.a[i] *= constants.adjustment ** (1 if is_slow else -1)
            if self.taus[i] <= self.floors[i]:
                self.says[i] = min(self.says[i] * constants.more_say, constants.most_say)
        longest = constants.response * (1 + constants.boldness * stuck**2)
        self.a[i] = np.clip(self.a[i], constants.least_response, longest)

    def end_round(self, t):
        if t % self.constants.period == 0:
            for i in self.players:
                self.review(i)

    def local_round(self, logits, previous, t):
        constants, counts = self.constants, np.array(list(map(len, self.holders)))
        own_boosts, boosts = np.ones(len(counts)), 1 / self.interests
        if not self.by_say:
            own_boosts = constants.own_share * counts
            boosts[:] = constants.plain_share * np.minimum(counts, constants.most_boost)
        elif (t - 1) % constants.period < self.depth_of_trees:
            self.hear_voices()
        mixed = self.mix(logits + constants.momentum * (logits - previous))
        moves = [self.adaptive_move(i, mixed[i], own_boosts[i], boosts[i]) for i in self.players]
        self.end_round(t)
        return mixed + moves

    def direct_round(self, logits, previous, t):
        constants, heard = self.constants, self.constants.own_interest * self.says
        for i, k in self.blocks:
            heard[k] += np.ceil(self.says[i] * self.interests[i, k] * 2**20) / 2**20
        shares = (1 - constants.own_share) * np.outer(self.says, 1 / heard)
        ahead = logits + constants.momentum * (logits - previous)
        moves = [self.adaptive_move(i, ahead, constants.own_share, shares[i]) for i in self.players]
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
