"""A sparse linear system whose factorisation is divided among the ranks.

Each rank eliminates its *inner* players, who interact with no inner player elsewhere. That leaves a
dense matrix on the border, the Schur complement. These are summed up the spanning tree, and each
border player is eliminated at the first rank under which all its contributions lie.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mpine import kernels
from mpine.arrays import Bools, Floats, Ints, Lists, Segments
from mpine.graphs.edges import both_ways, interaction_edges
from mpine.limits import require_memory
from mpine.methods.dense_lu import dense_lu
from mpine.methods.interior.ordering import minimum_degree
from mpine.methods.interior.symbolic import fronts_of
from mpine.methods.scipy_blas import lapack
from mpine.network.layer import Network


def _borders(
    net: Network, host: Ints, edges: Ints, border: Bools
) -> tuple[list[Ints], list[Ints], list[Ints]]:
    """For each rank, the border players that it touches, eliminates, and passes up.

    A rank *touches* a border player if it hosts that player or one who interacts with it. From the
    leaves up, `below` lists a player once for each rank of the subtree that touches it. The player
    is eliminated where that count reaches its number of `touches`, and is passed up until then.
    """
    topology, everyone = net.topology, np.arange(len(border))
    tails, heads = (np.r_[each, everyone] for each in both_ways(edges))
    codes = np.unique((host[tails] * len(border) + heads)[border[heads]])
    ranks, players = np.divmod(codes, len(border))
    touched = np.split(players, np.searchsorted(ranks, range(1, net.size)))
    touches = np.bincount(players, minlength=len(border))
    below, eliminated, passed = list(touched), list(touched), list(touched)
    order = [0]
    for rank in order:
        order += topology.children[rank]
    for rank in reversed(order):
        below[rank] = np.concatenate([touched[rank], *(below[k] for k in topology.children[rank])])
        found, counts = np.unique(below[rank], return_counts=True)
        eliminated[rank], passed[rank] = (
            found[counts == touches[found]],
            found[counts < touches[found]],
        )
        below[rank] = below[rank][np.isin(below[rank], passed[rank])]
    return touched, eliminated, passed


class SplitSolver:
    """Factors and solves a sparse system, of which each rank contributes some entries.

    `rows` and `columns` place the entries that this rank contributes, among all `unknowns`.

    A rank's *front* is its dense matrix on the border. The first `_pivots` of the front's unknowns
    are eliminated here, and the rest are passed to the parent rank. `_inner` counts the unknowns of
    the inner players, and `_edge` places in the front those of the border that this rank touches.
    """

    def __init__(
        self,
        net: Network,
        opponents: Lists,
        unknowns: Segments,
        border: Bools,
        rows: Ints,
        columns: Ints,
        host: Ints | None = None,
    ) -> None:
        """`host` gives each node's rank, if the nodes of `opponents` are not just the players.

        Unknowns are numbered in two ways. `in_sparse` is for the sparse elimination, with the inner
        ones first and then the border ones that this rank touches. `in_front` is for the front.
        `_mine` places the hosted unknowns among the inner ones followed by the front. The entries
        in `_dense` join two border unknowns, and go straight to the front at `_dense_places`.
        """
        rank, edges = net.rank, interaction_edges(opponents)
        host = net.topology.host if host is None else host
        touched, eliminated, passed = _borders(net, host, edges, border)
        sizes = [
            int(unknowns.sizes[np.r_[a, b]].sum()) for a, b in zip(eliminated, passed, strict=True)
        ]
        require_memory(32.0 * max(sizes) ** 2, "the border between the ranks", remedy="; use fewer")
        inner = np.flatnonzero((host == rank) & ~border)
        if len(inner):
            inner = minimum_degree(edges, inner, len(border))
        order, eliminated_alone = np.r_[inner, touched[rank]], len(inner)
        inner, edge = unknowns.indices(inner), unknowns.indices(touched[rank])
        front = unknowns.indices(np.r_[eliminated[rank], passed[rank]])
        self._inner, self._size = len(inner), len(front)
        self._pivots = int(unknowns.sizes[eliminated[rank]].sum())

        in_sparse, in_front = np.full((2, unknowns.total), -1)
        in_sparse[np.r_[inner, edge]] = np.arange(len(inner) + len(edge))
        in_front[front] = np.arange(len(front))
        self._edge = in_front[edge]
        mine = np.flatnonzero(unknowns.spread(host == rank))
        self._mine = np.where(in_front[mine] < 0, in_sparse[mine], len(inner) + in_front[mine])
        on_border = (in_front[rows] >= 0) & (in_front[columns] >= 0)
        self._dense = np.flatnonzero(on_border)
        self._dense_places = in_front[rows[on_border]] * len(front) + in_front[columns[on_border]]
        if len(inner):
            place = np.full(len(border), -1)
            place[order] = np.arange(len(order))
            among, sparse = (
                place[edges[(place[edges] >= 0).all(axis=1)]],
                np.flatnonzero(~on_border),
            )
            places = in_sparse[rows[sparse]], in_sparse[columns[sparse]]
            fronts = fronts_of(among, Segments(unknowns.sizes[order]), eliminated_alone, *places)
            fronts = fronts._replace(entries=sparse[fronts.entries])
            self._sparse = kernels.FrontalSolver(fronts, len(inner) + len(edge))

        children = net.topology.children[rank]
        self._from_children = [in_front[unknowns.indices(passed[child])] for child in children]
        lengths, up = [len(each) for each in self._from_children], self._size - self._pivots
        self._matrices = net.fold([length**2 for length in lengths], up**2)
        self._vectors = net.fold(lengths, up)

    def factor(self, entries: Floats, is_late: Callable[[], bool]) -> bool:
        """Factor the matrix with these `entries`. Returns False if this rank ran out of time.

        A rank that ran out of time still sends what the others wait for.
        """
        n, k = self._inner, self._pivots
        front = np.zeros((self._size, self._size))
        front.ravel()[self._dense_places] = entries[self._dense]
        schur = self._sparse.factor(entries, is_late) if n else 0.0
        if n and schur is not None:
            front[np.ix_(self._edge, self._edge)] += schur
        for places, part in zip(self._from_children, self._matrices.collect(), strict=True):
            front[np.ix_(places, places)] += part.reshape(len(places), len(places))
        is_whole = schur is not None and (k == 0 or self._eliminate(front, is_late))
        self._matrices.pass_up(front[k:, k:].ravel())
        return is_whole

    def _eliminate(self, front: Floats, is_late: Callable[[], bool]) -> bool:
        """Factor the front's pivots and leave the Schur complement in it. False if time ran out."""
        k = self._pivots
        # An unknown that is held in place has a huge diagonal. Unless its column is scaled down, it
        # may serve as another row's pivot, and swamp that row. Powers of 2 add no round-off.
        block = front[:k, :k]
        largest = np.maximum(block.max(axis=0), -block.min(axis=0))
        self._scales = np.ldexp(1.0, -np.frexp(largest)[1].clip(-500, 500))
        block *= self._scales
        factors = dense_lu(block.T, is_late)
        if factors is None:
            return False
        self._lu, self._swaps = factors
        self._lower, self._upper = front[k:, :k], self._divided(front[:k, k:])
        front[k:, k:] -= self._lower @ self._upper
        return True

    def _divided(self, right: Floats) -> Floats:
        """Return the inverse of the front's block of pivots times `right`."""
        if right.size == 0:
            return right
        solved: Floats = lapack.dgetrs(self._lu, self._swaps, right, trans=1)[0]
        np.multiply(solved.T, self._scales, out=solved.T)
        return solved

    def solve(self, right: Floats) -> Floats:
        """From the hosted players' part of the right-hand side, their part of the solution."""
        n, k, edge = self._inner, self._pivots, self._edge
        whole = np.zeros(n + self._size)
        whole[self._mine] = right
        sparse, front = np.concatenate((whole[:n], np.zeros(len(edge)))), whole[n:]
        if n:
            self._sparse.forward(sparse)
            front[edge] += sparse[n:]
        for places, part in zip(self._from_children, self._vectors.collect(), strict=True):
            front[places] += part
        if k:
            front[:k] = self._divided(front[:k])
            front[k:] -= self._lower @ front[:k]
        self._vectors.pass_up(front[k:])
        front[k:] = self._vectors.answer()
        if k:
            front[:k] -= self._upper @ front[k:]
        self._vectors.pass_down([front[places] for places in self._from_children])
        if n:
            sparse[n:] = front[edge]
            self._sparse.backward(sparse)
            whole[:n] = sparse[:n]
        solution: Floats = whole[self._mine]
        return solution
