"""scale, paper and the job scripts, launching real jobs."""

import csv
import os
import re
import shlex

import pytest
from matplotlib.image import imread

from tests.running import EXAMPLES, messages, mpine, python_command


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def is_a_picture(path):
    return imread(path)[..., :3].std() > 0.05


@pytest.mark.long
def test_scale_leaves_its_table_and_figure_and_goes_on_where_it_stopped(tmp_path):
    command = ["scale", "random:players=4,actions=5", "--ranks", "1,2,4", "--out", tmp_path]
    assert mpine(*command, "--cell", 1).returncode == 0
    done = mpine(*command)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("kept from before") == 1
    rows = rows_of(tmp_path / "scale.csv")
    assert [(row["ranks"], row["rounds"]) for row in rows] == [(n, "1000") for n in "124" * 3]
    for row in rows:
        parts = float(row["compute_per_round"]) + float(row["wait_per_round"])
        assert parts == pytest.approx(float(row["seconds_per_round"]))
        assert (int(row["messages"]) > 0) == (row["ranks"] != "1")
        assert 0 < float(row["spectral_gap"]) < 1
    assert rows[0]["oversubscribed"] == "False"
    assert len(rows_of(tmp_path / "summary.csv")) == 3
    assert is_a_picture(tmp_path / "scale.png")
    assert "another experiment" in messages(mpine(*command, "--rounds=7"))[0]


@pytest.mark.long
def test_weak_scaling_records_convergence_and_marks_oversubscription(tmp_path):
    one_core = shlex.join(
        [
            "taskset",
            "-c",
            str(min(os.sched_getaffinity(0))),
            python_command([], 1)[0],
            "--bind-to",
            "none",
        ]
    )
    options = ["--weak", "--converge", "--repeats=1", "--rounds=20", "--launcher", one_core]
    done = mpine("scale", "intersection", "--ranks=3", "--out", tmp_path, *options)
    (row,) = rows_of(tmp_path / "scale.csv")
    assert (row["players"], row["convergence"], row["oversubscribed"]) == ("3", "converged", "True")
    assert float(row["spectral_gap"]) == pytest.approx(0.75)  # W = I/4 + J/4
    assert re.search(r"converged +rounds +seconds\n.* 1 of 1 +24 .* oversubscribed", done.stdout)


@pytest.mark.long
def test_weak_scaling_at_a_real_load_picks_a_method_that_scales(tmp_path):
    options = ["--weak", "--players-per-rank=150", "--repeats=1", "--rounds=20", "--out", tmp_path]
    done = mpine("scale", "zero-sum:players=9,graph=grid", "--ranks=1,2", *options)
    assert "players=9 is not used" in done.stderr
    one, two = rows_of(tmp_path / "scale.csv")
    assert [(row["players"], row["method"]) for row in (one, two)] == [
        ("150", "descent"),
        ("300", "descent"),
    ]
    assert float(two["setup_seconds"]) > 0
    efficiency = float(one["seconds_per_round"]) / float(two["seconds_per_round"])
    gains = [
        float(row[name])
        for row in rows_of(tmp_path / "summary.csv")
        for name in ("speedup", "efficiency")
    ]
    assert gains == pytest.approx([1, 1, 2 * efficiency, efficiency])


@pytest.mark.long
def test_a_failed_cell_stays_failed_until_retried(tmp_path):
    command = ["scale", "random:players=2", "--ranks=1,3", "--repeats=1", "--out", tmp_path]
    assert mpine(*command).returncode == 3
    good, bad = rows_of(tmp_path / "scale.csv")
    assert (good["status"], bad["status"], bad["seconds_per_round"]) == ("ok", "failed", "")
    assert "-n 2" in bad["error"]
    assert mpine(*command).stderr.count("kept from before") == 2
    assert mpine(*command, "--retry-failed").stderr.count("kept from before") == 1


def test_a_launch_that_hangs_is_a_failed_cell(tmp_path):
    options = ["--ranks=1", "--repeats=1", "--timeout=0.3", "--launcher=sh -c 'sleep 60' {ranks}"]
    assert mpine("scale", "random", "--out", tmp_path, *options).returncode == 3
    assert rows_of(tmp_path / "scale.csv")[0]["error"] == "no result within 0.3 s"


@pytest.mark.long
def test_paper_shows_what_each_algorithm_does(tmp_path):
    done = mpine("paper", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    ends = {}
    for row in rows_of(tmp_path / "paper.csv"):
        ends.setdefault((row["method"], row["tau"]), []).append(
            [float(row["x1"]), float(row["x2"])]
        )
    assert all(end == pytest.approx([0.3347] * 2, abs=1e-3) for end in ends["gradient", "0.001"])
    assert all(end == pytest.approx([0.4246] * 2, abs=1e-3) for end in ends["fixed-point", "0.15"])
    assert all(
        sorted(end) == pytest.approx([0, 1], abs=1e-3) for end in ends["fixed-point", "0.01"]
    )
    assert is_a_picture(tmp_path / "paper.png")


@pytest.mark.long
def test_scale_and_compare_launch_a_users_method(tmp_path):
    method = f"{EXAMPLES / 'gradient_play.py'}:GradientPlay"
    options = ["--methods", method, "--ranks=2", "--out"]
    assert mpine("scale", "random", *options, tmp_path / "a", "--repeats=1").returncode == 0
    assert float(rows_of(tmp_path / "a/scale.csv")[0]["spectral_gap"]) == pytest.approx(1)
    more = ["--seeds=3", "--max-rounds=20"]
    assert mpine("compare", "zero-sum", *options, tmp_path / "b", *more).returncode == 0
    (row,) = rows_of(tmp_path / "b/compare.csv")
    assert (row["ranks"], row["rounds"], int(row["bytes"]) > 20 * 2 * 80) == ("2", "20", True)
