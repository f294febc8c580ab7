"""How the folder `e70fe55` was written, with that commit's checkout first on PYTHONPATH:

    cd tests/released/e70fe55
    python ../write_e70fe55.py games && mpirun -n 2 python ../write_e70fe55.py runs
    python ../write_e70fe55.py rest

A folder is never written again.
"""

import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mpine
from mpine.cli.main import main

SMALL, RING = "zero-sum:players=3,actions=3", "random:players=5,actions=3,graph=ring"
ONE_WAY = [[0, 0.3, 0.1], [0, 0, 0.4], [0.2, 0, 0]]
COMPARE = ["compare", SMALL, "--methods=descent,gradient", "--max-rounds=200", "--out=compare"]


class Wanderer(mpine.Agent):
    """Uses all that a checkpoint keeps, and names that later releases may give a meaning."""

    def __init__(self):
        self.state.update(total=np.zeros(self.player + 1), count=0, word="so far")
        self.shared, self.weights, self.neighbours = "mine", [0.1], None
        self.heard, self.silent = 3, True

    def update(self, mixed, t):
        assert (self.shared, self.neighbours, self.heard, self.silent) == ("mine", None, 3, True)
        self.state["total"] += self.rng.random(self.player + 1)
        self.state["count"] += 1
        pull = self.values(mixed[0]) * self.state["total"].mean() / self.state["count"]
        mixed[0, self.own] = mpine.project_simplex(mixed[0, self.own] + self.weights[0] * pull)
        return mixed


class Stored(NamedTuple):
    game: str
    options: dict
    stop: int  # the round of the checkpoint
    end: int  # the budget of the resumed run


RUNS = {
    "descent": Stored(RING, {"method": "descent", "restart_after": 20, "eps": 1e-9}, 130, 200),
    "descent-delay": Stored(SMALL, {"method": "descent", "delay": 3, "noise": 0.01}, 12, 60),
    "descent-weights": Stored(
        SMALL, {"method": "descent", "weights": ONE_WAY, "directed": True}, 12, 60
    ),
    "descent-penalties": Stored("games/penalties.json", {"method": "descent"}, 12, 60),
    "descent-table": Stored("games/table.npz", {"method": "descent"}, 12, 60),
    "direct": Stored(RING, {"method": "descent", "direct": True}, 33, 80),
    "gradient-delay": Stored(
        SMALL, {"method": "gradient", "delay": 2, "tau": 0.5, "record_estimates": True}, 12, 60
    ),
    "fixed-point-delay": Stored(
        SMALL, {"method": "fixed-point", "delay": 1, "quantize": 8, "tau": 0.5}, 12, 60
    ),
    "momentum-delay": Stored(SMALL, {"method": "momentum", "delay": 1}, 45, 90),
    "agent": Stored(SMALL, {"method": Wanderer, "delay": 2}, 12, 60),
    "anneal": Stored(RING, {"method": "anneal"}, 33, 80),
    "pivot-path": Stored("zero-sum:players=10,actions=10", {"method": "pivot"}, 75, 5000),
    "pivot-labels": Stored("covariant:actions=30,rho=-0.8,seed=1", {"method": "pivot"}, 20, 5000),
    "pivot-digits": Stored("games/penalties.json", {"method": "pivot"}, 0, 5000),
    "pivot-repair": Stored("random:players=300,actions=4,graph=grid", {}, 700, 10**6),
    "interior": Stored("zero-sum:players=9,graph=grid", {"method": "interior"}, 4, 60),
    "newton": Stored(SMALL, {"tau": [1, 0.1, 0.01]}, 22, 500),
    "newton-table": Stored("games/table.json", {}, 12, 500),
    "auto-members": Stored(
        "random:players=30,actions=8", {"eps": 1e-4, "memory_limit": "600KB"}, 150, 400
    ),
    "auto-turns": Stored("random:players=40,actions=10", {"eps": 1e-4}, 4300, 4800),
    "finish-first": Stored(SMALL, {"method": "descent", "finish": True}, 0, 60),
    "finish-second": Stored(
        "zero-sum:players=6,actions=8", {"method": "anneal", "finish": True}, 0, 3
    ),
    "all": Stored("random:actions=5,seed=3", {"find": "all", "exact": True}, 10**6, 10**6),
}


def game_of(name):
    spec = RUNS[name].game
    if not spec.startswith("games/"):
        return mpine.family(spec)
    game = mpine.read_game(spec)
    game.outline.source["file"] = spec  # so that the folder can move
    return game


def resumed(name, folder):
    own = {"method": Wanderer} if name == "agent" else {}
    return mpine.solve(game_of(name), resume=folder, max_rounds=RUNS[name].end, **own)


def games():
    Path("games").mkdir()
    tables = np.random.default_rng(0).integers(-9, 10, (3, 2, 3, 2)) / 4
    labels = {"player_names": ["Ann", "Bo", "Cy"], "title": "a table"}
    gift = np.indices((2, 2, 2)) * 1.0
    gift[2, 1, 1] += 8  # polymatrix, but for a term that its owner cannot change
    threat = mpine.Game.from_bimatrix([[1, -1e15], [0, 2]], [[0, 1], [1, 0]])
    for extension in ("json", "npz"):
        mpine.write_game(mpine.Game.from_tables(tables, **labels), f"games/table.{extension}")
        mpine.write_game(mpine.Game.from_tables(gift), f"games/gift.{extension}")
    mpine.write_game(threat, "games/penalties.json")
    prints = {str(path): mpine.read_game(path).fingerprint() for path in Path("games").iterdir()}
    Path("fingerprints.json").write_text(json.dumps(prints, indent=1, sort_keys=True) + "\n")
    pickled = {
        "table": mpine.Game.from_tables(tables, **labels),
        "family": mpine.family(RING),
        "costs": threat.negated(),
        "result": mpine.solve(threat, exact=True),
    }
    Path("objects.pickle").write_bytes(pickle.dumps(pickled))


def _stop_of(name, comm):
    """The options that end a run where its checkpoint is wanted."""
    if name == "pivot-digits":
        whole = mpine.solve(game_of(name), comm=comm, **RUNS[name].options)
        return {"max_rounds": whole.rounds - 1}
    if name.startswith("finish"):
        checks = []
        watch = {"on_check": checks.append, "should_stop": lambda: len(checks) > 7}
        return {"max_rounds": RUNS[name].end, "check_every": 1, **watch}
    return {"max_rounds": RUNS[name].stop}


def runs():
    """Runs stopped on 2 ranks, and where each went when it was resumed on one."""
    from mpi4py import MPI

    comm, ends = MPI.COMM_WORLD, {}
    for name, stored in RUNS.items():
        folder = Path("runs", name)
        mpine.solve(game_of(name), comm=comm, out=folder, **_stop_of(name, comm), **stored.options)
        if comm.rank == 0:
            (folder / ".lock").unlink()
            with tempfile.TemporaryDirectory() as copy:
                shutil.copytree(folder, copy, dirs_exist_ok=True)
                result = resumed(name, copy)
            ends[name] = {key: getattr(result, key) for key in ("status", "method", "rounds")}
            ends[name]["strategies"] = np.concatenate(result.strategies).tolist()
            ends[name]["regrets"] = result.history["regret"].tolist()
    if comm.rank == 0:
        Path("resumed.json").write_text(json.dumps(ends) + "\n")


def rest():
    np.save("estimates.npy", mpine.read_run("runs/gradient-delay").estimates)
    main([*COMPARE, "--seeds=0"])
    Path("compare/compare.png").unlink()
    shutil.rmtree("compare/.claims")
    for lock in Path("compare").rglob(".lock"):
        lock.unlink()
    Path("counts.csv").write_text("10,32,18\n17,32,11\n11,28,21\n")
    main(["fit", SMALL, "counts.csv", "--out=fit"])
    Path("fit/fit.png").unlink()


if __name__ == "__main__":
    globals()[sys.argv[1]]()
