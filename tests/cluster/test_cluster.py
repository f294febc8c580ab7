"""A real Slurm and real separate hosts, in namespaces. Opt-in: launch/test.sh --cluster."""

import csv
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from tests.running import ROOT, mpine, python_command, run

pytestmark = pytest.mark.cluster
ENVIRONMENT = {"MPINE_PYTHON": sys.executable, "LAUNCH": str(ROOT / "launch")}
LONG = ["random:players=4,actions=4", "--method=gradient", "--fixed-rounds", "--max-rounds=300000"]


def under_slurm(folder, script, *arguments, **environment):
    with tempfile.TemporaryDirectory() as state:  # a socket's path must be short
        command = [ROOT / "tests/cluster/with-slurm.sh", state, "bash", "-ec", script, "-"]
        done = run([*command, *arguments], 280, cwd=folder, env={**ENVIRONMENT, **environment})
    logs = "".join(path.read_text() for path in folder.glob("slurm-*.out"))
    assert done.returncode == 0, done.stderr + logs
    return logs


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def is_open_mpi():
    return "Open MPI" in run([python_command([], 1)[0], "--version"]).stdout


@pytest.mark.parametrize("launcher", ["", "srun --mpi=pmi2"])
def test_a_solve_takes_its_arguments_as_given(tmp_path, launcher):
    if launcher and is_open_mpi():
        pytest.skip("the Open MPI wheel has no PMI-2 client")
    name = "a game; $(touch hacked).json"
    mpine("convert", "random:players=3", tmp_path / name)
    script = 'sbatch --wait --ntasks=3 "$LAUNCH/slurm-solve.sh" "$@"'
    under_slurm(tmp_path, script, name, "--out", "my run", MPINE_LAUNCHER=launcher)
    result = result_in(tmp_path / "my run")
    assert (result["status"], result["ranks"]) == ("converged", 3)
    assert not (tmp_path / "hacked").exists()


@pytest.mark.parametrize("array", ["0-2", "0,2,3"])
def test_the_array_sweep_is_gathered(tmp_path, array):
    script = f'sbatch --wait --array={array} --ntasks=4 "$LAUNCH/slurm-scale.sh" "$@"'
    under_slurm(tmp_path, script, "random:players=4", "--ranks=1,2,4", "--repeats=2", "--out=sweep")
    assert mpine("scale", "--gather", "--out", tmp_path / "sweep").returncode == 0
    rows = list(csv.DictReader((tmp_path / "sweep/scale.csv").read_text().splitlines()))
    assert sorted((row["ranks"], row["status"]) for row in rows) == [(n, "ok") for n in "112244"]


@pytest.mark.parametrize(("options", "ranks"), [("--nodes=1 --ntasks-per-node=4", 4), ("", 2)])
def test_the_ranks_are_those_that_sbatch_was_asked_for(tmp_path, options, ranks):
    under_slurm(tmp_path, f'sbatch --wait {options} "$LAUNCH/slurm-solve.sh" random --out run')
    assert result_in(tmp_path / "run")["ranks"] == ranks


def test_a_whole_node_gives_a_rank_to_each_player(tmp_path):
    script = 'sbatch --wait --exclusive "$LAUNCH/slurm-solve.sh" random:players=3 --out run'
    under_slurm(tmp_path, script)
    assert result_in(tmp_path / "run")["ranks"] == 3


A_SEARCH_IS_REQUEUED = """
job=$(sbatch --parsable --ntasks=2 "$LAUNCH/slurm-solve.sh" "$@" --out run --overwrite)
until grep -qs "listing vertices" slurm-*.out; do sleep 0.1; done
scancel --batch --signal=USR1 "$job"
until [ "$(squeue --noheader --format=%T)" = PENDING ]; do sleep 0.2; done
cp run/result.json first.json
until scontrol update JobId="$job" StartTime=now; do sleep 0.5; done
while [ -n "$(squeue --noheader)" ]; do sleep 0.5; done
"""


def test_a_requeued_search_goes_on_where_it_was(tmp_path):
    under_slurm(tmp_path, A_SEARCH_IS_REQUEUED, "random:actions=20", "--all")
    first, last = json.loads((tmp_path / "first.json").read_text()), result_in(tmp_path / "run")
    whole = json.loads(mpine("random:actions=20", "--all", "--json").stdout)
    assert (first["status"], last["complete"]) == ("interrupted", True)
    assert 0 < first["rounds"] < last["rounds"] == whole["rounds"]
    assert last["seconds"] > first["seconds"]
    assert [e["strategies"] for e in last["equilibria"]] == [
        e["strategies"] for e in whole["equilibria"]
    ]


SESSION = """
"$MPINE_PYTHON" -m mpine --version >version
"$MPINE_PYTHON" -m mpine random --out alone
MPINE_USE_MPI=0 "$MPINE_PYTHON" -m mpine random --out off
MPINE_USE_MPI=1 "$MPINE_PYTHON" -m mpine random --out on
SLURM_OVERLAP=1 "$MPIRUN" -n 3 "$MPINE_PYTHON" -m mpine random --out mpirun
$SRUN "$MPINE_PYTHON" -m mpine random --out srun
exit 0
"""


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_commands_work_in_an_interactive_shell(tmp_path, plugin):
    (tmp_path / "typed").write_text(SESSION)
    shell = f"['srun', '-n4', '--mpi={plugin}', '--pty', 'bash', '--rcfile', 'typed']"
    mpirun = python_command([], 1)[0] + (" --oversubscribe" if is_open_mpi() else "")
    under_slurm(
        tmp_path,
        f'sleep 100 | "$MPINE_PYTHON" -c "import pty; pty.spawn({shell})" >slurm-0.out & '
        "until [ -f srun/result.json ] || ((SECONDS > 60)); do sleep 0.3; done",
        MPIRUN=mpirun.split()[0],
        SRUN=f"env SLURM_OVERLAP=1 {mpirun} -n 2"
        if is_open_mpi()
        else "srun --overlap --mpi=pmi2 -n2 env",
    )
    assert (tmp_path / "version").read_text().startswith("mpine ")
    ranks = {"alone": 1, "off": 1, "on": 1, "mpirun": 3, "srun": 2}
    assert {name: result_in(tmp_path / name)["ranks"] for name in ranks} == ranks


def test_open_mpi_is_not_advised_to_use_what_just_failed(tmp_path):
    if not is_open_mpi():
        pytest.skip("needs MPINE_MPI=openmpi")
    said = under_slurm(
        tmp_path, 'srun --mpi=pmi2 -n2 "$MPINE_PYTHON" -m mpine 2>slurm-0.out || true'
    )
    assert "--mpi=pmix" in said
    assert "pmi2" not in said


ONE_TASK_IS_REQUEUED = """
job=$(sbatch --parsable --array=0-1 --ntasks=2 "$LAUNCH/slurm-solve.sh" "$@")
until [ "$(cat mpine-*/history.csv 2>/dev/null | grep -c ^0,)" = 2 ]; do sleep 0.2; done
scancel --batch --signal=USR1 "${job}_1"
until grep -q requeueing slurm-*_1.out; do sleep 0.2; done
sleep 3
squeue --noheader --array --format='%K %T' | sort >states
"""


def test_an_array_task_requeues_only_itself(tmp_path):
    under_slurm(tmp_path, ONE_TASK_IS_REQUEUED, *LONG[:-1], "--max-rounds=1000000000")
    assert (tmp_path / "states").read_text().split()[:2] == ["0", "RUNNING"]


SIGNAL_AND_WAIT = """
job=$(sbatch --parsable --ntasks=2 $OPTIONS "$LAUNCH/slurm-solve.sh" "$@")
until [ -f run/history.csv ] && [ "$(wc -l <run/history.csv)" -gt 20 ]; do sleep 0.05; done
eval "$SIGNAL"
while [ -n "$(squeue --noheader --job "$job")" ]; do
    scontrol update JobId="$job" StartTime=now 2>/dev/null || true  # skip the requeue delay
    sleep 1
done
"""


@pytest.mark.parametrize("how", ["--batch", ""])
def test_a_signalled_job_is_requeued_and_finishes(tmp_path, how):
    if not how and is_open_mpi():
        pytest.skip("on one node Open MPI starts no job step for scancel to signal")
    signal = f"scancel {how} --signal=USR1 $job"
    logs = under_slurm(tmp_path, SIGNAL_AND_WAIT, *LONG, "--out=run", SIGNAL=signal)
    assert "interrupted after" in logs
    assert logs.count("requeueing") == 1
    unbroken = json.loads(mpine(*LONG, "--json", ranks=2).stdout)
    resumed = result_in(tmp_path / "run")
    assert (resumed["rounds"], resumed["strategies"]) == (300000, unbroken["strategies"])


def test_slurm_itself_warns_before_the_time_limit(tmp_path):
    # The script asks for the signal 120 s before the limit, so a limit of 2 minutes brings it now.
    signal = (
        "scontrol update JobId=$job TimeLimit=2; until grep -q requeueing slurm-*.out; "
        "do sleep 0.2; done; scancel $job"
    )
    endless = [*LONG[:-1], "--max-rounds=1000000000", "--out=run"]
    under_slurm(tmp_path, SIGNAL_AND_WAIT, *endless, SIGNAL=signal)
    assert result_in(tmp_path / "run")["status"] == "interrupted"


def test_a_cancelled_job_is_not_requeued(tmp_path):
    logs = under_slurm(tmp_path, SIGNAL_AND_WAIT, *LONG, "--out=run", SIGNAL="scancel $job")
    assert "requeueing" not in logs


@pytest.mark.parametrize("method", ["gradient", "pivot"])
def test_three_hosts_give_the_same_strategies_over_tcp(tmp_path, method):
    mpirun, enter = python_command([], 1)[0], tmp_path / "enter"
    if is_open_mpi():
        slots = "host{} slots=2\n"
        flags = f"--prtemca plm_ssh_agent {enter} --mca pml ob1 --mca btl tcp,self --bind-to none"
    else:
        slots, flags = "host{}:2\n", f"-launcher ssh -launcher-exec {enter} -iface eth0"
    (tmp_path / "hostfile").write_text("".join(slots.format(k) for k in (1, 2, 3)))
    game = ["zero-sum:players=6,actions=20", "--graph=ring", "--max-rounds=2000", "--json"]
    game += ["--method", method]
    command = [ROOT / "launch/hostfile.sh", tmp_path / "hostfile", 6, *game]
    done = run(
        [
            ROOT / "tests/cluster/with-hosts.sh",
            tmp_path,
            "bash",
            "-c",
            '"$@" || [ $? = 3 ]',
            "-",
            *command,
        ],
        env={**ENVIRONMENT, "MPINE_LAUNCHER": f"{mpirun} {flags}", "UCX_TLS": "tcp,self"},
    )
    assert done.returncode == 0, done.stderr
    apart, together = json.loads(done.stdout), json.loads(mpine(*game, ranks=6).stdout)
    assert apart["strategies"] == together["strategies"]
    sent = np.loadtxt(Path(tmp_path / "sent"))
    print(f"payload {apart['bytes']:,} bytes; on the wire {sent.tolist()}")
    # With two ranks a host, at least two of the tree's five edges, and half the ring's, cross.
    assert sent.sum() > 0.4 * apart["bytes"] > 400_000
    assert sent.min() > 0.05 * apart["bytes"]
