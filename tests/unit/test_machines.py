"""What mpine assumes of compilers, libraries and the operating system."""

import ctypes
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import numpy as np
import pytest

import mpine
from mpine import kernels, machine
from mpine.graphs.edges import adjacency
from tests.running import ROOT, python, run

needs_kernels = pytest.mark.skipif(not kernels.COMPILED, reason="needs the compiled kernels")
SOLVE = "import mpine; r = mpine.solve(mpine.family('random')); print(r.kernels, *r.notes)"


def test_graphs_for_scipy_have_the_indices_that_its_oldest_release_takes():
    graph = adjacency(np.array([0, 1]), np.array([1, 2]), 3)
    assert (graph.indices.dtype, graph.indptr.dtype) == (np.int32, np.int32)


@needs_kernels
@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-funsafe-math-optimizations"])
def test_a_users_fast_maths_is_undone(tmp_path, flag):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    (build,) = project["tool"]["setuptools"]["ext-modules"]
    (tmp_path / "exp.c").write_text(
        '#include "vectors.h"\nvoid exps(double *x, long n) { exponentiate(x, n); }'
    )
    compiler = [sysconfig.get_config_var("CC").split()[0], flag, "-fPIC", f"-I{ROOT}/mpine/kernels"]
    for words in (
        ["-c", "exp.c", *build["extra-compile-args"]],
        ["-shared", "exp.o", "-o", "exp.so", *build.get("extra-link-args", [])],
    ):
        subprocess.run([*compiler, *words], check=True, cwd=tmp_path)
    x = np.linspace(-20, 0, 99)
    expected, least = np.exp(x), sys.float_info.min
    ctypes.CDLL(tmp_path / "exp.so").exps(ctypes.c_void_p(x.ctypes.data), ctypes.c_long(len(x)))
    np.testing.assert_allclose(x, expected, rtol=1e-15)
    assert (least / 4).hex() == "0x0.4000000000000p-1022"


@pytest.fixture
def checkout(tmp_path):
    """The sources, with no build. Python finds the built ones next."""
    shutil.copytree(ROOT / "mpine", tmp_path / "mpine", ignore=shutil.ignore_patterns("*.so"))
    return tmp_path


@pytest.mark.long
@needs_kernels
def test_a_checkout_runs_the_installed_kernels_while_their_sources_are_the_same(checkout):
    assert python("-c", SOLVE, cwd=checkout).stdout == "compiled\n"
    for build in (ROOT / "mpine/kernels").glob("*.so"):
        shutil.copy(build, checkout / "mpine/kernels")
    with (checkout / "mpine/kernels/lemke.pxi").open("a") as source:
        source.write("# edited\n")
    said = python("-c", SOLVE, cwd=checkout).stdout
    assert said.startswith("numpy the compiled kernels were built from other sources")


def test_missing_kernels_are_explained_unless_they_are_not_wanted(checkout):
    (checkout / "mpine/kernels/new.h").write_text("/* so that no installed build serves */")

    def said(kind):
        return python("-c", SOLVE, cwd=checkout, env={"PYTHONPATH": "", "MPINE_KERNELS": kind})

    assert "install mpine again where there is a C compiler" in said("").stdout
    assert said("numpy").stdout == "numpy\n"


def test_setup_builds_again_once_there_is_a_compiler(checkout):
    shutil.copytree(ROOT / "launch", checkout / "launch")
    shutil.copy(ROOT / "pyproject.toml", checkout)
    (checkout / ".venv/bin").mkdir(parents=True)
    for name in ("pip", "python"):  # an install that never gives a kernel
        (checkout / ".venv/bin" / name).write_text("#!/bin/sh\n")
        (checkout / ".venv/bin" / name).chmod(0o755)

    def installs(compiler):
        variables = {"CC": compiler, "PYTHON": sys.executable, "MPINE_VENV": ""}
        return "installing" in run([checkout / "launch/setup.sh", "test"], env=variables).stderr

    assert list(map(installs, ["false", "false", "true"])) == [True, False, True]
    (checkout / "mpine/kernels/_compiled.any.so").touch()
    assert not installs("true")


@pytest.mark.parametrize(
    ("listed", "file"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("3:cpu:/\n4:memory:/slurm/job_7", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_a_control_groups_memory_limit_is_heard(tmp_path, monkeypatch, listed, file):
    (tmp_path / "own").write_text(listed)
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"{50 * 2**20}\n")
    (tmp_path / "memory.max").write_text("max\n")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    with pytest.raises(mpine.InputError, match="this process can have 50 MB"):
        mpine.solve(mpine.family("random:actions=3000"))


def test_peak_memory_is_not_that_of_a_large_parent():
    child = "import mpine; print(mpine.solve(mpine.family('random')).per_rank[0]['peak_memory'])"
    parent = f"""import os, sys
held = b"x" * 400 * 2**20
os.execv(sys.executable, [sys.executable, "-c", {child!r}])"""
    assert 10 * 2**20 < int(python("-c", parent).stdout) < 300 * 2**20


THREADS_IN_A_LATE_LIBRARY = """
import mpine, threadpoolctl
from mpine.methods.pivoting import tableau
class Late(mpine.Agent):
    def update(self, mixed, t):
        tableau._in_place_gemm(1000)
        print(*(each["num_threads"] for each in threadpoolctl.threadpool_info()))
        return mixed
mpine.solve(mpine.Game({}, [range(30)]), Late, max_rounds=1)
"""


def test_scipys_blas_is_limited_from_its_first_use():
    done = python("-c", THREADS_IN_A_LATE_LIBRARY, env={"OPENBLAS_NUM_THREADS": "2"})
    assert set(done.stdout.split()) == {"1"}, done.stderr
