import itertools
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine.game.families import FAMILIES, matching_preferences
from tests.games import exact_regrets, random_payoffs
from tests.inside import operator_of


@given(
    st.lists(st.sampled_from([1, 2, 3, 9, 70]), min_size=1, max_size=8),
    st.integers(0, 99),
    st.data(),
)
def test_stacked_payoffs_equal_the_sums_over_blocks(counts, seed, data):
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in itertools.permutations(range(len(counts)), 2) if rng.random() < 0.6]
    blocks, linear = random_payoffs(counts, seed, pairs)
    first = data.draw(st.integers(0, len(counts) - 1))
    players = range(first, data.draw(st.integers(first + 1, len(counts))))
    hosted = operator_of(mpine.Game(blocks, linear), players)
    x = [rng.dirichlet(np.ones(count)) for count in counts]
    values = [linear[i] + sum(q @ x[k] for (p, k), q in blocks.items() if p == i) for i in players]
    profile, centred = np.concatenate(x), np.concatenate([v - v.max() for v in values])
    rows = hosted.dense_rows(np.arange(len(centred)))
    for found in (hosted.values(profile), rows @ profile + hosted.linear):
        np.testing.assert_allclose(hosted.own.below_max(found), centred, atol=1e-13)
    earned = [v @ x[i] for i, v in zip(players, values, strict=True)]
    np.testing.assert_allclose(hosted.expected_payoffs(profile), earned, atol=1e-13)


def test_an_offset_changes_the_payoffs_and_nothing_else():
    a, b = np.random.default_rng(0).integers(0, 9, (2, 3, 3)) / 8
    plain, offset = (
        mpine.solve(mpine.Game.from_bimatrix(a + np.array([0, c, 0]), b), max_rounds=0)
        for c in (0, 1e9)
    )
    assert offset.relative_regret == plain.relative_regret > 0.01
    assert offset.payoffs[0] == pytest.approx(plain.payoffs[0] + 1e9 / 3, abs=1e-6)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: mpine.Game({}), "at least one player"),
        (lambda: mpine.Game([[1]]), "must map pairs"),
        (lambda: mpine.Game({(0, 0): np.eye(2)}), "player 0 is not concave"),
        (lambda: mpine.Game({(0, 2): [[1]]}), "player 1 appears in no payoffs"),
        (lambda: mpine.Game({(0, -1): [[1]]}), "unknown player '-1'"),
        (lambda: mpine.Game({(0, 1): [[1, 2]], (1, 0): [[1, 2]]}), "is 1 x 2; expected 2 x 1"),
        (lambda: mpine.Game({(0, 1): [[1, np.inf]]}), r"has inf at \[0, 1\]"),
        (lambda: mpine.Game({(0, 1): [[1, 2], [3]]}), "must be a matrix of real numbers"),
        (lambda: mpine.Game({(0, 1): [[1j]]}), "real numbers"),
        (lambda: mpine.Game({(0, 1): [[1]]}, [[1, 2]]), "has 2 numbers; expected 1"),
        (lambda: mpine.Game({(0, 1): [[1]]}, player_names=["a"]), "1 entries for 2 players"),
        (lambda: mpine.Game.from_bimatrix([[1, 2]], [[1], [2]]), "must be equal"),
        (lambda: mpine.Game.from_bimatrix([[]], [[]]), "every player an action"),
        (lambda: mpine.Game.from_nashpy(3), "expected Nashpy's Game"),
        (lambda: mpine.family("random:players=1"), "players must be a whole number from 2"),
        (lambda: mpine.family("random:rho=1"), "unknown key 'rho'"),
        (lambda: mpine.family("covariant:rho=nan"), "rho must be a number"),
        (lambda: mpine.family("random:seed=1,seed=2"), "given twice"),
        (lambda: mpine.family("random:players=900000"), "edges in the complete graph"),
    ],
)
def test_bad_games_are_refused_by_cause(build, words):
    with pytest.raises(mpine.InputError, match=words):
        build()


def test_a_game_keeps_its_own_copy_and_can_be_sent_to_a_worker():
    a = np.eye(2)
    game = mpine.Game.from_bimatrix(a, a)
    a[0, 0] = 5
    game.blocks(0)[1][0, 0] = 7
    assert pickle.loads(pickle.dumps(game)).blocks(0)[1].tolist() == [[1, 0], [0, 1]]


def test_peers_objects_are_taken_by_their_attributes():
    a, b = np.arange(12.0).reshape(2, 2, 3)
    expected = mpine.Game({(0, 1): a, (1, 0): b.T}).fingerprint()
    quantecon = SimpleNamespace(polymatrix={(0, 1): a, (1, 0): b.T}, nums_actions=(2, 3))
    assert mpine.Game.from_quantecon(quantecon).fingerprint() == expected
    assert mpine.Game.from_nashpy(SimpleNamespace(payoff_matrices=(a, b))).fingerprint() == expected


@pytest.mark.parametrize("name", FAMILIES)
def test_a_familys_stored_name_rebuilds_it(name):
    game = mpine.family(name, players=3)
    assert (
        mpine.family(game.outline.source["family"], players=7).fingerprint() == game.fingerprint()
    )


@pytest.mark.parametrize(
    ("spec", "rho"),
    [("random:", 0), ("zero-sum:", -1), ("coordination:", 1), ("covariant:rho=-0.7,", -0.7)],
)
def test_families_correlate_an_edges_payoffs_as_stated(spec, rho):
    game = mpine.family(spec + "actions=100")
    a, b = game.blocks(0)[1].ravel(), game.blocks(1)[0].T.ravel()
    assert np.corrcoef(a, b)[0, 1] == pytest.approx(rho, abs=1e-12 if abs(rho) == 1 else 0.03)
    assert (a.min(), a.mean(), a.max()) == pytest.approx((-1, 0, 1), abs=0.02)


def test_coord_zero_mixes_the_two_kinds_of_edge():
    game = mpine.family("coord-zero:players=25,actions=2,p=0.3")
    rows = [game.blocks(i) for i in range(25)]
    signs = [rows[i][k] / rows[k][i].T for i, k in itertools.combinations(range(25), 2)]
    assert all((sign == sign[0, 0]).all() and abs(sign[0, 0]) == 1 for sign in signs)
    assert np.mean([sign[0, 0] < 0 for sign in signs]) == pytest.approx(0.3, abs=0.08)


def test_everyone_at_a_third_is_an_equilibrium_of_intersection():
    game = mpine.family("intersection:players=6,graph=star")
    assert exact_regrets(game, [[1 / 3, 2 / 3]] * 6)[0] < 1e-16


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("proposers", "receivers"), [(3, 3), (4, 4), (4, 2), (2, 4), (4, 3)])
def test_the_pure_equilibria_of_matching_are_the_stable_matchings(proposers, receivers, seed):
    game = mpine.family(f"matching:players={proposers},receivers={receivers},seed={seed}")
    likes, liked = zip(
        *(matching_preferences(seed, m, receivers) for m in range(proposers)), strict=True
    )
    rows = [(game.linear(m), game.blocks(m)) for m in range(proposers)]

    def is_equilibrium(choice):
        values = [r + sum(q[:, choice[k]] for k, q in blocks.items()) for r, blocks in rows]
        return all(v[w] == v.max() for v, w in zip(values, choice, strict=True))

    def is_stable(choice):
        partner = {w: m for m, w in enumerate(choice) if w < receivers}
        return len(partner) == sum(w < receivers for w in choice) and not any(
            (choice[m] == receivers or likes[m][w] > likes[m][choice[m]])
            and (w not in partner or liked[m][w] > liked[partner[w]][w])
            for m, w in itertools.product(range(proposers), range(receivers))
        )

    profiles = list(itertools.product(*map(range, game.action_counts)))
    stable = list(filter(is_stable, profiles))
    assert stable
    assert list(filter(is_equilibrium, profiles)) == stable
