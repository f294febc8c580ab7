"""A program written against the second release: every name that its manual added."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import mpine

PUBLIC = """Agent Certificate Check Fit Game InputError MpineError OutputError PeerTimeoutError
    Result Run UserCodeError __version__ family fit hosted_players project_simplex read_game
    read_run solve verify write_game"""
RESULT_FIELDS = "regret_in_play kernels round_bytes equilibria complete continua exact"
SETTINGS = """method eps abs_eps tau finish find exact graph seed max_rounds time_limit fixed_rounds
    check_every memory_limit peer_timeout checkpoint_every consensus_tol beta weights start
    record_estimates link_failure delay noise quantize directed restart_after direct step damping"""
SEXES = mpine.Game.from_bimatrix([[2, 0], [0, 1]], [[1, 0], [0, 2]])
THREE = mpine.family("zero-sum:players=3,actions=3")


def test_every_public_name_is_still_there():
    assert set(PUBLIC.split()) <= set(mpine.__all__) & set(dir(mpine))
    assert all(getattr(mpine, name) for name in PUBLIC.split())
    error = mpine.UserCodeError("failed", trace="line 1")
    assert (isinstance(error, mpine.MpineError), error.trace) == (True, "line 1")


def test_results_and_checks_have_their_fields():
    checks, stages = [], []
    result = mpine.solve(SEXES, on_check=checks.append, on_stage=stages.append, mention_others=True)
    assert all(hasattr(result, name) and name in result.to_dict() for name in RESULT_FIELDS.split())
    assert set(SETTINGS.split()) <= set(result.settings)
    assert (checks[0].regret_in_play, checks[0].gauge, bool(stages)) == (None, 0, True)
    assert "the game has 3 equilibria" in result.notes[0]
    assert result.history["round"].tolist() == [check.round for check in checks]
    assert mpine.Result.from_dict(result.to_dict()).regret == result.regret
    assert mpine.Certificate(0, 0, None, 1, regret_in_play=0.5).regret_in_play == 0.5


def test_lists_and_fractions():
    listed = mpine.solve(SEXES, find="all", exact=True)
    assert (listed.method, listed.complete, listed.continua) == ("enumeration", True, [])
    assert listed.equilibria[2]["exact"]["strategies"] == [["2/3", "1/3"], ["1/3", "2/3"]]
    pure = mpine.solve(SEXES, find="pure")
    assert (pure.method, len(pure.equilibria)) == ("search", 2)
    assert mpine.solve(THREE, find="all").method == "many starts"


def test_tables_and_reading_options(tmp_path):
    tables = np.random.default_rng(0).random((3, 2, 2, 2))
    game = mpine.Game.from_tables(tables=tables, title="T")
    assert (game.is_polymatrix, game.table(player=1).tolist()) == (False, tables[1].tolist())
    with pytest.raises(mpine.InputError, match="not polymatrix"):
        game.blocks(0)
    (tmp_path / "g.dat").write_text("0,1,2\n1,3,0\n2,5,1\n")
    options = {"symmetric": True, "costs": True, "header": True, "row_labels": True}
    read = mpine.read_game(tmp_path / "g.dat", format="csv", layout=None, **options)
    assert read.blocks(1)[0].tolist() == [[-3, 0], [-5, -1]]


@pytest.mark.long
def test_an_agent_has_all_that_it_had(tmp_path):
    class Mine(mpine.Agent):
        paper_estimates = True

        def __init__(self):
            self.state["draw"] = self.rng.random()
            assert self.blocks[self.player] == self.own
            assert (len(self.blocks), self.tau) == (3, 0.5)

        def update(self, mixed, t):
            assert mixed.shape == (2, 9)
            for j, x in enumerate(mixed):
                g, q = self.residual(j, x)
                assert self.loss(j, x) == pytest.approx(g * g)
                np.testing.assert_allclose(self.loss_gradient(j, x), 2 * g * q)
                assert len(self.values(x)) == 3
                mixed[j] = self.project(x - g * q / (q @ q))
            return mixed

    result = mpine.solve(THREE, Mine, tau=0.5, out=tmp_path, record_estimates=True)
    run = mpine.read_run(folder=tmp_path)
    assert isinstance(run, mpine.Run)
    assert (result.converged, result.method, run.result.rounds) == (True, "Mine", result.rounds)
    assert run.estimates.shape == (len(run.history["round"]), 6, 9)
    assert mpine.project_simplex(values=[2, 0]).tolist() == [1, 0]


@pytest.mark.parametrize("method", ["descent", "gradient", "fixed-point", "momentum"])
def test_every_consensus_method_takes_the_benchs_options(method):
    links = {"delay": 1, "noise": 1e-3, "quantize": 12, "link_failure": 0.1, "directed": True}
    weights = np.roll(np.eye(3), 1, 0) / 4
    for options in (
        {"weights": weights, "start": [[1, 0, 0]] * 3, **links},
        {"graph": nx.path_graph(3), "start": np.full((3, 9), 1 / 3)},
        {"graph": [(0, 1), (1, 2)], "restart_after": 0},
    ):
        assert mpine.solve(THREE, method, max_rounds=3, fixed_rounds=True, **options).rounds == 3


def test_the_methods_that_it_added():
    assert mpine.solve(THREE, "interior").converged
    assert mpine.solve(THREE, "descent", direct=True).disagreement is None
    assert mpine.solve(THREE, "gradient", step=lambda t: 1 / t, max_rounds=2).rounds == 2


def test_fit():
    found = mpine.fit(game=THREE, counts=[[10, 32, 18], [17, 32, 11], None])
    assert isinstance(found, mpine.Fit)
    assert found.lam * found.tau == pytest.approx(1)
    assert set(found.branch) >= {"lam", "log_likelihood", "probabilities"}
    assert (len(found.strategies), len(found.counts), found.notes) == (3, 3, [])
    assert found.to_dict()["log_likelihood"] == found.log_likelihood < 0


def test_the_commands_and_flags_that_it_added(run):
    Path("g.csv").write_text(",a,b\na,2,0\nb,0,1\n")
    Path("w.txt").write_text("0 0.5\n0.5 0\n")
    reading = ["g.csv", "--symmetric", "--format=csv", "--header", "--row-labels"]
    assert "payoffs to" in run("show", *reading)[1]
    assert len(json.loads(run(*reading[:2], "--all", "--exact", "--json")[1])["equilibria"]) == 3
    assert len(json.loads(run(*reading[:2], "--pure", "--costs", "--json")[1])["equilibria"]) == 2
    links = ["--delay=1", "--noise=0.001", "--quantize=20", "--directed", "--weights=w.txt"]
    more = ["--method=descent", "--record-estimates", "--out=run", "--max-rounds=5"]
    assert run(*reading[:2], *links, *more)[0] == 3
    assert run(*reading[:2], "--method=descent", "--direct", "--start=run")[0] == 0
    lists = ["--methods=anneal", "--seeds=0", "--graphs=ring", "--taus=0.5", "--ranks=1"]
    assert run("compare", "random", *lists, "--retry-failed", "--timeout=9", "--out=c")[0] == 0
