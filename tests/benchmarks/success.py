"""Rates of success. For one table, pass its name from `TABLES`."""

import sys
from functools import partial
from itertools import product
from multiprocessing import Pool
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

import mpine
from tests import graphs, structured, tables
from tests.benchmarks.common import table
from tests.games import awkward_game, exact_regrets, largest_range, logit_gap

SIZES = ((2, 2), (2, 5), (2, 10), (5, 5), (8, 3), (16, 10))
DESCENT_SIZES = ((2, 2), (2, 10), (2, 50), (5, 5), (8, 3), (16, 10))
GAMES, ROUNDS = 20, 20_000
RUNS = {
    "`descent`": {"method": "descent"},
    "`descent --direct`": {"method": "descent", "direct": True},
    "`gradient`": {"method": "gradient"},
    "`gradient --step 5/t`": {"method": "gradient", "step": "5/t"},
    "`fixed-point`": {"method": "fixed-point"},
    "`momentum`": {"method": "momentum"},
    "`anneal`": {"method": "anneal"},
    "`pivot`": {"method": "pivot"},
    "`newton`": {"method": "newton"},
}


def rounds_to_solve(spec, options):
    """None unless the run converged and `verify` agrees."""
    game = mpine.family(spec) if isinstance(spec, str) else spec()
    result = mpine.solve(game, **{"max_rounds": ROUNDS, **options})
    regret = mpine.verify(game, result.strategies).relative_regret
    return result.rounds if result.converged and regret <= result.settings["eps"] else None


def solves(spec, options):
    return rounds_to_solve(spec, options) is not None


def seeded(spec, games):
    if isinstance(spec, str):
        return [f"{spec},seed={seed}" for seed in range(games)]
    return [partial(spec, seed) for seed in range(games)]


def tally(pool, specs, options):
    runs = pool.starmap(rounds_to_solve, [(spec, options) for spec in specs], 1)
    solved = [rounds for rounds in runs if rounds is not None]
    return f"{len(solved)} of {len(runs)}" + (f" ({median(solved):,.0f})" if solved else "")


def coordination_at_hubs(seed):
    return structured.on_graph(structured.scale_free(500, seed), np.eye(3), tastes=1, seed=seed)


def zero_sum_at_hubs(seed):
    return structured.drawn_on_graph(structured.scale_free(500, seed), -1, 5, seed)


def random_at_hubs(seed):
    return structured.drawn_on_graph(structured.scale_free(500, seed), 0, 5, seed)


def sparse(pool):
    options = {"method": "descent", "max_rounds": 30_000}
    specs = [
        *(f"zero-sum:players=256,graph={graph}" for graph in ("grid", "ring")),
        *(f"{kind}:players=256,graph=grid" for kind in ("coordination", "coord-zero", "random")),
        "random:players=256,graph=ring",
        "zero-sum:players=10000,graph=grid",
        *(coordination_at_hubs, zero_sum_at_hubs, random_at_hubs),
    ]
    rows = (
        (
            getattr(spec, "__name__", spec),
            *(tally(pool, seeded(spec, 10), options | {"direct": each}) for each in (False, True)),
        )
        for spec in specs
    )
    table(["game", "solved (median rounds)", "with `--direct`"], rows)


def hard(pool):
    options = {"method": "descent", "max_rounds": 30_000}
    specs = [
        "random:players=500,graph=scale-free",
        "random:players=300,graph=random",
        "random:players=1024,graph=grid",
        "covariant:players=256,graph=grid,rho=-0.5",
        "random:players=2500,graph=grid",
        "random:players=10000,graph=grid",
    ]
    rows = ((spec, tally(pool, seeded(spec, 10), options)) for spec in specs)
    table(["game", "solved (median rounds)"], rows)


def links(pool):
    cases = [
        {},
        *({"graph": graph} for graph in ("ring", "star")),
        *({"link_failure": 0.3}, {"delay": 2}, {"directed": True}),
        *({"noise": 1e-4}, {"quantize": 16}),
    ]
    options = {"method": "descent", "max_rounds": 30_000}
    rows = (
        (
            case,
            *(
                tally(pool, seeded(f"{kind}:players=16,graph=grid", 10), options | case | whom)
                for kind in ("zero-sum", "random")
                for whom in ({"estimates": "local"}, {"estimates": "all"})
            ),
        )
        for case in cases
    )
    table(["grid of 16", "zero-sum, local", "all", "random, local", "all"], rows)


def tight(pool):
    options = {"method": "descent", "max_rounds": 60_000, "eps": 1e-9, "consensus_tol": 1e-9}
    specs = [
        *(f"{kind}:players=16,actions=10" for kind in ("zero-sum", "random")),
        *(f"{kind}:players=2,actions=50" for kind in ("zero-sum", "random")),
        *(f"{kind}:players=36,graph=grid" for kind in ("zero-sum", "random")),
    ]
    rows = ((f"`{spec}`", tally(pool, seeded(spec, 10), options)) for spec in specs)
    table(["game", "solved at 1e-9 (median rounds)"], rows)


def classic(number):
    make, _, arguments = structured.CLASSICS[number]
    return make(*arguments)


def textbook(pool):
    options, games = {"method": "descent", "max_rounds": 30_000}, structured.CLASSICS
    solved = pool.starmap(solves, [(partial(classic, k), options) for k in range(len(games))], 1)
    failed = [f"{g[0].__name__}{g[2]}" for g, ok in zip(games, solved, strict=True) if not ok]
    table(["textbook games", "solved", "not"], [(len(games), sum(solved), ", ".join(failed))])


def descent(pool):
    cases = [
        *((f"random:players={n},actions={m}", 20, {}) for n, m in DESCENT_SIZES),
        ("zero-sum:players=16,actions=10", 20, {}),
        ("random:players=16,actions=10", 10, {"graph": "ring", "max_rounds": 100_000}),
        ("random:players=16,actions=5,graph=ring", 10, {"max_rounds": 100_000}),
        ("random:players=8,actions=5", 10, {"link_failure": 0.3}),
        ("random:players=128,actions=10", 10, {"direct": True, "max_rounds": 20_000}),
        ("random:players=64,actions=10", 10, {}),
    ]

    def cell(spec, games, options, tolerance):
        options = {"max_rounds": 60_000, "eps": tolerance, **options, "method": "descent"}
        options |= {} if "direct" in options else {"consensus_tol": tolerance}
        return tally(pool, seeded(spec, games), options)

    rows = (
        (f"`{spec}`", options, *(cell(spec, games, options, each) for each in (1e-3, 1e-6)))
        for spec, games, options in cases
    )
    table(["game", "options", "solved at 1e-3 (median rounds)", "at 1e-6"], rows)


def methods(pool):
    columns = [("random", *size) for size in SIZES] + [("zero-sum", 2, 5)]

    def rows():
        for name, options in RUNS.items():
            specs = [
                f"{kind}:players={players},actions={actions}" for kind, players, actions in columns
            ]
            cases = [[(f"{spec},seed={seed}", options) for seed in range(GAMES)] for spec in specs]
            yield name, *(sum(pool.starmap(solves, each, 1)) for each in cases)

    headings = [
        f"{players} x {actions}" + f" {kind}" * (kind != "random")
        for kind, players, actions in columns
    ]
    table([f"solved, of {GAMES}", *headings], rows())


def reaches(spec, share):
    game = mpine.family(spec)
    tau = share * largest_range(game)
    result = mpine.solve(game, tau=tau)
    return result.converged and logit_gap(game, result.strategies, tau) <= 1e-9, result.restarts


def newton(pool):
    shares = (0.1, 0.01, 0.001)

    def rows():
        for players, actions in ((2, 10), (2, 100), (5, 5), (16, 10)):
            specs = [
                f"random:players={players},actions={actions},seed={seed}" for seed in range(100)
            ]
            runs = [pool.starmap(reaches, [(spec, share) for spec in specs]) for share in shares]
            counts = [(sum(ok for ok, _ in run), sum(n > 0 for _, n in run)) for run in runs]
            yield f"{players} x {actions}", *(f"{ok} ({strayed})" for ok, strayed in counts)

    table(["reached, of 100 (left the principal branch)", *(f"tau = {s}" for s in shares)], rows())


def ends_exact(seed, options):
    game = awkward_game(seed)
    result = mpine.solve(game, **options)
    return result.converged and exact_regrets(game, result.strategies)[1] <= 1e-9


def awkward(pool):
    runs = {
        "the default": {},
        "`gradient --finish`": {"method": "gradient", "finish": True},
        "`newton`": {"method": "newton"},
    }
    rows = (
        (name, sum(pool.starmap(ends_exact, [(seed, options) for seed in range(1000)], 5)))
        for name, options in runs.items()
    )
    table(["method", "exact, of 1,000 awkward games"], rows)


def read_back(seed, layout, labels, kind):
    rows, options, expected = tables.table_case(seed, layout, labels)
    extension, text = tables.as_text(rows, kind)
    with TemporaryDirectory() as folder:
        (path := Path(folder) / f"game.{extension}").write_text(text, newline="")
        return tables.outcome(mpine, path, options, expected)


def layouts(pool):
    outcomes = ("same", "refused", "noted", "misread")

    def rows():
        for labels in tables.LABELS:
            cases = product(range(20), tables.LAYOUTS, [labels], tables.TEXTS)
            found = pool.starmap(read_back, cases)
            yield labels, *map(found.count, outcomes)

    table(["labels", *outcomes], rows())


def graph_read_back(way, seed):
    with TemporaryDirectory() as folder:
        return graphs.outcome(way, seed, Path(folder))


def graph_files(pool):
    outcomes, seeds = ("same", "refused", "another"), range(1000, 1200)
    found = {way: pool.starmap(graph_read_back, product([way], seeds)) for way in graphs.WAYS}
    found["all"] = [each for of_way in found.values() for each in of_way]
    rows = [(way, *map(each.count, outcomes)) for way, each in found.items()]
    table(["way", *outcomes], (row for row in rows if row[1] != len(seeds)))


TABLES = [methods, descent, sparse, hard, links, tight, textbook, newton, awkward, layouts]
TABLES += [graph_files]

if __name__ == "__main__":
    with Pool() as workers:
        for name in sys.argv[1:] or [each.__name__ for each in TABLES]:
            globals()[name](workers)
