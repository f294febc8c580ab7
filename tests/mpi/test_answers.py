"""Matchings, tables and batches on several ranks."""

import networkx as nx
import numpy as np
import pytest

import mpine
from tests.matchings import blocking_pairs, deferred_acceptance, random_market

pytestmark = pytest.mark.mpi(min_size=4)


def test_a_market_has_one_matching_on_any_number_of_ranks(world, groups_of):
    for seed, comm in enumerate([world, groups_of(2), world]):
        lists = random_market(4 + 3 * seed, 6, seed, 0.8)
        game = mpine.Game.from_preferences(*lists)
        for options in ({}, {"find": "pure"}, {"partition": "metis"}):
            assert mpine.solve(game, comm=comm, **options).matching == deferred_acceptance(*lists)


@pytest.mark.parametrize("method", ["descent", "fixed-point"])
def test_a_rank_for_each_proposer_agrees_on_a_stable_matching(world, method):
    lists = random_market(4, 4, 0)
    result = mpine.solve(mpine.Game.from_preferences(*lists), method, comm=world)
    assert result.converged
    assert blocking_pairs(*lists, result.matching) == []
    assert "did not use consensus" not in str(result)


def test_a_table_of_lists_is_handed_out(world, shared_path):
    if world.rank == 0:
        (shared_path / "lists.csv").write_text("a,x\nb,x,y\nc,y\nd\n\nx,b,a\ny,c,b\n")
    result = mpine.solve(mpine.read_game(shared_path / "lists.csv", comm=world), comm=world)
    assert result.matching == {"a": None, "b": "x", "c": "y", "d": None}
    assert 'this run did not use consensus; method="descent" does' in result.notes


def test_the_table_keeps_the_users_order_wherever_the_players_are(world):
    grid, graph = nx.grid_2d_graph(6, 6), nx.Graph()
    graph.add_nodes_from(list(grid)[k] for k in np.random.default_rng(0).permutation(36))
    graph.add_edges_from(grid.edges)
    game, options = mpine.family("zero-sum", graph=graph), {"method": "anneal", "max_rounds": 5}
    together = mpine.solve(game, comm=world, partition="metis", **options).to_frame()
    alone = mpine.solve(game, **options).to_frame()
    assert together["player"].tolist() == alone["player"].tolist()
    assert together["regret"].to_numpy() == pytest.approx(alone["regret"].to_numpy())


def test_many_games_are_dealt_out_and_a_bad_one_loses_nothing(world):
    asked = set()

    def game(k):
        def payoffs(i):
            asked.add(k)
            return {1 - i: np.random.default_rng([k, i]).random((3, 3)) * (np.nan if k == 6 else 1)}

        return mpine.Game.from_players([3, 3], payoffs)

    results = mpine.solve_many(map(game, range(10)), comm=world)
    assert asked == set(range(world.rank, 10, 4))
    assert [k for k, each in enumerate(results) if not each.converged] == [6]
    alone = mpine.solve_many(map(game, range(10)))
    assert [each.to_dict()["strategies"] for each in results] == [
        each.to_dict()["strategies"] for each in alone
    ]
    with pytest.raises(mpine.InputError, match="differ in the number of games"):
        mpine.solve_many([game(0)] * world.rank, comm=world)


@pytest.mark.parametrize("games", [2, 101])
def test_a_stack_has_the_same_answers_on_any_number_of_ranks(world, games):
    A, B = np.random.default_rng(0).random((2, games, 3, 4))
    together, alone = mpine.solve_bimatrices(A, B, world), mpine.solve_bimatrices(A, B)
    for mine, expected in zip(together, alone, strict=True):
        assert mine == pytest.approx(expected, abs=1e-15)
    with pytest.raises(mpine.InputError, match="differ in the payoffs"):
        mpine.solve_bimatrices(A + world.rank, B, world)
