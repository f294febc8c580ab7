"""Set-up: place the players, lay out the network, load this rank's payoffs, and make the plan.

The *wiring* is the communication graph with its weights. `consensus` is the method if it keeps
estimates, and else None. A *lineup* lists the methods that take turns under `auto`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Lists, Segments
from mpine.engine.findings import Findings
from mpine.engine.problem import Facts, Problem
from mpine.errors import InputError, unknown
from mpine.game.hosted import HostedPayoffs
from mpine.game.interfaces import WholeGame
from mpine.game.model import Game
from mpine.game.spellings import Typed
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.consensus.given_start import given_start
from mpine.methods.consensus.start import TakesStart
from mpine.methods.method import Method
from mpine.methods.zero_sum import is_zero_sum
from mpine.network.bits import Hops
from mpine.network.layer import Network
from mpine.network.placement import Placement
from mpine.network.relays import locally_held
from mpine.network.room import BYTES_PER_LINK
from mpine.network.topology import Topology
from mpine.network.wiring import Wiring
from mpine.network.world import World
from mpine.planning.advice import idle_options, note_on_consensus
from mpine.planning.auto import Turn
from mpine.planning.needs import require_needs
from mpine.planning.plan import Choice, Plan, choose, plan
from mpine.planning.request import Request
from mpine.run.common_facts import CommonFacts, gather_facts
from mpine.run.communication import wiring_for
from mpine.run.copies import require_one_job
from mpine.run.operators import Load, operator_on
from mpine.run.placing import place
from mpine.settings import Settings

_NO_WIRING = Wiring(np.empty((0, 2), np.intp))


class Resumed(NamedTuple):
    """What a resumed run takes from its checkpoint, so that it needs no graph file or start."""

    wiring: Wiring | None
    lineup: Sequence[Turn]


class Setup(NamedTuple):
    request: Request
    choice: Choice
    plan: Plan
    problem: Problem
    common: CommonFacts
    notes: list[str]

    @property
    def consensus(self) -> Consensus | None:
        return _consensus(self.choice.method)


def _consensus(method: Method | None) -> Consensus | None:
    return method if isinstance(method, Consensus) else None


def set_up(
    world: World,
    game: Game,
    request: Request,
    resumed: Resumed | None = None,
    writes: bool = False,
    report: Callable[[str], None] | None = None,
) -> Setup:
    """Prepare all that the driver needs to solve `game`. Collective.

    `writes` says whether the run has an output folder, and `report` is given lines of progress.
    `resumed` holds the wiring and the lineup that a checkpoint stored, which are used again.
    """
    settings, consensus = request.settings, _consensus(request.method)
    if world.size > 1:
        require_one_job(world, game, request)
    if kernels.ASKED_FOR not in ("compiled", "numpy"):
        raise unknown("MPINE_KERNELS", kernels.ASKED_FOR, ("compiled", "numpy"))
    if consensus is not None and consensus.record_estimates and not writes:
        raise InputError("--record-estimates needs --out, the folder to write them to")
    choice = world.each(lambda: choose(request, game.outline, world.size))
    notes = idle_options(request, consensus is not None, writes)

    placed = place(world, game, settings, choice.method)
    game, hosted, opponents, features, placement, remarks = placed
    require_needs(settings, choice.method, features)
    sets = game.outline.sets
    # The lengths of the vectors that the method works on. One that needs lotteries sees a quantity
    # as two weights, on the ends of its interval.
    blocks = sets.lotteries if choice.method is None else choice.method.blocks_in(sets)
    notes += remarks
    if resumed is not None and resumed.wiring is not None:
        wiring = resumed.wiring
    elif world.size > 1 or consensus is not None or writes or settings.graph != Settings.graph:
        make = partial(wiring_for, game, settings, consensus, opponents)
        wiring, remarks = _shared(world, make, placement, is_mixed=consensus is not None)
        notes += [remark for remark in remarks if remark not in game.notes]
    else:  # a lone process has no use for a graph
        wiring = _NO_WIRING
    if wiring.given is not None and consensus is None:
        notes.append("the graph's weights have no effect on a method that keeps no estimates")
    start = newcomers = None
    if resumed is None:
        start, newcomers, remarks = _users_start(
            world, request.nearby or choice.method, game, hosted
        )
        notes += remarks
    if report is not None:
        report("setting up: laying out the network")
    local = None
    if consensus is not None:
        per_copy = consensus.bytes_per_copy(blocks.sizes, world.size)
        local = world.each(
            lambda: _locally_held(consensus, settings, opponents, wiring, start, per_copy)
        )
    # `Hops` counts the links that a strategy crosses, and needs no graph if opponents are linked.
    links_opponents = settings.graph == Settings.graph and not wiring.has_users_weights
    hops = Hops(opponents, None if links_opponents and not wiring.turns else wiring)
    net = Network(world, Topology(wiring, placement), opponents, sets.blocks, hops)

    try:
        load = Load(game, hosted, settings.memory_limit, report, net)
        loaded, on_payoffs = world.each_telling(lambda: operator_on(sets, load), itemgetter(2))
        # `nearest` has the pairwise terms, if they only approximate the game's full tables.
        operator, nearest, _ = loaded
        notes += next(filter(None, on_payoffs), [])
        common = gather_facts(world, operator, placement)
        whole = WholeGame(opponents, lambda value: max(world.gather_all(value)))
        facts = Facts(
            operator.everyone,
            opponents,
            common.entries,
            common.ranges,
            common.ordinary_ranges,
            common.has_outliers,
            features,
        )
        lineup = () if resumed is None else resumed.lineup
        zero_sum = cache(lambda: is_zero_sum(nearest or operator, net, facts))
        made = plan(request, choice, facts.over(blocks), zero_sum, lineup)
        problem = Problem(
            game=game,
            typed=Typed(game.outline.spellings),
            sets=sets,
            operator=operator,
            certifier=operator.certifier(whole),
            net=net,
            facts=facts,
            goal=made.goal,
            limits=made.limits,
            seed=settings.seed,
            check_every=settings.check_every,
            findings=Findings(),
            start=start,
            newcomers=newcomers,
            local=local,
            nearest=nearest,
        )
        if choice.method is not None:
            choice.method.admit(
                choice.method.as_it_takes(problem._replace(facts=facts.over(blocks)))
            )
    except Exception as error:
        if world.is_known_to_all(error):
            net.close()
        raise
    if common.not_compiled and kernels.ASKED_FOR != "numpy":
        notes.append(f"{common.not_compiled}, or set MPINE_KERNELS=numpy")
    if consensus is not None and consensus.estimates is None:
        made.settings["estimates"] = consensus.kind_of_estimates(problem)
    if consensus is not None:
        notes += consensus.notes_in(problem)
    else:
        notes += note_on_consensus(request, world.size, game.outline.is_continuous)
    net.traffic.messages = net.traffic.bytes = 0  # the messages of set-up do not count
    return Setup(request, choice, made, problem, common, notes + made.notes)


def _shared(
    world: World, make: Callable[[], tuple[Wiring, list[str]]], placement: Placement, is_mixed: bool
) -> tuple[Wiring, list[str]]:
    """Make the wiring on rank 0, and send it to the other ranks with its notes.

    Unless estimates are mixed over it, the other ranks get only the links between ranks.
    """
    if world.size == 1 or is_mixed:
        return world.from_root(make)
    kept = []

    def between_ranks() -> tuple[Wiring, list[str]]:
        wiring, notes = make()
        kept.append(wiring)
        return wiring.between(placement.host), notes

    part, notes = world.from_root(between_ranks)
    return kept[0] if kept else part, notes


def _users_start(
    world: World, method: Method | None, game: Game, hosted: HostedPayoffs
) -> tuple[Floats | None, Ints | None, list[str]]:
    """Read the start that the user gave, as `given_start` returns it, or None if there is none."""
    if not isinstance(method, TakesStart) or method.start is None:
        return None, None, []
    source, actions = method.start, game.outline.actions
    estimates = Segments(np.maximum(method.estimate_counts(actions.sizes), 1))
    return world.each(lambda: given_start(source, game.outline, estimates, hosted.players))


def _locally_held(
    method: Consensus,
    settings: Settings,
    opponents: Lists,
    wiring: Wiring,
    start: Floats | None,
    bytes_per_copy: float,
) -> Lists | None:
    """List the players of whom each player keeps an estimate, or None if all estimate everyone.

    In a complete game, local estimates are estimates of everyone too.

    A `start` with two axes has a row for each estimate, and by default rules out local estimates.
    """
    starts_by_estimate, players = start is not None and start.ndim == 2, len(opponents)
    if not method.may_be_local() or (starts_by_estimate and method.estimates is None):
        return None
    if len(opponents.items) == players * (players - 1):
        return None
    room = method.room(settings.memory_limit)
    room.require(BYTES_PER_LINK * len(wiring.links))
    held = locally_held(opponents, wiring, room, bytes_per_copy)
    return held if len(held.items) < players**2 else None
