"""A compiled kernel refuses an array or an index that would make it read the wrong memory."""

import numpy as np
import pytest

from mpine.arrays import Lists
from mpine.kernels import blocks
from tests.unit.test_kernels import compiled, dials_and_rules, hosted_game


def misfits(good):
    """Arrays that a kernel must not take in place of this one."""
    yield from (good[:-1], np.r_[good, good], good.astype(np.float32), good.tolist(), None)
    yield from (np.repeat(good, 2, -1)[..., ::2], good[None])


def calls():
    """Kernels, each with arguments that it takes."""
    game, (fast, _) = hosted_game([3, 4, 2], 3)
    d, own, matrix = np.full(9, 0.1), np.full(6, 0.1), np.full((2, 9), 0.1)
    sizes, two, flat = np.array([4, 2]), np.ones(2), matrix.ravel()
    losses = compiled.Losses(flat, two, two, two, [9, 9], [0, 1], [0, 0], [2, 2])
    steps = compiled.DescentSteps(fast, own, own)
    pivots = compiled.HeldPivots(np.ones((6, 9)), False, np.zeros((2, 6)), np.zeros((2, 9)))
    return [
        (fast.values, [d]),
        (fast.regrets, [d, game._offsets, two]),
        (fast.payoffs, [d, game._offsets]),
        (fast.columns, [own]),
        (compiled.Mixer(d, own.copy(), ([0], [6], [1], [6]), 0.5, [0, 0], [3, 1]).apply, [two]),
        (lambda starts: compiled.copy_runs(d, starts, d.copy(), sizes, sizes), [sizes[::-1] - 1]),
        (losses.descend, [flat, None, flat.copy()]),
        (losses.residuals, [flat]),
        (compiled.ResidualSteps(fast, two).over_graph, [matrix, 1, 1, matrix.copy()]),
        (
            compiled.AdaptiveSteps(fast, *dials_and_rules(game.own, 0)).direct,
            [own.copy(), d, d.copy()],
        ),
        (steps.over_graph, [matrix, 1, 1, 1, matrix.copy()]),
        (steps.direct, [1, 1, 1, own.copy(), d, d.copy()]),
        (compiled.Softmax(sizes).look_ahead, [own, own.copy(), 1, own.copy()]),
        (compiled.Softmax(sizes).figures, [own, own, own, two, two]),
        (compiled.take_moves, [own.copy(), own.copy()]),
        (compiled.look_ahead, [own, own, 1, own.copy()]),
        (lambda *a: compiled.AnnealingSteps(sizes, *a), [own, own.copy(), own.copy(), own.copy()]),
        (compiled.sparse_product, [matrix, two, d, 0]),
        (compiled.ratio_test, [own, own, 0]),
        (pivots.row, [0, 0, d.copy()]),
        (pivots.exchange, [0, 0, d, 0, 1, own.copy()]),
        (compiled.BestResponses, [matrix, two, 1, two, 0, 2]),
        (lambda *a: compiled.LemkePath(*a, sizes), [np.ones((6, 6)), own]),
        (compiled.best_replies, [matrix, two]),
    ]


def test_an_array_of_the_wrong_shape_or_type_raises():
    for call, arguments in calls():
        call(*arguments)
        for k, good in enumerate(arguments):
            for bad in misfits(good) if isinstance(good, np.ndarray) else ():
                with pytest.raises((TypeError, ValueError, IndexError, AttributeError)):
                    call(*arguments[:k], bad, *arguments[k + 1 :])


def test_an_index_out_of_range_raises():
    matrix, two = np.ones((2, 3)), np.ones(2)
    pivots = compiled.HeldPivots(matrix, False, np.zeros((2, 2)), np.zeros((2, 3)))
    side = compiled.BestResponses(matrix, two, 1, two, 0, 2)
    layout = blocks.Layout(np.array([2, 3]), np.array([0]), Lists([1], np.array([1])), [0])
    for call in (
        lambda: pivots.column(2, 0),
        lambda: pivots.column(0, -1),
        lambda: compiled.ratio_test(two, two, 2),
        lambda: side.enter(5),
        lambda: side.enter(0),
        lambda: compiled.Mixer(two, two, ([0], [2], [1], [2]), 0.5, [0], [1]),
        lambda: compiled.Mixer(two, two, ([0], [2], [2], [2]), 0.5, [0], [0]),
        lambda: compiled.copy_runs(two, np.array([1]), two, np.array([0]), np.array([2])),
        lambda: compiled.Losses(matrix.ravel(), two, two, two, [3, 3], [0, 3], [0, 0], [3, 3]),
        lambda: compiled.Blocks(np.ones(5), two, layout),
        lambda: compiled.Blocks(
            np.ones(6), two, layout._replace(opponents=Lists([1], np.array([2])))
        ),
        lambda: compiled.FeasibleSet([2, 0], 0, 0),
        lambda: compiled.LemkePath(np.ones((2, 2)), two, [2]).follow(1),
        lambda: compiled.draw_uniform([1] * 70, 0, 1),
        lambda: compiled.draw_at([1], np.array([2, 1])),
        lambda: compiled.digests_of([(memoryview(b"ab"), np.array([1]), np.array([2]))]),
    ):
        with pytest.raises((IndexError, ValueError)):
            call()
