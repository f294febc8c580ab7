"""Markets. For one table, pass peer or large. `peer` needs `pip install nashopt qpsolvers`."""

import contextlib
import io
import sys
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

import mpine
from tests.benchmarks.common import best_of, cell, duration, table
from tests.markets import KINDS, first_order_error, random_market, sparse_market

PEERS = ("dr_daqp", "lemke", "log_ipm")


def by_mpine(market):
    return mpine.solve(mpine.Game.from_quadratic(*market)).quantities


def by_nashopt(market, solver):
    """Its variational solvers need a shared constraint, so it gets one that is slack."""
    from nashopt import GNEP_LQ

    H, h, lower, upper = market
    n = len(h)
    costs = np.zeros((n, n, n))
    costs[range(n), range(n)], costs[range(n), :, range(n)] = H, H
    slack = {"A": np.ones((1, n)), "b": np.array([np.abs(upper).sum() + 1])}

    def work():
        terms = [1] * n, list(costs), list(-np.diag(h))
        with contextlib.redirect_stdout(io.StringIO()):
            game = GNEP_LQ(*terms, lb=lower, ub=upper, variational=True, solver=solver, **slack)
            return game.solve().x

    return work


def timed_on(work, market):
    return best_of(work, lambda x: first_order_error(market, x) < 1e-6)


def peer():
    def rows():
        for kind, firms in (("monotone", 10), ("monotone", 50), ("monotone", 200), ("skew", 200)):
            seeds = [KINDS.index(kind) + len(KINDS) * k for k in range(1000, 1005)]
            markets = [random_market(seed, firms) for seed in seeds]
            ours = [timed_on(lambda m=m: by_mpine(m), m) for m in markets]
            theirs = [[timed_on(by_nashopt(m, name), m) for m in markets] for name in PEERS]
            right = [median(t for t, _ in runs) for runs in theirs if all(r for _, r in runs)]
            ratio = f"{min(right) / median(t for t, _ in ours):.2g}" if right else "-"
            yield f"{kind}, {firms}", cell(ours), *map(cell, theirs), ratio

    table(["firms", "mpine", *(f"`{name}`" for name in PEERS), "times faster"], rows())


def large():
    def rows():
        for graph in ("grid", "small-world", "scale-free"):
            market = sparse_market(10_000, graph, seed=7)
            game = mpine.Game.from_quadratic(*market)
            exact, rough = mpine.solve(game), mpine.solve(game, "descent")
            assert exact.converged
            yield (
                graph,
                duration(exact.seconds),
                f"{first_order_error(market, exact.quantities):.0e}",
                f"{rough.status}, {rough.rounds:,} rounds, {duration(rough.seconds)}",
            )

    table(["10,000 firms", "the default", "its first-order error", "`descent`, to 1e-3"], rows())


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in sys.argv[1:] or ["peer", "large"]:
            globals()[name]()
