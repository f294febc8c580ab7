"""How the folder `0b45a55` was written, with that commit's checkout first on PYTHONPATH:

    cd tests/released/0b45a55
    python ../write_0b45a55.py games && mpirun -n 2 python ../write_0b45a55.py runs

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

FIRMS, WIDE, ROADS = "games/firms.json", "games/wide.npz", "games/roads.json"
MARKET, GRID = "cournot:players=12,graph=ring", "cournot:players=64,graph=grid"
TRIANGLES = "random:players=12,actions=3,graph=small-world"
SHUFFLED = "zero-sum:players=30,actions=2,graph=random"


class Tracker(mpine.Agent):
    """Plays a quantity, with a shared variable, silence and what it hears."""

    step = 0.05

    def __init__(self):
        self.shared["mean"] = np.zeros(2)

    def update(self, mixed, t):
        q = self.quantities(mixed[0])
        heard = sum(w * self.heard[k]["mean"][0] for k, w in self.weights.items())
        own = q[self.player] + self.step * self.marginal_payoff(q) + 1e-3 * heard
        mixed[0, self.own] = self.as_strategy(own)
        self.shared["mean"] += [own - q[self.player], len(self.listeners)]
        self.silent = t % 5 == self.player
        return mixed


class Stored(NamedTuple):
    game: str
    options: dict
    stop: int  # the round of the checkpoint
    end: int  # the budget of the resumed run


RUNS = {
    "firms": Stored(FIRMS, {"exact": True}, 10**6, 10**6),
    "firms-descent": Stored(FIRMS, {"method": "descent", "record_estimates": True}, 12, 40),
    "firms-gradient": Stored(FIRMS, {"method": "gradient", "tau": 20}, 3, 6),
    "firms-newton": Stored(FIRMS, {"tau": [10, 1, 0.1]}, 18, 500),
    "firms-agent": Stored(FIRMS, {"method": Tracker, "delay": 1}, 12, 40),
    "wide-anneal": Stored(WIDE, {"method": "anneal"}, 12, 40),
    "wide-interior": Stored(WIDE, {"method": "interior"}, 1, 60),
    "market-local": Stored(MARKET, {"method": "descent", "link_failure": 0.2}, 12, 40),
    "market-direct": Stored(MARKET, {"method": "descent", "direct": True}, 12, 40),
    "market-pivot": Stored(MARKET, {"method": "pivot"}, 37, 5000),
    "grid-spectral": Stored(GRID, {}, 4, 5000),
    "roads": Stored(ROADS, {"method": "interior"}, 1, 60),
    "triangles": Stored(TRIANGLES, {"method": "descent"}, 33, 80),
    "triangles-relays": Stored(TRIANGLES, {"method": "descent", "graph": "ring"}, 33, 80),
    "polish": Stored("zero-sum:actions=30", {"method": "descent", "eps": 1e-9}, 2500, 2540),
    "metis": Stored(SHUFFLED, {"method": "descent", "partition": "metis"}, 12, 40),
    "best-response": Stored(
        "coordination:players=40,graph=ring", {"method": "best-response"}, 1, 99
    ),
    "search": Stored("coordination:actions=5", {"find": "all"}, 20, 10**6),
    "search-starts": Stored("coordination:players=3,actions=2", {"find": "all"}, 60, 10**6),
}


def game_of(name):
    spec = RUNS[name].game
    if not spec.startswith("games/"):
        return mpine.family(spec)
    game = mpine.read_game(spec)
    game.outline.source["file"] = spec  # so that the folder can move
    return game


def resumed(name, folder):
    """Where the run goes: its result, and the probabilities at its last check."""
    own, checks = {"method": Tracker} if name == "firms-agent" else {}, []
    options = {"resume": folder, "max_rounds": RUNS[name].end, "on_check": checks.append}
    result = mpine.solve(game_of(name), **options, **own)
    return result, checks[-1].probabilities if checks else []


def games():
    Path("games").mkdir()
    H, h, roads = np.eye(3) + 1, [18, 16, 14], -np.diag([1.0, 2.0])
    made = {
        "firms": mpine.Game.from_quadratic(H, h, 0, [5, 20, 20], player_names=["a", "b", "c"]),
        "wide": mpine.Game.from_quadratic(H, h, -1000, 1000),
        "roads": mpine.Game({(i, k): roads for i in (0, 1) for k in (0, 1)}),
    }
    for name, game in made.items():
        for extension in ("json", "npz"):
            mpine.write_game(game, f"games/{name}.{extension}")
    prints = {str(path): mpine.read_game(path).fingerprint() for path in Path("games").iterdir()}
    Path("fingerprints.json").write_text(json.dumps(prints, indent=1, sort_keys=True) + "\n")
    made["family"] = mpine.family(MARKET)
    made["read"] = mpine.read_game("games/firms.npz")
    made["read"].outline.source["file"] = "games/firms.npz"
    made["result"] = mpine.solve(made["firms"], exact=True)
    made["large result"] = mpine.solve(mpine.family("cournot:players=2001,graph=ring"))
    Path("objects.pickle").write_bytes(pickle.dumps(made))


def runs():
    """Runs stopped on 2 ranks, and where each went when it was resumed on one."""
    from mpi4py import MPI

    comm, ends = MPI.COMM_WORLD, {}
    for name, stored in RUNS.items():
        folder = Path("runs", name)
        mpine.solve(game_of(name), comm=comm, out=folder, max_rounds=stored.stop, **stored.options)
        if comm.rank == 0:
            (folder / ".lock").unlink()
            with tempfile.TemporaryDirectory() as copy:
                shutil.copytree(folder, copy, dirs_exist_ok=True)
                result, last = resumed(name, copy)
            ends[name] = {key: getattr(result, key) for key in ("status", "method", "rounds")}
            ends[name].update(last=last, listed=len(result.equilibria or ()))
    if comm.rank == 0:
        Path("resumed.json").write_text(json.dumps(ends) + "\n")


if __name__ == "__main__":
    globals()[sys.argv[1]]()
