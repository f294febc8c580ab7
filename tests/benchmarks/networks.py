"""Games on large and real networks, for the benchmarks and the prediction in docs/internals.md.

python -m tests.benchmarks.networks rounds | memory | million | shuffled | early | prediction
python -m tests.benchmarks.networks set_up PYTHON    against the release that PYTHON has
python -m tests.benchmarks.networks graphs FILE...
"""

import json
import sys
import tempfile
import time
import timeit
from pathlib import Path
from statistics import median

import numpy as np

import mpine
from mpine.graphs.edges import neighbour_lists
from mpine.graphs.shapes import named_graph
from mpine.network.placement import Placement, metis_hosts
from mpine.network.topology import Topology
from mpine.network.wiring import Wiring
from tests.benchmarks.common import duration, solve_on, table
from tests.cost_model import local_round
from tests.games import shuffled_grid
from tests.running import mpine as run_mpine
from tests.running import run

MB = 2**20
DIRECT = ("--method=descent", "--direct")
METHODS = {"`descent --direct`": DIRECT, "`descent`": DIRECT[:1]}


def grid(players, family="zero-sum"):
    return f"{family}:players={players},graph=grid"


def for_rounds(count):
    return "--fixed-rounds", f"--max-rounds={count}"


def peak(result):
    return max(rank["peak_memory"] for rank in result["per_rank"]) / MB


OUTSIDE_THE_ROUNDS = """
import sys, time, mpine
from mpine import solve
start = time.perf_counter()
result = solve(mpine.family(sys.argv[1]), "descent", direct=True, max_rounds=1)
str(result)
print(time.perf_counter() - start - result.seconds)
"""


def set_up(other_python):
    def seconds(python):
        command = [python, "-c", OUTSIDE_THE_ROUNDS, grid(250_000)]
        return float(run(command, env={"PYTHONPATH": ""}, cwd=tempfile.gettempdir()).stdout)

    pairs = [(seconds(sys.executable), seconds(other_python)) for _ in range(3)]
    ours, theirs = map(median, zip(*pairs, strict=True))
    headings = ["set-up and result", "in the other release", "times faster"]
    table(headings, [(duration(ours), duration(theirs), f"{theirs / ours:.1f}")])


def rounds():
    """A pass is NumPy's sum of as many numbers as there are payoffs."""
    game, numbers = mpine.family(grid(250_000)), np.ones(25 * 4 * 499 * 500)

    def measured(options):
        one_pass = median(timeit.repeat(numbers.sum, number=1, repeat=20))
        result = mpine.solve(game, max_rounds=200, fixed_rounds=True, **options)
        return result.seconds / result.rounds, result.seconds / result.rounds / one_pass

    def rows():
        for name, options in {
            "`descent --direct`": {"method": "descent", "direct": True},
            "`anneal`": {"method": "anneal"},
            "`descent`": {"method": "descent"},
        }.items():
            seconds, passes = map(median, zip(*(measured(options) for _ in range(3)), strict=True))
            yield name, duration(seconds), f"{passes:.1f}"

    table(["method", "a round with its checks", "passes"], rows())


def memory():
    def beyond_the_interpreter(ranks, game, method):
        small, large = (
            solve_on(ranks, each, *method, *for_rounds(20)) for each in (grid(16), game)
        )
        return peak(large) - peak(small)

    def rows(folder):
        np.savetxt(folder / "shuffled", shuffled_grid(500), "%d")
        games = {"in order": grid(250_000), "shuffled": f"zero-sum:graph={folder / 'shuffled'}"}
        for order, game in games.items():
            for name, method in METHODS.items():
                one, eight = (beyond_the_interpreter(ranks, game, method) for ranks in (1, 8))
                yield order, name, f"{one:.0f} MB", f"{eight:.0f} MB", f"{eight / one:.0%}"

    with tempfile.TemporaryDirectory() as folder:
        table(["grid", "method", "a lone rank", "the largest of 8", "share"], rows(Path(folder)))


def million():
    def rows(folder):
        for number, (name, method) in enumerate(reversed(METHODS.items())):
            out, options = folder / str(number), (*method, "--memory-limit=4GB")
            start = time.perf_counter()
            run_mpine(grid(1_000_000), *options, "--out", out, ranks=2, timeout=1800)
            ended = time.perf_counter()
            assert run_mpine("plot", out).returncode == 0
            plotted = time.perf_counter()
            result = json.loads((out / "result.json").read_text())
            times = result["seconds"], result["seconds"] / result["rounds"], ended - start
            yield (
                *(name, result["status"], f"{result['rounds']:,}"),
                *(*map(duration, times), f"{peak(result):,.0f} MB", duration(plotted - ended)),
            )

    headings = ["method", "status", "rounds", "solving", "a round", "the whole command"]
    with tempfile.TemporaryDirectory() as folder:
        table([*headings, "largest rank", "`mpine plot`"], rows(Path(folder)))


def shuffled():
    def rows(folder):
        np.savetxt(folder / "shuffled", shuffled_grid(150), "%d")
        game = f"zero-sum:graph={folder / 'shuffled'}"
        for name, method in METHODS.items():
            ordered, placed = (solve_on(8, each, *method) for each in (grid(22_500), game))
            unplaced = solve_on(8, game, *method, "--partition=consecutive")
            assert placed["status"] == unplaced["status"] == "converged"
            apart = np.abs(np.subtract(placed["strategies"], unplaced["strategies"])).max()
            results = ordered, placed, unplaced
            sizes = (f"{each['bytes'] / each['rounds'] / 1e3:,.0f} kB" for each in results)
            yield name, *sizes, f"{apart:.0e}"

    headings = ["method", "in order", "shuffled", "shuffled and consecutive", "answers differ by"]
    with tempfile.TemporaryDirectory() as folder:
        table(headings, rows(Path(folder)))


def graphs(*files):
    def rows():
        for file in files:
            results = [
                solve_on(2, f"coordination:graph={file}", f"--method={method}")
                for method in ("auto", "descent")
            ]
            game = mpine.family("coordination", graph=file)
            cells = [
                f"{each['status']}, {mpine.verify(game, each['strategies']).relative_regret:.0e}, "
                f"{each['rounds']:,} rounds, {duration(each['seconds'])}"
                for each in results
            ]
            yield Path(file).name, f"{game.n_players:,}", *cells

    table(["graph", "players", "the default", "`descent`"], rows())


def early():
    def best_within(game, method):
        history = mpine.solve(game, method, time_limit=5).history
        regrets = (history["relative_regret"][history["seconds"] <= t].min() for t in (2, 5))
        return ", ".join(f"{regret:.2g}" for regret in regrets)

    def rows():
        for family, players in [
            ("coordination", 100_000),
            ("coordination", 1_000_000),
            ("zero-sum", 100_000),
            ("random", 100_000),
        ]:
            game = mpine.family(grid(players, family))
            yield family, f"{players:,}", best_within(game, "auto"), best_within(game, "anneal")

    table(["grid", "players", "the default", "`anneal`"], rows())


LATENCY, PER_BYTE, OVERHEAD, PER_PAYOFF, RANKS = 3e-6, 1e-9, 30e-6, 5e-9, 1000


def predicted(graph, players):
    """The row of docs/internals.md."""
    edges = named_graph(graph, players)
    neighbours, host = neighbour_lists(edges, players), None
    if players > RANKS:
        host = metis_hosts(neighbours, np.full(players, 5), RANKS, only_if_better=True)
    topology = Topology(Wiring(edges), Placement(players, RANKS, host))
    messages, doubles = local_round(edges, topology.host, 5)
    payoffs = 25 * np.bincount(topology.host, neighbours.lengths)
    seconds = OVERHEAD + (LATENCY * messages + PER_BYTE * 8 * doubles + PER_PAYOFF * payoffs).max()
    parents, depth = np.array(topology.parents), 0
    above = parents[parents >= 0]
    while len(above):
        above, depth = parents[above][parents[above] >= 0], depth + 1
    counts = (f"{count:,}" for count in (players, messages.max(), doubles.max()))
    return graph, *counts, duration(seconds), depth, duration(2 * depth * LATENCY)


def prediction():
    cases = [(graph, RANKS) for graph in ("ring", "grid", "small-world", "scale-free")]
    cases += [("grid", 1_000_000), ("small-world", 1_000_000)]
    headings = ["graph", "players", "messages", "doubles", "a round", "tree depth", "a sweep"]
    table(headings, (predicted(*case) for case in cases))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
