"""What the second release stored still opens, whole. `write_e70fe55.py` made the files."""

import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import mpine
from tests.released.write_e70fe55 import COMPARE, RING, RUNS, SMALL, game_of, resumed

STORED = Path(__file__).parent / "e70fe55"
FINGERPRINTS = json.loads((STORED / "fingerprints.json").read_text())
ENDS = json.loads((STORED / "resumed.json").read_text())

pytestmark = pytest.mark.usefixtures("copy_of_the_files")


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_games_keep_their_payoffs_bit_for_bit(name):
    assert mpine.read_game(name).fingerprint() == FINGERPRINTS[name]


@pytest.mark.parametrize("extension", ["json", "npz"])
def test_tables_keep_their_names_and_every_term(extension):
    table, gift = (mpine.read_game(f"games/{name}.{extension}") for name in ("table", "gift"))
    assert (table.title, table.player_names) == ("a table", ["Ann", "Bo", "Cy"])
    assert (table.is_polymatrix, gift.is_polymatrix) == (False, True)
    assert gift.table(2)[1, 1].tolist() == [8, 9]


def test_pickled_games_and_results_load():
    objects = pickle.loads(Path("objects.pickle").read_bytes())
    assert objects["table"].fingerprint() == FINGERPRINTS["games/table.json"]
    assert objects["family"].fingerprint() == mpine.family(RING).fingerprint()
    assert objects["costs"].blocks(0)[1].tolist() == [[-1, 1e15], [0, -2]]
    assert all(mpine.solve(objects[name]).converged for name in ("table", "family", "costs"))
    assert objects["result"].to_dict()["exact"]["strategies"][0] == ["1/2", "1/2"]
    assert "converged" in str(objects["result"])


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_goes_on_as_it_did_in_its_own_release(name):
    expected, result = ENDS[name], resumed(name, f"runs/{name}")
    assert (result.status, result.method) == (expected["status"], expected["method"])
    regrets = result.history["regret"]
    if name == "newton-table":  # it now goes on until the end of the branch has settled
        assert result.rounds >= expected["rounds"]
        regrets = regrets[: len(expected["regrets"])]
    else:
        assert result.rounds == expected["rounds"]
    np.testing.assert_allclose(np.concatenate(result.strategies), expected["strategies"], atol=1e-8)
    np.testing.assert_allclose(regrets, expected["regrets"], 1e-5, 1e-8)


@pytest.mark.sampled
@pytest.mark.parametrize("name", RUNS)
def test_a_result_opens_with_every_field_and_its_regret_holds(name):
    stored = json.loads(Path(f"runs/{name}/result.json").read_text())
    result = mpine.read_run(f"runs/{name}").result
    opened = result.to_dict()
    assert all(opened[key] == value for key, value in stored.items() if key != "mpine")
    found = mpine.verify(game_of(name), result.strategies)
    assert found.relative_regret == pytest.approx(stored["relative_regret"], abs=1e-13)


def test_recorded_estimates_open_and_grow():
    before = np.load("estimates.npy")
    assert np.array_equal(mpine.read_run("runs/gradient-delay").estimates, before)
    result = resumed("gradient-delay", "runs/gradient-delay")
    after = mpine.read_run("runs/gradient-delay").estimates
    assert after.shape == (result.checks, *before.shape[1:])
    np.testing.assert_allclose(after[: len(before)], before, rtol=0, atol=1e-15)


@pytest.mark.long
def test_a_comparison_is_kept_extended_and_drawn(run):
    def rows():
        return list(csv.DictReader(Path("compare/compare.csv").read_text().splitlines()))

    before = rows()
    status, _, errors = run(*COMPARE, "--seeds=0-1")
    assert (status, errors.count("kept from before"), len(rows())) == (0, 2, 4)
    assert [{key: row[key] for key in before[0]} for row in rows()[:2]] == before
    assert run("plot", "compare", "--out", "compare.svg")[0] == 0


@pytest.mark.long
def test_a_fit_is_written_again_with_the_same_figures(run):
    before = json.loads(Path("fit/fit.json").read_text())
    assert run("fit", SMALL, "counts.csv", "--out=fit")[0] == 0
    after = json.loads(Path("fit/fit.json").read_text())
    assert before.keys() <= after.keys()
    for key in ("tau", "lam", "log_likelihood", "strategies", "counts"):
        np.testing.assert_allclose(after[key], before[key], rtol=1e-7)
