"""How the folder `652d399` was written, with that commit's checkout first on PYTHONPATH:

    cd tests/released/652d399
    mpirun -n 2 python ../write_652d399.py runs && python ../write_652d399.py rest

A folder is never written again.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import mpine
from mpine.cli.main import main

FAMILY = "zero-sum:players=3,actions=3"
RUNS = {
    "gradient": {"method": "gradient", "link_failure": 0.2, "graph": "path"},
    "gradient-5t": {"method": "gradient", "step": "0.01/t", "tau": 0.5, "eps": 1e-12},
    "fixed-point": {"method": "fixed-point", "damping": 0.5, "tau": 0.5, "eps": 1e-300},
    "momentum": {"method": "momentum"},
    "anneal": {"method": "anneal", "abs_eps": 1e-4},
    "pivot": {"method": "pivot"},
    "newton": {"tau": [1, 0.1, 0.01]},
    "finish": {"method": "gradient", "finish": True, "check_every": 2},
    "table": {"method": "anneal"},
}


def game_of(name):
    if name != "table":
        return mpine.family(FAMILY)
    game = mpine.read_game("games/table.csv", zero_sum=True, decimal="comma")
    game.outline.source["file"] = "games/table.csv"  # so that the folder can move
    return game


def runs():
    """Runs stopped after 12 rounds on 2 ranks, and where each went when it was resumed on one."""
    from mpi4py import MPI

    comm, resumed = MPI.COMM_WORLD, {}
    if comm.rank == 0:
        Path("games").mkdir()
        Path("games/table.csv").write_text(";L;R\nT;1,5;-1\nB;-2;1\n")
    comm.Barrier()
    for name, options in RUNS.items():
        checks = []
        stop = (lambda seen=checks: len(seen) > 7) if name == "finish" else None
        more = {"out": f"runs/{name}", "on_check": checks.append, "should_stop": stop}
        mpine.solve(game_of(name), comm=comm, max_rounds=12, **more, **options)
        if comm.rank == 0:
            Path(f"runs/{name}/.lock").unlink()
            with tempfile.TemporaryDirectory() as folder:
                shutil.copytree(f"runs/{name}", folder, dirs_exist_ok=True)
                result = mpine.solve(game_of(name), resume=folder, max_rounds=60).to_dict()
            resumed[name] = {key: result[key] for key in ("status", "rounds", "strategies")}
    if comm.rank == 0:
        Path("resumed.json").write_text(json.dumps(resumed) + "\n")


def rest():
    game = mpine.Game(
        {(0, 1): [[1, -2.5], [0.1, 4]], (1, 2): [[3, 0, 1], [1, 2, 0]], (2, 0): [[1, 0]] * 3},
        {2: [0.5, 0, 0.25]},
        player_names=["Ann", "Bo", "Cy"],
        action_names=[["up", "down"], None, ["a", "b", "c"]],
        title="three players",
    )
    for extension in ("json", "npz", "nfg", "gam"):
        mpine.write_game(game, f"games/three.{extension}")
    names = [f"games/three.{extension}" for extension in ("json", "npz", "nfg", "gam")]
    prints = {name: mpine.read_game(name).fingerprint() for name in names}
    families = ("intersection", "random", "coordination", "coord-zero", "matching")
    for spec in (*families, "covariant:rho=-0.5,graph=random"):
        prints[spec] = mpine.family(spec, 5).fingerprint()
    Path("fingerprints.json").write_text(json.dumps(prints, indent=1) + "\n")
    main(["scale", FAMILY, "--ranks=1,2", "--repeats=1", "--rounds=10", "--out=experiment"])
    Path("experiment/scale.png").unlink()
    for folder in Path("experiment").glob("cells/*/cost"):
        shutil.rmtree(folder)  # a run like those above


if __name__ == "__main__":
    globals()[sys.argv[1]]()
