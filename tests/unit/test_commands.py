"""The commands in this process: output folders, checkpoints, verify, convert and plot."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import mpine
from tests.running import EXAMPLES


def edit(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


SHORT = ("random:players=3", "--method", "gradient", "--max-rounds", 25, "--out", "run")


def test_json_is_all_that_standard_output_holds(run):
    status, out, _ = run(EXAMPLES / "rock-paper-scissors.csv", "--zero-sum", "--json")
    result = json.loads(out)
    assert (status, result["format"], result["version"], result["tau"]) == (
        0,
        "mpine-result",
        1,
        None,
    )
    np.testing.assert_allclose(result["strategies"], 1 / 3)
    assert result["players"][0] == {"name": "row", "actions": ["rock", "paper", "scissors"]}


def test_the_summary_of_a_large_game_is_short(run):
    status, out, _ = run("zero-sum:players=12,actions=30")
    assert status == 0
    assert len(out.splitlines()) <= 13
    assert max(map(len, out.splitlines())) < 160


@pytest.mark.parametrize(
    "words", [["--tau", "1,1/2"], ["--tau", "1", "0.5"], ["--tau=.5", "--tau=1"]]
)
def test_several_taus_however_they_are_written(run, words):
    result = json.loads(run(*words, "intersection", "--json")[1])
    assert [each["tau"] for each in result["quantal_responses"]] == [1, 0.5]


def test_a_run_is_replaced_only_when_asked_and_only_by_a_valid_one(run, tmp_path):
    run(*SHORT)
    (tmp_path / "run/notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    assert "--overwrite" in run("random", "--out", "run")[2]
    assert run("random", "--out", "run", "--overwrite", "--graph", "nowhere")[0] == 2
    assert snapshot(tmp_path) == before
    assert run("random", "--out", "run", "--overwrite")[0] == 0
    assert (tmp_path / "run/notes.txt").read_text() == "mine"


def test_resuming_again_and_again_equals_one_run(run, tmp_path):
    game = ("random:actions=4", "--method", "gradient", "--restart-after", 40, "--json")
    whole = json.loads(run(*game, "--max-rounds", 700, "--out", "whole")[1])
    run(*game, "--max-rounds", 0, "--out", "run")
    for rounds in (33, 100, 457, 700):
        resumed = json.loads(run("--resume", "run", "--max-rounds", rounds, "--json")[1])
    assert whole["restarts"] > 0
    assert {**resumed, "seconds": 0, "per_rank": 0} == {**whole, "seconds": 0, "per_rank": 0}
    assert (tmp_path / "run/trajectory.csv").read_text() == (
        tmp_path / "whole/trajectory.csv"
    ).read_text()


def test_a_run_interrupted_while_finishing_resumes_to_an_exact_answer(tmp_path):
    game, checks = mpine.family("zero-sum:players=3"), []
    options = {"method": "gradient", "finish": True, "max_rounds": 20, "check_every": 2}
    first = mpine.solve(
        game, out=tmp_path, on_check=checks.append, should_stop=lambda: len(checks) > 12, **options
    )
    assert (first.status, first.finished_by) == ("interrupted", "pivot")
    resumed = mpine.solve(game, resume=tmp_path)
    assert resumed.converged
    assert mpine.verify(game, resumed.strategies).relative_regret <= 1e-9


def test_a_graph_file_is_not_needed_to_resume(run, tmp_path):
    (tmp_path / "edges").write_text("0 1\n1 2")
    run(*SHORT, "--graph", "edges")
    (tmp_path / "edges").unlink()
    assert run("--resume", "run", "--max-rounds", 50)[0] == 3
    assert (tmp_path / "run/communication.edges").read_text() == "0 1\n1 2\n"


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("damage", "more", "words"),
    [
        (
            lambda run: None,
            ["random:players=3,seed=1"],
            "checkpoint.json is the checkpoint of another game",
        ),
        (lambda run: None, ["--beta", "0.3"], "made with --beta '0.5'"),
        (
            lambda run: flip_a_byte(run / "checkpoint-1/rank-0.npz"),
            [],
            "rank-0.npz: the checkpoint is damaged",
        ),
        (
            lambda run: (run / "checkpoint-1/rank-0.npz").unlink(),
            [],
            "rank-0.npz: the checkpoint is damaged",
        ),
        (lambda run: (run / "checkpoint.json").write_text('{"form'), [], "it is damaged"),
        (
            lambda run: edit(run / "checkpoint.json", lambda c: c["content"].update(serial=2)),
            [],
            "it is damaged",
        ),
        (
            lambda run: edit(run / "checkpoint.json", lambda c: c.update(version=3)),
            [],
            "from a newer mpine",
        ),
        (lambda run: (run / "checkpoint.json").unlink(), [], "holds no checkpoint"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left_alone(run, tmp_path, damage, more, words):
    run(*SHORT)
    damage(tmp_path / "run")
    before = snapshot(tmp_path)
    status, _, errors = run("--resume", "run", *more)
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert snapshot(tmp_path) == before


def test_verify_recomputes_and_believes_nothing(run, tmp_path):
    result = tmp_path / "run/result.json"
    run("zero-sum:players=3", "--out", "run")
    assert run("verify", "zero-sum", "run")[0] == 0
    assert "different game" in run("verify", "zero-sum:seed=1", result)[2]
    assert run("verify", "zero-sum:seed=1", result, "--any-game")[0] == 3
    edit(result, lambda content: content["strategies"][0].reverse())
    status, out, _ = run("verify", "zero-sum", result)
    assert (status, "which is wrong" in out) == (3, True)
    edit(result, lambda content: content["strategies"][0].__setitem__(0, 2))
    assert "no distribution" in run("verify", "zero-sum", result)[2]


@pytest.mark.parametrize(
    "options", [["--tau", 0.1], ["--method", "gradient"], ["--method", "anneal", "--abs-eps", 0.01]]
)
def test_verify_uses_the_results_own_tolerance(run, options):
    assert run("intersection", "--out", "run", *options)[0] == 0
    assert run("verify", "intersection", "run")[0] == 0


def test_convert_keeps_the_game_and_any_existing_file(run, tmp_path):
    assert run("convert", "matching:players=3", "game.npz")[0] == 0
    assert run("convert", "game.npz", "game.json")[0] == 0
    assert run("convert", "random", "game.json")[0] == 2
    assert (
        mpine.read_game(tmp_path / "game.json").fingerprint()
        == mpine.family("matching", 3).fingerprint()
    )


@pytest.mark.parametrize(
    "spec", ["random:actions=4000000", "random:players=100000,graph=ring,actions=100"]
)
def test_a_family_that_cannot_fit_is_refused(run, spec):
    status, _, errors = run(spec)
    assert (status, "would need" in errors) == (2, True)


def test_names_stay_text_in_the_terminal_the_logs_and_the_plot(run, tmp_path):
    names = ["=cmd|\x1b[2J", "_$\\bad{$ \u4e2d"]
    game = mpine.Game.from_bimatrix(
        [[2, 0], [0, 1]], [[0, 1], [1, 0]], player_names=names, title="$x^$\n"
    )
    mpine.write_game(game, tmp_path / "game.json")
    _, out, _ = run("game.json", "--method", "newton", "--out", "run")
    assert "\x1b" not in out
    assert "=cmd|\\x1b[2J" in out
    headings = next(csv.reader((tmp_path / "run/branch.csv").read_text().splitlines()))
    assert headings[3].startswith("'=cmd")
    assert run("plot", "run", "--format", "svg")[0] == 0
    drawn = (tmp_path / "run/plot.svg").read_text()
    assert "logit branch" in drawn
    assert "bad{" in drawn


@pytest.mark.sampled
@pytest.mark.parametrize(("name", "magic"), [("both.png", b"\x89PNG"), ("both.PDF", b"%PDF")])
def test_runs_are_drawn_over_each_other_even_if_unfinished(run, tmp_path, name, magic):
    run(*SHORT)
    run("random:players=9,graph=grid", "--out", "other")
    (tmp_path / "other/result.json").unlink()
    assert run("plot", "run", "other", "--out", name)[0] == 0
    assert (tmp_path / name).read_bytes().startswith(magic)
    assert "holds no history.csv" in run("plot", ".")[2]


@pytest.mark.parametrize(("finish", "status"), [(False, 0), (True, 3)])
def test_verify_tightens_the_tolerance_only_after_finish(run, finish, status):
    """A table that is nearly polymatrix has a finishing stage too, at the user's own tolerance."""
    game = "zero-sum:actions=3"
    result = json.loads(run(game, "--method=descent", "--json")[1])
    result["finished_by"], result["settings"]["finish"] = "newton", finish
    Path("result.json").write_text(json.dumps(result))
    assert run("verify", game, "result.json")[0] == status
