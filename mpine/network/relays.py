"""Local estimates: who must hold a copy of whom, so that each player's copies can agree."""

from __future__ import annotations

from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, Lists, distinct
from mpine.graphs.edges import adjacency, component_labels
from mpine.network.holdings import Holdings
from mpine.network.wiring import Wiring


def locally_held(opponents: Lists, wiring: Wiring, joins_opponents: bool) -> Lists:
    """A player holds itself, its opponents, and those for whom it relays.

    Where the holders of k are not connected among themselves, the players on a shortest path from
    k to each one that is cut off relay for k. Over one-way links, so do those on a path back.
    Nobody does if the wiring is known to join all opponents, both ways.
    """
    players = len(opponents)
    everyone, ones = np.arange(players), np.ones(players, np.intp)
    earlier = opponents.by_owner.totals(opponents.items < opponents.owners())
    subjects = np.insert(opponents.items, opponents.by_owner.starts + earlier, everyone)
    held = Lists(opponents.lengths + 1, subjects)
    if joins_opponents:
        return held
    holdings = Holdings(held, ones, ones)
    holders, cut_off = holdings.holders, _cut_off(holdings, wiring)
    if len(cut_off) == 0:
        return held
    relays, relayed = _on_paths(holders[cut_off], subjects[cut_off], wiring, players)
    return Lists.of_pairs(np.r_[holders, relays], np.r_[subjects, relayed], players)


def _cut_off(holdings: Holdings, wiring: Wiring) -> Ints:
    """The copies that cannot both hear from their subject's own copy and be heard by it."""
    _, _, sources, targets = holdings.transfers(wiring)
    copies = len(holdings.holders)
    labels: Any
    if wiring.directed:
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(adjacency(sources, targets, copies), connection="strong")[1]
    else:
        labels = component_labels(np.column_stack((sources, targets)), copies)
    return np.flatnonzero(labels != labels[holdings.own_copies()][holdings.subjects])


def _on_paths(holders: Ints, subjects: Ints, wiring: Wiring, players: int) -> tuple[Ints, Ints]:
    """The players between each of these subjects and its holder, each with that subject."""
    from scipy.sparse.csgraph import breadth_first_order

    senders, receivers, _ = wiring.arcs()
    graphs = [adjacency(senders, receivers, players)]
    if wiring.directed:
        graphs.append(adjacency(receivers, senders, players))
    order = np.argsort(subjects, kind="stable")
    wanted = distinct(subjects)
    groups = np.split(holders[order], np.searchsorted(subjects[order], wanted[1:]))
    relays: list[int] = []
    relayed: list[int] = []
    for subject, group in zip(wanted.tolist(), groups, strict=True):
        for graph in graphs:
            nearer, found = breadth_first_order(graph, subject)[1], {subject}
            for player in group.tolist():
                while player not in found:
                    found.add(player)
                    player = nearer.item(player)
            relays += found
            relayed += [subject] * len(found)
    return np.array(relays), np.array(relayed)


def distances(holdings: Holdings, wiring: Wiring) -> Floats:
    """For each copy, the mean of the hops from its subject's own copy and of those back to it."""
    _, _, sources, targets = holdings.transfers(wiring)
    there = _hops(holdings, sources, targets)
    return (there + _hops(holdings, targets, sources)) / 2 if wiring.directed else there


def _hops(holdings: Holdings, tails: Ints, heads: Ints) -> Floats:
    hops, count = np.full(len(holdings.holders), np.inf), 0
    reached = holdings.own_copies()
    while len(reached):
        hops[reached] = count
        is_open = np.isinf(hops[heads])
        tails, heads = tails[is_open], heads[is_open]
        reached, count = heads[hops[tails] == count], count + 1
    return hops
