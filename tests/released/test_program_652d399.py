"""A program written against the first release: every name that its reference gave."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import mpine

A, B = np.array([[2, 0], [0, 1]]), np.array([[0, 1], [3, 0]])
EQUILIBRIUM = [[3 / 4, 1 / 4], [1 / 3, 2 / 3]]
RESULT_FIELDS = """status method finished_by strategies payoffs regret relative_regret logit_gap
    disagreement max_loss tau tau_max quantal_responses rounds checks restarts seconds ranks
    messages bytes per_rank oversubscribed players game settings seed notes advice"""
CHECK_FIELDS = """round seconds regret relative_regret max_loss disagreement tau restarts messages
    bytes logit_gap gauge probabilities"""
OPTIONS = {
    "method": "gradient",
    "abs_eps": 0.5,
    "graph": "ring",
    "seed": 1,
    "consensus_tol": 0.1,
    "beta": 0.4,
    "step": "5/t",
    "link_failure": 0.1,
    "restart_after": 50,
    "max_rounds": 30,
    "time_limit": 100.0,
    "memory_limit": 2**28,
    "peer_timeout": 20.0,
    "check_every": 10,
    "checkpoint_every": 5.0,
}


def test_every_way_to_make_a_game(tmp_path):
    labels = {"player_names": ["r", "c"], "action_names": [["U", "D"], None], "title": "G"}
    blocks = {(0, 1): A, (1, 0): B.T}
    game = mpine.Game(payoffs=blocks, linear=None, actions=[2, 2], **labels)
    mpine.write_game(game=game, path=tmp_path / "g.json")
    same = [
        mpine.Game.from_bimatrix(A=A, B=B, **labels),
        mpine.Game.from_quantecon(SimpleNamespace(polymatrix=blocks)),
        mpine.Game.from_nashpy(SimpleNamespace(payoff_matrices=(A, B))),
        mpine.Game.from_players(
            actions=[2, 2], payoffs=lambda i: {1 - i: blocks[i, 1 - i]}, linear=lambda i: None
        ),
        mpine.read_game(path=tmp_path / "g.json", comm=None, zero_sum=False, encoding="utf-8"),
    ]
    assert {each.fingerprint() for each in same} == {game.fingerprint()}
    assert (game.blocks(1)[0].tolist(), game.linear(0).tolist()) == (B.T.tolist(), [0, 0])
    assert (list(game.action_counts), game.n_players, game.notes) == ([2, 2], 2, [])
    assert mpine.family(spec="random", players=3).n_players == 3
    assert mpine.hosted_players(players=3, comm=None) == range(3)
    (tmp_path / "z.csv").write_text("1,5;2\n3;4")
    table = mpine.read_game(
        tmp_path / "z.csv", zero_sum=True, delimiter="semicolon", decimal="comma", sheet=None
    )
    assert table.blocks(1)[0].tolist() == [[-1.5, -3], [-2, -4]]


def test_solve_and_verify():
    game, checks = mpine.Game.from_bimatrix(A, B), []
    result = mpine.solve(game, "auto", 1e-9, 0, None, on_check=checks.append, should_stop=bool)
    assert isinstance(result, mpine.Result)
    assert (result.converged, result.method, result.settings["eps"]) == (True, "pivot", 1e-9)
    np.testing.assert_allclose(result.strategies, EQUILIBRIUM)
    assert all(hasattr(result, name) and name in result.to_dict() for name in RESULT_FIELDS.split())
    costs = {"messages", "bytes", "wait_seconds", "peak_memory", "payoff_rows", "payoff_entries"}
    assert costs <= set(result.per_rank[0])
    assert mpine.Check(*(getattr(checks[0], name) for name in CHECK_FIELDS.split())).round == 0
    found = mpine.verify(game=game, strategies=[[1, 0], [1, 0]], tau=None)
    assert (found.regret, found.relative_regret, found.logit_gap) == (1, 1 / 3, None)
    assert found.largest_range == mpine.Certificate(1, 1 / 3, None, 3).largest_range
    reached = mpine.solve(game, tau=[1, 0.5]).quantal_responses
    assert [set(each) >= {"tau", "strategies", "logit_gap", "regret"} for each in reached] == [1, 1]


@pytest.mark.parametrize(
    "method", ["gradient", "fixed-point", "momentum", "anneal", "pivot", "newton"]
)
def test_every_method_takes_the_options_that_it_took(method):
    options = {"beta": 0.4, "consensus_tol": 0.1, "step": "polyak", "damping": 0, "finish": True}
    result = mpine.solve(mpine.Game.from_bimatrix(A, B), method, max_rounds=50, **options)
    assert result.method == method
    np.testing.assert_allclose(result.strategies, EQUILIBRIUM, atol=1e-8)


def test_options_are_keywords_and_flags_alike(run, tmp_path):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
    more = ["--fixed-rounds", "--json", "--quiet", "--out", "run", "--overwrite"]
    printed = json.loads(run("solve", "random", *flags, *more)[1])
    game = mpine.family("random")
    result = mpine.solve(game, fixed_rounds=True, out=tmp_path / "run", overwrite=True, **OPTIONS)
    assert printed["strategies"] == result.to_dict()["strategies"]
    assert printed["settings"].items() >= OPTIONS.items()
    assert mpine.solve(game, resume=tmp_path / "run", max_rounds=40).rounds == 40
    files = {"result.json", "history.csv", "trajectory.csv", "communication.edges"}
    assert {path.name for path in (tmp_path / "run").iterdir()} >= files | {"checkpoint.json"}
    assert run("verify", "random", "run", "--eps", 1, "--any-game", "--json")[0] == 0
    assert run("convert", "random", "g.nfg", "--overwrite")[0] == 0
    assert run("plot", "run", "--format", "pdf")[0] == 0
    assert run("--method", "fixed-point", "--damping", 0.5, "--tau", 1, "--eps", 0.01)[0] == 0
    assert run("--version")[1] == f"mpine {mpine.__version__}\n"


def test_errors():
    assert issubclass(mpine.InputError, ValueError)
    for error in (mpine.InputError, mpine.OutputError, mpine.PeerTimeoutError):
        assert issubclass(error, mpine.MpineError)
    assert mpine.OutputError("full", result=1).result == 1
