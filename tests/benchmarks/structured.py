"""Structured games, each also under convex, concave and monetary changes of its payoffs.

For one part, pass default, methods, lists, peers or potential. With `tuning`, the sizes are those
that were used to tune.
"""

import sys
import time
from collections import Counter
from functools import partial
from itertools import product
from multiprocessing import Pool
from statistics import median

import networkx as nx
import numpy as np

import mpine
from tests import structured
from tests.benchmarks.common import duration, table, timed
from tests.changed_games import CHANGES, changed, worst_gain
from tests.games import METHODS
from tests.rational import extreme_equilibria, fractions

GAMES = structured.CLASSICS + structured.MORE_CLASSICS
CASES = list(product(range(len(GAMES)), CHANGES))
SIZES = 1 if "tuning" in sys.argv else 2
LIMIT, SHORT_LIMIT = 10, 0.5
MARGIN = 1.01  # for the judge's own rounding of its scales


def name_of(number, change):
    return f"{GAMES[number][0].__name__}{GAMES[number][SIZES]}, {change}".replace(",)", ")")


def case_of(number, change):
    return changed(GAMES[number][0](*GAMES[number][SIZES]), change)


def outcome(case, game, **options):
    """The result, a word for it, and by how long it overran its limit."""
    start = time.perf_counter()
    try:
        result = mpine.solve(game, **options)
    except mpine.InputError:
        return None, "refused", 0
    overrun = time.perf_counter() - start - options["time_limit"]
    if not result.converged:
        return result, "unsolved", overrun
    points = [each["strategies"] for each in (result.equilibria or [])[:: _stride(result)]]
    worst = max(worst_gain(case, each) for each in points or [result.strategies])
    return result, "solved" if worst <= MARGIN * result.settings["eps"] else "FALSE", overrun


def _stride(result):
    """At most about 50 of a list are judged."""
    return len(result.equilibria or []) // 50 + 1


def report(headings, runs):
    """`runs` has a row's name, a case's name, a word and an overrun for each run."""
    words, rows = headings[1:], {}
    for row, case, word, overrun in runs:
        rows.setdefault(row, []).append((word, overrun))
        if word == "FALSE" or overrun > 1 or (word == "unsolved" and row in CHANGES):
            print(f"{row}: {case}: {word}, {overrun:+.2f} s")
    lines = []
    for row, found in rows.items():
        counts, longest = Counter(word for word, _ in found), max(late for _, late in found)
        lines.append((row, *(counts[word] for word in words), duration(max(longest, 0))))
    table([*headings, "longest overrun"], lines)


def by_default(number, change):
    case = case_of(number, change)
    return change, name_of(number, change), *outcome(case, case.game(), time_limit=LIMIT)[1:]


def default(pool):
    report(["payoffs", "solved", "unsolved", "FALSE"], pool.starmap(by_default, CASES, 1))


def by_each_method(number, change):
    case, runs = case_of(number, change), []
    for name, options in (METHODS | {"interior": {"method": "interior"}}).items():
        _, *found = outcome(case, case.game(), time_limit=SHORT_LIMIT, **options)
        runs.append((name, name_of(number, change), *found))
    return runs


def methods(pool):
    runs = [run for each in pool.starmap(by_each_method, CASES, 1) for run in each]
    report(["method", "solved", "unsolved", "refused", "FALSE"], runs)


def misses_some(case, result):
    """Against all pure equilibria, and for two players of few actions all extreme ones."""
    listed = [each["strategies"] for each in result.equilibria]
    pure = {tuple(int(x.argmax()) for x in each) for each in listed if min(map(max, each)) == 1}
    if not case.pure <= pure:
        return True
    if result.settings["find"] == "pure" or max(case.tables[0].shape) > 5:
        return False
    return len(listed) < len(extreme_equilibria(*map(fractions, case.tables)))


def by_each_list(number, change):
    case, runs = case_of(number, change), []
    for find in ("pure", "all") if case.tables else ():
        result, word, overrun = outcome(case, case.game(), find=find, time_limit=4 * SHORT_LIMIT)
        if result.complete and misses_some(case, result):
            word = "FALSE"
        elif word != "FALSE":
            word = "complete" if result.complete else "partial"
        runs.append((f"`--{find}`", name_of(number, change), word, overrun))
    return runs


def lists(pool):
    runs = [run for each in pool.starmap(by_each_list, CASES, 1) for run in each]
    report(["list", "complete", "partial", "FALSE"], runs)


def best_response_loop(blocks, linear, seed=0):
    """What anyone would write. From random actions, or with no seed from the first ones."""
    opponents = [[] for _ in linear]
    for (i, k), q in blocks.items():
        opponents[i].append((k, q))
    sizes = list(map(len, linear))
    played = (
        [0] * len(sizes) if seed is None else np.random.default_rng(seed).integers(sizes).tolist()
    )
    for _ in range(100):
        moved = False
        for i, own in enumerate(linear):
            values = own + sum(q[:, played[k]] for k, q in opponents[i])
            best = values.argmax()
            if values[best] > values[played[i]] + 1e-12:
                played[i], moved = best, True
        if not moved:
            break
    return played


def peers_of(case):
    """Each gives strategies. Building a peer's game is not timed, nor is building mpine's."""
    from quantecon import game_theory

    def as_strategies(played, sizes):
        return [np.eye(size)[j] for j, size in zip(played, sizes, strict=True)]

    if case.tables is None:
        sizes = list(map(len, case.linear))
        return {
            "a loop": lambda: as_strategies(best_response_loop(case.blocks, case.linear), sizes)
        }
    peer, sizes = game_theory.NormalFormGame(np.stack(case.tables, axis=-1)), case.tables[0].shape
    if len(sizes) == 2:
        return {"`lemke_howson`": partial(game_theory.lemke_howson, peer, capping=10)}
    return {
        "`pure_nash_brute`": lambda: as_strategies(
            next(game_theory.pure_nash.pure_nash_brute_gen(peer, 0)), sizes
        ),
        "`mclennan_tourky`": partial(game_theory.mclennan_tourky, peer, epsilon=1e-9),
    }


def _attempt(work):
    try:
        return [np.abs(x) for x in work()]
    except (StopIteration, ZeroDivisionError):
        return None


def peers(_):
    """A peer is faster if it takes less time, and the judge finds its answer within 1e-6."""
    for warming in (structured.cycle(3, 1, 1), structured.volunteer(3)):
        for work in peers_of(changed(warming, "plain")).values():
            work()
    rows = {}
    for number, change in CASES:
        case = case_of(number, change)
        game = case.game()
        ours, solved = timed(lambda game=game: mpine.solve(game).converged, LIMIT)
        for peer, work in peers_of(case).items():
            theirs, found = timed(partial(_attempt, work), 2)
            is_right = found is not None and np.isfinite(np.concatenate(found)).all()
            is_right = is_right and worst_gain(case, found) <= 1e-6
            rows.setdefault(peer, []).append((is_right, ours if solved else LIMIT, theirs))
            if is_right and ours > max(theirs, 0.02):
                print(
                    f"{peer}: {name_of(number, change)}: {duration(theirs)}, not {duration(ours)}"
                )

    def lines():
        for peer, runs in rows.items():
            lost = [(ours, theirs) for right, ours, theirs in runs if right and theirs < ours]
            times = [duration(median(each)) for each in zip(*lost, strict=True)] or ["", ""]
            worst = duration(max((ours for ours, _ in lost), default=0))
            yield peer, len(runs), sum(run[0] for run in runs), len(lost), *times[::-1], worst

    headings = "peer", "games", "solved", "faster", "its median there", "mpine's", "mpine's worst"
    table(headings, lines())


def potential(_):
    games = {
        "200 drivers on 5 roads": structured.congestion(200, 5),
        "max-cut, small world of 3,000": structured.max_cut(
            nx.watts_strogatz_graph(3000, 10, 0.1, 0)
        ),
        "max-cut, scale-free of 20,000": structured.max_cut(structured.scale_free(20_000)),
        "coordination, small world of 5,000": structured.coordination(structured.small_world(5000)),
    }

    def rows():
        for name, game in games.items():
            _, _, blocks, linear, _ = changed(game, "plain")
            works = [partial(mpine.solve, game)]
            works += [partial(best_response_loop, blocks, linear, seed) for seed in (0, None)]
            times = [[_seconds(work) for work in works] for _ in range(7)]
            result = mpine.solve(game)
            regret = mpine.verify(game, result.strategies).regret
            yield name, result.rounds, regret, *map(duration, np.median(times, axis=0))

    table(["game", "rounds", "regret", "mpine", "the loop", "from first actions"], rows())


def _seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


if __name__ == "__main__":
    parts = [each for each in sys.argv[1:] if each != "tuning"]
    with Pool() as workers:
        for part in parts or ["default", "methods", "lists", "peers", "potential"]:
            globals()[part](workers)
