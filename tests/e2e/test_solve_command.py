"""The command line under a real mpirun."""

import json
import os
import re

import numpy as np
import pytest

from tests.running import EXAMPLES, messages, mpine, python


@pytest.mark.alone
def test_the_multi_rank_tests_pass_under_pytest_mpi(pytestconfig):
    arguments = ["-m", "pytest", "--with-mpi", "--color=no", "-p", "no:cacheprovider", "tests/mpi"]
    if pytestconfig.getoption("--long"):
        arguments.append("--long")
    # Beside a busy process, four ranks on two cores take six times as long.
    done = python(*arguments, ranks=4, timeout=1500)
    assert done.returncode == 0, done.stderr + done.stdout
    assert (
        len(re.findall(r"\b\d{3} passed(?:, \d+ skipped)?(?:, \d+ deselected)? in", done.stdout))
        == 4
    ), done.stdout


@pytest.mark.sampled
@pytest.mark.parametrize("ranks", [1, 2, 3, 8, pytest.param(16, marks=pytest.mark.long)])
def test_the_bare_command_converges(ranks):
    done = mpine("--json", ranks=ranks)
    result = json.loads(done.stdout)
    assert (done.returncode, result["method"], result["ranks"]) == (0, "gradient", ranks)
    assert len(result["strategies"]) == max(ranks, 2)
    assert result["disagreement"] <= 1e-3
    np.testing.assert_allclose(np.array(result["strategies"])[:, 0], 1 / 3, atol=0.01)


@pytest.mark.long
def test_intersection_converges_with_links_down():
    result = json.loads(mpine("--json", "--link-failure", 0.3, ranks=8).stdout)
    assert result["status"] == "converged"
    assert result["messages"] < 0.85 * (result["rounds"] + result["checks"]) * 8 * 7


@pytest.mark.long
def test_on_a_ring_a_ranks_messages_per_round_do_not_grow():
    for ranks in (4, 16):
        program = (
            "import mpine; from mpi4py.MPI import COMM_WORLD as comm\n"
            "game = mpine.family('intersection:graph=ring', comm.size)\n"
            "runs = [mpine.solve(game, 'gradient', comm=comm, max_rounds=k, check_every=99)"
            " for k in (10, 30)]\n"
            "sent = {b['messages'] - a['messages'] for a, b in zip(*(r.per_rank for r in runs))}\n"
            "comm.rank or print(sent)"
        )
        assert python("-c", program, ranks=ranks).stdout.strip() == str({2 * 20})


def test_a_file_is_solved_summarised_stored_and_verified(tmp_path):
    done = mpine(EXAMPLES / "inspection.nfg", "--out", tmp_path, ranks=2)
    assert done.returncode == 0
    assert done.stdout.count("converged after") == 1
    assert re.search(r"of pivot on 2 ranks.*farm +comply: ", done.stdout, re.DOTALL)
    header = (tmp_path / "history.csv").read_text().splitlines()[0]
    released = "round,seconds,regret,relative_regret,max_loss,disagreement,tau,restarts,messages"
    assert header == f"{released},bytes,bits,distance,logit_gap,violation"
    assert mpine("verify", EXAMPLES / "inspection.nfg", tmp_path, ranks=2).returncode == 0


def test_a_run_that_fails_exits_3_and_says_what_to_try():
    done = mpine("random:players=3", "--method=gradient", "--max-rounds=50", ranks=3)
    assert done.returncode == 3
    assert "not converged (max_rounds)" in done.stdout
    assert "--finish" in done.stdout
    assert "--method descent" in done.stdout


@pytest.mark.long
def test_descent_solves_a_random_game_with_a_rank_per_player():
    done = mpine("random:actions=10", "--method", "descent", ranks=4)
    assert done.returncode == 0
    assert re.search(r"converged .* of descent on 4 ranks.*estimates agree", done.stdout, re.DOTALL)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["random:players=2"], "run with -n 2 or fewer"),
        ([EXAMPLES / "inspection.csv"], "run with -n 2 or fewer"),
        (["missing.nfg"], "missing.nfg: No such file"),
        (["--no-such-flag"], "unrecognized arguments"),
        (["random:players=5", "--graph", EXAMPLES / "square.edges"], "not connected"),
        (["random", "--out", "/proc/mpine"], "cannot use the output folder"),
    ],
)
def test_bad_input_gives_one_message_and_exit_2(arguments, words):
    done = mpine(*arguments, ranks=3)
    assert done.returncode == 2
    assert len(messages(done)) == 1
    assert words in messages(done)[0]
    assert "Traceback" not in done.stderr
    assert done.stdout == ""


NO_LIBRARY = {"MPI4PY_LIBMPI": os.devnull}


def test_one_process_needs_no_mpi_library():
    assert mpine("random:players=3", env=NO_LIBRARY).returncode == 0


@pytest.mark.long
def test_a_missing_mpi_library_is_named_once():
    done = mpine(ranks=2, env=NO_LIBRARY)
    assert done.returncode == 2
    assert ["no MPI library" in line for line in messages(done)] == [True]


@pytest.mark.sampled
@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "MV2_COMM_WORLD_SIZE"])
def test_a_launcher_from_another_mpi_is_noticed(variable):
    done = mpine(env={variable: "4"})
    assert done.returncode == 2
    assert "cannot find each other" in messages(done)[0]


def test_the_library_prints_nothing_and_leaves_the_process_alone():
    program = (
        "import signal, sys, mpine\n"
        "state = lambda: (sys.excepthook, signal.getsignal(signal.SIGUSR1))\n"
        "before = state()\n"
        "mpine.solve(mpine.family('random'), 'gradient', max_rounds=50)\n"
        "assert state() == before\n"
        "assert not {'mpi4py', 'scipy', 'matplotlib', 'openpyxl', 'networkx'} & set(sys.modules)"
    )
    done = python("-c", program)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
