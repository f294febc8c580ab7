"""Hard and large games. For one table, pass hard, limited, ranks, interior, anneal or reading."""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import mpine
from tests.benchmarks.common import duration, solve_on, table
from tests.running import python

MB = 2**20


def hard():
    def rows():
        for spec in (
            "random:players=32,actions=10",
            "random:players=64,actions=5",
            "covariant:players=2,actions=100,rho=-0.7",
            "random:players=2,actions=1000",
            "random:players=1000,actions=5,graph=ring",
            "random:players=1000,actions=5,graph=grid",
            "coord-zero:players=1000,actions=5,graph=grid",
            "random:players=64,actions=10",
        ):
            games = [mpine.family(f"{spec},seed={seed}") for seed in range(10)]
            results = [mpine.solve(game, time_limit=30) for game in games]
            regrets = [mpine.verify(g, r.strategies) for g, r in zip(games, results, strict=True)]
            solved = sum(each.relative_regret <= 1e-9 for each in regrets)
            times = [result.seconds for result in results]
            yield f"`{spec}`", solved, duration(median(times)), duration(max(times))

    table(["game", "solved in 30 s, of 10", "median", "slowest"], rows())


def ranks():
    def rows():
        for spec in (
            "zero-sum:players=200,actions=10",
            "zero-sum:players=2,actions=1000",
            "zero-sum:players=400,actions=5,graph=grid",
        ):
            runs = [[solve_on(n, spec, "--method=pivot") for n in (1, 2)] for _ in range(5)]
            assert all(result["status"] == "converged" for pair in runs for result in pair)
            one, two = (median(pair[k]["seconds"] for pair in runs) for k in (0, 1))
            best = [min(pair[k]["seconds"] for pair in runs) for k in (0, 1)]
            rounds = " and ".join(f"{result['rounds']:,}" for result in runs[0])
            held = " and ".join(f"{rank['payoff_rows']:,}" for rank in runs[0][1]["per_rank"])
            yield (
                f"`{spec}`",
                rounds,
                duration(one),
                duration(two),
                f"{one / two:.2f}",
                f"{best[0] / best[1]:.2f}",
                held,
            )

    table(
        [
            "game",
            "rounds",
            "1 rank",
            "2 ranks",
            "speed-up of medians",
            "of best times",
            "rows held",
        ],
        rows(),
    )


def interior():
    spec = "zero-sum:players=10000,actions=5,graph=grid"
    runs = [solve_on(count, spec) for count in (1, 2, 1, 2, 1, 2, 7)]
    alone = median(result["seconds"] for result in runs if result["ranks"] == 1)

    def rows():
        for count in (1, 2, 7):
            results = [result for result in runs if result["ranks"] == count]
            peak = max(rank["peak_memory"] for rank in results[0]["per_rank"]) / MB
            apart = np.abs(np.subtract(results[0]["strategies"], runs[0]["strategies"])).max()
            yield (
                count,
                f"{alone / median(result['seconds'] for result in results):.2f}",
                f"{results[0]['relative_regret']:.1e}",
                f"{peak:.0f} MB",
                f"{apart:.1e}",
            )

    table(["ranks", "speed-up", "relative regret", "peak per rank", "apart from 1 rank's"], rows())


def limited():
    def rows():
        for spec in (
            "random:players=128,actions=10",
            "covariant:players=1000,actions=5,graph=grid,rho=-0.8",
        ):
            results = [solve_on(1, f"{spec},seed={seed}", "--time-limit=15") for seed in range(2)]
            yield f"`{spec}`", ", ".join(f"{each['relative_regret']:.1e}" for each in results)

    table(["game", "relative regret after 15 s, seeds 0 and 1"], rows())


def anneal():
    def rows():
        for name in ("coordination", "zero-sum"):
            for players in (1000, 2500, 5000, 10_000):
                spec = f"{name}:players={players},actions=5,graph=grid"
                result = solve_on(2, spec, "--method", "anneal")
                per_round = duration(result["seconds"] / result["rounds"])
                peak = max(rank["peak_memory"] for rank in result["per_rank"]) / MB
                ending = f"{result['status']}, {result['relative_regret']:.1e}"
                yield name, f"{players:,}", ending, result["rounds"], per_round, f"{peak:.0f} MB"

    table(["grid", "players", "relative regret", "rounds", "per round", "peak per rank"], rows())


LOAD = """
import resource, sys, mpine
from mpine import solve  # loads the package
from mpi4py import MPI
comm = MPI.COMM_WORLD
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
before = peak()
mpine.solve(mpine.read_game(sys.argv[1], comm=comm), "anneal", comm=comm, max_rounds=0)
added = comm.reduce(peak() - before, MPI.MAX)
if comm.rank == 0:
    print(added)
"""


def write_outcome_form(path, size):
    payoffs = np.random.default_rng(0).uniform(-1, 1, (size * size, 2)).tolist()
    outcomes = "\n".join(f'{{ "" {a}, {b} }}' for a, b in payoffs)
    indices = " ".join(map(str, range(1, size * size + 1)))
    path.write_text(
        f'NFG 1 R "" {{ "a" "b" }} {{ {size} {size} }}\n{{\n{outcomes}\n}}\n{indices}\n'
    )


def reading():
    def rows(folder):
        for size in (500, 1000):
            mpine.write_game(mpine.family(f"random:actions={size}"), folder / "payoffs.nfg")
            mpine.write_game(mpine.family(f"random:actions={size}"), folder / "pairs.csv")
            write_outcome_form(folder / "outcomes.nfg", size)
            for form, kind in (("payoffs", "nfg"), ("outcomes", "nfg"), ("pairs", "csv")):
                start = time.perf_counter()
                mpine.read_game(folder / f"{form}.{kind}")
                yield (
                    f"{size} x {size} `.{kind}` of {form}, 17 digits",
                    duration(time.perf_counter() - start),
                )
        for keys in (
            "players=8,actions=968",
            "players=64,actions=114",
            "players=200,actions=362,graph=ring",
        ):
            path = folder / "large.npz"
            mpine.write_game(mpine.family(f"random:{keys}"), path)
            added = float(python("-c", LOAD, path, ranks=8).stdout)
            yield (
                f"{path.stat().st_size / MB:.0f} MB `.npz` on 8 ranks, `{keys}`",
                f"adds {added:.0f} MB to a rank",
            )

    with tempfile.TemporaryDirectory() as folder:
        table(["file", "cost of reading"], rows(Path(folder)))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["hard", "limited", "ranks", "interior", "anneal", "reading"]:
        globals()[name]()
