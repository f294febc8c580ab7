"""Set-up: choose the method, load this rank's payoffs, and lay out the network."""

from __future__ import annotations

import os
import socket
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import InputError, quoted
from mpine.formats.edges import read_edges
from mpine.game.hosted import HostedGame
from mpine.game.model import Game
from mpine.game.payoffs import fingerprint
from mpine.graphs import interaction_edges, joined_up, named_graph
from mpine.methods.auto import choose
from mpine.methods.base import Context, Method
from mpine.methods.registry import method_options, settings_of, stored_settings
from mpine.network.layer import Network
from mpine.network.topology import Topology, placement, players_of
from mpine.network.world import World
from mpine.settings import AUTO, OPERATING, Settings, flag


class _Account(NamedTuple):
    """What a rank tells the others at set-up. It holds no payoff."""

    opponents: list[Ints]
    digests: list[bytes]
    ranges: Floats  # two rows: with and without outliers
    entries: int
    host: str
    cores: set[int]


@dataclass(frozen=True)
class Setup:
    method: type[Method]
    context: Context
    fingerprint: str
    shares_node: bool
    oversubscribed: bool
    notes: list[str]


def resumed_settings(stored: dict[str, object], given: dict[str, object]) -> Settings:
    """The stored settings under any new budgets. A change that alters the iterates is refused."""
    given = {name: value for name, value in given.items() if value is not None}
    if given.get("method") == AUTO:
        del given["method"]
    stored = stored_settings(stored)
    before, settings = settings_of(stored).as_dict(), settings_of({**stored, **given})
    for name, value in settings.as_dict().items():
        if name not in OPERATING and value != before[name]:
            raise InputError(
                f"the checkpoint was made with {flag(name)} {quoted(before[name])}, and "
                f"cannot go on with {quoted(value)}; leave that option out"
            )
    return settings


def _idle_options(method: type[Method], settings: Settings, ranks: int, writes: bool) -> list[str]:
    """A note for each option that was accepted, but changes nothing in this run."""
    reasons = {
        option.name: f"on {method.name}, which keeps no estimates here"
        for option in method_options().values()
        if option not in method.options and settings[option] != option.default
    }
    if settings.graph != Settings.graph and ranks == 1 and not method.mixes:
        reasons["graph"] = f"on {method.name} in one process"
    if settings.checkpoint_every != Settings.checkpoint_every and not writes:
        reasons["checkpoint_every"] = "without --out"
    return [f"{flag(name)} has no effect {reason}" for name, reason in reasons.items()]


def communication_graph(game: Game, settings: Settings, opponents: list[Ints]) -> Ints:
    players = game.n_players
    if settings.graph == "game":
        return joined_up(interaction_edges(opponents), players)
    if settings.graph_is_file:
        return read_edges(settings.graph, game.player_names)
    return named_graph(settings.graph, players, settings.seed)


def rank_needs(opponents: list[Ints], ranks: int) -> list[Ints]:
    """For each rank, the players on whom its payoffs depend."""
    bounds = placement(len(opponents), ranks)
    return [np.unique(np.concatenate(opponents[bounds[r] : bounds[r + 1]])) for r in range(ranks)]


def set_up(
    world: World, game: Game, settings: Settings, graph: list[list[int]] | None, writes: bool
) -> Setup:
    """Collective. `graph` is a stored communication graph, to be used in place of its file."""
    asked = world.gather_all((game.action_counts, settings.as_dict()) if world.size > 1 else None)
    if any(each != asked[0] for each in asked):
        raise InputError("the ranks were given different games or settings; all must be the same")
    counts = np.array(game.action_counts)
    method, settings, notes = world.each(lambda: choose(settings, counts, world.size))
    notes += _idle_options(method, settings, world.size, writes)
    players = players_of(world.rank, game.n_players, world.size)
    hosted = world.each(lambda: HostedGame(game, players, settings.memory_limit))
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
        )
    )
    opponents = [each for account in accounts for each in account.opponents]
    if graph is None and (world.size > 1 or method.mixes or writes or settings.graph_is_file):
        edges = world.from_root(lambda: communication_graph(game, settings, opponents))
    else:  # stored, or of no use to a lone process
        edges = np.array(graph or [], dtype=np.intp).reshape(-1, 2)
    needs = rank_needs(opponents, world.size) if world.size > 1 else []
    network = Network(world, Topology(edges, game.n_players, world.size), needs, hosted.everyone)

    ranges = np.concatenate([account.ranges for account in accounts], axis=1)
    whole, ordinary = ranges if ranges.size else np.ones((2, 1))
    entries = sum(account.entries for account in accounts)
    ranks_on = Counter(account.host for account in accounts)
    cores_on: dict[str, set[int]] = {}
    for account in accounts:
        cores_on.setdefault(account.host, set()).update(account.cores)
    return Setup(
        method,
        Context(hosted, network, settings, whole, ordinary, entries, opponents),
        fingerprint(digest for account in accounts for digest in account.digests),
        shares_node=ranks_on[accounts[world.rank].host] > 1,
        oversubscribed=any(ranks_on[host] > len(cores_on[host]) for host in ranks_on),
        notes=notes,
    )
