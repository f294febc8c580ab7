"""The few facts about the whole game and the whole job that every rank learns at set-up."""

from __future__ import annotations

import os
from collections import Counter
from typing import NamedTuple

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints
from mpine.game.operator import PayoffOperator
from mpine.network.world import World


class Census(NamedTuple):
    """It holds no payoff."""

    opponents: list[Ints]
    digests: list[bytes]
    ranges: Floats  # of the players who have one
    floors: Floats  # the same array, unless some are under the range
    has_outliers: bool
    entries: int
    compiled: bool  # on every rank
    shares_node: bool = False
    oversubscribed: bool = False


def take_census(world: World, hosted: PayoffOperator) -> Census:
    """Collective."""
    ranges, floors = hosted.ranges, hosted.floors
    if np.count_nonzero(hosted.indifferent):
        ranges = ranges[~hosted.indifferent]
        floors = floors[~hosted.indifferent] if hosted.floors is not hosted.ranges else ranges
    census = Census(
        hosted.opponents,
        hosted.digests,
        ranges,
        floors,
        bool(hosted.with_outliers),
        hosted.entries,
        kernels.COMPILED,
    )
    if world.size > 1:
        census = _combined(world, census)
    if len(census.ranges) == 0:
        one = np.ones(1)
        return census._replace(ranges=one, floors=one)
    return census


def _combined(world: World, mine: Census) -> Census:
    cores = (
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    gathered = world.gather_all((mine, os.uname().nodename, set(cores)))
    parts, ranks_on = [part for part, _, _ in gathered], Counter(host for _, host, _ in gathered)
    cores_on: dict[str, set[int]] = {}
    for _, host, its_cores in gathered:
        cores_on.setdefault(host, set()).update(its_cores)
    ranges = np.concatenate([part.ranges for part in parts])
    floors = np.concatenate([part.floors for part in parts])
    return Census(
        [each for part in parts for each in part.opponents],
        [digest for part in parts for digest in part.digests],
        ranges,
        ranges if np.array_equal(ranges, floors) else floors,
        any(part.has_outliers for part in parts),
        sum(part.entries for part in parts),
        all(part.compiled for part in parts),
        shares_node=ranks_on[gathered[world.rank][1]] > 1,
        oversubscribed=any(ranks_on[host] > len(cores_on[host]) for host in ranks_on),
    )
