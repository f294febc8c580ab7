"""What the first release stored still opens, whole. `write_652d399.py` made the files."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import mpine
from tests.released.write_652d399 import FAMILY, RUNS

STORED = Path(__file__).parent / "652d399"
FINGERPRINTS = json.loads((STORED / "fingerprints.json").read_text())

pytestmark = pytest.mark.usefixtures("copy_of_the_files")


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_games_keep_their_payoffs_bit_for_bit(name):
    game = mpine.read_game(name) if name.startswith("games/") else mpine.family(name, 5)
    assert game.fingerprint() == FINGERPRINTS[name]


@pytest.mark.parametrize("extension", ["json", "npz", "nfg"])
def test_games_keep_their_names(extension):
    game = mpine.read_game(f"games/three.{extension}")
    assert (game.title, game.player_names) == ("three players", ["Ann", "Bo", "Cy"])
    assert game.action_names[2] == ["a", "b", "c"]


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_goes_on_as_it_did_in_its_own_release(run, name):
    expected = json.loads(Path("resumed.json").read_text())[name]
    history = Path(f"runs/{name}/history.csv").read_text().splitlines()
    found = json.loads(run("--resume", f"runs/{name}", "--max-rounds", 60, "--json")[1])
    assert (found["status"], found["rounds"]) == (expected["status"], expected["rounds"])
    np.testing.assert_allclose(found["strategies"], expected["strategies"], rtol=0, atol=1e-9)
    after = Path(f"runs/{name}/history.csv").read_text().splitlines()
    assert after[: len(history) - 1] == history[:-1]  # the last check is made again


@pytest.mark.parametrize("name", RUNS)
def test_a_result_verifies_as_what_it_claims_to_be(run, name):
    claimed = json.loads(Path(f"runs/{name}/result.json").read_text())
    game = "games/table.csv" if name == "table" else FAMILY
    status, out, _ = run("verify", game, f"runs/{name}", "--json")
    settings = claimed["settings"]
    bounded = "logit_gap" if settings["tau"] else "relative_regret" if settings["eps"] else "regret"
    assert status == (0 if claimed[bounded] <= json.loads(out)["tolerance"] else 3)
    for figure in ("regret", "relative_regret"):
        assert json.loads(out)[figure] == pytest.approx(claimed[figure], abs=1e-13)


@pytest.mark.long
def test_runs_are_drawn(run):
    assert run("plot", "runs/gradient", "runs/newton", "--out", "runs.svg")[0] == 0
    assert "logit branch" in Path("runs.svg").read_text()


def test_an_experiment_is_kept_and_tabulated_with_every_figure(run):
    def rows():
        return list(csv.DictReader(Path("experiment/scale.csv").read_text().splitlines()))

    before = rows()
    options = ["--ranks=1,2", "--repeats=1", "--rounds=10", "--out=experiment"]
    status, _, errors = run("scale", FAMILY, *options)
    assert (status, errors.count("kept from before")) == (0, 2)
    assert [{key: row[key] for key in before[0]} for row in rows()] == before
