"""Continuous games in files, and on the command line."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mpine
from mpine.cli.main import main
from mpine.storage.checkpoint import Manifest
from tests.continuous import oligopoly, random_game

SOURCE = """
import numpy as np
from scipy.optimize import LinearConstraint
import mpine

def market(firms=3):
    cap = LinearConstraint(np.ones((1, firms)), ub=6)
    return mpine.Game.aggregative(lambda i, own, total: 12 - total - own, [1] * firms, 0, 9, cap)

game = market()
"""
TYPED = {
    "players": [
        {"name": "ann", "variables": ["day", "night"], "h": [10, 8], "lower": 0},
        {"name": "bo", "h": 10, "lower": 0, "upper": "inf"},
    ],
    "H": [[2, 0, 1], [[1, 2]], [1, 0, 2]],
    "constraints": [{"row": [1, 0, 1], "upper": 4}],
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(SOURCE)


@pytest.mark.parametrize("extension", ["json", "npz"])
@pytest.mark.parametrize(
    "game",
    [
        random_game(1).game(),
        mpine.family("charging:players=3"),
        mpine.Game.from_quadratic(np.eye(3), 1, sizes=[2, 1]),
    ],
)
def test_a_linear_game_is_stored_whole(game, extension):
    mpine.write_game(game, f"game.{extension}")
    read = mpine.read_game(f"game.{extension}")
    assert read.fingerprint() == game.fingerprint()
    assert (read.player_names, read.action_names) == (game.player_names, game.action_names)
    assert np.array_equal(mpine.solve(read).quantities, mpine.solve(game).quantities)
    mpine.write_game(game.negated(), f"costs.{extension}")
    assert mpine.read_game(f"costs.{extension}", costs=True).fingerprint() == game.fingerprint()


def test_a_typed_file(tmp_path, capsys):
    (tmp_path / "game.json").write_text(json.dumps(TYPED))
    assert main(["game.json", "--out", "run"]) == 0
    result = mpine.read_run("run").result
    assert [*result.quantities, *result.prices] == pytest.approx([2, 4, 2, 4])
    assert main(["verify", "game.json", "run"]) == main(["show", "game.json"]) == 0
    assert "row 0, shared" in capsys.readouterr().out
    stored = json.loads((tmp_path / "run/result.json").read_text())
    (tmp_path / "wrong.json").write_text(json.dumps(stored | {"prices": [3.9]}))
    assert main(["verify", "game.json", "wrong.json"]) == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"H": [[2, 0, 1], [[3, 2]], [1, 0, 2]]}, "index of a variable, from 0 to 2"),
        ({"H": [[2, 0, 1]]}, "a list of 3 rows"),
        ({"constraints": [{"row": [1, 1], "upper": 4}]}, "a list of 3 numbers"),
        ({"constraints": [{"row": [1, 0, 1], "upper": -1}]}, "nothing satisfies"),
        ({"constraints": [{"row": [1, 0, 1], "most": 1}]}, "most"),
    ],
)
def test_a_bad_file(tmp_path, changes, message):
    (tmp_path / "game.json").write_text(json.dumps(TYPED | changes))
    with pytest.raises(mpine.InputError, match=message):
        mpine.read_game("game.json")


def test_what_a_file_cannot_hold(tmp_path):
    with pytest.raises(mpine.InputError, match=r"FILE\.py:NAME"):
        mpine.write_game(oligopoly(), "game.json")
    with pytest.raises(mpine.InputError, match=r"only \.json and \.npz"):
        mpine.write_game(random_game(1).game(), "game.nfg")
    assert [each.name for each in tmp_path.iterdir()] == ["model.py"]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("spec", "each"), [("model.py", 2), ("model.py:game", 2), ("model.py:market(firms=4)", 1.5)]
)
def test_a_game_in_a_python_file(tmp_path, spec, each):
    assert main([spec, "--method", "primal-dual", "--out", "run"]) == 0
    stored = json.loads((tmp_path / "run/result.json").read_text(), parse_constant=pytest.fail)
    assert stored["quantities"] == pytest.approx([each] * len(stored["players"]), rel=1e-4)
    assert np.isnan(mpine.read_run("run").result.payoffs).all()
    assert main(["verify", spec, "run"]) == main(["show", spec]) == main(["plot", "run"]) == 0


def test_no_stored_file_runs_code(tmp_path, capsys):
    assert main(["model.py:game", "--method", "primal-dual", "--out", "run", "--max-rounds=9"]) == 3
    manifest = Manifest.read(tmp_path / "run")
    (tmp_path / "other.py").write_text("open('ran', 'w').close()")
    for more in ({}, {"file": "other.py:game"}):
        replace(manifest, game=manifest.game | more).write(tmp_path / "run")
        assert main(["--resume", "run"]) == 2
        assert "give it as GAME" in capsys.readouterr().err
    assert not (tmp_path / "ran").exists()
    assert main(["model.py:game", "--resume", "run", "--max-rounds", "9999"]) == 0


@pytest.mark.long
def test_compare_takes_a_python_game(tmp_path):
    methods = ["--methods", "primal-dual,primal-dual --direct,interior"]
    assert main(["compare", "model.py:game", *methods, "--seeds", "0", "--out", "runs"]) == 0
    assert (tmp_path / "runs/compare.png").exists()
