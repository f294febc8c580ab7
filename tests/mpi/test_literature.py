"""The manual's published algorithms, each against its equations as dense matrices."""

import numpy as np
import pytest

import mpine
from tests.running import EXAMPLES

pytestmark = pytest.mark.mpi(min_size=4)
N, ROUNDS = 4, 60
H, MARGINS, CAPACITY = np.eye(N) + 1, np.array([18.0, 17, 16, 15]), 4.0
MARKET = mpine.Game.from_quadratic(H, MARGINS, 0, CAPACITY)
EQUILIBRIUM = [4, 4, 3, 2]
W = np.array([[0.7, 0.2, 0, 0.1], [0.2, 0.5, 0.3, 0], [0, 0.3, 0.5, 0.2], [0.1, 0, 0.2, 0.7]])
ARCS = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]  # not balanced, so plain averaging would be biased
START = np.random.default_rng(0).dirichlet([1, 1], (N, N)).reshape(N, 2 * N)
BIASED = np.array([[0, -1, 3], [1, 0, -1], [-3, 1, 0]])
# Two matches at once, so that there is a player for each of four ranks.
MATCHES = mpine.Game({(i, i ^ 1): BIASED for i in range(N)})
FIRST_PLAY = np.random.default_rng(1).dirichlet([3, 3, 3], N)


def climbed(rows, steps):
    """Each firm's own two weights, moved along its payoffs at its own row, and projected."""
    rows = rows.copy()
    for i, row in enumerate(rows):
        advantage = CAPACITY * (MARGINS[i] - H[i] @ (CAPACITY * row[1::2]))
        upper = np.clip((1 + row[2 * i + 1] - row[2 * i] + steps[i] * advantage) / 2, 0, 1)
        row[2 * i : 2 * i + 2] = 1 - upper, upper
    return rows


def own_blocks(rows):
    return rows.reshape(N, N, 2)[range(N), range(N)]


def tracking():
    q = v = np.zeros(N)
    while True:
        mixed = W @ v
        new = np.clip(q + 0.05 * (MARGINS - N * mixed - q), 0, CAPACITY)
        q, v = new, mixed + new - q
        yield np.column_stack((1 - q / CAPACITY, q / CAPACITY))


def events():
    x = broadcast = START
    for t in range(1, ROUNDS + 1):
        x = climbed(x + (W - np.eye(N)) @ broadcast, [0.002] * N)
        fires = np.linalg.norm(x - broadcast, axis=1) > 0.05 * np.exp(-0.003 * t)
        broadcast = np.where(fires[:, None], x, broadcast)
        yield own_blocks(x)


def push_sum():
    A = np.eye(N)
    for sender, receiver in ARCS:
        A[receiver, sender] = 1
    A /= A.sum(axis=0)
    x, y = np.full((N, 2 * N), 0.5), np.ones(N)
    while True:
        y = A @ y
        z = climbed(A @ x / y[:, None], 0.002 / y)
        x = y[:, None] * z
        yield own_blocks(z)


def optimistic():
    x, before = FIRST_PLAY, None
    while True:
        now = x[np.arange(N) ^ 1] @ BIASED.T
        x = x * np.exp(0.1 * (2 * now - (now if before is None else before)))
        x, before = x / x.sum(axis=1, keepdims=True), now
        yield x


CASES = {
    "koshal_tracking": (MARKET, {"weights": W}, tracking),
    "seyboth_events": (MARKET, {"weights": W, "start": START}, events),
    "nedic_push_sum": (MARKET, {"graph": ARCS, "directed": True}, push_sum),
    "daskalakis_optimistic": (MATCHES, {"direct": True, "start": FIRST_PLAY}, optimistic),
}


def solved(name, comm, **more):
    game, options, _ = CASES[name]
    return mpine.solve(game, f"{EXAMPLES / name}.py", comm=comm, **{**options, **more})


def played(name, comm, **more):
    """The probabilities at each round, on the first rank."""
    checks = []
    result = solved(name, comm, check_every=1, fixed_rounds=True, on_check=checks.append, **more)
    return result, [check.probabilities for check in checks]


@pytest.mark.sampled
@pytest.mark.parametrize("ranks", [1, 4])
@pytest.mark.parametrize("name", CASES)
def test_each_equals_its_dense_reference(groups_of, name, ranks):
    assert len((EXAMPLES / f"{name}.py").read_text().splitlines()) < 30
    comm = groups_of(ranks)
    found = comm.bcast(played(name, comm, max_rounds=ROUNDS)[1])
    expected = [x.ravel() for _, x in zip(range(ROUNDS), CASES[name][2](), strict=False)]
    np.testing.assert_allclose(found[1:], expected, rtol=0, atol=1e-12)


@pytest.mark.sampled
@pytest.mark.parametrize("name", CASES)
def test_each_converges(world, name):
    result = solved(name, world)
    assert result.converged
    if result.quantities is None:
        np.testing.assert_allclose(result.strategies, [[0.2, 0.6, 0.2]] * N, atol=0.01)
    else:
        np.testing.assert_allclose(result.quantities, EQUILIBRIUM, atol=0.1)
    if name == "seyboth_events":
        assert result.transmissions < 0.6 * 2 * N * result.rounds


@pytest.mark.sampled
@pytest.mark.parametrize("links", [{"delay": 3}, {"delay": [2, 0, 1, 4], "awake": 0.8}], ids=str)
@pytest.mark.parametrize("name", CASES)
def test_each_resumes_bit_for_bit_on_other_ranks(world, shared_path, name, links):
    whole, expected = played(name, None, max_rounds=40, **links)
    if world.rank == 0:
        played(name, None, max_rounds=17, out=shared_path / "run", **links)
    world.Barrier()
    resumed, found = played(name, world, max_rounds=40, resume=shared_path / "run", **links)
    assert world.bcast(found) == expected[17:]
    assert resumed.transmissions == whole.transmissions > 0
