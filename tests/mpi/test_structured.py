"""Best responses, steep payoffs, rounded tables and supports, on several ranks."""

import numpy as np
import pytest

import mpine
from tests import structured
from tests.changed_games import changed, worst_gain
from tests.games import random_game
from tests.inside import asked_from, in_small_panels

pytestmark = pytest.mark.mpi(min_size=4)


@pytest.mark.parametrize("graph", ["game", "path"])
@pytest.mark.parametrize(
    "game",
    [
        structured.congestion(20, 4),
        structured.max_cut(structured.scale_free(60)),
        structured.weighted_routes(4, 3),
        random_game([2, 3, 2, 4, 3], 0, [(0, 4), (1, 0), (2, 4), (3, 1), (4, 2)]),
    ],
)
def test_best_responses_are_the_same_on_any_number_of_ranks(world, game, graph):
    options = {"method": "best-response", "graph": graph, "max_rounds": 150}
    alone, together = (mpine.solve(game, comm=comm, **options) for comm in (None, world))
    assert (together.status, together.rounds) == (alone.status, alone.rounds)
    assert np.array_equal(*(np.concatenate(each.strategies) for each in (alone, together)))


@pytest.mark.sampled
@pytest.mark.parametrize("change", ["concave", "money"])
@pytest.mark.parametrize(
    "game", [structured.all_pay(2, 30), structured.traveller(3, 9), structured.inspection(3, 3)]
)
def test_the_default_is_right_across_ranks(groups_of, game, change):
    case = changed(game, change)
    result = mpine.solve(case.game(), comm=groups_of(game.n_players))
    assert result.converged
    assert worst_gain(case, result.strategies) <= 1e-9


def test_a_rounded_table_is_finished_on_the_table(world, shared_path):
    game, path = mpine.family("zero-sum:players=4,actions=3"), shared_path / "g.gam"
    if world.rank == 0:
        numbers = np.concatenate([game.table(i).ravel("F") for i in range(4)])
        path.write_text("4\n3 3 3 3\n" + " ".join(f"{each:.3f}" for each in numbers))
    result = mpine.solve(mpine.read_game(path, comm=world), "pivot", comm=world)
    assert (result.status, result.finished_by) == ("converged", "newton")
    assert mpine.verify(mpine.read_game(path), result.strategies).relative_regret <= 1e-9


@pytest.mark.long
def test_every_support_is_tried_across_ranks(world):
    assert len(mpine.solve(structured.volunteer(4), comm=world, find="all").equilibria) == 15


@pytest.mark.sampled
@pytest.mark.parametrize("late", [0, 3])
@pytest.mark.parametrize("method", ["interior", "newton"])
def test_one_rank_may_leave_a_factorisation_without_the_others(world, shared_path, method, late):
    game = mpine.family("zero-sum:players=4,actions=9")
    should_stop = asked_from(3) if world.rank == late else None
    with in_small_panels():
        stopped = mpine.solve(game, method, comm=world, should_stop=should_stop, out=shared_path)
        resumed = mpine.solve(game, comm=world, resume=shared_path)
    assert (stopped.status, resumed.status) == ("interrupted", "converged")
