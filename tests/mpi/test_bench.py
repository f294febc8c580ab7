"""A researcher's own weights, start, links and method, by the estimates that the ranks record."""

import numpy as np
import pytest

import mpine
from mpine.randomness import Stream, normal_at, uniform
from tests.games import largest_range, random_game, random_payoffs
from tests.reference import Paper, estimate_names, mixed_over_links
from tests.running import EXAMPLES

pytestmark = pytest.mark.mpi(min_size=4)
COUNTS, ROUNDS, SEED, BETA = [3, 2, 4, 3], 14, 5, 0.3
SYMMETRIC = np.array([[9, 0.2, 0, 0.3], [0.2, 0, 0.4, 0.1], [0, 0.4, 0, 0], [0.3, 0.1, 0, 0]])
ONE_WAY = np.array([[0, 0, 0, 0.6], [0.2, 0, 0, 0.3], [0, 0.5, 0, 0], [0.1, 0, 0.4, 0]])
EVERY_FAULT = {"delay": 2, "noise": 0.01, "quantize": 6, "link_failure": 0.3, "directed": True}


def recorded(comm, world, folder, game, **options):
    """Each group of ranks has a folder of its own."""
    folder = folder / str(world.rank // comm.size)
    more = {"check_every": 1, "record_estimates": True, "overwrite": "resume" not in options}
    more |= {"resume": folder} if options.pop("resume", False) else {}
    mpine.solve(game, comm=comm, out=folder, fixed_rounds=True, **more, **options)
    return mpine.read_run(folder).estimates


def link_model(weights, options, sent, t):
    """What the manual says that a link delivers in round t. `sent` lists first estimates."""
    arcs = sorted((k, i) for i, k in zip(*np.nonzero(weights), strict=True) if i != k)
    links = arcs if options.get("directed") else [arc for arc in arcs if arc[0] < arc[1]]
    width = sent[0].shape[1]

    def delivered(k, i):
        arc, link = arcs.index((k, i)), links.index((k, i) if (k, i) in links else (i, k))
        place, numbers = t * len(links) + link, (arc * width, (arc + 1) * width)
        if uniform(Stream.LINKS, [SEED], place, place + 1)[0] < options.get("link_failure", 0):
            return None
        age = int(
            uniform(Stream.DELAYS, [SEED, t], arc, arc + 1)[0] * (options.get("delay", 0) + 1)
        )
        x = sent[max(t - 1 - age, 0)][k]
        if "quantize" in options:
            levels = np.linspace(x.min(), x.max(), 2 ** options["quantize"])
            dither = uniform(Stream.DITHER, [SEED, t], *numbers) * (levels[1] - levels[0])
            x = levels[np.searchsorted(levels, x + dither, "right") - 1]
        return x + options.get("noise", 0) * normal_at(Stream.NOISE, [SEED, t], slice(*numbers))

    return delivered


@pytest.mark.parametrize("ranks", [1, 2, 4])
@pytest.mark.parametrize("method", ["gradient", "fixed-point"])
@pytest.mark.parametrize("links", [{}, *({k: v} for k, v in EVERY_FAULT.items()), EVERY_FAULT])
def test_given_weights_and_start_over_each_kind_of_link(
    world, groups_of, shared_path, ranks, method, links
):
    blocks, linear = random_payoffs(COUNTS, 0)
    blocks = {pair: q / 4 for pair, q in blocks.items()}
    game, names = mpine.Game(blocks, linear), estimate_names(COUNTS)
    paper, rng = Paper(blocks, linear, 1.0, largest_range(game)), np.random.default_rng(0)
    start = np.array([np.concatenate([rng.dirichlet([30] * n) for n in COUNTS]) for _ in names])
    weights = ONE_WAY if "directed" in links else SYMMETRIC
    options = {"weights": weights, "start": start, "beta": BETA, "tau": 1.0, "seed": SEED, **links}
    options |= {"step": "0.003/t^0.7"} if method == "gradient" else {}
    found = recorded(
        groups_of(ranks), world, shared_path, game, method=method, max_rounds=ROUNDS, **options
    )

    estimates = np.delete(start, np.cumsum(COUNTS) - 1, axis=1)
    firsts, sent, same = [row for row, (_, j) in enumerate(names) if j == 0], [], np.eye(len(names))
    np.testing.assert_allclose(found[0], start, rtol=0, atol=1e-15)
    for t in range(1, ROUNDS + 1):
        sent.append(estimates[firsts])
        x = mixed_over_links(COUNTS, weights, BETA, estimates, link_model(weights, links, sent, t))
        if "noise" in links or "quantize" in links:
            x = np.array([paper.project(row) for row in x])
        if method == "gradient":
            estimates = paper.algorithm_1(same, x, 0.003 / t**0.7)
        else:
            estimates = paper.algorithm_2(same, x)
        expected = [np.concatenate(paper.lifted(row)) for row in estimates]
        np.testing.assert_allclose(found[t], expected, rtol=0, atol=1e-12, err_msg=f"round {t}")


@pytest.mark.parametrize("ranks", [1, 4])
@pytest.mark.parametrize(
    ("game", "options"),
    [
        (mpine.family("intersection:players=4"), {}),
        (mpine.family("random:players=4,actions=3"), {"graph": "ring"}),
        (random_game([3, 1, 4, 2], 0), {"tau": 0.5, "link_failure": 0.2}),
    ],
)
def test_the_example_is_algorithm_1(world, groups_of, shared_path, ranks, game, options):
    comm, example = groups_of(ranks), EXAMPLES / "algorithm_1.py"
    assert len(example.read_text().splitlines()) <= 20
    theirs, ours = (
        recorded(comm, world, shared_path, game, method=method, max_rounds=40, **options)
        for method in (f"{example}:Algorithm1", "gradient")
    )
    np.testing.assert_allclose(theirs, ours, rtol=0, atol=1e-12)
    assert np.abs(ours[-1] - ours[0]).max() > 0.1


class Wanderer(mpine.Agent):
    """Uses all that a checkpoint must keep."""

    def __init__(self):
        self.state.update(total=np.zeros(self.player + 1), count=0)

    def update(self, mixed, t):
        self.state["total"] += self.rng.random(self.player + 1)
        self.state["count"] += 1
        pull = self.values(mixed[0]) * self.state["total"].mean() / self.state["count"]
        mixed[0, self.own] = mpine.project_simplex(mixed[0, self.own] + 0.1 * pull)
        return mixed


@pytest.mark.sampled
@pytest.mark.parametrize("method", [f"{EXAMPLES / 'algorithm_1.py'}", Wanderer, "descent"])
@pytest.mark.parametrize("links", [{}, EVERY_FAULT])
def test_resuming_is_bit_for_bit(world, groups_of, shared_path, method, links):
    game, options = random_game(COUNTS, 1), {"method": method, "tau": 0.5, **links}
    whole = recorded(world, world, shared_path / "a", game, max_rounds=30, **options)
    for size in (4, 2):
        comm, folder = groups_of(size), shared_path / str(size)
        recorded(world, world, folder, game, max_rounds=11, **options)
        world.Barrier()
        if world.rank < size:
            found = recorded(comm, world, folder, game, method=method, max_rounds=30, resume=True)
            np.testing.assert_allclose(found, whole, rtol=0, atol=0 if size == 4 else 1e-11)
        world.Barrier()


def test_one_players_error_is_raised_on_every_rank(world):
    class Fragile(mpine.Agent):
        def update(self, mixed, t):
            return mixed * (np.nan if (self.player, t) == (3, 45) else 1)

    with pytest.raises(mpine.UserCodeError, match="player 3, round 45: update returned NaN"):
        mpine.solve(random_game(COUNTS, 0), Fragile, comm=world)
