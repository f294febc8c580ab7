"""The job scripts and launchers' variables, with the scheduler mocked. tests/cluster has Slurm."""

import json
import os
import re
import signal
import sys
import time

import pytest

from mpine import kernels
from tests.running import ROOT, finished, messages, mpine, python_command, run, started, wait_until

MPIRUN = python_command([], 1)[0]
# A launcher that saw a scheduler's variables would try to reach its daemons.
LAUNCHER = f"env -u PBS_JOBID -u PBS_NODEFILE -u SLURM_JOB_ID {MPIRUN}"
ENDLESS = ["random", "--method=gradient", "--fixed-rounds", "--max-rounds=1000000000"]


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def pbs(folder, *arguments, job="7.server"):
    (folder / "nodes").write_text("localhost\n" * 3)
    environment = {"MPINE_PYTHON": sys.executable, "PBS_JOBID": job, "MPINE_LAUNCHER": LAUNCHER}
    environment |= {"PBS_O_WORKDIR": str(folder), "PBS_NODEFILE": str(folder / "nodes")}
    return run([ROOT / "launch/pbs-solve.sh", *arguments], env=environment).returncode


@pytest.mark.sampled
@pytest.mark.parametrize("out", [[], ["--out", "my run"], ["--out=my run", "--overwrite"]])
def test_a_pbs_rerun_resumes_with_no_time_limit_of_an_hour(tmp_path, out):
    folder = tmp_path / ("my run" if out else "mpine-7")
    assert pbs(tmp_path, "--max-rounds=5", *out) == 3
    before = (folder / "history.csv").read_text().splitlines()[:-1]
    assert pbs(tmp_path, "--max-rounds=5000", *out) == 0
    assert (folder / "history.csv").read_text().splitlines()[: len(before)] == before
    assert result_in(folder)["ranks"] == 3
    assert result_in(folder)["settings"]["time_limit"] > 51 * 86_400


def slurm(folder, *arguments, **variables):
    variables = {"MPINE_PYTHON": sys.executable, "MPINE_LAUNCHER": LAUNCHER, **variables}
    command = [ROOT / "launch/slurm-solve.sh", *arguments]
    return run(command, env={"SLURM_JOB_ID": "7", **variables}, cwd=folder).returncode


@pytest.mark.sampled
@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_a_rerun_resumes_its_own_checkpoint_and_not_the_one_that_it_replaces(tmp_path, scheduler):
    def start(number, *more):
        words = ["random:seed=2", "--method=gradient", "--out=run", "--overwrite", *more]
        if scheduler == "pbs":
            return pbs(tmp_path, *words)
        return slurm(tmp_path, *words, SLURM_NTASKS="2", SLURM_RESTART_COUNT=str(number))

    assert mpine("random:actions=4", "--out", tmp_path / "run").returncode == 0
    assert start(0, "--eps=-1") == 2  # it ends before it has touched the folder
    assert start(1, "--max-rounds=5") == 3
    assert start(2, "--max-rounds=7") == 3
    assert json.loads((tmp_path / "run/checkpoint.json").read_text())["content"]["serial"] == 2


@pytest.mark.long
def test_a_rerun_on_another_node_waits_for_the_old_owner_to_age(tmp_path):
    assert pbs(tmp_path, "--max-rounds=5") == 3
    owner = tmp_path / "mpine-7/.owner"
    owner.write_text("another-node 4242")
    os.utime(owner, (time.time() - 57,) * 2)
    assert pbs(tmp_path, "--max-rounds=5000") == 0


@pytest.mark.long
def test_a_job_on_a_continuous_game_resumes_and_is_verified(tmp_path):
    words = ["markets:players=6", "--method=primal-dual"]
    assert pbs(tmp_path, *words, "--max-rounds=5") == 3
    assert pbs(tmp_path, *words, "--max-rounds=5000") == 0
    assert mpine("verify", words[0], tmp_path / "mpine-7").returncode == 0


def test_a_whole_node_gives_a_small_game_no_more_ranks_than_players(tmp_path):
    assert slurm(tmp_path, "random:players=3", SLURM_TASKS_PER_NODE="64") == 0
    assert result_in(tmp_path / "mpine-7")["ranks"] == 3


CHILD_OF_A_RANK = """
import subprocess, sys
from mpi4py import MPI
done = subprocess.run([sys.executable, "-m", "mpine", "random", "--quiet"], capture_output=True)
print(done.returncode, b"converged" in done.stdout)
"""


def test_the_child_of_a_rank_solves_alone():
    done = run(python_command(["-c", CHILD_OF_A_RANK], 2))
    assert (done.returncode, done.stdout.count("0"), done.stdout.count("True")) == (0, 2, 2)


def test_a_rank_that_has_lost_its_socket_is_told_what_to_do():
    done = mpine("random", env={"PMI_SIZE": "2", "PMI_RANK": "1", "PMI_FD": "99"})
    assert (done.returncode, "set MPINE_USE_MPI=0" in done.stderr) == (2, True)


LATE_READER = """
import time, mpine
from mpi4py import MPI
time.sleep(MPI.COMM_WORLD.rank)
try:
    mpine.read_game("docs/examples/inspection.csv", comm=MPI.COMM_WORLD, peer_timeout=0.2)
except mpine.PeerTimeoutError as error:
    print(error, flush=True)
time.sleep(0.2)
MPI.COMM_WORLD.Abort(0)
"""


def test_read_game_takes_the_timeout_that_it_advises():
    assert "rank 0 waited 0.2 s" in run(python_command(["-c", LATE_READER], 2)).stdout


@pytest.mark.long
@pytest.mark.skipif(not kernels.COMPILED, reason="needs the compiled kernels")
def test_a_second_ctrl_c_ends_compiled_code_that_never_returns(tmp_path):
    (tmp_path / "deaf.py").write_text(
        "import mpine\nclass Deaf(mpine.Agent):\n  def update(self, mixed, t):\n"
        "    open('deaf', 'w').close(); sum(range(10**14))\n"
    )
    with started(python_command(["-m", "mpine", "--method=deaf.py"]), cwd=tmp_path) as job:
        wait_until((tmp_path / "deaf").exists)
        for pause in (0.2, 2.2):
            time.sleep(pause)
            job.send_signal(signal.SIGINT)
        assert finished(job, 20).returncode == 4


def test_the_pbs_pro_form_repeats_every_directive():
    """PBS Pro reads no #PBS line of a script that follows `--`."""
    script = (ROOT / "launch/pbs-solve.sh").read_text()
    directives = re.findall(r"^#PBS (.*)", script, re.M)
    forms = re.findall(r"qsub (.*) -- ", script + (ROOT / "docs/how-to/cluster.md").read_text())
    assert forms
    assert all(directive in form for form in forms for directive in directives)


@pytest.mark.long
def test_a_launcher_that_the_signal_kills_still_leaves_a_checkpoint(tmp_path):
    for name, text in (("wrapper", f'{LAUNCHER} "$@"\nexit $?'), ("scontrol", 'echo "$@" >asked')):
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    environment = {
        "MPINE_PYTHON": sys.executable,
        "MPINE_LAUNCHER": "wrapper",
        "PATH": f"{tmp_path}:/usr/bin:/bin",
        "SLURM_TASKS_PER_NODE": "1(x2),1",
        "SLURM_JOB_ID": "7",
        "SLURM_ARRAY_JOB_ID": "7",
        "SLURM_ARRAY_TASK_ID": "3",
    }
    command = [ROOT / "launch/slurm-solve.sh", *ENDLESS, "--time-limit=30"]
    with started(command, environment, cwd=tmp_path) as job:
        wait_until((tmp_path / "mpine-7/history.csv").exists)
        job.send_signal(signal.SIGUSR1)
        finished(job)
    result = result_in(tmp_path / "mpine-7")
    assert (result["status"], result["ranks"], result["settings"]["time_limit"]) == (
        "interrupted",
        3,
        30,
    )
    assert (tmp_path / "asked").read_text() == "requeue 7_3\n"


STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}


@pytest.mark.sampled
@pytest.mark.parametrize(
    "variables",
    [
        {**STEP, "SLURM_PTY_PORT": "1"},
        {**STEP, "SLURM_PTY_PORT": "1", "PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": "99"},
        {**STEP, "MPINE_USE_MPI": "0"},
    ],
)
def test_an_interactive_shell_is_no_launcher(variables):
    assert mpine("--version", env=variables).returncode == 0


@pytest.mark.parametrize(
    "variables", [{"PALS_RANKID": "1"}, {"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "2"}]
)
def test_a_rank_that_finds_itself_alone_does_not_solve(variables):
    done = mpine("random", env=variables)
    assert (done.returncode, done.stdout) == (2, "")
    assert "cannot find each other" in messages(done)[0]


def test_the_advice_for_srun_suits_the_library():
    done = mpine("random", env=STEP)
    is_open_mpi = "(Open MPI)" in done.stderr
    assert ("--mpi=pmix" in done.stderr, "pmi2" in done.stderr) == (is_open_mpi, not is_open_mpi)


@pytest.mark.sampled
@pytest.mark.parametrize("closing", ["2>&-", "2>/dev/full", ">&- 2>&- <&-"])
def test_closed_streams_change_no_status(tmp_path, closing):
    script = f'"$0" -m mpine random --out "$1" {closing} && "$0" -m mpine show nothing {closing}'
    done = run(["bash", "-c", script, sys.executable, tmp_path])
    assert done.returncode == 2
    assert "Traceback" not in done.stdout
    assert result_in(tmp_path)["status"] == "converged"


CTRL_C_IN_THE_IMPORTS = """
import os, runpy, signal, sys
class Interrupter:
    def find_spec(self, name, *_):
        if name == "numpy":
            os.kill(os.getpid(), signal.SIGINT)
sys.meta_path.insert(0, Interrupter())
runpy.run_module("mpine", run_name="__main__")
"""


@pytest.mark.parametrize("words", [["random"], ["show", "random"]])
def test_ctrl_c_during_start_up_is_an_interruption(words):
    done = run([sys.executable, "-c", CTRL_C_IN_THE_IMPORTS, *words])
    assert done.returncode == 4
    assert "Traceback" not in done.stderr


LATE_MESSAGE = """
import gc, os, time, numpy as np, mpine
from mpi4py import MPI
comm = MPI.COMM_WORLD
def stall():
    stall.calls += 1
    time.sleep(2.5 * (comm.rank == 1 and stall.calls == 2))
stall.calls = 0
game = mpine.family("random:actions=200")
try:
    mpine.solve(game, "anneal", comm=comm, peer_timeout=0.3, should_stop=stall)
except mpine.PeerTimeoutError:
    pass
gc.collect()
mine = [np.full(size, 7.0) for size in (200, 20, 400) for _ in range(200)]
comm.Barrier()
comm.Barrier()
print("intact" if all((each == 7).all() for each in mine) else "overwritten", flush=True)
"""


@pytest.mark.long
def test_a_message_that_comes_after_the_timeout_overwrites_nothing():
    done = run(python_command(["-c", LATE_MESSAGE], 2))
    assert (done.returncode, done.stdout.count("intact")) == (0, 2), done.stdout + done.stderr
