"""Set-up: choose the method, load this rank's payoffs, and lay out the network."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Ints, Segments, distinct
from mpine.errors import InputError, unknown
from mpine.game.hosted import HostedGame
from mpine.game.hosted_tables import HostedTables
from mpine.game.model import Game
from mpine.methods.auto import choose, settle
from mpine.methods.base import Context, Method
from mpine.methods.consensus.options import DIRECTED, RECORD_ESTIMATES, START
from mpine.methods.consensus.start import given_start
from mpine.network.layer import Network
from mpine.network.topology import Topology, placement, players_of
from mpine.network.wiring import Wiring
from mpine.network.world import World
from mpine.run.census import Census, take_census
from mpine.run.wiring import wiring_for
from mpine.settings import Settings, flag

if TYPE_CHECKING:
    from mpine.run.checkpoint import Manifest

_NO_WIRING = Wiring(np.empty((0, 2), np.intp))


class Setup(NamedTuple):
    method: type[Method]
    context: Context
    census: Census
    notes: list[str]
    can_finish: bool


def _idle_options(method: type[Method], settings: Settings, ranks: int, writes: bool) -> list[str]:
    """A note for each option that was accepted, but changes nothing in this run."""
    own = {option.name for option in method.options}
    reasons = dict.fromkeys(
        sorted(settings.changed.keys() - own), "on a method that keeps no estimates"
    )
    if settings.graph != Settings.graph and ranks == 1 and not method.mixes:
        reasons["graph"] = "on this method in one process"
    if settings.checkpoint_every != Settings.checkpoint_every and not writes:
        reasons["checkpoint_every"] = "without --out"
    return [f"{flag(name)} has no effect {reason}" for name, reason in reasons.items()]


def rank_needs(opponents: list[Ints], ranks: int) -> list[Ints]:
    """For each rank, the players on whom its payoffs depend."""
    bounds = placement(len(opponents), ranks)
    return [distinct(np.concatenate(opponents[bounds[r] : bounds[r + 1]])) for r in range(ranks)]


def set_up(
    world: World,
    game: Game,
    settings: Settings,
    resumed: Manifest | None,
    writes: bool,
    report: Callable[[str], None] | None = None,
) -> Setup:
    """Collective. A `resumed` run needs neither the file of its graph nor that of its start."""
    if world.size > 1:
        asked = world.gather_all((game.action_counts, settings.as_dict()))
        if any(each != asked[0] for each in asked):
            raise InputError(
                "the ranks were given different games or settings; all must be the same"
            )
    if kernels.ASKED_FOR not in ("compiled", "numpy"):
        raise unknown("MPINE_KERNELS", kernels.ASKED_FOR, ("compiled", "numpy"))
    if settings[RECORD_ESTIMATES] and not writes:
        raise InputError("--record-estimates needs --out, the folder to write them to")
    method, _ = choice = world.each(lambda: choose(settings, game.outline, world.size))
    notes = _idle_options(method, settings, world.size, writes)
    players = players_of(world.rank, game.n_players, world.size)
    kind = HostedGame if game.is_polymatrix else HostedTables
    hosted = world.each(lambda: kind(game, players, settings.memory_limit, report))
    census = take_census(world, hosted)
    opponents = census.opponents
    if resumed is not None and resumed.graph is not None:
        links = np.array(resumed.graph, dtype=np.intp).reshape(-1, 2)
        given = None if resumed.weights is None else np.array(resumed.weights)
        wiring = Wiring(links, settings[DIRECTED], given)
    elif world.size > 1 or method.mixes or writes or settings.graph_is_given:
        wiring = world.from_root(lambda: wiring_for(game, settings, opponents, method.mixes))
    else:  # of no use to a lone process
        wiring = _NO_WIRING
    if wiring.given is not None and not method.mixes:
        notes.append("the graph's weights have no effect on a method that keeps no estimates")
    start = None
    if resumed is None and (source := settings[START]) is not None:
        estimates = Segments(np.maximum(method.estimate_counts(hosted.everyone.sizes), 1))
        start = world.each(lambda: given_start(source, hosted.everyone, estimates, players))
    if report is not None:
        report("setting up: laying out the network")
    needs = rank_needs(opponents, world.size) if world.size > 1 else []
    network = Network(world, Topology(wiring, game.n_players, world.size), needs, hosted.everyone)
    context = Context(
        hosted,
        network,
        settings,
        census.ranges,
        census.ordinary_ranges,
        census.entries,
        opponents,
        start,
    )
    try:
        notes += settle(choice, context)
    except InputError:
        network.close()
        raise
    network.links.messages = network.links.bytes = 0  # what is counted is solving
    return Setup(method, context, census, notes, choice.pivoting_fits)
