"""An evolutionary search around the values of one class of `mpine/tuning.py`.

    python -m tests.benchmarks.constants CLASS [SECONDS [FIELD...]]

Each generation plays fresh games, with seeds from 1000 on. The values that it ends at are then
scored beside the present ones on seeds from 100 on. The manual reports on seeds under 100.
A score is the geometric mean of the rounds, where a failure counts as several times the budget.
"""

import math
import sys
import time
from multiprocessing import Pool

import networkx as nx
import numpy as np

import mpine
from mpine import tuning
from tests import structured

CHILDREN, PARENTS, SPREAD, FAILURE, HELD_OUT_SEEDS = 12, 3, 0.25, 4, 6
SMALL = ["random:actions=2", "random:actions=5", "random:players=3,actions=2"]
DENSE = [
    "random:actions=10",
    "random:players=5",
    "random:players=8,actions=3",
    "zero-sum:players=5",
]


def cases(specs, **options):
    return [(spec, options) for spec in specs]


def hubs(seed):
    return structured.drawn_on_graph(structured.scale_free(200, seed), [1, -1][seed % 2], 5, seed)


def half_complete(seed):
    return structured.drawn_on_graph(nx.gnp_random_graph(14, 0.6, seed), 0, 6, seed)


def pennies(seed):
    return structured.pennies(structured.small_world(40, seed))


LOCAL = {"method": "descent", "max_rounds": 12_000}
CASES = {
    "Adaptive": [
        *cases(
            [
                "zero-sum:players=144,graph=grid",
                "random:players=256,graph=ring",
                "random:players=200,graph=grid",
                "coord-zero:players=200,graph=grid",
                "random:players=40,graph=random",
                hubs,
                half_complete,
                pennies,
            ],
            **LOCAL,
        ),
        *cases(["random:players=16,graph=ring"], eps=1e-6, consensus_tol=1e-6, **LOCAL),
        *cases(["zero-sum:players=16,graph=grid"], delay=3, **LOCAL),
        *cases(["coord-zero:players=16,graph=grid"], directed=True, **LOCAL),
        *cases(["zero-sum:players=25,graph=grid"], graph="ring", **LOCAL),
    ],
    "Descent": [
        *cases([*DENSE, "random:players=16,actions=10"], method="descent", max_rounds=10_000),
        *cases([*DENSE, "random:players=64"], method="descent", direct=True, max_rounds=10_000),
    ],
    "Polish": cases(
        [*DENSE, "random:players=16,actions=10", "zero-sum:players=36,graph=grid"],
        method="descent",
        eps=1e-9,
        max_rounds=60_000,
    ),
    "Paper": cases(SMALL, method="gradient", max_rounds=10_000),
    "Momentum": cases([*SMALL, *DENSE], method="momentum", max_rounds=3000),
    "Anneal": cases([*DENSE, "zero-sum:players=64,graph=grid"], method="anneal", max_rounds=20_000),
    "Pivot": cases(
        ["random:players=16,actions=10", "random:players=32", "covariant:actions=60,rho=-0.7"],
        method="pivot",
        max_rounds=200_000,
    ),
    "Repair": cases(
        ["random:players=400,graph=ring", "random:players=400,actions=4,graph=grid"],
        method="pivot",
        max_rounds=30_000,
    ),
    "Newton": cases(DENSE, method="newton", max_rounds=2000),
}


def numbers_in(value):
    if isinstance(value, tuple):
        return [number for each in value for number in numbers_in(each)]
    return [value]


def scaled(value, factors):
    """A number just under 1, such as a momentum, has its distance from 1 scaled."""
    if isinstance(value, tuple):
        parts = [scaled(each, factors) for each in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    factor = next(factors)
    if isinstance(value, int):
        return max(round(value * factor), 1)
    changed = 1 - (1 - value) * factor if 0.7 < value < 1 else value * factor
    return float(f"{changed:.4g}")


def values_at(present, logarithms):
    factors = iter(np.exp(logarithms).tolist())
    return {name: scaled(value, factors) for name, value in present.items()}


def rounds_with(name, values, spec, options, seed):
    for field, value in values.items():
        setattr(getattr(tuning, name), field, value)
    game = spec(seed) if callable(spec) else mpine.family(f"{spec},seed={seed}")
    result = mpine.solve(game, **options)
    return max(result.rounds, 10) if result.converged else FAILURE * options["max_rounds"]


def scores(pool, name, candidates, seeds):
    jobs = [(name, each, *case, k) for each in candidates for case in CASES[name] for k in seeds]
    rounds = np.reshape(pool.starmap(rounds_with, jobs, 1), (len(candidates), -1))
    return np.exp(np.log(rounds).mean(axis=1))


def search(pool, name, seconds, fields):
    everything = vars(getattr(tuning, name))
    present = {key: everything[key] for key in fields or everything if not key.startswith("_")}
    centre = np.zeros(len(numbers_in(tuple(present.values()))))
    rng, deadline, seed = np.random.default_rng(0), time.monotonic() + seconds, 1000
    while time.monotonic() < deadline:
        steps = SPREAD * rng.normal(size=(CHILDREN // 2, len(centre)))
        children = centre + np.vstack([steps, -steps])
        found = scores(pool, name, [values_at(present, each) for each in children], [seed])
        # Going only half way keeps the luck of one seed from carrying the values off.
        centre, seed = (centre + children[np.argsort(found)[:PARENTS]].mean(axis=0)) / 2, seed + 1
        median = math.exp(np.log(found).mean())
        print(f"generation {seed - 1000}: {median:,.0f} {values_at(present, centre)}", flush=True)
    best = values_at(present, centre)
    before, after = scores(pool, name, [present, best], range(100, 100 + HELD_OUT_SEEDS))
    print(f"on other seeds: {before:,.0f} rounds now, and {after:,.0f} with {best}")


if __name__ == "__main__":
    with Pool() as workers:
        search(workers, sys.argv[1], float((sys.argv[2:] or [300])[0]), sys.argv[3:])
