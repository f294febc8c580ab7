"""How `descent` grows with a zero-sum grid. Pass `figure` or `ranks` for one part.

`figure` draws docs/figures/consensus.png.
"""

import math
import sys
from multiprocessing import Pool
from pathlib import Path
from statistics import median

import mpine
from tests.benchmarks.common import duration, solve_on, table

PLAYERS = {"local": (16, 36, 64, 144, 256, 1024, 2500, 10_000), "all": (16, 36, 64, 144, 256)}
SEEDS, MOST_ROUNDS = range(3), 30_000
FIGURE = Path(__file__).parents[2] / "docs/figures/consensus.png"


def grid(players, seed=0):
    return f"zero-sum:players={players},graph=grid,seed={seed}"


def rounds_and_bytes(estimates, players, seed):
    game = mpine.family(grid(players, seed))
    result = mpine.solve(game, "descent", estimates=estimates, max_rounds=MOST_ROUNDS)
    return result.rounds if result.converged else math.inf, result.round_bytes / players


def bytes_for_everyone(players):
    """Counted, not run: each link carries all 5 N logits each way."""
    side = math.isqrt(players)
    return 4 * side * (side - 1) * 8 * 5


def figure():
    from matplotlib.figure import Figure

    cases = [(whom, players) for whom, sizes in PLAYERS.items() for players in sizes]
    with Pool() as pool:
        runs = pool.starmap(rounds_and_bytes, [(*case, k) for case in cases for k in SEEDS], 1)
    found = {case: runs[k * len(SEEDS) :][: len(SEEDS)] for k, case in enumerate(cases)}
    rows = ((*case, [r for r, _ in each], round(each[0][1])) for case, each in found.items())
    table(["estimates", "players", "rounds", "bytes a player and round"], rows)

    drawing = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = drawing.subplots(1, 2)
    for colour, (whom, sizes) in zip(("C0", "C1"), PLAYERS.items(), strict=True):
        rounds = [median(each for each, _ in found[whom, players]) for players in sizes]
        left.loglog(sizes, rounds, "o-", color=colour, label=f"--estimates {whom}")
        if failed := [n for n, each in zip(sizes, rounds, strict=True) if each == math.inf]:
            label = f"not within {MOST_ROUNDS:,} rounds"
            left.loglog(failed, [MOST_ROUNDS] * len(failed), "x", color=colour, label=label)
        right.loglog(sizes, [found[whom, players][0][1] for players in sizes], "o-", color=colour)
    larger = [players for players in PLAYERS["local"] if players >= PLAYERS["all"][-1]]
    counted = [bytes_for_everyone(players) for players in larger]
    right.loglog(larger, counted, ":", color="C1", label="counted, not run")
    left.set(xlabel="players", ylabel="rounds to 1e-3")
    right.set(xlabel="players", ylabel="bytes that a player sends in a round")
    left.legend()
    right.legend()
    drawing.savefig(FIGURE, dpi=100, metadata={"Software": None})


def ranks():
    """The cases take turns, since the speed of a shared machine drifts."""
    cases = (10_000, 1), (10_000, 2), (36, 36)
    turns = [
        [solve_on(count, grid(players), "--method", "descent") for players, count in cases]
        for _ in range(5)
    ]

    def rows():
        for case, results in zip(cases, zip(*turns, strict=True), strict=True):
            times, last = [each["seconds"] for each in results], results[-1]
            yield *case, last["status"], last["rounds"], *map(duration, (median(times), min(times)))

    table(["players", "ranks", "status", "rounds", "median time", "best"], rows())


if __name__ == "__main__":
    for name in sys.argv[1:] or ["figure", "ranks"]:
        globals()[name]()
