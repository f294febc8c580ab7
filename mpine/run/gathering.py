"""The fields of a result, gathered from all ranks once the driver has stopped."""

from __future__ import annotations

import time
from dataclasses import fields
from typing import Any

import numpy as np

from mpine.arrays import Segments
from mpine.engine.driver import Driver
from mpine.engine.monitor import COMPLETE, Check
from mpine.engine.search import SEARCH
from mpine.game.features import Feature
from mpine.machine import peak_memory
from mpine.network.world import World
from mpine.planning.advice import advice
from mpine.planning.catalogue import entry_of
from mpine.run.answer import BY_PLAYER, Answer
from mpine.run.record import CERTIFICATE, MOST_EDGES_DRAWN
from mpine.run.result import Result
from mpine.run.setup import Setup
from mpine.settings import CONSECUTIVE, METIS

_MOST_LISTED_AT_ONCE = 2000  # players
# A figure that a check and a result both have is taken from the check of the reported point,
# unless it is given below.
_FROM_THE_CHECK = {each.name for each in fields(Check)} & {each.name for each in fields(Result)}
_FROM_THE_CHECK -= {"quantities", "prices"}  # a check has only the first few


def result_fields(
    world: World,
    setup: Setup,
    driver: Driver,
    ending: str,
    identity: dict[str, Any],
    root_only: bool = False,
) -> dict[str, Any]:
    """Gather the fields of a `Result` from all ranks. Collective.

    Whatever the iteration reports is included unchanged. With `root_only`, only rank 0 gets the
    fields that have an entry for each player.

    The answer is the run's best point. `points` also has the quantal responses that were reached at
    earlier taus. `ending` says why the driver stopped, and `identity` describes the game. In a game
    of many players, one `Answer` stands in for the lists by player, which `Record` makes on demand.
    """
    problem, method = setup.problem, setup.choice.method
    game, payoffs, best = problem.game, problem.operator, problem.findings.best
    assert best is not None
    waited, hosted = driver.waited(), payoffs.players
    costs: dict[str, Any] = {
        "messages": problem.net.traffic.messages,
        "bytes": problem.net.traffic.bytes,
        "setup_seconds": game.outline.reading_seconds + driver.first_check_at - world.began_at,
        "wait_seconds": waited,
        "compute_seconds": time.perf_counter() - driver.first_check_at - waited,
        "first_player": hosted.item(0),
        "players": len(hosted),
        "peak_memory": peak_memory(),
        "payoff_rows": payoffs.own.total,
        "payoff_entries": payoffs.entries,
    }
    points = [*(each for each in problem.findings.reached if each.check is not best.check), best]
    placement, gets_all = problem.net.topology.placement, world.rank == 0 or not root_only

    earned = payoffs.earned(problem.net.share(best.strategies))
    remarks_on_point = []
    if ending != "converged":
        remarks_on_point = payoffs.notes_at(problem.net.share(best.strategies))
    if Feature.LOTTERIES not in problem.facts.features:  # payoffs may come from a user's function
        world.together(driver.raise_failure)
    assert best.regrets is not None
    both, two_each = np.column_stack((earned, best.regrets)), Segments(np.full(game.n_players, 2))
    earned, regrets = placement.gathered(world, both.ravel(), two_each, root_only).reshape(-1, 2).T
    profiles = [
        placement.gathered(world, point.strategies, payoffs.everyone, root_only) for point in points
    ]
    last = profiles[-1]
    if driver.last is not None and best.check is not driver.checks[-1]:
        last = placement.gathered(world, driver.last, payoffs.everyone, root_only)
    per_rank = world.gather_all(costs)
    by_player: dict[str, Any] = {name: [] for name in BY_PLAYER}
    if gets_all:
        answer = Answer(game.outline, problem.sets.as_strategies(profiles[-1]), earned)
        settings = setup.request.settings
        is_large = game.n_players > _MOST_LISTED_AT_ONCE and not (settings.lists or settings.exact)
        by_player = dict.fromkeys(BY_PLAYER, answer) if is_large else answer.fields()
        by_player.update(problem.sets.described(profiles[-1]), last_numbers=last)
        by_player["regrets"] = np.where(np.isnan(regrets), np.inf, regrets)
        by_player["nodes"] = game.outline.player_names
        if len(problem.facts.opponents.items) <= 2 * MOST_EDGES_DRAWN:
            by_player["opponents"] = problem.facts.opponents
        if game.outline.market is not None:
            by_player.update(game.outline.market.described(profiles[-1]))
    if best.prices is not None:
        counts = placement.gathered(world, payoffs.price_counts.astype(float), None, False)
        own = placement.gathered(world, best.prices.own, Segments(counts.astype(int)), root_only)
        by_player.update(problem.sets.priced(own, best.prices.shared) if gets_all else {})

    figures, reported = vars(best.check), driver.iteration.report()
    notes = [*game.notes, *reported.pop("notes", ()), *remarks_on_point]
    finder = reported.get("method") or best.finder or setup.plan.settings["method"]
    last_method = setup.choice.finisher if "finished_by" in reported else method
    remarks = None if method is None else entry_of(method.name).notes
    # A search that is complete has a status of its own only if it lists something.
    status = "stalled" if ending == COMPLETE else ending
    # The answer passes the certificate, but the estimates are still too far apart.
    only_disagrees = problem.goal.is_certified(best.check) and not problem.goal.is_met(best.check)
    is_counted = driver.bits is not None or "finished_by" in reported
    return {
        **{name: figures[name] for name in _FROM_THE_CHECK},
        "regret_in_play": best.check.scaled_regret,
        "certificate": CERTIFICATE,
        "finished_by": None,
        "tau_max": None,
        "restarts": 0,
        **reported,
        "status": status,
        "method": finder,
        **by_player,
        "tau": best.tau or best.check.tau,
        "rounds": driver.round,
        "best_round": best.check.round,
        "seconds": driver.seconds,
        "checks": driver.earlier_checks + len(driver.checks),
        "ranks": world.size,
        "messages": sum(each["messages"] for each in per_rank),
        "bytes": sum(each["bytes"] for each in per_rank),
        "bits": driver.bits,
        "round_bytes": _mean_bytes(driver.checks) if is_counted else None,
        "quantal_responses": [
            {
                "tau": point.tau,
                "strategies": game.outline.actions.split(problem.sets.as_strategies(profile)),
                **{k: v for k, v in problem.sets.described(profile).items() if k != "bounds"},
                "logit_gap": point.check.logit_gap,
                "regret": point.check.regret,
            }
            for point, profile in zip(points, profiles, strict=True)
            if gets_all and point.tau and problem.goal.is_certified(point.check)
        ],
        "game": identity,
        "settings": setup.plan.settings | ({} if finder == SEARCH else {"method": finder}),
        "kernels": "numpy" if setup.common.not_compiled else "compiled",
        "partition": CONSECUTIVE if placement.is_consecutive else METIS,
        "seed": problem.seed,
        "per_rank": per_rank,
        "oversubscribed": setup.common.oversubscribed,
        "notes": [*notes, *([] if remarks is None else remarks(best.check)), *setup.notes],
        "advice": advice(
            setup.request,
            last_method,
            status,
            setup.choice.finisher_fits,
            only_disagrees,
            setup.notes,
            game.outline.market is not None,
            bool(by_player.get("blocking_pairs")),
        ),
    }


def _mean_bytes(checks: list[Check]) -> float | None:
    """The mean bytes that the players sent per round, up to the last check that counted bits."""
    for check in reversed(checks):
        if check.bits is not None:
            return check.bits / 8 / max(check.round, 1)
    return None
