"""mpine against QuantEcon, HiGHS, Nashpy and, if installed, pygambit: same games, same run.

Every answer is certified by `mpine.verify`. A peer that runs out of time or gives no equilibrium
is charged the time that it took. For one table, pass polymatrix, bimatrix, mixed, zero_sum,
commands or logit.
"""

import importlib.util
import sys
import tempfile
import time
import warnings
from itertools import count, islice, product
from pathlib import Path
from statistics import median

import nashpy
import numpy as np
from quantecon import game_theory
from quantecon.optimize import lcp_lemke
from scipy import optimize, sparse
from threadpoolctl import threadpool_limits

import mpine
from tests.benchmarks.common import duration, geometric_mean, table, timed
from tests.running import python

SEEDS, LIMIT = range(10), 10.0
PEER_TOLERANCE = 1e-6
HAS_GAMBIT = importlib.util.find_spec("pygambit") is not None


def stored(spec):
    """A family's payoffs as plain arrays, so that no tool is timed on drawing them."""
    game = mpine.family(spec)
    blocks = {(i, k): q for i in range(game.n_players) for k, q in game.blocks(i).items()}
    return mpine.Game(blocks)


def matrices(game):
    return game.blocks(0)[1], game.blocks(1)[0].T


def our_solver(game):
    return lambda: mpine.solve(game).strategies


def howson(game):
    zero = np.zeros((game.action_counts[0],) * 2)
    players = range(game.n_players)
    rows = [game.blocks(i) for i in players]
    peer = game_theory.PolymatrixGame(
        {(i, k): rows[i].get(k, zero) for i in players for k in players if i != k}
    )
    return lambda: game_theory.polym_lcp_solver(peer)


def compiled_lemke(game):
    """Miller and Zucker's form: costs C - Q above 0, and each player's sum at least 1.

    Building the matrix is not timed.
    """
    players, m = game.n_players, game.action_counts[0]
    rows, zero = [game.blocks(i) for i in range(players)], np.zeros((m, m))
    payoffs = np.block([[row.get(k, zero) for k in range(players)] for row in rows])
    sums = np.kron(np.eye(players), np.ones(m))
    matrix = np.block([[payoffs.max() + 1 - payoffs, -sums.T], [sums, np.zeros((players,) * 2)]])
    constant = np.r_[np.zeros(players * m), -np.ones(players)]
    return lambda: lcp_lemke(matrix, constant, max_iter=60_000).z[: players * m].reshape(-1, m)


def lemke_howson(game):
    peer = game_theory.NormalFormGame(np.stack(matrices(game), axis=-1))
    return lambda: game_theory.lemke_howson(peer, capping=10)


def nashpy_solver(game):
    peer = nashpy.Game(*matrices(game))
    return lambda: peer.lemke_howson(initial_dropped_label=0)


def gambit_solver(game, solve=None):
    import pygambit

    peer = pygambit.Game.from_arrays(*matrices(game))
    solve = solve or (lambda peer: pygambit.nash.lcp_solve(peer, rational=False, stop_after=1))

    def work():
        found = solve(peer).equilibria[0]
        return [[float(found[each]) for each in player.strategies] for player in peer.players]

    return work


def highs(method):
    """A zero-sum game is one linear program: least sum of the mu_i with Q x <= mu_i.

    Building its matrices is not timed.
    """

    def solver(game):
        players, m = game.n_players, game.action_counts[0]
        rows = [game.blocks(i) for i in range(players)]
        blocks = np.array([q for row in rows for q in row.values()])
        ends = np.cumsum([0, *map(len, rows)])
        q = sparse.bsr_array((blocks, [k for row in rows for k in row], ends))
        sums = sparse.kron(sparse.eye(players), np.ones((1, m)))
        program = {
            "c": np.r_[np.zeros(players * m), np.ones(players)],
            "A_ub": sparse.hstack([q, -sums.T]).tocsc(),
            "b_ub": np.zeros(players * m),
            "A_eq": sparse.hstack([sums, sparse.csr_array((players, players))]).tocsc(),
            "b_eq": np.ones(players),
            "bounds": np.array([(0, np.inf)] * (players * m) + [(-np.inf, np.inf)] * players),
        }
        return lambda: optimize.linprog(**program, method=method).x[: players * m].reshape(-1, m)

    return solver


def certified(game, strategies, tolerance):
    try:
        cleaned = [np.maximum(x, 0) / np.maximum(x, 0).sum() for x in strategies]
        return mpine.verify(game, cleaned).relative_regret <= tolerance
    except (TypeError, ValueError):
        return False


def race(solver, games, tolerance=PEER_TOLERANCE, limit=LIMIT):
    """Each game's time, and a cell that gives their geometric mean and any failures."""
    solver(stored("zero-sum:players=2,actions=3"))()  # compile and import before the clock starts
    runs = [timed(solver(game), limit) for game in games]
    failed = sum(not certified(g, x, tolerance) for g, (_, x) in zip(games, runs, strict=True))
    times = [seconds for seconds, _ in runs]
    return times, duration(geometric_mean(times)) + f" ({failed} unsolved)" * (failed > 0)


def polymatrix():
    sizes = [(3, 3), (5, 5), (16, 10), (32, 5), (64, 5)]

    def rows():
        for name, (players, actions) in product(("random", "zero-sum", "coord-zero"), sizes):
            graph = "grid" if players == 64 else "complete"
            keys = f"players={players},actions={actions},graph={graph}"
            games = [stored(f"{name}:{keys},seed={seed}") for seed in SEEDS]
            ours, cell = race(our_solver, games, 1e-9)
            theirs = [race(solver, games, limit=5) for solver in (compiled_lemke, howson)]
            ratio = min(geometric_mean(times) for times, _ in theirs) / geometric_mean(ours)
            title = f"{name} {players} x {actions}" + (", grid" if graph == "grid" else "")
            yield title, cell, *(cell for _, cell in theirs), f"{ratio:.3g}"

    table(["game", "mpine", "`lcp_lemke`", "`polym_lcp_solver`", "times faster"], rows())


def bimatrix():
    peers = {"QuantEcon `lemke_howson`": lemke_howson, "Nashpy": nashpy_solver}
    peers |= {"pygambit `lcp_solve`": gambit_solver} if HAS_GAMBIT else {}

    def rows():
        for name, actions in (("random", 10), ("random", 100), ("random", 400), ("zero-sum", 100)):
            games = [stored(f"{name}:players=2,actions={actions},seed={seed}") for seed in SEEDS]
            ours, cell = race(our_solver, games, 1e-9)
            theirs = [race(solver, games, limit=5) for solver in peers.values()]
            ratio = geometric_mean(theirs[0][0]) / geometric_mean(ours)
            yield f"{name} 2 x {actions}", cell, *(cell for _, cell in theirs), f"{ratio:.2g}"

    table(["game", "mpine", *peers, "times faster"], rows())


def has_pure_equilibrium(game):
    a, b = matrices(game)
    return ((a == a.max(axis=0)) & (b == b.max(axis=1, keepdims=True))).any()


def mixed():
    """Random games that have no pure equilibrium, which is about a third of them."""

    def rows():
        for actions in (400, 1200):
            drawn = (stored(f"random:players=2,actions={actions},seed={seed}") for seed in count())
            games = list(islice((game for game in drawn if not has_pure_equilibrium(game)), 10))
            (ours, cell), (theirs, their_cell) = (
                race(our_solver, games, 1e-9),
                race(lemke_howson, games, limit=5),
            )
            ratio = geometric_mean(theirs) / geometric_mean(ours)
            yield (
                f"{actions:,} x {actions:,}",
                cell,
                duration(max(ours)),
                their_cell,
                f"{ratio:.1f}",
            )

    table(
        ["no pure equilibrium", "mpine", "its slowest", "QuantEcon `lemke_howson`", "times faster"],
        rows(),
    )


def zero_sum():
    def rows():
        mpine.solve(stored("zero-sum:players=3"), "interior")  # imports SciPy
        for name, keys, seeds in (
            *(
                (f"grid of {n:,}", f"players={n},graph=grid", 3 - 2 * (n > 999))
                for n in (400, 2500, 10_000)
            ),
            *(
                (f"ring of {n:,}", f"players={n},graph=ring", 3 - 2 * (n > 999))
                for n in (1000, 10_000)
            ),
            ("dense, 16 x 10", "players=16,actions=10", 3),
            ("dense, 100 x 10", "players=100,actions=10", 1),
            ("dense, 2 x 100", "players=2,actions=100", 3),
            ("dense, 2 x 500", "players=2,actions=500", 1),
        ):
            games = [stored(f"zero-sum:{keys},seed={seed}") for seed in range(seeds)]
            ours, cell = race(our_solver, games, 1e-9, 30)
            theirs = [race(highs(method), games, limit=30) for method in ("highs-ds", "highs-ipm")]
            ratio = min(geometric_mean(times) for times, _ in theirs) / geometric_mean(ours)
            yield name, cell, *(cell for _, cell in theirs), f"{ratio:.1f}"

    table(
        ["zero-sum game", "mpine", "HiGHS simplex", "HiGHS interior point", "times faster"], rows()
    )


def commands():
    load = "import sys, numpy as np; A, B = np.load(sys.argv[1]).values(); "
    programs = {
        "mpine": ["-m", "mpine"],
        "QuantEcon": [
            "-c",
            load + "from quantecon.game_theory import *; "
            "print(lemke_howson(NormalFormGame(np.stack((A, B), -1)), capping=10))",
        ],
        "Nashpy": ["-c", load + "import nashpy; print(nashpy.Game(A, B).lemke_howson(0))"],
    }

    def whole(program, path):
        start = time.perf_counter()
        try:
            python(*program, path, timeout=LIMIT)
        except Exception:
            return LIMIT
        return time.perf_counter() - start

    def rows(folder):
        for actions in (100, 400):
            paths = [folder / f"{seed}.npz" for seed in range(5)]
            for seed, path in enumerate(paths):
                np.savez(path, *matrices(stored(f"random:players=2,actions={actions},seed={seed}")))
            medians = [median(whole(each, path) for path in paths) for each in programs.values()]
            yield f"random 2 x {actions}", *("over " * (m >= LIMIT) + duration(m) for m in medians)

    with tempfile.TemporaryDirectory() as folder:
        table(["whole command, median of 5", *programs], rows(Path(folder)))


def logit():
    if not HAS_GAMBIT:
        print("\npygambit is not installed, so there is no logit table")
        return
    import pygambit

    games = [stored(f"random:players=2,actions=100,seed={seed}") for seed in range(5)]

    def rows():
        mpine.solve(stored("random:players=2"), "newton")
        for seed, game in enumerate(games):
            theirs, answer = timed(gambit_solver(game, pygambit.nash.logit_solve), 300)
            regret = mpine.verify(game, [np.divide(x, sum(x)) for x in answer]).regret
            ours, result = timed(lambda g=game, r=regret: mpine.solve(g, "newton", abs_eps=r), 300)
            assert mpine.verify(game, result.strategies).regret <= regret + 1e-15
            same = np.allclose(np.concatenate(answer), np.concatenate(result.strategies), atol=1e-4)
            yield (
                seed,
                f"{regret:.1e}",
                duration(ours),
                duration(theirs),
                f"{theirs / ours:.0f}",
                "yes" if same else "no",
            )

    table(
        [
            "seed",
            "regret",
            "`newton`",
            "pygambit `logit_solve`",
            "times faster",
            "same equilibrium",
        ],
        rows(),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in sys.argv[1:] or [
            "polymatrix",
            "bimatrix",
            "mixed",
            "zero_sum",
            "commands",
            "logit",
        ]:
            globals()[name]()
