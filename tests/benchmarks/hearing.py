"""The longest stretch in which a run hears neither its time limit nor a request to stop."""

import sys
import time
from itertools import pairwise

import numpy as np

import mpine
from tests import structured
from tests.benchmarks.common import duration, table
from tests.changed_games import changed

LIMIT = 5


def steep(places):
    return changed(structured.search(places), "concave").game()


def duopoly(quantities):
    mine, theirs = np.indices((quantities, quantities))
    profits = mine * (quantities - mine - theirs)
    return mpine.Game.from_bimatrix(profits, profits.T)


def large_table(players, actions):
    """With no pure equilibrium, as the first two players play matching pennies as well."""
    tables = np.random.default_rng(0).random((players, *[actions] * players))
    first, second, *_ = np.indices(tables.shape[1:], sparse=True)
    tables[0] += 2 * ((first + second) % 2)
    tables[1] -= 2 * ((first + second) % 2)
    return mpine.Game.from_tables(tables)


RUNS = {
    "decimal pivots, 2 x 300": (lambda: steep(300), {"method": "pivot", "eps": 1e-40}),
    "a dense tableau": ("random:players=100,actions=60", {"method": "pivot"}),
    "Lemke-Howson": ("random:actions=2500", {}),
    "repair": ("random:players=20000,graph=grid", {}),
    "`interior`, dense": ("zero-sum:actions=2500", {}),
    "`interior`, a grid": ("zero-sum:players=40000,graph=grid", {}),
    "`interior`, a wide graph": (
        lambda: structured.drawn_on_graph(structured.scale_free(5000), -1, 5, 0),
        {},
    ),
    "`newton`, dense": ("random:actions=2500", {"method": "newton"}),
    "`newton`, a table": (lambda: large_table(4, 50), {}),
    "`descent`, estimates of all": ("random:players=300,actions=10", {"method": "descent"}),
    "`gradient`": ("random:players=100,actions=10", {"method": "gradient"}),
    "`--exact`": ("zero-sum:actions=400", {"exact": True}),
    "`--exact`, a grid": ("zero-sum:players=900,graph=grid", {"exact": True}),
    "`--all`, random": ("random:actions=22", {"find": "all"}),
    "`--all --exact`": ("random:actions=22", {"find": "all", "exact": True}),
    "`--all`, large": ("random:actions=1500", {"find": "all"}),
    "`--all`, degenerate": (lambda: structured.security(7, 3), {"find": "all"}),
    "`--all`, many ties": (lambda: structured.bertrand(2, 250), {"find": "all"}),
    "`--all`, dominated actions": (lambda: duopoly(2500), {"find": "all"}),
    "`--all`, long fractions": (lambda: structured.search(50), {"find": "all"}),
    "`--all`, steep": (
        lambda: changed(structured.all_pay(2, 25), "convex").game(),
        {"find": "all"},
    ),
    "`--all`, all tied": (lambda: mpine.Game.from_tables(np.zeros((2, 300, 300))), {"find": "all"}),
    "`--pure`, all tied": (
        lambda: structured.max_cut(structured.small_world(3000)),
        {"find": "pure"},
    ),
    "`--pure`, dense": ("random:players=40,actions=200", {"find": "pure"}),
    "`--pure`, many actions": ("random:players=3,actions=1500", {"find": "pure"}),
    "`--pure --exact`, many": (
        lambda: mpine.Game.from_tables(np.zeros((3, 60, 60, 60))),
        {"find": "pure", "exact": True},
    ),
}


def row(name):
    spec, options = RUNS[name]
    game = mpine.family(spec) if isinstance(spec, str) else spec()
    heard = [time.perf_counter()]

    def listen():
        heard.append(time.perf_counter())

    result = mpine.solve(game, time_limit=LIMIT, should_stop=listen, **options)
    listen()
    first, *gaps = (later - earlier for earlier, later in pairwise(heard))
    overrun = max(heard[-1] - heard[1] - LIMIT, 0)
    return name, result.status, *map(duration, (first, max(gaps), overrun))


if __name__ == "__main__":
    chosen = [name for name in RUNS if all(word in name for word in sys.argv[1:])]
    table(["run", "status", "set-up", "longest stretch", "overrun"], map(row, chosen))
