"""The few facts about the whole game and the whole job that every rank learns at set-up."""

from __future__ import annotations

import os
from collections import Counter
from typing import NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Segments
from mpine.game.hashes import fingerprint
from mpine.game.interfaces import Operator
from mpine.network.placement import Placement
from mpine.network.world import World


class CommonFacts(NamedTuple):
    """What every rank knows of the whole game and job. It includes no payoff."""

    fingerprint: str
    ranges: Floats  # the payoff range of each player who is not indifferent
    ordinary_ranges: Floats  # those ranges with outliers left out; `ranges` itself if none differs
    has_outliers: bool
    entries: int
    not_compiled: str  # why some rank runs the NumPy kernels, if one does
    shares_node: bool = False  # whether another rank runs on this rank's node
    oversubscribed: bool = False  # whether some node has more ranks than cores


def gather_facts(world: World, hosted: Operator, placement: Placement) -> CommonFacts:
    """Combine what each rank knows of its hosted players into facts of the game. Collective.

    Players whose payoff range is 0 are `indifferent`, and are left out of the ranges. If all are, a
    single range of 1 stands in. The *ordinary* ranges leave out outlying payoffs. Where they do not
    differ they stay the same object as `ranges`, which `Facts` tests by identity.
    """
    ranges, ordinary_ranges = hosted.ranges, hosted.ordinary_ranges
    if np.count_nonzero(hosted.indifferent):
        ranges = ranges[~hosted.indifferent]
        ordinary_ranges = (
            ordinary_ranges[~hosted.indifferent]
            if hosted.ordinary_ranges is not hosted.ranges
            else ranges
        )
    common = CommonFacts(
        _fingerprint(world, hosted, placement),
        ranges,
        ordinary_ranges,
        bool(hosted.with_outliers),
        hosted.entries,
        kernels.NOT_COMPILED,
    )
    if world.size > 1:
        common = _combined(world, common)
    if len(common.ranges) == 0:
        one = np.ones(1)
        return common._replace(ranges=one, ordinary_ranges=one)
    return common


def _fingerprint(world: World, hosted: Operator, placement: Placement) -> str:
    """The game's fingerprint, from all players' digests. Only rank 0's result is valid."""
    digests, hosted.digests = hosted.digests, b""
    if world.size > 1:
        words = Segments(np.full(placement.players, 4))  # a digest is as long as 4 numbers
        digests = placement.gathered(world, np.frombuffer(digests), words, root_only=True).tobytes()
    return fingerprint([digests])


def _combined(world: World, mine: CommonFacts) -> CommonFacts:
    """Merge the facts of all ranks, and find out how the ranks are spread over nodes and cores."""
    cores = (
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    gathered = world.gather_all((mine, os.uname().nodename, set(cores)))
    parts, ranks_on = [part for part, _, _ in gathered], Counter(host for _, host, _ in gathered)
    cores_on: dict[str, set[int]] = {}
    for _, host, its_cores in gathered:
        cores_on.setdefault(host, set()).update(its_cores)
    ranges = np.concatenate([part.ranges for part in parts])
    ordinary_ranges = np.concatenate([part.ordinary_ranges for part in parts])
    return CommonFacts(
        parts[0].fingerprint,
        ranges,
        ranges if np.array_equal(ranges, ordinary_ranges) else ordinary_ranges,
        any(part.has_outliers for part in parts),
        sum(part.entries for part in parts),
        max(part.not_compiled for part in parts),
        shares_node=ranks_on[gathered[world.rank][1]] > 1,
        oversubscribed=any(ranks_on[host] > len(cores_on[host]) for host in ranks_on),
    )
