"""Long stretches of work hear the budget. No test here reads a clock: they count who is asked."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import lapack

import mpine
from mpine import tuning
from mpine.kernels import vertices
from mpine.methods.dense_lu import dense_lu
from mpine.searches import pure
from tests import structured
from tests.games import random_game
from tests.inside import asked_from, in_small_panels
from tests.rational import pure_equilibria


@given(st.integers(4, 30), st.integers(0, 5), st.integers(0, 999))
def test_a_factorisation_by_panels_is_lapacks(columns, more_rows, seed):
    matrix = np.random.default_rng(seed).normal(size=(columns + more_rows, columns))
    with in_small_panels():
        lu, swaps = dense_lu(matrix.copy(), lambda: False)
        assert dense_lu(matrix.copy(), lambda: True) is None
    expected, its_swaps, _ = lapack.dgetrf(matrix)
    assert swaps.tolist() == its_swaps.tolist()
    np.testing.assert_allclose(lu, expected, atol=1e-10)


@pytest.mark.parametrize("method", ["interior", "newton"])
def test_a_stop_inside_a_factorisation_loses_nothing(tmp_path, method):
    game = mpine.family("zero-sum:players=4,actions=9")
    with in_small_panels():
        whole = mpine.solve(game, method)
        stopped = mpine.solve(game, method, should_stop=asked_from(5), out=tmp_path)
        resumed = mpine.solve(game, resume=tmp_path)
    assert (stopped.status, stopped.rounds) == ("interrupted", 1)
    assert stopped.history["regret"][1] == stopped.history["regret"][0]
    assert resumed.converged
    np.testing.assert_allclose(resumed.strategies, whole.strategies, atol=1e-7)


def test_fractions_are_left_when_a_stop_comes_and_the_answer_stands():
    game = mpine.family("zero-sum:actions=20")
    checks = mpine.solve(game).checks
    result = mpine.solve(game, exact=True, should_stop=asked_from(checks + 9))
    assert (result.converged, result.exact) == (True, None)
    assert "the run was stopped" in result.notes[-1]


def test_a_list_that_was_cut_short_gets_fractions_only_for_a_moment(monkeypatch):
    monkeypatch.setattr(tuning.Checks, "grace", 0)
    game = mpine.Game.from_tables(np.zeros((3, 20, 20, 20)))
    stages = []

    def has_listed_some():
        return any("listing pure" in stage for stage in stages)

    options = {"on_stage": stages.append, "should_stop": has_listed_some}
    result = mpine.solve(game, find="pure", exact=True, **options)
    assert result.status == "interrupted"
    assert {each["exact"] for each in result.equilibria} == {None}


def test_a_walk_in_long_numbers_pauses_and_finds_the_same(monkeypatch):
    game = structured.search(5)
    expected = mpine.solve(game, find="all", exact=True)
    monkeypatch.setattr(mpine.kernels, "VertexWalk", vertices.VertexWalk)
    monkeypatch.setattr(vertices, "_SHORT_BITS", 1)
    monkeypatch.setattr(vertices, "_LONG_WORK", 1)
    stages = []
    found = mpine.solve(game, find="all", exact=True, on_stage=stages.append)
    assert [each["exact"] for each in found.equilibria] == [e["exact"] for e in expected.equilibria]
    assert len(stages) > 3 * found.rounds


@pytest.mark.parametrize("seed", range(8))
def test_leaving_out_costly_narrowings_loses_no_pure_equilibrium(monkeypatch, seed):
    monkeypatch.setattr(pure, "_WORK_IN_A_ROUND", 1)
    monkeypatch.setattr(pure, "_WORK_OF_ONE_NARROWING", 60)
    game = random_game([4, 3, 4, 3], seed)
    result = mpine.solve(game, find="pure")
    listed = {tuple(int(x.argmax()) for x in each["strategies"]) for each in result.equilibria}
    assert listed == pure_equilibria([game.table(i) for i in range(4)])
