"""What a start is worth after a small change to the game."""

from statistics import median

import numpy as np

import mpine
from tests.benchmarks.common import table


def nudged(game, seed, size=0.01):
    """Each linear payoff moves by up to `size`. In the families, the largest payoff is 1."""
    rng, players = np.random.default_rng(seed), range(game.n_players)
    blocks = {(i, k): block for i in players for k, block in game.blocks(i).items()}
    linear = [game.linear(i) + size * rng.uniform(-1, 1, game.action_counts[i]) for i in players]
    return mpine.Game(blocks, linear)


def moved(before, after):
    """The share of the players, some of whose probabilities changed by over 0.1."""
    changes = np.abs(np.subtract(before.strategies, after.strategies)).max(axis=1)
    return float(np.mean(changes > 0.1))


def row(spec, method, seeds=range(10)):
    ratios, warm_moves, cold_moves, unsolved = [], [], [], 0
    for seed in seeds:
        game, options = mpine.family(f"{spec},seed={seed}"), {"max_rounds": 30_000}
        if (first := mpine.solve(game, method, **options)).converged:
            changed = nudged(game, seed)
            warm, cold = (mpine.solve(changed, method, start=s, **options) for s in (first, None))
            ratios.append(warm.rounds / max(cold.rounds, 1))
            warm_moves.append(moved(first, warm))
            cold_moves.append(moved(first, cold))
            unsolved += not warm.converged
    shares = (f"{median(each):.0%} ({max(each):.0%})" for each in (warm_moves, cold_moves))
    return (
        f"`{spec}`",
        f"`{method}`",
        f"{len(ratios) - unsolved} of {len(ratios)}",
        f"{median(ratios):.2f}",
        *shares,
    )


def jumps_in_a_sweep(spec, seed, steps=200):
    """The jumps of over 0.1 as the linear payoffs drift, and those with an equilibrium nearer."""
    game = mpine.family(f"{spec},seed={seed}")
    before, jumps, needless = mpine.solve(game, "newton"), 0, 0

    def distance(strategies):
        return np.abs(np.subtract(strategies, before.strategies)).max()

    for size in np.linspace(0, 1, steps):
        changed = nudged(game, seed, size)
        after = mpine.solve(changed, start=before)
        assert after.converged
        if distance(after.strategies) > 0.1:
            listed = mpine.solve(changed, find="all").equilibria
            jumps += 1
            needless += min(distance(each["strategies"]) for each in listed) <= 0.1
        before = after
    return jumps, needless


if __name__ == "__main__":
    specs = ["random:players=2", "random:players=5", "random:players=256,graph=grid"]
    rows = [row(spec, "descent") for spec in [*specs, "zero-sum:players=256,graph=grid"]]
    rows += [row(spec, "auto") for spec in ("random:players=5", "random:players=64,graph=grid")]
    table(
        ["game", "method", "solved warm", "warm rounds over cold", "players moved, warm", "cold"],
        rows,
    )
    specs = ["random:actions=8", "random:players=3,actions=3"]
    sums = ((spec, *np.sum([jumps_in_a_sweep(spec, k) for k in range(10)], 0)) for spec in specs)
    table(["game", "jumps in 10 sweeps", "with an equilibrium within 0.1"], sums)
