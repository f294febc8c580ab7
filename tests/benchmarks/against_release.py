"""This checkout beside another: are the runs the same to the bit, and what do they cost?

    python -m tests.benchmarks.against_release OTHER_PYTHON iterates|costs

OTHER_PYTHON has the other checkout installed. Only public names are used, so any release will do.
"""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import mpine

TESTS = Path(__file__).resolve().parent.parent
EXAMPLES = TESTS.parent / "docs" / "examples"
FAULTS = {"delay": 2, "noise": 0.01, "quantize": 9, "link_failure": 0.2}
UNREPEATABLE = ("seconds", "per_rank", "oversubscribed", "mpine")


def games_module():
    """By its path: the other Python must not find this checkout's mpine beside `tests`."""
    spec = importlib.util.spec_from_file_location("games", TESTS / "games.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def consensus_cases(games):
    uneven, five = games.random_game([3, 1, 4, 2, 5], 0), mpine.family("random:players=5")
    ring = mpine.family("random:players=12,actions=3,graph=ring")
    start = [np.full(5, 0.2)] * 5
    agents = [str(EXAMPLES / name) for name in ("algorithm_1.py", "gradient_play.py")]
    for method in ("descent", "gradient", "fixed-point", "momentum", *agents):
        rounds = 150 if method in agents else 3000
        for name, game, options in (
            ("uneven", uneven, {}),
            ("ring", ring, {"eps": 1e-5}),
            ("tau", five, {"tau": 0.2, "graph": "path", "beta": 0.3, "start": start}),
            ("abs_eps", five, {"abs_eps": 1e-2, "seed": 3, "check_every": 7}),
            ("failure", uneven, {"link_failure": 0.3, "graph": "ring"}),
            ("faults", uneven, {"delay": 2} if method == agents[0] else FAULTS),
            ("directed", five, {"directed": True, "delay": 1}),
            ("penalties", games.penalty_game(3, 3, 4), {}),
            ("finish", five, {"finish": True, "max_rounds": 40}),
        ):
            yield (
                f"{Path(method).stem} {name}",
                game,
                {"method": method, "max_rounds": rounds} | options,
            )
    yield "gradient 5/t", five, {"method": "gradient", "step": "5/t", "max_rounds": 900}
    yield "gradient restarts", five, {"method": "gradient", "restart_after": 10}
    yield "damping", five, {"method": "fixed-point", "damping": 0.5, "tau": 0.1}
    yield "fixed rounds", five, {"method": "descent", "fixed_rounds": True, "max_rounds": 2500}


def other_cases(games):
    table = mpine.Game.from_tables(np.random.default_rng(2).uniform(-1, 1, (3, 3, 3, 3)))
    five, direct = mpine.family("random:players=5"), {"method": "descent", "direct": True}
    for name, options in (
        ("direct", direct),
        ("anneal", {"method": "anneal"}),
        ("pivot", {"method": "pivot"}),
        ("newton", {"method": "newton"}),
        ("auto", {}),
    ):
        for seed in range(8):
            capped = {"max_rounds": 6000, **options}
            yield f"{name} awkward {seed}", games.awkward_game(seed), capped
            yield f"{name} penalties {seed}", games.penalty_game(seed, 2 + seed % 2, 5), capped
        for spec in (
            "random:players=8,actions=6",
            "covariant:actions=40,rho=-0.8",
            "matching:players=5",
        ):
            yield f"{name} {spec}", mpine.family(spec), {"max_rounds": 20_000, **options}
        if name != "pivot":
            yield f"{name} table", table, options
            yield f"{name} tau", five, {"tau": 0.1, "max_rounds": 5000, **options}
            yield f"{name} table, finish", table, {"finish": True, "eps": 0.01, **options}
    yield "descent table", table, {"method": "descent"}
    yield "several taus", five, {"tau": [1, 0.1, 0.01]}
    yield "several taus, cut short", five, {"tau": [1, 0.1, 0.01], "max_rounds": 25}
    yield "interior", mpine.family("zero-sum:players=25,graph=grid"), {"method": "interior"}
    yield "pivot stalls", mpine.family("zero-sum:players=3,actions=9"), {"eps": 1e-30}
    for spec, options in (
        ("zero-sum:players=200,graph=grid", {}),
        ("zero-sum:players=130,actions=10", {}),
        ("random:players=300,actions=4,graph=grid,seed=2", {}),
        ("random:players=900,actions=5,graph=ring", {}),
        ("random:players=400,actions=4,graph=ring", {"memory_limit": "4MB"}),
        ("random:players=40,actions=10", {"eps": 1e-4, "max_rounds": 9000}),
        ("random:players=64,actions=10", {"max_rounds": 25_000}),
        ("random:players=60,actions=4", {"memory_limit": "700KB", "max_rounds": 3000}),
        ("random:actions=200", {"memory_limit": "1MB"}),
        ("zero-sum:players=200,graph=grid", {"eps": 1e-30, "max_rounds": 300}),
    ):
        yield f"auto {spec} {options}", mpine.family(spec), options
    for name, game in (
        ("two", mpine.family("random:actions=6,seed=1")),
        ("degenerate", games.awkward_game(0)),
        ("three", mpine.family("random:players=3,actions=3")),
        ("table", table),
    ):
        for options in ({"find": "all"}, {"find": "pure"}, {"find": "all", "exact": True}):
            yield f"list {name} {options}", game, options
        yield f"exact {name}", game, {"exact": True, "mention_others": True}


def record(path):
    """Every check and the result of every case, as rank 0 sees them."""
    from mpi4py import MPI

    games, runs = games_module(), {}
    for name, game, options in (*consensus_cases(games), *other_cases(games)):
        comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // game.n_players)
        checks = []
        result = mpine.solve(game, comm=comm, on_check=checks.append, **options).to_dict()
        comm.Free()
        runs[name] = {key: value for key, value in result.items() if key not in UNREPEATABLE}
        runs[name]["every check"] = [{**vars(check), "seconds": 0} for check in checks]
    if MPI.COMM_WORLD.rank == 0:
        Path(path).write_text(json.dumps(runs))


def time_all(path):
    """The least time of many tries, in seconds: of a round, or of a whole small solve."""
    from mpi4py import MPI

    comm, times = MPI.COMM_WORLD, {}
    for spec, options in (
        ("random:actions=10", {"method": "gradient"}),
        ("random:actions=10", {"method": "fixed-point"}),
        ("random:actions=10", {"method": "momentum"}),
        ("random:actions=10", {"method": "descent"}),
        ("random:actions=10", {"method": "descent", "direct": True}),
        ("random:actions=10", {"method": "anneal"}),
        ("random:players=16,actions=10", {"method": "gradient"}),
        ("random:players=16,actions=10", {"method": "descent"}),
        ("random:players=16,actions=10", {"method": "descent", "delay": 2}),
        ("random:players=8,actions=5", {"method": "descent", **FAULTS}),
    ):
        game, fixed = mpine.family(spec), {"fixed_rounds": True, "max_rounds": 1000}
        tries = [mpine.solve(game, comm=comm, **fixed, **options).seconds for _ in range(5)]
        times[f"a round of {spec} {options}"] = min(tries) / 1000
    for spec in ("random:actions=10", "covariant:actions=10,rho=-0.9", "random:players=5"):
        game, tries = mpine.family(spec), []
        for _ in range(300):
            start = time.perf_counter()
            mpine.solve(game, comm=comm)
            tries.append(time.perf_counter() - start)
        times[f"a solve of {spec}"] = min(tries)
    if comm.rank == 0:
        Path(path).write_text(json.dumps(times))


def measured_by(python, job, ranks):
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(python).parent / "mpirun", "-n", str(ranks), python, __file__, job, "out"]
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"}
        subprocess.run(command, cwd=folder, env=environment, check=True, timeout=1500)
        return json.loads(Path(folder, "out").read_text())


def differences(theirs, ours):
    """The fields that differ. A field or a setting that only this checkout has is no difference."""
    ours = {**ours, "settings": {key: ours["settings"][key] for key in theirs["settings"]}}
    known = theirs["every check"][0]
    ours["every check"] = [{key: check[key] for key in known} for check in ours["every check"]]
    return [key for key, value in theirs.items() if json.dumps(value) != json.dumps(ours[key])]


def iterates(other):
    for ranks in (1, 3):
        theirs, ours = (measured_by(each, "record", ranks) for each in (other, sys.executable))
        differing = {name: differences(theirs[name], ours[name]) for name in theirs}
        same = sum(not fields for fields in differing.values())
        print(f"{ranks} ranks: {same} of {len(theirs)} runs are the same in every check and field")
        for name, fields in differing.items():
            if fields:
                print(f"  {name}: {', '.join(fields)}")


def costs(other):
    for ranks in (1, 2):
        pairs = [
            [measured_by(each, "time_all", ranks) for each in (other, sys.executable)]
            for _ in range(5)
        ]
        print(f"{ranks} ranks, microseconds: the other, this one, and the median ratio")
        for name in pairs[0][0]:
            theirs, ours = (min(pair[side][name] for pair in pairs) * 1e6 for side in (0, 1))
            ratio = median(pair[1][name] / pair[0][name] for pair in pairs)
            print(f"{theirs:9.1f} {ours:9.1f} {ratio:5.2f}  {name}")


if __name__ == "__main__":
    if sys.argv[1] in ("record", "time_all"):
        globals()[sys.argv[1]](sys.argv[2])
    else:
        globals()[sys.argv[2]](sys.argv[1])
