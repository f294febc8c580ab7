"""Going on from a run: advice, locks, long paths, and games whose payoffs are computed."""

import errno
import fcntl
import json
import os
import re
import socket
from pathlib import Path

import numpy as np
import pytest

import mpine
from mpine.storage import checkpoint
from tests.games import penalty_game, random_game

GAME = "random:players=4,actions=5"
FAILING = [
    *(f"{GAME} --method {name} --max-rounds 2" for name in ("gradient", "fixed-point", "momentum")),
    *(f"{GAME} --method {name} --max-rounds 2" for name in ("anneal", "descent", "newton", "auto")),
    f"{GAME} --method gradient --step 5/t --delay 1 --abs-eps 1e-3 --max-rounds 9",
    f"{GAME} --method gradient --time-limit 0.01",
    f"{GAME} --method descent --tau 0.1 --noise 0.1 --max-rounds 9",
    "zero-sum:players=2 --method fixed-point --tau 0.001 --max-rounds 5000 --restart-after 5",
    "zero-sum:players=4 --method interior --max-rounds 2",
    "random:players=200,actions=9,graph=ring --method anneal --memory-limit 9MB --max-rounds 2",
    "tables.json --method anneal --max-rounds 2",
    "random:actions=9 --all --max-rounds 40",
]


def changed(words, idea):
    """The command that an idea asks for."""
    idea, _, dropped = idea.partition(" (without ")
    for option in re.findall(r"--[\w-]+", dropped):
        del words[words.index(option) : words.index(option) + 2]
    values = {"--max-rounds": "60", "--time-limit": "0.05", "--seed": "1", "--memory-limit": "1GB"}
    given = re.findall(r"(--[\w-]+)(?: ([a-z]+|[\d.]+)(?=$|,| or))?", idea)
    assert given, idea
    for option, value in given:
        if option in words:
            del words[words.index(option) : words.index(option) + 2]
        words += [option] if option == "--finish" else [option, value or values.get(option, "0.1")]
    return words


@pytest.mark.sampled
@pytest.mark.parametrize("command", FAILING)
def test_every_piece_of_advice_can_be_followed(run, command):
    mpine.write_game(
        mpine.Game.from_tables(np.random.default_rng(0).random((3, 3, 3, 3))), "tables.json"
    )
    status, said, _ = run(*command.split(), "--json", "--out", "run")
    assert status == 3
    for idea in json.loads(said)["advice"].split(", or "):
        status, _, errors = run(*changed(command.split(), idea))
        assert status in ((0,) if "--finish" in idea and "time-limit" not in command else (0, 3)), (
            idea,
            errors,
        )
        if idea.startswith(("raise", "add")):
            status, _, errors = run("--resume", "run", *changed([], idea))
            assert status in ((0,) if "--finish" in idea else (0, 3)), (idea, errors)


@pytest.mark.parametrize(
    ("refused", "advised", "followed"),
    [
        ("random --step 1/t", "--method gradient", "random --step 1/t --method gradient"),
        ("random --tau 1 --finish", "--method newton", "random --tau 1 --method newton"),
        ("random --tau 1,2 --method anneal", "--method newton", "random --tau 1,2 --method newton"),
        ("random --tau 1 --abs-eps 1", "use --eps", "random --tau 1 --eps 1e-3"),
        ("random --method interior", "leave --method out", "random"),
        ("random --all --method anneal", "leave --method out", "random --all"),
        (
            "random:players=200,graph=ring --method pivot --memory-limit 2MB",
            "--method descent --direct",
            "random:players=200,graph=ring --method descent --direct --memory-limit 2MB",
        ),
    ],
)
def test_the_advice_in_a_refusal_can_be_followed(run, refused, advised, followed):
    status, _, errors = run(*refused.split())
    assert (status, advised in errors) == (2, True)
    assert run(*followed.split(), "--max-rounds=50")[0] in (0, 3)


@pytest.mark.parametrize("method", ["auto", "descent"])
def test_finish_may_be_added_to_a_run_that_converged_roughly(run, method):
    assert run(GAME, "--method", method, "--eps=0.05", "--out=run")[0] == 0
    assert json.loads(run("--resume=run", "--finish", "--json")[1])["relative_regret"] <= 1e-9


@pytest.fixture
def no_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_without_flock_two_runs_still_do_not_share_a_folder(tmp_path, no_flock):
    def intrude(check):
        with pytest.raises(mpine.InputError, match="another run is writing"):
            mpine.solve(mpine.family("random"), out=tmp_path, overwrite=True)

    assert mpine.solve(mpine.family(GAME), out=tmp_path, on_check=intrude).converged
    assert mpine.solve(mpine.family(GAME), out=tmp_path, overwrite=True).converged


def test_without_flock_a_dead_run_lets_go(tmp_path, no_flock):
    (tmp_path / ".owner").write_text(f"{socket.gethostname()} 99999999")
    assert mpine.solve(mpine.family(GAME), out=tmp_path).converged
    (tmp_path / ".owner").write_text("another-node 1")
    with pytest.raises(mpine.InputError, match="another run is writing"):
        mpine.solve(mpine.family(GAME), resume=tmp_path)
    os.utime(tmp_path / ".owner", (0, 0))
    assert mpine.solve(mpine.family(GAME), resume=tmp_path).converged


def in_pieces(game, folder, method, piece, first=None):
    result = mpine.solve(game, method, out=folder, max_rounds=first or piece)
    for _ in range(60):
        if not result.converged:
            result = mpine.solve(game, resume=folder, max_rounds=result.rounds + piece)
    return result


@pytest.mark.sampled
@pytest.mark.parametrize("method", ["pivot", "auto"])
@pytest.mark.parametrize("spec", ["zero-sum:actions=120", "zero-sum:players=30,actions=10"])
def test_a_path_goes_on_from_its_basis(tmp_path, spec, method):
    game = mpine.family(spec)
    whole, result = mpine.solve(game, method), in_pieces(game, tmp_path, method, 55, first=110)
    assert (result.converged, result.rounds) == (True, whole.rounds)
    assert whole.rounds > 4 * 55
    np.testing.assert_allclose(
        *(np.concatenate(each.strategies) for each in (result, whole)), atol=1e-9
    )


def test_a_path_in_many_digits_goes_on_from_its_basis(tmp_path):
    resumed = 0
    for seed in (3, 10, 17, 24, 31, 38, 45, 52):
        game, folder = penalty_game(seed, players=3), tmp_path / str(seed)
        whole = mpine.solve(game, "pivot")
        mpine.solve(game, "pivot", out=folder, max_rounds=whole.rounds - 2)
        pivoting = checkpoint.Manifest.read(folder).tree["children"]["solver"]["children"]["stage"]
        if pivoting["shared"]["phase"] == "uncapped path":
            result, resumed = mpine.solve(game, resume=folder, max_rounds=10_000), resumed + 1
            assert (result.converged, result.rounds) == (True, whole.rounds)
    assert resumed


@pytest.mark.long
def test_a_repair_goes_on_from_its_point(tmp_path):
    game = mpine.family("random:players=400,actions=5,graph=grid")
    assert in_pieces(game, tmp_path, "pivot", mpine.solve(game, "pivot").rounds // 3).converged


def write_rounded(path, change=0.0):
    mpine.write_game(random_game([3, 2, 3, 2, 3], 0), path)
    numbers = np.array(Path(path).read_text().split()[6:], float)
    numbers[7] += change
    Path(path).write_text("5\n3 2 3 2 3\n" + " ".join(f"{value:.6f}" for value in numbers))


def add_in_another_order(monkeypatch):
    """As another NumPy may: the means move in their last digits."""
    moveaxis = np.moveaxis
    monkeypatch.setattr(np, "moveaxis", lambda *given: np.ascontiguousarray(moveaxis(*given)))


def as_first_released(folder):
    """With no fingerprint of the tables."""
    manifest, result = (
        checkpoint.Manifest.read(folder),
        json.loads((folder / "result.json").read_text()),
    )
    for identity in (manifest.game, result["game"]):
        identity.pop("tables_fingerprint", None)
    manifest.write(folder)
    (folder / "result.json").write_text(json.dumps(result))


@pytest.mark.parametrize("released", [False, True])
def test_a_rounded_table_is_the_same_game_under_another_numpy(run, tmp_path, monkeypatch, released):
    write_rounded("g.gam")
    with monkeypatch.context() as then:
        if released:
            then.setattr("mpine.game.tables._only_comes_near", lambda *_: False)
        run("g.gam", "--method=anneal", "--eps=0.01", "--max-rounds=9", "--out=run")
    before = mpine.read_game("g.gam").fingerprint()
    if released:
        as_first_released(tmp_path / "run")
    add_in_another_order(monkeypatch)
    assert mpine.read_game("g.gam").fingerprint() != before
    write_rounded("other.gam", change=1e-6)
    assert run("verify", "other.gam", "run")[0] == run("other.gam", "--resume=run")[0] == 2
    assert run("verify", "g.gam", "run", "--eps=1")[0] == 0
    assert run("--resume=run", "--max-rounds=9000")[0] == 0
