"""What the third release stored still opens, whole. `write_0b45a55.py` made the files."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import mpine
from tests.released.write_0b45a55 import FIRMS, MARKET, RUNS, game_of, resumed

STORED = Path(__file__).parent / "0b45a55"
FINGERPRINTS = json.loads((STORED / "fingerprints.json").read_text())
ENDS = json.loads((STORED / "resumed.json").read_text())
# anneal now takes a firm's last tau from its own terms.
NEARLY_THE_SAME = ("wide-anneal",)
# These go on from where they were under the present step rule, and so by another way.
ADAPTIVE = ("market-local", "market-direct", "triangles", "triangles-relays", "metis")

pytestmark = pytest.mark.usefixtures("copy_of_the_files")


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_games_keep_their_payoffs_bit_for_bit(name):
    assert mpine.read_game(name).fingerprint() == FINGERPRINTS[name]


def test_pickled_games_and_results_load():
    objects = pickle.loads(Path("objects.pickle").read_bytes())
    for name in ("firms", "read"):
        assert objects[name].fingerprint() == FINGERPRINTS[FIRMS]
        assert mpine.solve(objects[name]).quantities == pytest.approx([5, 13 / 3, 7 / 3])
    assert objects["family"].fingerprint() == mpine.family(MARKET).fingerprint()
    assert all(mpine.solve(objects[name]).converged for name in ("wide", "roads", "family"))
    assert "quantity 13/3" in str(objects["result"])
    large = objects["large result"]
    assert "of 2,001 players" in str(large)
    assert [len(x) for x in large.strategies] == [2] * 2001 == [2] * len(large.to_dict()["payoffs"])


@pytest.mark.parametrize("name", ADAPTIVE)
def test_a_checkpoint_of_the_earlier_step_rule_goes_on_from_its_point(name):
    folder, checks = f"runs/{name}", []
    last, *probabilities = np.loadtxt(f"{folder}/trajectory.csv", delimiter=",", skiprows=1)[-1]
    mpine.solve(game_of(name), resume=folder, max_rounds=int(last), on_check=checks.append)
    assert checks[0].probabilities == pytest.approx(probabilities, abs=1e-12)
    assert mpine.solve(game_of(name), resume=folder, max_rounds=20_000).converged


@pytest.mark.parametrize("name", sorted(RUNS.keys() - set(ADAPTIVE)))
def test_a_checkpoint_goes_on_as_it_did_in_its_own_release(name):
    logs = {path: path.read_text().splitlines() for path in Path("runs", name).glob("*.csv")}
    expected, (result, last) = ENDS[name], resumed(name, f"runs/{name}")
    assert (result.status, result.method) == (expected["status"], expected["method"])
    assert len(result.equilibria or ()) == expected["listed"]
    assert result.converged or result.rounds == expected["rounds"]
    np.testing.assert_allclose(
        last, expected["last"], atol=1e-5 if name in NEARLY_THE_SAME else 1e-8
    )
    for path, before in logs.items():
        after = path.read_text().splitlines()
        assert after[: len(before) - 1] == before[:-1]  # the last check is made again
        assert {line.count(",") for line in after} == {before[0].count(",")}


@pytest.mark.parametrize("name", RUNS)
def test_a_result_opens_with_every_field_and_verifies_as_what_it_claims(run, name):
    stored = json.loads(Path(f"runs/{name}/result.json").read_text())
    opened = mpine.read_run(f"runs/{name}").result.to_dict()
    assert all(opened[key] == value for key, value in stored.items() if key != "mpine")
    status, printed, _ = run("verify", RUNS[name].game, f"runs/{name}")
    assert "wrong" not in printed
    assert status == 0 or stored["status"] != "converged"
    assert mpine.verify(game_of(name), opened["strategies"]).regret <= stored["regret"] + 1e-9


def test_a_run_of_quantities_is_drawn_and_started_from(run):
    assert run("plot", "runs/firms-descent", "--out=run.svg")[0] == 0
    assert mpine.read_run("runs/firms-descent").estimates.shape[1:] == (3, 6)
    again = mpine.solve(mpine.read_game(FIRMS), "spectral", start="runs/firms", max_rounds=0)
    assert again.quantities == pytest.approx([5, 13 / 3, 7 / 3])
