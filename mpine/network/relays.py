"""Local estimates: who must hold a copy of whom, so that each player's copies can agree."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, Lists, distinct
from mpine.graphs.edges import adjacency, component_labels
from mpine.network.holdings import Holdings
from mpine.network.room import Room
from mpine.network.wiring import Wiring


def locally_held(
    opponents: Lists, wiring: Wiring, joins_opponents: bool, room: Room, bytes_per_copy: float
) -> Lists:
    """A player holds itself, its opponents, and those for whom it relays.

    Where the holders of k are not connected among themselves, the players on a shortest path from
    k to each one that is cut off relay for k. Over one-way links, so do those on a path back.
    Nobody does if the wiring is known to join all opponents, both ways.

    Relays can come to the square of the players, so it gives up once they pass the `room`.
    """
    players = len(opponents)
    everyone, ones = np.arange(players), np.ones(players, np.intp)
    earlier = opponents.by_owner.totals(opponents.items < opponents.owners())
    subjects = np.insert(opponents.items, opponents.by_owner.starts + earlier, everyone)
    held = Lists(opponents.lengths + 1, subjects)
    if joins_opponents:
        return held
    room.require(bytes_per_copy * len(subjects))
    holdings = Holdings(held, ones, ones)
    holders, cut_off = holdings.holders, _cut_off(holdings, wiring, room)
    if len(cut_off) == 0:
        return held
    all_holders, all_subjects, copies = [holders], [subjects], 0
    for subject, relays, share in _on_paths(holders[cut_off], subjects[cut_off], wiring, players):
        all_holders.append(relays)
        all_subjects.append(np.full(len(relays), subject))
        copies += len(relays)
        room.require(bytes_per_copy * copies, share)
    return Lists.of_pairs(np.concatenate(all_holders), np.concatenate(all_subjects), players)


def _cut_off(holdings: Holdings, wiring: Wiring, room: Room) -> Ints:
    """The copies that cannot both hear from their subject's own copy and be heard by it."""
    room.require_with_transfers(0, holdings, wiring, np.zeros(len(holdings.held), np.intp))
    _, _, sources, targets = holdings.transfers(wiring)
    copies = len(holdings.holders)
    labels: Any
    if wiring.directed:
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(adjacency(sources, targets, copies), connection="strong")[1]
    else:
        labels = component_labels(np.column_stack((sources, targets)), copies)
    return np.flatnonzero(labels != labels[holdings.own_copies()][holdings.subjects])


def _on_paths(
    holders: Ints, subjects: Ints, wiring: Wiring, players: int
) -> Iterator[tuple[int, Ints, float]]:
    """Each subject, the players between it and these holders of it, and the share that is done."""
    from scipy.sparse.csgraph import breadth_first_order

    senders, receivers, _ = wiring.arcs()
    graphs = [adjacency(senders, receivers, players)]
    if wiring.directed:
        graphs.append(adjacency(receivers, senders, players))
    order = np.argsort(subjects, kind="stable")
    wanted = distinct(subjects)
    groups = np.split(holders[order], np.searchsorted(subjects[order], wanted[1:]))
    for done, (subject, group) in enumerate(zip(wanted.tolist(), groups, strict=True), 1):
        relays: set[int] = set()
        for graph in graphs:
            nearer, found = breadth_first_order(graph, subject)[1], {subject}
            for player in group.tolist():
                while player not in found:
                    found.add(player)
                    player = nearer.item(player)
            relays |= found
        yield subject, np.fromiter(relays, np.intp), done / len(wanted)


def distances(holdings: Holdings, wiring: Wiring) -> Floats:
    """For each copy, the mean of the hops from its subject's own copy and of those back to it."""
    _, _, sources, targets = holdings.transfers(wiring)
    there = _hops(holdings, sources, targets)
    return (there + _hops(holdings, targets, sources)) / 2 if wiring.directed else there


def _hops(holdings: Holdings, tails: Ints, heads: Ints) -> Floats:
    hops = np.full(len(holdings.holders), np.inf)
    hops[holdings.own_copies()] = 0
    reached = heads[(hops[tails] == 0) & np.isinf(hops[heads])]
    hops[reached] = count = 1
    # Without relays that was all, and nothing is left to sort.
    is_open = np.isinf(hops[heads])
    onwards = Lists.of_pairs(tails[is_open], heads[is_open], len(hops))
    while len(reached):
        heard = onwards.items[onwards.by_owner.indices(reached)]
        reached, count = distinct(heard[np.isinf(hops[heard])]), count + 1
        hops[reached] = count
    return hops
