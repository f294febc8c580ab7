"""Where the unknowns of Newton's equations lie, and which of them are eliminated together."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Ints, Lists, Segments, distinct, ranges
from mpine.game.continuous.constraints import row_of_entries
from mpine.game.continuous.marginals import ContinuousPayoffs
from mpine.graphs.edges import both_ways, interaction_edges
from mpine.methods.interior.ordering import border_players, factor_entries

_ALL_DENSE = 120  # unknowns, up to which one dense matrix is quickest
_FEW_LINKS, _HUB_SHARE = 32, 1 / 8


class Unknowns:
    """The *nodes* of a `SplitSolver`. Every rank finds the same.

    A player's node has its variables and the prices of its own rows. A *link* is the price of a
    shared row, or a total. Each is a node, but those that touch many players form one, the *hub*.
    """

    def __init__(self, game: ContinuousPayoffs, host: Ints) -> None:
        """`host` is each player's rank. The graph's nodes are made in three steps.

        The players come first. Then each shared row or total that is kept `apart` gets a node, tied
        to the players whom it touches. All others share one last node, the *hub*, which is tied to
        every player. `sizes`, `host` and `edges` grow with each step.
        """
        sets, players = game.sets, len(host)
        links, touched, is_in_hub = _links(game)
        count = len(is_in_hub)
        apart = np.flatnonzero(~is_in_hub)
        sizes = np.r_[sets.blocks.sizes + sets.by_owner.sizes, np.ones_like(apart)]
        nodes = players + (np.cumsum(~is_in_hub) - 1)[links]
        ties = np.column_stack((touched, nodes))[~is_in_hub[links]]

        host = np.r_[host, np.zeros_like(apart)]
        host[ties[:, 1]] = host[ties[:, 0]]
        among_players = game.opponents.without_owners()
        self.border = np.zeros(len(sizes), bool)
        self.border[:players] = border_players(among_players, sizes[:players], host, True)
        self.border[ties[host[ties[:, 0]] != host[ties[:, 1]], 1]] = True
        edges = np.concatenate((interaction_edges(among_players), ties))
        self._without_hub, self._in_hub = (edges, sizes), count - len(apart)
        if self._in_hub:
            spokes = np.column_stack((np.arange(players), np.full(players, len(sizes))))
            edges, sizes = np.concatenate((edges, spokes)), np.r_[sizes, self._in_hub]
            host, self.border = np.r_[host, 0], np.r_[self.border, True]
        self.by_node, self.host = Segments(sizes), host
        self.border |= self.by_node.total <= _ALL_DENSE
        self.neighbours = Lists.of_pairs(*both_ways(edges), len(sizes))

        starts = self.by_node.starts[:players]
        self.of_variables = ranges(starts, sets.blocks.sizes)
        self.of_own_rows = ranges(starts + sets.blocks.sizes, sets.by_owner.sizes)
        self.of_links = np.empty(count, np.intp)  # the shared rows, and then the totals
        self.of_links[np.argsort(is_in_hub, stable=True)] = (
            self.by_node.total - count + np.arange(count)
        )

    def entries_of_factors(self) -> float:
        """Estimate the entries of the factors, with dense rows and columns for the hub."""
        edges, sizes = self._without_hub
        neighbours = Lists.of_pairs(*both_ways(edges), len(sizes))
        return factor_entries(neighbours, sizes) + 2.0 * self._in_hub * self.by_node.total


def _links(game: ContinuousPayoffs) -> tuple[Ints, Ints, np.ndarray]:
    """Pairs of a link and a player whom it touches; and whether each link is in the hub.

    A *link* is a shared row or a total, numbered in that order. It touches the players whose
    variables are in it and, for a total, those whose gradients depend on it. The *hub* is one dense
    node for the links that touch many players. It takes every link if there are few, and every
    total if it is not known who depends on them.
    """
    blocks, shared = game.sets.blocks, game.sets.shared.matrix
    players, rows = len(blocks), shared.shape[0]
    count, readers = rows + game.weights.shape[0], game.readers_of_totals()
    if count <= _FEW_LINKS:
        return np.empty(0, np.intp), np.empty(0, np.intp), np.ones(count, bool)
    whose = blocks.spread(np.arange(players))
    parts = [(0, shared), (rows, game.weights), *([] if readers is None else [(rows, readers)])]
    codes = [
        (first + row_of_entries(each)) * players + whose[each.indices] for first, each in parts
    ]
    links, touched = np.divmod(distinct(np.concatenate(codes)), players)
    is_in_hub = np.bincount(links, minlength=count) > max(_HUB_SHARE * players, 2)
    is_in_hub[rows:] |= readers is None
    return links, touched, is_in_hub
