"""Seeded games for tests and benchmarks, and an oracle that shares no code with mpine."""

from fractions import Fraction

import numpy as np

import mpine

AWKWARD_KINDS = (
    "zero-one",
    "duplicate-rows",
    "constant",
    "one-by-n",
    "one-action",
    "isolated",
    "scales-apart",
    "offsets",
)


def random_payoffs(counts, seed, pairs=None):
    """Blocks and linear terms, uniform on [-1, 1]. By default every pair interacts."""
    rng = np.random.default_rng(seed)
    players = range(len(counts))
    if pairs is None:
        pairs = [(i, k) for i in players for k in players if i != k]
    blocks = {(i, k): rng.uniform(-1, 1, (counts[i], counts[k])) for i, k in pairs}
    return blocks, [rng.uniform(-1, 1, count) for count in counts]


def shuffled_grid(side, seed=0):
    """The edges of a square grid whose nodes are numbered at random."""
    nodes = np.random.default_rng(seed).permutation(side**2).reshape(side, side)
    pairs = (nodes[:, :-1], nodes[:, 1:]), (nodes[:-1], nodes[1:])
    return np.concatenate([np.column_stack((a.ravel(), b.ravel())) for a, b in pairs])


def random_game(counts, seed, pairs=None):
    return mpine.Game(*random_payoffs(counts, seed, pairs), actions=counts)


def awkward_game(seed):
    """Degenerate or badly scaled. The kinds take turns, and half start from tied small integers."""
    rng = np.random.default_rng([7, seed])
    kind = AWKWARD_KINDS[seed % len(AWKWARD_KINDS)]
    players = 2 if kind == "one-by-n" else int(rng.choice([2, 2, 3, 4, 5]))
    counts = rng.integers(2, 9 if players == 2 else 6, players).tolist()
    if kind in ("one-by-n", "one-action"):
        counts[rng.integers(players)] = 1
    blocks, linear = random_payoffs(counts, seed)
    linear = [term * (seed % 3 == 0) for term in linear]
    if kind == "zero-one" or rng.random() < 0.5:
        levels = 2 if kind == "zero-one" else 4
        blocks = {pair: rng.integers(0, levels, q.shape) * 1.0 for pair, q in blocks.items()}
        linear = [np.zeros(count) for count in counts]
    odd = int(rng.integers(players))
    for (i, k), q in list(blocks.items()):
        if kind == "duplicate-rows":
            q[-1], linear[i][-1] = q[0], linear[i][0]
            q[:, -1] = q[:, 0] if seed % 16 < 8 else q[:, -1]
        elif kind == "constant" and (i == odd or seed % 16 < 8):
            q[:], linear[i][:] = 0.1 * (k + 1), 0
        elif kind == "isolated" and odd in (i, k):
            del blocks[i, k]
        elif kind == "scales-apart":
            q *= 1e6 if i == odd else 1e-6
        elif kind == "offsets":
            q += 1e9 * rng.integers(-1, 2, q.shape[1])
    if kind == "scales-apart":
        linear = [term * (1e6 if i == odd else 1e-6) for i, term in enumerate(linear)]
    return mpine.Game(blocks, linear, actions=counts)


PENALTY_KINDS = ("action", "most-actions", "cells", "many-cells", "linear", "bonus", "two-sizes")


def penalty_game(seed, players=2, most=10):
    """Payoffs of 0 to 9, whole or not, and penalties of 1e6 to 1e15. The kinds take turns."""
    rng = np.random.default_rng([11, seed])
    kind, penalty = PENALTY_KINDS[seed % len(PENALTY_KINDS)], -(10.0 ** rng.integers(6, 16))
    counts = rng.integers(2, most + 1, players).tolist()
    blocks, linear = random_payoffs(counts, seed)
    blocks = {pair: (4.5 * (q + 1)).round(9 * (seed % 2)) for pair, q in blocks.items()}
    linear = [0 * term for term in linear]
    barred = [rng.permutation(n)[: max(n - 2, 1) if kind == "most-actions" else 1] for n in counts]
    for (i, k), q in blocks.items():
        if kind in ("action", "most-actions"):
            q[barred[i]] = penalty
            q[:, barred[k]] = penalty if seed % 3 else q[:, barred[k]]
        elif kind == "linear":
            linear[i][barred[i]] = penalty
        else:
            cells = rng.permutation(q.size)[: q.size // 4 if kind == "many-cells" else 2]
            sizes = {"bonus": -penalty, "two-sizes": [penalty, -1e6]}.get(kind, penalty)
            q.put(cells, sizes)
    return mpine.Game(blocks, linear, actions=counts)


def regret_on_ordinary_scale(game, strategies):
    """For a `penalty_game`, exactly: what a switch gains, over 9 for each opponent.

    Penalties that the player meets, before or after the switch, are added to that scale.
    """
    exact = np.vectorize(Fraction, otypes=[object])
    profile = [exact(np.asarray(x, dtype=float)) for x in strategies]
    worst = 0
    for i, x in enumerate(profile):
        terms = [(exact(q), profile[k] / sum(profile[k])) for k, q in game.blocks(i).items()]
        values = exact(game.linear(i)) + sum(q.dot(y) for q, y in terms)
        met = sum(abs(q).dot(y) for q, y in terms)
        gains = (values - x.dot(values) / sum(x)) / (9 * len(terms) + met + x.dot(met))
        worst = max(worst, *gains)
    return float(worst)


def exact_regrets(game, strategies):
    """The largest regret and relative regret, in rational arithmetic on the original payoffs."""
    exact = np.vectorize(Fraction, otypes=[object])
    profile = [exact(np.asarray(x, dtype=float)) for x in strategies]
    assert all(min(x) >= 0 and abs(sum(x) - 1) < 1e-12 for x in profile)
    profile = [x / sum(x) for x in profile]
    worst = relative = Fraction(0)
    for i, x in enumerate(profile):
        values = exact(game.linear(i))
        highest = lowest = values - values.sum() / len(x)
        for k, block in game.blocks(i).items():
            q = exact(block)
            values = values + q.dot(profile[k])
            q = q - q.sum(axis=0) / len(x)
            highest, lowest = highest + q.max(axis=1), lowest + q.min(axis=1)
        regret = max(values) - x.dot(values)
        worst = max(worst, regret)
        relative = max(relative, regret / (max(highest) - min(lowest) or 1))
    return float(worst), float(relative)


def logit_gap(game, strategies, tau):
    gap = 0.0
    for i, x in enumerate(strategies):
        values = game.linear(i) - game.linear(i)[0]
        for k, q in game.blocks(i).items():
            values = values + (q - q[0]) @ np.asarray(strategies[k])
        response = np.exp((values - values.max()) / tau)
        gap = max(gap, np.abs(x - response / response.sum()).max())
    return gap


def payoff_ranges(game):
    spans = []
    for i in range(game.n_players):
        terms = [game.linear(i)[:, None], *game.blocks(i).values()]
        terms = [q - q[0] - (q - q[0]).mean(axis=0) for q in terms]
        spans.append(
            sum(q.max(axis=1) for q in terms).max() - sum(q.min(axis=1) for q in terms).min()
        )
    return spans


def largest_range(game):
    return max(payoff_ranges(game)) or 1.0


# Every method, as options of solve.
METHODS = {
    name: {"method": name}
    for name in ("descent", "gradient", "fixed-point", "momentum", "anneal", "pivot", "newton")
} | {"direct": {"method": "descent", "direct": True}, "best-response": {"method": "best-response"}}
