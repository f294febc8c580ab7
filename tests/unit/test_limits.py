"""A run that cannot fit is refused before it has taken the memory."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse.csgraph  # noqa: F401  (so that importing it is not counted)

import mpine
from tests.inside import method_on

LIMIT = 20_000_000


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("zero-sum:players=3000,graph=random,actions=2", {"graph": "ring"}),
        ("cournot:players=3000,graph=ring", {"directed": True}),
        ("cournot:players=3000,graph=ring", {"graph": "complete"}),
        ("cournot:players=900,graph=ring", {"graph": "complete"}),
        ("zero-sum:players=150,actions=2", {"noise": 1e-4}),
    ],
)
def test_a_refusal_comes_before_twice_the_limit_is_taken(spec, options):
    game = mpine.family(spec)
    tracemalloc.start()
    try:
        with pytest.raises(mpine.InputError, match=r"would need .* raise memory_limit"):
            mpine.solve(game, "descent", memory_limit=LIMIT, max_rounds=1, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * LIMIT


def test_the_work_of_a_round_counts_what_is_mixed():
    """It decides how many rounds pass between checks, which is when a time limit is heard."""
    players = 60
    game = mpine.family(f"zero-sum:players={players},actions=2")
    with method_on(
        None, game, method="descent", weights=(np.eye(players) + 1 / players) / 2
    ) as plain:
        assert plain.work() >= players * (players - 1) * 2 * players
        with method_on(None, game, method="descent", noise=0.1) as noisy:
            assert noisy.work() > 10 * plain.work()
