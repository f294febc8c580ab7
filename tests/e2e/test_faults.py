"""Signals, dead and silent ranks, a full disk, and kills at random moments."""

import csv
import json
import os
import random
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from tests.running import (
    descendants,
    finished,
    kill_all,
    messages,
    mpine,
    python,
    python_command,
    started,
    wait_until,
)

GAME = ["random:players=4,actions=6", "--method=gradient", "--graph=path", "--fixed-rounds"]
ENDLESS = [*GAME, "--max-rounds=1000000000"]
KILLS = int(os.environ.get("MPINE_TEST_KILLS", "4"))


def start(folder, *arguments, ranks=4):
    return started(python_command(["-m", "mpine", *arguments, "--out", folder], ranks))


def wait_for_rows(folder, count):
    history = folder / "history.csv"
    wait_until(lambda: history.exists() and history.read_bytes().count(b"\n") > count)


def process_of(job, rank):
    wanted = {f"PMI_RANK={rank}".encode(), f"OMPI_COMM_WORLD_RANK={rank}".encode()}
    for pid in descendants(job.pid):
        if wanted & set(Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")):
            return pid
    raise AssertionError(f"no process for rank {rank}")


def history(folder):
    rows = csv.DictReader((folder / "history.csv").read_text().splitlines())
    return [{**row, "seconds": None} for row in rows]


needs_proc = pytest.mark.skipif(not Path("/proc/self/environ").exists(), reason="needs /proc")


@pytest.mark.sampled
@needs_proc
@pytest.mark.parametrize(
    ("number", "rank"), [(signal.SIGUSR1, None), (signal.SIGTERM, 3), (signal.SIGINT, 1)]
)
def test_a_signal_gives_the_best_point_a_checkpoint_and_exit_4(tmp_path, number, rank):
    with start(tmp_path, *ENDLESS, "--json") as job:
        wait_for_rows(tmp_path, 3)
        os.kill(job.pid if rank is None else process_of(job, rank), number)
        done = finished(job)
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"]) == (4, "interrupted")
    more = result["rounds"] + 10
    assert (
        json.loads(mpine("--resume", tmp_path, "--max-rounds", more, "--json").stdout)["rounds"]
        == more
    )


SLOW_SET_UP = """
import sys, time, mpine.game.families as families
from mpine.cli.main import main
draw = families.uniform_by_pair
families.uniform_by_pair = lambda *arguments: time.sleep(0.1) or draw(*arguments)
sys.exit(main(["random:players=1000000,graph=ring"]))
"""


@pytest.mark.long
def test_a_long_set_up_says_what_it_does_and_heeds_ctrl_c():
    with started(python_command(["-c", SLOW_SET_UP])) as job:
        assert "setting up" in job.stderr.readline()
        job.send_signal(signal.SIGINT)
        done = finished(job, 30)
    assert done.returncode == 4
    assert "Traceback" not in done.stderr


@pytest.mark.sampled
@pytest.mark.parametrize("kinds", [("compiled", "numpy"), ("numpy", "compiled")])
@pytest.mark.parametrize("method", ["descent", "gradient", "anneal"])
def test_a_checkpoint_resumes_on_the_other_kind_of_kernel(tmp_path, method, kinds):
    game = ["random:players=3,actions=4", "--method", method, "--tau=0.3", "--fixed-rounds"]
    first, second = ({"MPINE_KERNELS": kind} for kind in kinds)
    mpine(*game, "--max-rounds=25", "--out", tmp_path, env=first)
    resumed, unbroken = (
        json.loads(mpine(*words, "--max-rounds=60", "--json", env=second).stdout)
        for words in (["--resume", tmp_path], game)
    )
    assert (resumed["rounds"], resumed["kernels"]) == (60, unbroken["kernels"])
    np.testing.assert_allclose(resumed["strategies"], unbroken["strategies"], atol=1e-10)


@needs_proc
def test_a_killed_rank_ends_the_job_and_the_checkpoint_stays(tmp_path):
    with start(tmp_path, *ENDLESS, "--checkpoint-every=0") as job:
        wait_for_rows(tmp_path, 5)
        os.kill(process_of(job, 2), signal.SIGKILL)
        done = finished(job, 60)
    assert done.returncode not in (0, 3)
    assert "9" in done.stdout + done.stderr  # the launcher names the signal
    assert mpine("--resume", tmp_path, "--max-rounds=0").returncode == 3


@needs_proc
@pytest.mark.long
def test_a_silent_rank_is_named_and_ends_the_job(tmp_path):
    with start(tmp_path, *ENDLESS, "--peer-timeout=3") as job:
        wait_for_rows(tmp_path, 3)
        os.kill(process_of(job, 3), signal.SIGSTOP)
        done = finished(job, 60)
    assert done.returncode != 0
    assert len(messages(done)) == 1
    assert "rank 2 (player 2) waited 3 s for rank 3 (player 3)" in messages(done)[0]


def test_an_exception_on_one_rank_ends_the_job():
    program = (
        "import sys; from mpine.cli.main import main\n"
        "from mpine.methods.consensus.gradient import Algorithm1\n"
        "step = Algorithm1.step\n"
        "Algorithm1.step = lambda s, t: 1 / 0 if (s.net.rank, t) == (1, 5) else step(s, t)\n"
        "sys.exit(main())"
    )
    done = python("-c", program, *ENDLESS, ranks=3, timeout=60)
    assert done.returncode == 1
    assert "internal error on rank 1: ZeroDivisionError" in done.stderr


@pytest.mark.sampled
@pytest.mark.parametrize(("rank", "what"), [(0, "trajectory.csv"), (1, "the checkpoint of rank 1")])
def test_a_full_disk_ends_the_job_with_the_best_point_and_a_whole_checkpoint(tmp_path, rank, what):
    """A limit on file size stands in for the disk: the kernel refuses the writes all the same."""
    program = (
        "import resource, sys; from mpine.cli.main import main\n"
        "from mpine.methods.consensus.gradient import Algorithm1\n"
        "step = Algorithm1.step\n"
        "def limited(self, t):\n"
        f"    if (self.net.rank, t) == ({rank}, 300):\n"
        f"        resource.setrlimit({resource.RLIMIT_FSIZE}, ({100 if rank else 40_000},) * 2)\n"
        "    return step(self, t)\n"
        "Algorithm1.step = limited\n"
        "sys.exit(main())"
    )
    done = python("-c", program, *ENDLESS, "--out", tmp_path, "--checkpoint-every=0", ranks=2)
    assert done.returncode == 1
    assert [f"cannot write {what}" in line for line in messages(done)] == [True]
    assert "last point: regret" in done.stdout  # its rounds are fixed
    assert (tmp_path / "trajectory.csv").read_text().endswith("\n")
    assert mpine("--resume", tmp_path, "--max-rounds=5000").returncode == 3


def test_a_folder_in_use_is_refused(tmp_path):
    with start(tmp_path, *ENDLESS, ranks=None):
        wait_for_rows(tmp_path, 3)
        done = mpine("random", "--out", tmp_path, "--overwrite")
    assert "another run is writing to it" in messages(done)[0]


@pytest.mark.long
def test_runs_killed_at_random_moments_resume_exactly(tmp_path):
    """With a checkpoint at every check, many kills land in one. MPINE_TEST_KILLS sets the runs."""
    run = [*GAME, "--max-rounds=1500", "--check-every=10"]
    expected = json.loads(mpine(*run, "--json", "--out", tmp_path / "whole", ranks=2).stdout)
    chance, torn = random.Random(0), 0
    for attempt in range(KILLS):
        folder = tmp_path / str(attempt)
        with start(folder, *run, "--checkpoint-every=0", ranks=2) as job:
            wait_for_rows(folder, 1)
            victims = descendants(job.pid)
            wait_for_rows(folder, chance.randrange(2, 100))
            time.sleep(chance.random() * 0.01)
            kill_all([job.pid, *victims])
        torn += len(list(folder.glob("checkpoint-*"))) > 1
        resumed = json.loads(
            mpine("--resume", folder, "--checkpoint-every=60", "--json", ranks=2).stdout
        )
        assert resumed["strategies"] == expected["strategies"]
        assert history(folder) == history(tmp_path / "whole")
        assert len(list(folder.glob("checkpoint-*"))) == 1
    print(f"{torn} of {KILLS} kills came while a checkpoint was being written")


def test_an_error_in_one_players_agent_ends_the_job_with_its_traceback(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import mpine\n"
        "class Mine(mpine.Agent):\n"
        "    def update(self, mixed, t):\n"
        "        return mixed if (self.player, t) != (2, 7) else {}['step']\n"
    )
    done = mpine("random", "--method", f"{tmp_path / 'mine.py'}:Mine", ranks=3, timeout=60)
    assert done.returncode == 1
    assert messages(done) == ["mpine: error: Mine, player 2, round 7: KeyError: 'step'"]
    assert done.stderr.count('mine.py", line 4, in update') == 1
