"""Stacks of small games against QuantEcon, many games over ranks, and markets.

For one table, pass stacks, many, markets or large_markets.
"""

import json
import sys
import time
from statistics import median

import numpy as np

import mpine
from tests.benchmarks.common import duration, table
from tests.matchings import blocking_pairs, deferred_acceptance, random_market
from tests.running import python

GAMES = 10_000


def least_time(work, repeats=5):
    times = []
    while len(times) < repeats and sum(times) < 5:
        start = time.perf_counter()
        found = work()
        times.append(time.perf_counter() - start)
    return min(times), found


def regrets_of(A, B, x, y):
    rows, columns = np.einsum("gij,gj->gi", A, y), np.einsum("gij,gi->gj", B, x)
    return np.maximum(rows.max(1) - (x * rows).sum(1), columns.max(1) - (y * columns).sum(1))


def stack(actions, is_zero_sum):
    """In every tenth game the payoffs are 0, 1 or 2, and so have ties."""
    rng = np.random.default_rng(actions)
    A, B = payoffs = rng.random((2, GAMES, actions, actions))
    payoffs[:, ::10] = np.floor(3 * payoffs[:, ::10])
    return A, -A if is_zero_sum else B


def stacks():
    from quantecon.game_theory import NormalFormGame, Player, lemke_howson

    def row(actions, is_zero_sum):
        A, B = stack(actions, is_zero_sum)

        def built():
            return [NormalFormGame([Player(a), Player(b.T)]) for a, b in zip(A, B, strict=True)]

        building, games = least_time(built)
        theirs, found = least_time(lambda: [lemke_howson(game) for game in games])
        wrong = (~(regrets_of(A, B, *map(np.array, zip(*found, strict=True))) < 1e-9)).sum()
        ours, (x, y, _, converged) = least_time(lambda: mpine.solve_bimatrices(A, B))
        assert converged.all()
        return (
            f"{'zero-sum' if is_zero_sum else 'random'} {actions} x {actions}",
            duration(ours),
            f"{regrets_of(A, B, x, y).max():.0e}",
            duration(theirs) + (f" ({wrong} unsolved)" if wrong else ""),
            f"{theirs / ours:.1f}",
            f"{(theirs + building) / ours:.1f}",
        )

    headings = ["mpine", "its largest regret", "QuantEcon", "times faster", "with building"]
    cases = [(3, False), (10, False), (3, True), (10, True)]
    table([f"{GAMES:,} games", *headings], (row(*case) for case in cases))


_MANY = """
import hashlib, json, sys, time
import numpy as np
from mpi4py import MPI
import mpine
games = [mpine.family(f"{sys.argv[1]},seed={seed}") for seed in range(int(sys.argv[2]))]
mpine.solve_many(games[:4], MPI.COMM_WORLD, method=sys.argv[3])
start = time.perf_counter()
results = mpine.solve_many(games, MPI.COMM_WORLD, method=sys.argv[3])
seconds = time.perf_counter() - start
answers = np.concatenate([x for result in results for x in result.strategies])
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([seconds, hashlib.sha256(answers).hexdigest()]))
"""


def many():
    def row(spec, games, method):
        def run(ranks):
            done = python("-c", _MANY, spec, str(games), method, ranks=ranks, timeout=300)
            return json.loads(done.stdout)

        runs = [run(ranks) for _ in range(5) for ranks in (1, 2)]
        assert len({answers for _, answers in runs}) == 1
        one, two = (median(seconds for seconds, _ in runs[k::2]) for k in (0, 1))
        return (
            f"{games:,} of `{spec}`",
            f"`{method}`",
            *map(duration, (one, two)),
            f"{one / two:.2f}",
        )

    cases = [
        ("random:players=3", 2000, "auto"),
        ("random:players=16", 1000, "auto"),
        ("random:players=5", 60, "descent"),
    ]
    table(["games", "method", "1 rank", "2 ranks", "speed-up"], (row(*case) for case in cases))


def markets():
    shapes = {"8 x 8": (8, 8, 1), "8 x 6": (8, 6, 1), "8 x 8, lists cut by 30%": (8, 8, 0.7)}

    def stable(method, proposers, receivers, kept):
        count = 0
        for seed in range(20):
            lists = random_market(proposers, receivers, seed, kept)
            result = mpine.solve(mpine.Game.from_preferences(*lists), method)
            count += result.converged and not blocking_pairs(*lists, result.matching)
        return count

    methods = ("auto", "fixed-point", "descent", "gradient")
    rows = ([f"`{m}`", *(stable(m, *shape) for shape in shapes.values())] for m in methods)
    table(["converged and stable, of 20", *shapes], rows)


def large_markets():
    def row(size, kept):
        lists = random_market(size, size, 0, kept)
        ours, result = least_time(lambda: mpine.solve(mpine.Game.from_preferences(*lists)), 3)
        theirs, matching = least_time(lambda: deferred_acceptance(*lists))
        assert result.matching == matching
        return size, f"{kept:.0%}", duration(ours), duration(theirs)

    headings = ["a side", "of names listed", "the default", "deferred acceptance in Python"]
    table(headings, (row(*case) for case in [(20, 1), (80, 1), (1000, 0.1)]))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["stacks", "many", "markets", "large_markets"]:
        globals()[name]()
