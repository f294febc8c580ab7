"""Set-up: choose the method, load this rank's payoffs, and lay out the network."""

from __future__ import annotations

import os
import socket
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints, Segments
from mpine.errors import InputError, unknown
from mpine.game.hosted import HostedGame
from mpine.game.model import Game
from mpine.game.payoffs import fingerprint
from mpine.methods.auto import choose, settle
from mpine.methods.base import Context, Method
from mpine.methods.consensus.options import DIRECTED, RECORD_ESTIMATES, START
from mpine.methods.consensus.start import given_start
from mpine.methods.registry import method_options
from mpine.network.layer import Network
from mpine.network.topology import Topology, placement, players_of
from mpine.network.wiring import Wiring
from mpine.network.world import World
from mpine.run.checkpoint import Manifest
from mpine.run.wiring import wiring_for
from mpine.settings import Settings, flag


class _Account(NamedTuple):
    """What a rank tells the others at set-up. It holds no payoff."""

    opponents: list[Ints]
    digests: list[bytes]
    ranges: Floats  # two rows: with and without outliers
    entries: int
    host: str
    cores: set[int]
    compiled: bool


@dataclass(frozen=True)
class Setup:
    method: type[Method]
    context: Context
    fingerprint: str
    shares_node: bool
    oversubscribed: bool
    compiled: bool  # on every rank
    notes: list[str]


def _idle_options(method: type[Method], settings: Settings, ranks: int, writes: bool) -> list[str]:
    """A note for each option that was accepted, but changes nothing in this run."""
    reasons = {
        option.name: "on a method that keeps no estimates"
        for option in method_options().values()
        if option not in method.options and settings[option] != option.default
    }
    if settings.graph != Settings.graph and ranks == 1 and not method.mixes:
        reasons["graph"] = "on this method in one process"
    if settings.checkpoint_every != Settings.checkpoint_every and not writes:
        reasons["checkpoint_every"] = "without --out"
    return [f"{flag(name)} has no effect {reason}" for name, reason in reasons.items()]


def rank_needs(opponents: list[Ints], ranks: int) -> list[Ints]:
    """For each rank, the players on whom its payoffs depend."""
    bounds = placement(len(opponents), ranks)
    return [np.unique(np.concatenate(opponents[bounds[r] : bounds[r + 1]])) for r in range(ranks)]


def set_up(
    world: World,
    game: Game,
    settings: Settings,
    resumed: Manifest | None,
    writes: bool,
    report: Callable[[str], None] | None = None,
) -> Setup:
    """Collective. A `resumed` run needs neither the file of its graph nor that of its start."""
    asked = world.gather_all((game.action_counts, settings.as_dict()) if world.size > 1 else None)
    if any(each != asked[0] for each in asked):
        raise InputError("the ranks were given different games or settings; all must be the same")
    if kernels.ASKED_FOR not in ("compiled", "numpy"):
        raise unknown("MPINE_KERNELS", kernels.ASKED_FOR, ("compiled", "numpy"))
    if settings[RECORD_ESTIMATES] and not writes:
        raise InputError("--record-estimates needs --out, the folder to write them to")
    counts = np.array(game.action_counts)
    method, settings, _ = choice = world.each(lambda: choose(settings, counts, world.size))
    notes = _idle_options(method, settings, world.size, writes)
    players = players_of(world.rank, game.n_players, world.size)
    hosted = world.each(lambda: HostedGame(game, players, settings.memory_limit, report))
    cores = (
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    accounts = world.gather_all(
        _Account(
            hosted.opponents,
            hosted.digests,
            np.array([hosted.ranges, hosted.ordinary_ranges])[:, ~hosted.indifferent],
            hosted.entries,
            socket.gethostname(),
            set(cores),
            kernels.COMPILED,
        )
    )
    opponents = [each for account in accounts for each in account.opponents]
    if resumed is not None and resumed.graph is not None:
        links = np.array(resumed.graph, dtype=np.intp).reshape(-1, 2)
        given = None if resumed.weights is None else np.array(resumed.weights)
        wiring = Wiring(links, settings[DIRECTED], given)
    elif world.size > 1 or method.mixes or writes or settings.graph_is_given:
        wiring = world.from_root(lambda: wiring_for(game, settings, opponents, method.mixes))
    else:  # of no use to a lone process
        wiring = Wiring(np.empty((0, 2), np.intp))
    if wiring.given is not None and not method.mixes:
        notes.append("the graph's weights have no effect on a method that keeps no estimates")
    start = None
    if resumed is None and (source := settings[START]) is not None:
        estimates = Segments(np.maximum(method.estimate_counts(counts), 1))
        start = world.each(lambda: given_start(source, hosted.everyone, estimates, players))
    if report is not None:
        report("laying out the network")
    needs = rank_needs(opponents, world.size) if world.size > 1 else []
    network = Network(world, Topology(wiring, game.n_players, world.size), needs, hosted.everyone)

    ranges = np.concatenate([account.ranges for account in accounts], axis=1)
    whole, ordinary = ranges if ranges.size else np.ones((2, 1))
    ordinary = whole if np.array_equal(whole, ordinary) else ordinary
    entries = sum(account.entries for account in accounts)
    ranks_on = Counter(account.host for account in accounts)
    cores_on: dict[str, set[int]] = {}
    for account in accounts:
        cores_on.setdefault(account.host, set()).update(account.cores)
    context = Context(hosted, network, settings, whole, ordinary, entries, opponents, start)
    try:
        notes += settle(choice, context)
    except InputError:
        network.close()
        raise
    network.links.messages = network.links.bytes = 0  # what is counted is solving
    return Setup(
        method,
        context,
        fingerprint(digest for account in accounts for digest in account.digests),
        shares_node=ranks_on[accounts[world.rank].host] > 1,
        oversubscribed=any(ranks_on[host] > len(cores_on[host]) for host in ranks_on),
        compiled=all(account.compiled for account in accounts),
        notes=notes,
    )
