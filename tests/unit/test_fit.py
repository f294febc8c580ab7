"""The maximum-likelihood tau."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

import mpine
from tests import structured

OCHS = mpine.Game.from_bimatrix([[1.1141, 0], [0, 0.2785]], [[0, 1.1141], [1.1141, 0]])
NAMED = mpine.Game.from_bimatrix(
    [[3, 0, 1], [0, 1, 2]],
    [[0, 2, 1], [2, 0, 1]],
    player_names=["Ann", "Bo"],
    action_names=[["up", "down"], ["l", "m", "r"]],
)


def test_gambits_published_fit_to_the_data_of_ochs_1995():
    found = mpine.fit(OCHS, 128 * np.array([[0.527, 0.473], [0.366, 0.634]]))
    assert found.lam == pytest.approx(1.8456098, abs=1e-6)
    assert found.tau == 1 / found.lam
    assert [x[0] for x in found.strategies] == pytest.approx([0.6156513, 0.3832909], abs=1e-6)
    assert found.log_likelihood == pytest.approx(-174.7645319, abs=1e-6)
    assert (found.standard_error, *found.interval) == pytest.approx(
        (0.7713, 0.4106, 4.0561), abs=5e-5
    )


def test_one_player_has_a_closed_form():
    assert mpine.fit(mpine.Game({}, [[2, 0]]), [[30, 10]]).lam == pytest.approx(
        math.log(3) / 2, 1e-10
    )


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([(3, 4), (2, 2, 3)]), st.floats(0.1, 3))
def test_counts_in_proportion_to_the_branch_give_its_tau(seed, shape, tau):
    game = mpine.Game.from_tables(np.random.default_rng(seed).uniform(-1, 1, (len(shape), *shape)))
    counts = [1000 * x for x in mpine.solve(game, tau=tau).strategies]
    assert mpine.fit(game, counts).tau == pytest.approx(tau, 1e-6)


def test_the_higher_of_two_peaks_wins():
    """The row player's share rises and falls again, so two taus explain it; the other decides."""
    late = mpine.solve(OCHS, tau=0.1).strategies
    found = mpine.fit(OCHS, [1000 * late[0], late[1]])
    heights = found.branch["log_likelihood"]
    assert np.count_nonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])) >= 2
    assert found.tau == pytest.approx(0.1, 1e-6)


@pytest.mark.parametrize(
    ("game", "counts", "tau", "words"),
    [
        (mpine.Game({}, [[2, 0]]), [[10, 30]], math.inf, "uniform play"),
        (mpine.Game({}, [[2, 0]]), [[10, 0]], 0, "Nash equilibrium"),
        (OCHS, [[45, 55], [10, 90]], 0, "Nash equilibrium"),
        (mpine.Game.from_bimatrix(np.eye(2), -np.eye(2)), [[3, 1], None], math.inf, "equally"),
    ],
)
def test_counts_that_no_finite_tau_explains_best(game, counts, tau, words):
    found = mpine.fit(game, counts)
    assert found.tau == tau
    assert found.notes[0].startswith("no finite tau")
    assert words in found.notes[0]
    json.dumps(found.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "text",
    [
        "2,1\n0,1,2\n",
        "Bo;0;1;2\r\nAnn;2,0;1;\r\n",
        ",down,up,r,m,l\nAnn,1,2\nBo,,,2,1,0\n",
        "player,action,count\nAnn,up,2\nAnn,down,1\nBo,m,1\nBo,r,2\n",
        "count\tAction\tPlayer\n2\tup\tAnn\n1\tdown\tAnn\n1\tm\tBo\n2\tr\tBo\n",
        "up 2\ndown 1\nm 1\nr 2\n",
        "Bo,Ann\nr,up\nm,down\nr,up\n",
    ],
)
def test_counts_in_each_layout(tmp_path, text):
    (tmp_path / "c.csv").write_text(text)
    assert [each.tolist() for each in mpine.fit(NAMED, tmp_path / "c.csv").counts] == [
        [2, 1],
        [0, 1, 2],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2,1\n0,1\n", "line 2: expected one row of 3 numbers for 'Bo'"),
        ("2,-1\n0,1,2\n", "line 1: expected a count"),
        ("Ann,up,2\nAnn,side,1\nBo,l,1\n", "line 2: unknown action 'side'"),
        ("0,0\n0,0,0\n", "nothing to fit"),
    ],
)
def test_bad_counts_are_refused_by_line(tmp_path, text, message):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(mpine.InputError, match=message):
        mpine.fit(NAMED, tmp_path / "c.csv")


def test_the_command_writes_its_figure(run, tmp_path):
    mpine.write_game(OCHS, tmp_path / "g.json")
    (tmp_path / "c.csv").write_text("67.456,60.544\n46.848,81.152\n")
    status, said, _ = run("fit", "g.json", "c.csv", "--out", "fit")
    assert status == 0
    assert "lambda = 1.85 (standard error 0.77, 95% interval 0.41 to 4.06)" in said
    assert (tmp_path / "fit" / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "fit" / "fit.json").read_text())["lam"] == pytest.approx(
        1.8456098
    )


def test_at_its_time_limit_a_fit_gives_the_best_so_far_and_says_so(run, tmp_path):
    game, counts = structured.traveller(2, 121, 5), np.ones((2, 121))
    found = mpine.fit(game, counts, time_limit=0.2)
    assert (found.complete, "time limit" in found.notes[0]) == (False, True)
    assert found.log_likelihood == pytest.approx(-242 * np.log(121))  # of uniform play
    mpine.write_game(game, "g.npz")
    np.savetxt(tmp_path / "counts.csv", counts, "%d", ",")
    status, output, _ = run("fit", "g.npz", "counts.csv", "--time-limit", "1e-9")
    assert (status, "raise --time-limit" in output) == (3, True)
    assert run("fit", "g.npz", "counts.csv", "--time-limit", "0")[0] == 2


@pytest.mark.parametrize("game", [structured.search(14), structured.cournot(2, 60)])
def test_a_fit_finds_the_tau_behind_the_counts_though_payoffs_are_uneven(game):
    counts = [1000 * x for x in mpine.solve(game, tau=0.3).strategies]
    assert mpine.fit(game, counts).tau == pytest.approx(0.3, rel=1e-6)


def test_games_that_share_a_lambda_against_a_closed_form():
    """One player, whose first action pays more by each of these gaps."""
    gaps, counts = np.array([1, 3, 0.5]), np.array([[60, 40], [85, 15], [9, 11]])

    def height(lam):
        return -(counts * np.log1p(np.exp(lam * np.outer(gaps, [-1, 1])))).sum()

    lam = minimize_scalar(lambda x: -height(x), (0.1, 1), tol=1e-12).x
    p = 1 / (1 + np.exp(-lam * gaps))
    ends = [brentq(lambda x: height(x) - height(lam) + 1.9207294, lam, far) for far in (0, 9)]
    found = mpine.fit([mpine.Game({}, [[gap, 0]]) for gap in gaps], counts[:, None])
    assert (found.lam, found.log_likelihood) == pytest.approx((lam, height(lam)))
    assert found.standard_error == pytest.approx((counts.sum(1) * gaps**2 @ (p - p * p)) ** -0.5)
    assert found.interval == pytest.approx(ends)
    assert [each[0][0] for each in found.strategies] == pytest.approx(p)


def test_a_game_given_twice_is_that_game_with_both_counts():
    first, second = np.array([[[60, 40], [30, 70]], [[7, 3], [5, 5]]])
    once, twice = mpine.fit(OCHS, first + second), mpine.fit([OCHS, OCHS], [first, second])
    for name in ("lam", "standard_error", "interval", "log_likelihood"):
        assert getattr(twice, name) == pytest.approx(getattr(once, name))


@pytest.mark.long
def test_treatments_and_groups(run, tmp_path):
    games = {"low": mpine.Game({}, [[1, 0]]), "high": mpine.Game({}, [[2, 0]])}
    rows = [("high", "x", 0, 90), ("high", "x", 1, 10), ("low", "x", 0, 75), ("low", "x", 1, 25)]
    rows += [("low", "y", 0, 80), ("low", "y", 1, 20)]
    frame = pd.DataFrame(rows, columns=["treatment", "lab", "action", "count"])
    fits = mpine.fit(games, frame, by="lab")
    assert {lab: each.lam for lab, each in fits.items()} == pytest.approx(
        {"x": math.log(3), "y": math.log(4)}
    )
    for name, game in games.items():
        mpine.write_game(game, f"stakes-{name}.json")
    frame.to_csv("counts.csv")
    files = ["stakes-low.json", "stakes-high.json", "counts.csv"]
    assert (
        run("fit", *files, "--out=all")[0] == run("fit", *files, "--by=lab", "--out=labs")[0] == 0
    )
    stored = json.loads((tmp_path / "labs" / "fit.json").read_text())["fits"]
    assert stored["y"]["interval"] == pytest.approx(fits["y"].interval)
    assert "unknown column for --by 'lap'" in run("fit", *files, "--by=lap")[2]
    with pytest.raises(mpine.InputError, match="'high', which is none of the games"):
        mpine.fit(list(games.values()), frame)


@pytest.mark.long
def test_the_interval_covers_the_true_lambda_in_95_of_100_samples():
    rng, truth = np.random.default_rng(0), mpine.solve(OCHS, tau=1 / 2).strategies
    rows = [
        (sample, player, *rng.multinomial(128, x))
        for sample in range(500)
        for player, x in enumerate(truth)
    ]
    fits = mpine.fit(OCHS, pd.DataFrame(rows, columns=["sample", "player", 0, 1]), by="sample")
    covered = np.mean([low <= 2 <= high for low, high in (f.interval for f in fits.values())])
    print(f"covered: {covered}")
    assert 0.92 <= covered <= 0.98


def test_a_large_game_is_refused_before_its_counts_are_read():
    with pytest.raises(mpine.InputError, match=r"too large to fit.*the limit is 2 GB$"):
        mpine.fit(mpine.family("random:players=100000,graph=ring"), "no such file")
