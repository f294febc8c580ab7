"""What a request is planned as, and the ways to compose solvers."""

import json

import numpy as np
import pytest

import mpine
from mpine.engine.then import Then
from mpine.methods.branch.newton import Newton
from mpine.methods.consensus.descent import Descent
from mpine.methods.pivoting.pivot import Pivot
from mpine.searches.extreme import Enumerate
from mpine.searches.pure import FirstPure, PureSearch
from mpine.searches.starts import ManyStarts
from tests.games import penalty_game
from tests.inside import set_up_on

TABLE = mpine.Game.from_tables(np.random.default_rng(0).random((3, 2, 2, 2)))
PURE_FIRST = [FirstPure(), Newton()]


def solvers_of(solver):
    return (
        [solvers_of(each.solver) for each in solver.stages] if isinstance(solver, Then) else solver
    )


def plan_of(game, **options):
    with set_up_on(None, mpine.family(game) if isinstance(game, str) else game, **options) as made:
        return made[1].plan


@pytest.mark.parametrize(
    ("game", "options", "members", "eps"),
    [
        ("random:players=5", {}, "pivot direct", 1e-9),
        ("zero-sum:players=139,graph=grid", {}, "pivot direct", 1e-9),
        ("zero-sum:players=140,graph=grid", {}, "interior pivot direct", 1e-9),
        ("zero-sum:players=11,actions=100", {}, "pivot direct", 1e-9),
        ("zero-sum:players=12,actions=100", {}, "interior pivot direct", 1e-9),
        ("zero-sum:actions=1200", {}, "pivot direct", 1e-9),
        ("zero-sum:actions=1250", {}, "interior pivot direct", 1e-9),
        ("random:players=800,graph=ring", {}, "pivot direct", 1e-9),
        ("random:players=801,graph=ring", {}, "lean pivot direct", 1e-9),
        ("random:players=400,graph=ring", {"memory_limit": "4MB"}, "lean direct anneal", 1e-3),
        ("random:actions=200", {"memory_limit": "1.5MB"}, "lean direct anneal", 1e-3),
        ("random:players=60,actions=4", {"memory_limit": "1MB"}, "direct anneal", 1e-3),
        (
            "random:players=60,actions=4",
            {"memory_limit": "1MB", "eps": 1e-6},
            "direct anneal",
            1e-6,
        ),
        (
            "zero-sum:players=400,graph=ring",
            {"memory_limit": "9MB"},
            "interior lean direct anneal",
            1e-9,
        ),
        (penalty_game(0), {}, "pivot direct", 1e-9),
    ],
)
def test_whom_auto_lets_take_turns(game, options, members, eps):
    plan = plan_of(game, **options)
    has_many = isinstance(game, str) and "players" in game
    first = ["best-response"] if has_many and "interior" not in members else []
    assert [turn.member for turn in plan.lineup] == [*first, *members.split()]
    assert plan.goal.eps == eps


def test_a_loose_tolerance_gives_descent_an_early_and_larger_share():
    usual, loose = (plan_of("random:players=5", eps=eps).lineup[2] for eps in (None, 1e-4))
    assert (usual[1:], loose[1:]) == ((2e9, 0.35), (8e7, 2))


@pytest.mark.parametrize(
    ("game", "options", "solvers"),
    [
        ("random", {"tau": 0.1}, [Newton()]),
        (TABLE, {}, [PURE_FIRST]),
        ("random", {"method": "descent", "finish": True}, [Descent(), Pivot(from_best_point=True)]),
        (TABLE, {"method": "descent", "finish": True}, [Descent(), Newton(from_best_point=True)]),
        (TABLE, {"find": "pure"}, [PureSearch(False), PURE_FIRST]),
        (
            "random:players=3",
            {"method": "pivot", "find": "all"},
            [Pivot(), PureSearch(True), ManyStarts(Pivot(looks_for_pure=False), True)],
        ),
        (
            "random",
            {"method": "pivot", "find": "all"},
            [Pivot(), PureSearch(False), Enumerate(ManyStarts(Pivot(looks_for_pure=False)), True)],
        ),
    ],
)
def test_the_stages_of_a_plan(game, options, solvers):
    assert solvers_of(plan_of(game, **options).solver) == solvers


@pytest.mark.sampled
@pytest.mark.parametrize("spec", ["random:actions=40", "random:players=30"])
def test_a_search_hears_the_stop_file(tmp_path, spec):
    def ask_to_stop(stage):
        if stage.startswith("round"):
            (tmp_path / ".stop").touch()

    result = mpine.solve(
        mpine.family(spec), find="all", out=tmp_path, on_stage=ask_to_stop, time_limit=60
    )
    assert (result.status, result.complete) == ("interrupted", False)
    assert result.equilibria


def test_a_word_for_a_switch_is_read_as_it_is_meant():
    game = mpine.family("random")
    assert mpine.solve(game, "descent", direct="false").disagreement is not None
    assert mpine.solve(game, "descent", direct="yes").disagreement is None
    with pytest.raises(mpine.InputError, match="direct must be true or false, not 'perhaps'"):
        mpine.solve(game, "descent", direct="perhaps")


def test_the_help_gives_the_defaults_that_a_run_has(run):
    shown, settings = " ".join(run("--help")[1].split()), json.loads(run("--json")[1])["settings"]
    assert f"its own estimates ({settings['beta']})" in shown
    assert f"without the set-up ({settings['time_limit']:g})" in shown


def test_finishing_by_newton_beside_an_output_folder(tmp_path):
    """The first method keeps no log of the branch, which the second then follows."""
    for seed in range(6):
        game = mpine.Game.from_tables(np.random.default_rng(seed).random((3, 4, 4, 4)))
        options = {"finish": True, "max_rounds": 0, "out": tmp_path, "overwrite": True}
        assert mpine.solve(game, "anneal", **options).relative_regret <= 1e-9
