"""How often each method solves a game, by size. For one table, pass methods, newton or awkward."""

import sys
from multiprocessing import Pool

import mpine
from tests.benchmarks.common import table
from tests.games import awkward_game, exact_regrets, largest_range, logit_gap

SIZES = ((2, 2), (2, 5), (2, 10), (5, 5), (8, 3), (16, 10))
GAMES, ROUNDS = 20, 20_000
RUNS = {
    "`gradient`": {"method": "gradient", "eps": 1e-2},
    "`gradient --step 5/t`": {"method": "gradient", "eps": 1e-2, "step": "5/t"},
    "`fixed-point`": {"method": "fixed-point", "eps": 1e-2},
    "`momentum`": {"method": "momentum", "eps": 1e-2},
    "`anneal`": {"method": "anneal", "eps": 1e-2},
    "`pivot`": {"method": "pivot", "eps": 1e-9},
    "`newton`": {"method": "newton", "eps": 1e-9},
}


def solves(spec, options):
    game = mpine.family(spec)
    result = mpine.solve(game, max_rounds=ROUNDS, **options)
    regret = mpine.verify(game, result.strategies).relative_regret
    return result.converged and regret <= options["eps"]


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
        "`pivot`": {},
        "`gradient --finish`": {"method": "gradient", "finish": True},
        "`newton`": {"method": "newton"},
    }
    rows = (
        (name, sum(pool.starmap(ends_exact, [(seed, options) for seed in range(1000)], 5)))
        for name, options in runs.items()
    )
    table(["method", "exact, of 1,000 awkward games"], rows)


if __name__ == "__main__":
    with Pool() as workers:
        for name in sys.argv[1:] or ["methods", "newton", "awkward"]:
            globals()[name](workers)
