"""Each compiled kernel against its NumPy twin."""

import hashlib
import os
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine import kernels
from mpine.arrays import Lists, Segments
from mpine.game.ordinary_range import ordinary_range_of
from mpine.kernels import (
    adaptive,
    blocks,
    digests,
    draws,
    fronts,
    lemke,
    logits,
    losses,
    mixing,
    narrowing,
    pivots,
    residual,
    slopes,
    vertices,
)
from mpine.methods.interior.symbolic import fronts_of
from tests.games import awkward_game, penalty_game, random_game
from tests.inside import method_on, operator_of

# CI has a compiler, so there a missing build is a failure.
if "CI" in os.environ:
    from mpine.kernels import _compiled as compiled
else:
    compiled = pytest.importorskip("mpine.kernels._compiled", reason="no C compiler")

seeds = st.integers(0, 10_000)
action_counts = st.lists(st.integers(1, 11), min_size=2, max_size=5)


def close(found, expected, atol=1e-13):
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=atol)


def test_the_kind_that_was_asked_for_is_in_use():
    assert (kernels.Blocks is blocks.Blocks) == (os.environ.get("MPINE_KERNELS") == "numpy")


@given(
    st.lists(st.integers(0, 2**63 - 1) | st.integers(0, 9), min_size=1, max_size=7),
    st.integers(0, 2**80),
)
def test_draws_are_numpys_to_the_bit(key, start):
    found, expected = (kind.draw_uniform(key, start, start + 9) for kind in (compiled, draws))
    assert found.tolist() == expected.tolist()


@given(st.sets(st.integers(0, 3000)), st.lists(st.integers(0, 2**40), max_size=5), seeds)
def test_draws_at_places_and_for_pairs(places, players, seed):
    places, players = np.array(sorted(places), np.intp), np.array(players, np.intp)
    whole = draws.draw_uniform([3, seed], 0, 3001)
    for kind in (compiled, draws):
        assert kind.draw_at([3, seed], places).tolist() == whole[places].tolist()
        by_pair = kind.draw_for_pairs([1, seed], players, players[::-1].copy(), 3)
        pairs = zip(players.tolist(), players[::-1].tolist(), strict=True)
        assert by_pair.tolist() == [draws.draw_uniform([1, seed, *p], 0, 3).tolist() for p in pairs]


@given(st.lists(st.integers(0, 6000), min_size=1, max_size=5), seeds)
def test_digests_are_those_of_hashlib(lengths, seed):
    data, runs = np.random.default_rng(seed).bytes(sum(lengths) + 1), Segments(lengths)
    pieces = [
        digests.Pieces(memoryview(each), runs.starts, runs.sizes) for each in (data, data[1:])
    ]
    expected = b"".join(
        hashlib.sha256(data[a:b] + data[a + 1 : b + 1]).digest() for a, b in pairwise(runs.bounds)
    )
    assert compiled.digests_of(pieces) == digests.digests_of(pieces) == expected


def hosted_game(counts, seed):
    """All but one player, of whom some do not interact."""
    players = range(len(counts))
    pairs = [(i, k) for i in players for k in players if i != k and (i + 2 * k + seed) % 4]
    game = operator_of(random_game(counts, seed, pairs), np.delete(players, seed % len(counts)))
    return game, [kind.Blocks(game.data, game.linear, game.layout) for kind in (compiled, blocks)]


@given(action_counts, seeds)
def test_products_with_the_blocks(counts, seed):
    (game, both), rng = hosted_game(counts, seed), np.random.default_rng(seed)
    profile, own = (
        game.everyone.normalise(rng.random(game.everyone.total)),
        rng.random(game.own.total),
    )
    close(*(each.values(profile) for each in both))
    close(*(each.values_of_some(profile, np.arange(len(game.own))[::-2].copy()) for each in both))
    close(*(each.columns(1 + own) for each in both))
    certificates = [each.regrets(profile, game._offsets, game.ranges) for each in both]
    for mine, theirs in zip(*certificates, strict=True):
        close(mine, theirs)
    close(*(each.payoffs(profile, game._offsets) for each in both))
    matrix, linear = game.terms(0)
    replies = [kind.best_replies(matrix.round(), linear.round()) for kind in (compiled, blocks)]
    assert replies[0].tolist() == replies[1].tolist()


@given(st.sampled_from([awkward_game, penalty_game]), seeds)
def test_centring_equals_the_twin_and_suspects_every_outlier(make, seed):
    game = make(seed)
    hosted = operator_of(game, range(game.n_players))
    for player in range(game.n_players):
        game.payoffs_of(player).copy_into(hosted.data, hosted.layout.places[player])
        hosted.terms(player)[1][:] = game.linear(player)
    found = compiled.Blocks(hosted.data, hosted.linear, hosted.layout).centre()
    offsets = Segments([hosted.terms(i)[0].shape[1] + 1 for i in hosted.players]).split(
        found.offsets
    )
    for player in hosted.players:
        matrix, linear = game.payoffs_of(player).matrix(), game.linear(player)
        sizes = hosted.everyone.sizes[hosted.opponents[player]]
        if player not in found.suspects:
            assert ordinary_range_of(matrix, sizes.cumsum() - sizes, linear) is None
        expected = blocks.centre_one(matrix, linear, sizes)
        for mine, theirs in zip((offsets, found.spans, found.variances), expected, strict=True):
            close(mine[player], theirs, atol=1e-13 * expected[1])
        for mine, theirs in zip(hosted.terms(player), (matrix, linear), strict=True):
            close(mine, theirs, atol=1e-15 * np.abs(theirs).max(initial=0))


@given(action_counts, st.integers(0, 9), seeds)
def test_mixing(counts, width, seed):
    """Each player's rows hold two cells, side by side."""
    rng, rows = np.random.default_rng(seed), np.repeat(counts, 2)
    starts = (2 * width + 1) * Segments(counts).starts.repeat(2) + [0, width] * len(counts)
    sizes = np.array([width, width + 1] * len(counts))
    cells, own = mixing.Cells(starts, sizes, rows, 0 * rows + 2 * width + 1), sizes @ rows
    heard, hearers = rng.random(own + 30), np.sort(rng.integers(0, len(rows), 7))
    places, weights = rng.integers(0, own + 20, 7), rng.random(7) * (rng.random(7) < 0.8)
    mixed, copied = np.zeros((2, own)), np.zeros((2, 70))
    for kind, out, target in zip((compiled, mixing), mixed, copied, strict=True):
        kind.Mixer(heard, out, cells, 0.3, hearers, places).apply(weights)
        kind.copy_runs(heard, places, target, 10 * np.arange(7), sizes[hearers])
    close(*mixed)
    assert np.array_equal(*copied)


@given(action_counts, seeds, st.sampled_from([None, 0.01]), st.sampled_from([0.1, 1, 1e9]))
def test_the_papers_step_and_projection(counts, seed, gamma, scale):
    rng, runs = np.random.default_rng(seed), Segments(counts)
    points = np.array([scale * rng.normal(size=(4, runs.total))] * 2)
    for kind, each in zip((compiled, losses), points, strict=True):
        kind.FeasibleSet(runs.sizes, 1e-3, 0.01).project(each)
    close(*points)
    starts, stops = np.array([[0, 0, counts[0], 1], [counts[0], counts[0], sum(counts[:2]), 1]])
    data = rng.normal(size=4 * runs.total), rng.normal(size=4), rng.random(4), np.full(4, 2.0)
    widths, points = np.full(4, runs.total), points.reshape(2, -1)
    both = [kind.Losses(*data, widths, stops - 1, starts, stops) for kind in (compiled, losses)]
    for found, expected in zip(*(each.residuals(points[0]) for each in both), strict=True):
        close(found, expected)
    moved = np.zeros_like(points)
    for each, out in zip(both, moved, strict=True):
        each.descend(points[0], gamma, out)
    close(*moved, atol=1e-11)


def dials_and_rules(own, seed):
    rng, players = np.random.default_rng(seed), len(own)
    adapted = [0.01 + rng.random(count) for count in [players] * 2 + [own.total] * 2 + [players]]
    by_player = (0.1 + rng.random((6, players))) * [[1], [1], [3], [1], [1], [1]]
    rules = adaptive.Rules(*by_player, 0.9, 4.0, 0.5, 0.1, 0.3, 0.2, 0.6)
    return adaptive.Adapted(*adapted), rules


@given(action_counts, seeds)
def test_adaptive_and_residual_steps(counts, seed):
    (game, both), rng = hosted_game(counts, seed), np.random.default_rng(seed)
    logits, weights = 2 * rng.normal(size=game.own.total), rng.random(len(game.own))
    estimates = rng.random((len(game.own), game.everyone.total))
    found = []
    for (kind, last), products in zip([(compiled,) * 2, (adaptive, residual)], both, strict=True):
        (adapted, rules), y, out = dials_and_rules(game.own, seed), logits.copy(), 0 * estimates
        moves = estimates[-1].copy()
        kind.AdaptiveSteps(products, adapted, rules).direct(y, estimates[0], moves)
        last.ResidualSteps(products, weights).over_graph(estimates, 0.1, 0.8, out)
        found.append(np.concatenate([y, moves, *adapted, out.ravel()]))
    close(*found)


@pytest.mark.parametrize("actions", range(1, 10))
def test_players_with_the_same_few_actions_have_loops_of_their_own(actions):
    whole = mpine.family(f"random:players=200,actions={actions},graph=scale-free")
    game, rng = operator_of(whole, np.delete(range(200), [0, 50])), np.random.default_rng(actions)
    profile, start = rng.random(game.everyone.total), 3 * rng.normal(size=game.own.total)
    gains, floors = rng.random((2, game.own.total))
    found = []
    for first, second, third in [(compiled,) * 3, (blocks, adaptive, logits)]:
        products = first.Blocks(game.data, game.linear, game.layout)
        (adapted, rules), y, moves = dials_and_rules(game.own, 0), start.copy(), 0 * profile
        second.AdaptiveSteps(products, adapted, rules).direct(y, profile, moves)
        third.DescentSteps(products, gains, floors).direct(0.4, 0.1, 0.7, y, profile, moves)
        x, earned = third.Softmax(game.own.sizes)(y), products.payoffs(profile, game._offsets)
        found.append(np.concatenate([products.values(profile), y, x, moves, *adapted, earned]))
    close(*found, atol=1e-11)


@given(action_counts, seeds)
def test_the_extremes_of_runs(counts, seed):
    rng, sizes = np.random.default_rng(seed), np.array(counts)
    starts, values = rng.integers(0, 4, len(sizes)), rng.normal(size=sum(counts))
    values[0] = np.nan if seed % 2 else 0
    found = np.full((2, 2 * (4 + max(counts))), -np.inf)
    for kind, extremes in zip((compiled, mixing), found, strict=True):
        kind.widen(extremes, starts, sizes, values)
    np.testing.assert_array_equal(*found)


def test_a_figure_is_not_a_number_if_a_logit_is_not():
    ones, bad = np.ones(4), np.array([np.nan, 1, 1, 1])
    assert np.isnan(compiled.Softmax([2, 2]).figures(ones, bad, ones, ones[:2], ones[:2])[0])


@given(action_counts, seeds)
def test_steps_on_local_estimates(counts, seed):
    """Each hosted player holds a copy of everyone, so it relays for those whom it does not face."""
    (game, _), rng = hosted_game(counts, seed), np.random.default_rng(seed)
    hosted, players = len(game.own), len(counts)
    firsts, copies = players * np.arange(hosted), Segments(counts * hosted)
    opponents = [hosted + first + each for first, each in zip(firsts, game.opponents, strict=True)]
    sizes = np.r_[game.own.sizes, copies.sizes]
    layout = blocks.Layout(sizes, np.arange(hosted), Lists.of(opponents), game.layout.places)
    own_copies, boosts = firsts + game.players, rng.random(len(copies))
    mixed, logits = 2 * rng.normal(size=(2, copies.total))
    hearers = np.sort(rng.integers(len(copies), size=2 * len(copies)))
    places = rng.integers(copies.total - copies.sizes[hearers] + 1)
    links = adaptive.Copies([players] * hosted, own_copies, boosts, hearers, places)
    weights = rng.random(len(hearers))
    found = []
    for products, kind, last in [(compiled,) * 3, (blocks, adaptive, residual)]:
        facing = products.Blocks(game.data, game.linear, layout)
        (adapted, rules), out = dials_and_rules(game.own, seed), np.tile(logits, (3, 1))
        out[1] = mixed
        kind.LocalSteps(facing, adapted, rules, links, out[1]).over_graph(weights, 0.4, 0.8, out[0])
        steps = last.LocalResidualSteps(facing, rules.gains, copies.indices(own_copies))
        steps.over_graph(mixed[None], 0.1, 0.8, out[2:])
        found.append(np.concatenate([*adapted, *out]))
    close(*found, atol=1e-12)


@pytest.mark.sampled
@pytest.mark.parametrize("graph", ["grid", "scale-free"])
@pytest.mark.parametrize("actions", [2, 5, 9])
def test_local_steps_over_many_batches(monkeypatch, graph, actions):
    game, found = mpine.family(f"random:players=400,graph={graph},actions={actions}"), []
    for products, kind in [(compiled, compiled), (blocks, adaptive)]:
        monkeypatch.setattr(mpine.kernels, "LocalSteps", kind.LocalSteps)
        monkeypatch.setattr(mpine.kernels, "Blocks", products.Blocks)
        with method_on(None, game, method="descent") as method:
            method.run_rounds(0, 6)
            found.append(method.current)
    close(*found, atol=1e-11)


def test_softmax_over_the_whole_range_of_exponents():
    u = np.column_stack((np.zeros(2000), -np.geomspace(1e-9, 299, 2000)))
    both = [kind.Softmax(np.array([2]))(u) for kind in (compiled, logits)]
    np.testing.assert_allclose(*both, rtol=1e-15)
    assert compiled.Softmax([3])(np.array([-np.inf, -1e300, 0])).tolist() == [0, 0, 1]


@given(action_counts, seeds)
def test_descent_and_annealing_steps(counts, seed):
    (game, both), rng = hosted_game(counts, seed), np.random.default_rng(seed)
    gains, floors, values = rng.random((3, game.own.total))
    y = rng.normal(size=(len(game.own), game.everyone.total))
    results = []
    for kind, each in zip((compiled, logits), both, strict=True):
        steps, (ahead, out) = kind.DescentSteps(each, gains, floors), np.zeros((2, *y.shape))
        kind.look_ahead(y, y[::-1].copy(), 0.9, ahead)
        steps.over_graph(ahead, 0.4, 0.1, 0.7, out)
        own, sent = y[0, game.rows].copy(), y[-1].copy()
        steps.direct(0.4, 0.1, 0.7, own, game.everyone.softmax(y[0]), sent)
        softmax, previous, x = kind.Softmax(game.own.sizes), floors.copy(), 0 * floors
        softmax.look_ahead(own, previous, 0.9, x)
        figures = softmax.figures(x, own, values, *(1 + y[:, :2].T.copy() ** 2))
        kind.take_moves(previous, x)
        state = np.array([own, floors, gains])
        annealing = kind.AnnealingSteps(game.own.sizes, 1 + gains, *state)
        annealing.step(values, 2.0, 0.1, 0.9, True)
        annealing.step(values, 2.0, floors, 0.9, False)
        product = kind.sparse_product(each.columns(1 + gains), y[0], values, 0.2)
        results.append(
            np.concatenate([out.ravel(), own, sent, previous, x, figures, state.ravel(), product])
        )
    close(*results)


@given(st.integers(1, 70), st.integers(4, 9), seeds, st.booleans())
def test_held_pivots(rows, columns, seed, by_columns):
    results = []
    for kind in (compiled, pivots):
        rng = np.random.default_rng(seed)
        stored, rhs = (
            rng.normal(size=(columns, rows) if by_columns else (rows, columns)),
            rng.random(rows),
        )
        u, v, row, tests = np.zeros((4, rows)), np.zeros((4, columns)), np.zeros(columns), []
        held_pivots = kind.HeldPivots(stored, by_columns, u, v)
        # Pivoting back on a column can tie two rows exactly, and round-off may pick either.
        for held, c in enumerate(rng.permutation(columns)[:4].tolist()):
            held_pivots.column(held, c)
            tests += (found := kind.ratio_test(u[held], rhs, held % 2 - 1))
            held_pivots.row(held, found[0], row)
            row += held == 0  # as if it came from another rank
            held_pivots.exchange(held, c, row, found[0] if held else -1, min(found[2], 1), rhs)
        results.append(np.concatenate([u.ravel(), v.ravel(), rhs, tests]))
    np.testing.assert_allclose(*results, rtol=1e-7, atol=1e-9)


@given(st.integers(1, 45), st.integers(1, 45), seeds)
def test_lemke_howson_takes_the_twins_path(m, n, seed):
    rng, ends = np.random.default_rng(seed), []
    a = rng.uniform(-1, 1, (m, n))
    b, noise = rng.uniform(-0.1, 0.1, (n, m)) - 0.9 * a.T, 1e-8 * rng.random(m + n)
    for kind in (compiled, lemke):
        sides = (
            kind.BestResponses(a, np.zeros(m), 1.0, noise[:m], 0, m),
            kind.BestResponses(np.ascontiguousarray(b), np.zeros(n), 1.0, noise[m:], m, 0),
        )
        pivots, label = kind.follow_labels(sides, 1, 0, 0, 150)
        ends.append([pivots, label, *sides[0].point(), *sides[1].point()])
    close(*ends, atol=1e-9)


@given(action_counts, seeds)
def test_lemkes_path_is_the_twins(counts, seed):
    game, ends = operator_of(random_game(counts, seed), range(len(counts))), []
    for kind in (compiled, lemke):
        path = kind.LemkePath(*game.scaled_columns(), game.own.sizes)
        path.start(np.random.default_rng(seed).random(sum(counts)))
        ends.append([*path.follow(300), min(path.lowest_s, 1e9), *path.point()])
    close(*ends, atol=1e-9)


@given(seeds, action_counts)
def test_table_slopes(seed, counts):
    rng, sizes, player = np.random.default_rng(seed), np.minimum(counts, 5), seed % len(counts)
    matrix, x = rng.random((sizes[player], sizes.prod() // sizes[player])), rng.random(sizes.sum())
    outs = np.zeros((2, sizes[player], sizes.sum()))
    kinds = zip((compiled, slopes), outs, strict=True)
    close(*(kind.table_slopes(matrix, sizes, player, x, out) for kind, out in kinds))
    close(*outs)
    with pytest.raises((ValueError, IndexError)):
        compiled.table_slopes(matrix, sizes + 1, player, x, outs[0])


@given(seeds, action_counts)
def test_narrowing(seed, counts):
    rng, (own, *widths) = np.random.default_rng(seed), counts
    matrix, linear = rng.integers(0, 9, (own, sum(widths))) * 1.0, rng.integers(0, 3, own) * 1.0
    arguments = matrix, linear, np.array(widths), np.arange(own, sum(counts)), 0, 0.0
    found = (rng.random((20, sum(counts))) < 0.6) * 1.0
    expected = found.copy()
    compiled.narrow(*arguments, found)
    narrowing.narrow(*arguments, expected)
    assert found.tolist() == expected.tolist()
    with pytest.raises(IndexError):
        compiled.narrow(*arguments, found[:, :-1].copy())


@given(seeds, st.integers(1, 7), st.integers(1, 7), st.sampled_from([1, 2, 3, 30, 10**9]))
def test_the_walk_meets_the_same_bases(seed, rows, columns, levels):
    matrix = (
        np.random.default_rng(seed).integers(levels, 2 * levels, (rows, columns)).astype(object)
    )
    walks = [
        kind.VertexWalk(matrix, np.arange(rows + columns), 100) for kind in (compiled, vertices)
    ]
    found, expected = (sorted(walk.advance(10_000).ravel()) for walk in walks)
    assert found == expected
    assert [walk.state for walk in walks] == [vertices.DONE] * 2


def test_the_walk_doubts_what_floats_cannot_tell():
    walk = compiled.VertexWalk(np.array([[1, 0], [0, 1]], object) + 10**20, np.arange(4), 100)
    walk.advance(100)
    assert walk.state == vertices.IN_DOUBT


@given(seeds, st.integers(2, 30), st.integers(0, 3))
def test_frontal_solvers_against_a_dense_solve(seed, players, border):
    rng, inner = np.random.default_rng(seed), max(players - border, 1)
    unknowns, linked = (
        Segments(rng.integers(0, 6, players)),
        np.triu(rng.random((players,) * 2) < 0.2, 1),
    )
    owner, n = unknowns.spread(np.arange(players)), unknowns.bounds[inner]
    pattern = (linked | linked.T | np.eye(players, dtype=bool))[np.ix_(owner, owner)]
    matrix = pattern * rng.uniform(-1, 1, pattern.shape) + 9 * np.eye(len(owner))
    layout = fronts_of(np.argwhere(linked), unknowns, inner, *np.nonzero(pattern))
    right = rng.random(len(owner))
    for kind in (compiled, fronts):
        solver, x = kind.FrontalSolver(layout, len(owner)), right.copy()
        schur = solver.factor(matrix[pattern], lambda: False)
        solver.forward(x)
        x[n:] = np.linalg.solve(schur, x[n:])
        solver.backward(x)
        close(matrix @ x, right, 1e-12)
    if pattern.any():
        with pytest.raises(IndexError):
            compiled.FrontalSolver(layout._replace(places=layout.places + 10**6), len(owner))


@given(seeds, action_counts, st.integers(1, 5))
def test_a_path_is_taken_up_from_its_basis(seed, counts, pivots):
    game = operator_of(random_game(counts, seed), range(len(counts)))
    bonus = np.random.default_rng(seed).random(sum(counts))
    whole, *resumed = (
        kind.LemkePath(*game.scaled_columns(), game.own.sizes) for kind in (lemke, compiled, lemke)
    )
    whole.start(bonus)
    if whole.follow(pivots)[1] == lemke.GOING:
        (tight, basic, entering), ending = whole.basis(), whole.follow(1000)
        for path in resumed:
            path.start(bonus)
            path.move_to(np.array(tight), np.array(basic), entering, np.inf)
            assert path.follow(1000) == ending
            close(path.point(), whole.point(), 1e-9)
