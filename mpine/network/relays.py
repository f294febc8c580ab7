"""Local estimates: who must hold a copy of whom, so that each player's copies can agree.

A copy's *subject* is the player whom it estimates, and its *holder* the player who keeps it. A
`Room` is the memory limit of a rank.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpine.arrays import Ints, Lists, distinct
from mpine.graphs.edges import adjacency, component_labels
from mpine.network.holdings import Holdings
from mpine.network.room import Room
from mpine.network.wiring import Wiring


def locally_held(opponents: Lists, wiring: Wiring, room: Room, bytes_per_copy: float) -> Lists:
    """List whom each player holds a copy of: itself, its opponents, and those it relays for.

    Where the holders of k are not connected among themselves, the players on a shortest path from k
    to each one that is cut off relay for k. Over one-way links, so do those on a path back. The
    copies can grow as the square of the number of players, so this raises an error as soon as they
    outgrow `room`.
    """
    players = len(opponents)
    everyone, ones = np.arange(players), np.ones(players, np.intp)
    earlier = opponents.by_owner.totals(opponents.items < opponents.owners())
    subjects = np.insert(opponents.items, opponents.by_owner.starts + earlier, everyone)
    held = Lists(opponents.lengths + 1, subjects)
    if _joins_opponents(opponents, wiring):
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


def _joins_opponents(opponents: Lists, wiring: Wiring) -> bool:
    """Whether every player has a link each way with each of its opponents."""
    players, (senders, receivers, _) = len(opponents), wiring.arcs()
    # A pair (a, b) has the code a * players + b. The last code is above all, and ends any search.
    arcs = np.append(senders * players + receivers, players**2)
    wanted = [opponents.owners() * players + opponents.items]
    if wiring.directed:
        wanted.append(opponents.items * players + opponents.owners())
    return all(np.array_equal(arcs[np.searchsorted(arcs, each)], each) for each in wanted)


def _cut_off(holdings: Holdings, wiring: Wiring, room: Room) -> Ints:
    """The copies that cannot both hear from their subject's own copy and be heard by it."""
    # Every player counts as on one rank here, because this rank is about to list all transfers.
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
    """Yield each subject with the players on shortest paths between it and its `holders`.

    The third item is the fraction of the subjects done so far.
    """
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
