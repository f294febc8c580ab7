"""--all against lrsnash (Debian's lrslib), and full tables against pygambit: same games, same run.

For one table, pass agreement, enumeration, solved or tables. Files named after `--` are also
checked for agreement.
"""

import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import mpine
from tests.benchmarks.common import duration, geometric_mean, table, timed
from tests.rational import listed_fractions


def lrsnash(a, b):
    """Its extreme equilibria, and the time of its whole command."""
    with tempfile.NamedTemporaryFile("w") as file:
        rows = (" ".join(map(str, row)) for row in (a.shape, *a, *b))
        file.write("\n".join(rows) + "\n")
        file.flush()
        start = time.perf_counter()
        done = subprocess.run(["lrsnash", file.name], capture_output=True, text=True, timeout=300)
        seconds = time.perf_counter() - start
    found, ys = set(), []
    for words in map(str.split, done.stdout.splitlines()):
        if not words:
            ys = []
        elif words[0] == "2":
            ys.append(tuple(map(Fraction, words[1:-1])))
        elif words[0] == "1":
            found.update((tuple(map(Fraction, words[1:-1])), y) for y in ys)
    return found, seconds


def agreement():
    def same(game, a, b):
        result = mpine.solve(game, find="all", exact=True)
        return result.complete and sorted(listed_fractions(result)) == sorted(lrsnash(a, b)[0])

    def rows():
        for levels in (3, 1000):
            equal = 0
            for seed in range(500):
                rng = np.random.default_rng([levels, seed])
                a, b = rng.integers(0, levels, (2, *rng.integers(2, 8, 2)))
                equal += same(mpine.Game.from_bimatrix(a, b), a, b)
            yield f"up to 7 x 7, payoffs from 0 to {levels - 1}", f"{equal} of 500"
        typed = np.vectorize(
            lambda value: Fraction(value).limit_denominator(10**7), otypes=[object]
        )
        games = [game for game in map(mpine.read_game, FILES) if game.n_players == 2]
        if games:
            equal = sum(same(game, typed(game.table(0)), typed(game.table(1))) for game in games)
            yield "the two-player files", f"{equal} of {len(games)}"

    table(["games", "the same set as lrsnash"], rows())


def enumeration():
    def rows():
        for levels in (1000, 3):
            for size, seeds in ((7, 10), (13, 10), (16, 3)):
                ours, theirs, listed = [], [], []
                for seed in range(seeds):
                    a, b = np.random.default_rng([size, seed]).integers(0, levels, (2, size, size))
                    game = mpine.Game.from_bimatrix(a, b)
                    seconds, count = timed(
                        lambda g=game: len(mpine.solve(g, find="all").equilibria), 300
                    )
                    expected, their_seconds = lrsnash(a, b)
                    assert count == len(expected)
                    ours, theirs, listed = (
                        [*ours, seconds],
                        [*theirs, their_seconds],
                        [*listed, count],
                    )
                mine, peer = geometric_mean(ours), geometric_mean(theirs)
                name = f"{size} x {size}, 0 to {levels - 1}"
                yield (
                    name,
                    f"{min(listed)} to {max(listed)}",
                    duration(mine),
                    duration(peer),
                    f"{peer / mine:.1f}",
                )

    table(["game, payoffs", "equilibria", "mpine", "lrsnash", "times faster"], rows())


def random_tables(players, actions, seed):
    return np.random.default_rng([players, seed]).uniform(-1, 1, (players, *[actions] * players))


def solved():
    def count(players, actions, tied):
        tables = (random_tables(players, actions, seed) for seed in range(100))
        games = (mpine.Game.from_tables(each > 0 if tied else each) for each in tables)
        return sum(
            mpine.verify(g, mpine.solve(g, time_limit=10).strategies).relative_regret <= 1e-9
            for g in games
        )

    shapes = (3, 10), (5, 5), (6, 4)
    rows = ((f"{p} x {a}", count(p, a, False), count(p, a, True)) for p, a in shapes)
    table(["players x actions; solved to 1e-9, of 100", "uniform payoffs", "0/1 payoffs"], rows)


def tables():
    import pygambit

    def theirs(solve, arrays):
        peer = pygambit.Game.from_arrays(*arrays)

        def work():
            found = solve(peer).equilibria[0]
            return [[max(float(found[s]), 0) for s in player.strategies] for player in peer.players]

        return work

    def rows():
        mpine.solve(mpine.Game.from_tables(random_tables(3, 2, 0)))  # imports SciPy
        for players, actions in ((5, 5), (6, 4)):
            times, missed = np.zeros((2, 3, 5))
            for seed in range(5):
                arrays = random_tables(players, actions, seed)
                game = mpine.Game.from_tables(arrays)
                solvers = [lambda g=game: mpine.solve(g, "newton").strategies]
                solvers += [
                    theirs(each, arrays)
                    for each in (pygambit.nash.logit_solve, pygambit.nash.ipa_solve)
                ]
                for k, solver in enumerate(solvers):
                    times[k, seed], found = timed(solver, 60 if k == 1 else 5)
                    regret = (
                        found
                        and mpine.verify(
                            game, [np.divide(x, sum(x)) for x in found]
                        ).relative_regret
                    )
                    missed[k, seed] = found is None or regret > (1e-6 if k else 1e-9)
            means = list(map(geometric_mean, times))
            cells = [
                duration(t) + f" ({m.sum():.0f} unsolved)" * int(m.any())
                for t, m in zip(means, missed, strict=True)
            ]
            yield (
                f"{players} x {actions}",
                *cells,
                f"{means[1] / means[0]:.0f} and {means[2] / means[0]:.1f}",
            )

    table(["players x actions", "`newton`", "`logit_solve`", "`ipa_solve`", "times faster"], rows())


if __name__ == "__main__":
    words = [*sys.argv[1:], "--"]
    names, FILES = words[: words.index("--")], list(map(Path, words[words.index("--") + 1 : -1]))
    with threadpool_limits(1):
        for name in names or ["agreement", "enumeration", "solved", "tables"]:
            globals()[name]()
