"""A search that is stopped again and again gets as far as one that is not."""

import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine import kernels, tuning
from mpine.kernels import vertices
from mpine.searches import extreme, polytope, pure
from tests import structured
from tests.inside import asked_from

TABLES = np.random.default_rng(3).integers(0, 3, (3, 3, 3, 2))
SEARCHES = {
    "vertices": (lambda: mpine.family("random:actions=7,seed=2"), "all"),
    "degenerate vertices": (lambda: structured.security(4, 2), "all"),
    "branches": (lambda: mpine.family("coordination:players=9,graph=ring"), "pure"),
    "no pure one": (lambda: mpine.family("zero-sum:players=5,actions=4"), "pure"),
    "best replies": (lambda: mpine.Game.from_tables(TABLES), "pure"),
    "many starts": (lambda: mpine.family("coordination:players=3,actions=2"), "all"),
}


@pytest.fixture(autouse=True)
def _in_small_steps(monkeypatch):
    for module, name, value in [
        (polytope, "_COMPILED_WORK", 2000),
        (polytope, "_EXACT_WORK", 2000),
        (extreme, "_LONGEST_MATCHING", 3),
        (pure, "_MOST_BRANCHES", 2),
        (pure, "_LISTED_AT_ONCE", 1),
        (tuning.ManyStarts, "patience", 5),
        (tuning.ManyStarts, "paths", 4),
    ]:
        monkeypatch.setattr(module, name, value)


def listed(result):
    return [np.concatenate(each["strategies"]).round(9).tolist() for each in result.equilibria]


@pytest.mark.sampled
@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_goes_on_from_every_step(tmp_path, name):
    make, find = SEARCHES[name]
    game, checks = make(), []
    whole = mpine.solve(game, find=find, should_stop=lambda: checks.append(1))
    stopped = 0
    for check in np.unique(np.linspace(1, len(checks), 14).astype(int)):
        first = mpine.solve(game, find=find, should_stop=asked_from(check), out=tmp_path / "run")
        stopped += first.status == "interrupted"
        resumed = mpine.solve(game, resume=tmp_path / "run")
        assert (listed(resumed), resumed.complete) == (listed(whole), whole.complete)
        assert (resumed.status, resumed.rounds) == (whole.status, whole.rounds)
        shutil.rmtree(tmp_path / "run")
    assert stopped > 2


@pytest.mark.parametrize("name", ["vertices", "branches", "many starts"])
def test_short_starts_add_up_to_the_whole_search(tmp_path, name):
    make, find = SEARCHES[name]
    game, starts = make(), 1
    result = mpine.solve(game, find=find, should_stop=asked_from(8), out=tmp_path)
    while result.status == "interrupted" and starts < 99:
        result, starts = mpine.solve(game, resume=tmp_path, should_stop=asked_from(8)), starts + 1
    assert 2 < starts < 99
    whole = mpine.solve(game, find=find)
    assert (listed(result), result.rounds) == (listed(whole), whole.rounds)


@pytest.mark.skipif(not kernels.COMPILED, reason="needs the compiled kernels")
def test_a_walk_that_the_other_kernels_began_starts_again(tmp_path, monkeypatch):
    game = SEARCHES["vertices"][0]()
    whole = mpine.solve(game, find="all")
    mpine.solve(game, find="all", max_rounds=whole.rounds // 2, out=tmp_path)
    monkeypatch.setattr(kernels, "VertexWalk", vertices.VertexWalk)
    resumed = mpine.solve(game, resume=tmp_path, max_rounds=10**6)
    assert (listed(resumed), resumed.complete) == (listed(whole), True)


@given(st.integers(0, 999), st.sampled_from([2, 3, 10**6]), st.integers(1, 9), st.booleans())
def test_a_walk_is_taken_up_from_its_place(seed, levels, stride, is_twin):
    matrix = np.random.default_rng(seed).integers(levels, 2 * levels, (5, 4)).astype(object)

    def begun():
        return (vertices if is_twin else kernels).VertexWalk(matrix, np.arange(9), 100)

    found, walk = [], begun()
    while walk.state == vertices.GOING:
        found += walk.advance(stride).tolist()
        place, walk = walk.place(), begun()
        walk.go_to(place)
    assert (found, walk.state) == (begun().advance(10_000).tolist(), vertices.DONE)
