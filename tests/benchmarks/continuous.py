"""Continuous games. Pass peer, exact, rounds, faults or large for one table.

`peer` needs `pip install nashopt qpsolvers`.
"""

import contextlib
import io
import sys
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

import mpine
from mpine.limits import format_bytes
from tests.benchmarks.common import best_of, cell, duration, solve_on, table
from tests.continuous import Dense, random_game, written_out

PEERS = ("dr_daqp", "lemke", "lemke_dual", "log_ipm")
SEEDS = range(10)


def dense_game(players, seed, equations):
    """As in NashOpt's comparison: 5 variables each, barely monotone, twice as many shared rows."""
    rng, n = np.random.default_rng(seed), 5 * players
    roots = (rng.normal(size=(n, n)) for _ in range(players))
    H = np.vstack([root[:, 5 * i : 5 * i + 5].T @ root for i, root in enumerate(roots)])
    H += (1e-4 - min(np.linalg.eigvalsh(H + H.T)[0] / 2, 0)) * np.eye(n)
    lower, upper = rng.uniform(0.1, 5, (2, n)) * [[-1], [1]]
    inside, A = lower + rng.uniform(0, 0.1, n) * upper, rng.normal(size=(2 * n + equations, n))
    least, most = A @ inside, A @ inside
    least[: 2 * n], most[: 2 * n] = -np.inf, most[: 2 * n].max() + rng.uniform(0.1, 0.5, 2 * n)
    return Dense(H, 5 * rng.normal(size=n), lower, upper, [5] * players, A, least, most)


def by_nashopt(dense, solver):
    """The clock starts once each player's cost matrix is ready."""
    from nashopt import GNEP_LQ

    n, costs, terms = len(dense.h), [], []
    for block in np.split(np.arange(n), np.cumsum(dense.sizes)[:-1]):
        costs.append(np.zeros((n, n)))
        costs[-1][block], costs[-1][:, block] = dense.H[block], dense.H[block].T
        terms.append(-dense.h * np.isin(np.arange(n), block))
    is_equation = dense.least == dense.most
    rows = {"A": dense.A[~is_equation], "b": dense.most[~is_equation]}
    if is_equation.any():
        rows |= {"Aeq": dense.A[is_equation], "beq": dense.most[is_equation]}

    def work():
        with contextlib.redirect_stdout(io.StringIO()):
            given = {"lb": dense.lower, "ub": dense.upper, "variational": True, "solver": solver}
            return GNEP_LQ(dense.sizes, costs, terms, **given, **rows).solve().x

    return work


def timed_on(work, answer):
    return best_of(work, lambda x: np.abs(x - answer).max() < 1e-5)


def peer():
    def row(name, cases):
        """Each case is a game written out, and a function that builds it for mpine."""
        runs = []
        for dense, build in cases:
            exact = mpine.solve(build())
            assert dense.error(exact.quantities, exact.prices) < 1e-8
            works = [lambda build=build: mpine.solve(build()).quantities]
            works += [by_nashopt(dense, solver) for solver in PEERS]
            runs.append([timed_on(work, exact.quantities) for work in works])
        return name, *map(cell, zip(*runs, strict=True))

    def rows():
        for firms in (20, 100, 200):
            specs = [f"markets:players={firms},seed={seed}" for seed in range(5)]
            cases = [(written_out(mpine.family(s)), lambda s=s: mpine.family(s)) for s in specs]
            yield row(f"`markets`, {firms} firms", cases)
        for players, equations in ((5, 0), (30, 0), (30, 15)):
            games = [dense_game(players, seed, equations) for seed in range(5)]
            name = f"dense, {players} players" + f", {equations} equations" * (equations > 0)
            yield row(name, [(each, each.game) for each in games])

    table(["game", "mpine", *(f"`{name}`" for name in PEERS)], rows())


def exact():
    def row(name, count, form="game", **kind):
        games = [random_game(seed, **kind) for seed in range(count)]
        results = [mpine.solve(getattr(each, form)()) for each in games]
        solved = [pair for pair in zip(games, results, strict=True) if pair[1].converged]
        worst = max(dense.error(result.quantities, result.prices) for dense, result in solved)
        by_newton = sum(result.method == "newton" for _, result in solved)
        return name, f"{len(solved)} of {count}", by_newton, f"{worst:.0e}"

    rows = [
        row("strongly monotone", 200),
        row("the same, as functions", 200, "game_of_functions"),
        row("monotone, with a singular symmetric part", 200, rank_share=0.3),
        row("not monotone", 100, is_monotone=False),
    ]
    table(["games", "solved", "of them by `newton`", "largest residual"], rows)


def _rounds(spec, **options):
    games = (mpine.family(f"{spec},seed={seed}") for seed in SEEDS)
    results = [mpine.solve(game, "primal-dual", max_rounds=10**5, **options) for game in games]
    rounds, failed = [each.rounds for each in results], sum(not each.converged for each in results)
    return f"{median(rounds):,.0f} ({max(rounds):,})" + f", {failed} unsolved" * (failed > 0)


def rounds():
    ways = [{"direct": True}, *({"graph": graph} for graph in ("small-world", "grid", "ring"))]
    sizes = [("markets", 20), ("markets", 400), ("charging", 100), ("charging", 400)]
    rows = (
        [f"`{name}`, {players}", *(_rounds(f"{name}:players={players}", **way) for way in ways)]
        for name, players in sizes
    )
    table(["family, players", "`--direct`", "small world", "grid", "ring"], rows)


def faults():
    ways = {
        "`--link-failure 0.2`": {"link_failure": 0.2},
        "`--delay 2`": {"delay": 2},
        "`--directed`": {"directed": True},
    }
    rows = (
        [
            f"`{name}`",
            *(_rounds(f"{name}:players=20", graph="ring", **way) for way in ways.values()),
        ]
        for name in ("markets", "charging")
    )
    table(["20 players on a ring", *ways], rows)


def large():
    def rows():
        for method in ("auto", "primal-dual"):
            for vehicles, ranks in ((1000, 1), (10_000, 1), (10_000, 2)):
                words = f"charging:players={vehicles}", "--method", method, "--graph", "small-world"
                runs = [solve_on(ranks, *words) for _ in range(3)]
                result = min(runs, key=lambda run: run["seconds"])
                assert result["status"] == "converged"
                seconds, count = result["seconds"], result["rounds"]
                memory = format_bytes(max(each["peak_memory"] for each in result["per_rank"]))
                figures = f"{count:,}", duration(seconds), duration(seconds / count), memory
                yield f"`{method}`", f"{vehicles:,}", ranks, *figures

    table(["method", "vehicles", "ranks", "rounds", "time", "a round", "memory of a rank"], rows())


if __name__ == "__main__":
    with threadpool_limits(1):
        for each in (peer, exact, rounds, faults, large):
            if each.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                each()
