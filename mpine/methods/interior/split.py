"""A sparse linear system whose factorisation is divided among the ranks.

Each rank eliminates its *inner* players, who interact with no inner player elsewhere. That leaves a
dense matrix on the border, the Schur complement. These are summed up the spanning tree, and each
border player is eliminated at the first rank under which all its contributions lie.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from mpine.arrays import Bools, Floats, Ints, Segments
from mpine.graphs import both_ways, interaction_edges
from mpine.limits import require_memory
from mpine.methods.interior.ordering import minimum_degree
from mpine.network.layer import Network

_NO_PIVOTING = {"SymmetricMode": True, "Equil": False}


def _fronts(net: Network, edges: Ints, border: Bools) -> tuple[list[Ints], list[Ints], list[Ints]]:
    """For each rank, the border players that it touches, eliminates, and passes up."""
    topology, everyone = net.topology, np.arange(len(border))
    tails, heads = (np.r_[each, everyone] for each in both_ways(edges))
    codes = np.unique((topology.host[tails] * len(border) + heads)[border[heads]])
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
    """`rows` and `columns` place the entries that this rank contributes, among all `unknowns`."""

    def __init__(
        self,
        net: Network,
        opponents: list[Ints],
        unknowns: Segments,
        border: Bools,
        rows: Ints,
        columns: Ints,
    ) -> None:
        rank, edges, host = net.rank, interaction_edges(opponents), net.topology.host
        touched, eliminated, passed = _fronts(net, edges, border)
        sizes = [
            int(unknowns.sizes[np.r_[a, b]].sum()) for a, b in zip(eliminated, passed, strict=True)
        ]
        require_memory(32.0 * max(sizes) ** 2, "the border between the ranks", remedy="; use fewer")
        inner = np.flatnonzero((host == rank) & ~border)
        if len(inner):
            inner = minimum_degree(edges, inner, touched[rank], len(border))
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
        # The sparse part has the identity on its border, from the entry that follows the caller's.
        diagonal = np.arange(len(inner), len(inner) + len(edge))
        sources = np.r_[np.flatnonzero(~on_border), np.full(len(edge), len(rows))]
        places = (
            np.r_[in_sparse[rows[~on_border]], diagonal],
            np.r_[in_sparse[columns[~on_border]], diagonal],
        )
        shape = (len(inner) + len(edge),) * 2
        self._matrix = csc_array(
            (sources + 1.0, (places[0].astype(np.intc), places[1].astype(np.intc))), shape
        )
        self._sources = self._matrix.data.astype(np.intp) - 1

        children = net.topology.children[rank]
        self._from_children = [in_front[unknowns.indices(passed[child])] for child in children]
        lengths, up = [len(each) for each in self._from_children], self._size - self._pivots
        self._matrices = net.fold([length**2 for length in lengths], up**2)
        self._vectors = net.fold(lengths, up)

    def factor(self, entries: Floats) -> None:
        n, k = self._inner, self._pivots
        front = np.zeros((self._size, self._size))
        front.ravel()[self._dense_places] = entries[self._dense]
        if n:
            self._matrix.data[:] = np.append(entries, 1.0)[self._sources]
            self._eliminate_inner()
            front[np.ix_(self._edge, self._edge)] += self._schur - np.eye(len(self._edge))
        for places, part in zip(self._from_children, self._matrices.collect(), strict=True):
            front[np.ix_(places, places)] += part.reshape(len(places), len(places))
        if k:
            self._lu, self._swaps, _ = lapack.dgetrf(front[:k, :k].T, overwrite_a=True)
            self._lower, self._upper = front[k:, :k], self._divided(front[:k, k:])
            front[k:, k:] -= self._lower @ self._upper
        self._matrices.pass_up(front[k:, k:].ravel())

    def _eliminate_inner(self) -> None:
        n, self._sparse = self._inner, None
        self._schur = np.full((len(self._edge),) * 2, np.nan)
        try:
            self._sparse = splu(
                self._matrix, "NATURAL", 0, relax=4, panel_size=4, options=_NO_PIVOTING
            )
        except RuntimeError:  # singular: the NaNs make every rank see the step fail
            return
        if len(self._edge):
            lower, upper = self._sparse.L[:, n:], self._sparse.U[:, n:]
            self._schur = lower[n:].toarray() @ upper[n:].toarray()

    def _divided(self, right: Floats) -> Floats:
        solved: Floats = (
            lapack.dgetrs(self._lu, self._swaps, right, trans=1)[0] if right.size else right
        )
        return solved

    def _with_inner(self, inner: Floats, edge: Floats) -> Floats:
        both = np.r_[inner, edge]
        solved: Floats = both * np.nan if self._sparse is None else self._sparse.solve(both)
        return solved

    def solve(self, right: Floats) -> Floats:
        """From the hosted players' part of the right-hand side, their part of the solution."""
        n, k, edge = self._inner, self._pivots, self._edge
        whole = np.zeros(n + self._size)
        whole[self._mine] = right
        inner, front = whole[:n], whole[n:]
        if n and len(edge):
            condensed = self._schur @ self._with_inner(inner, np.zeros(len(edge)))[n:]
            front[edge] += condensed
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
            held = self._schur @ front[edge] - condensed if len(edge) else np.empty(0)
            inner[:] = self._with_inner(inner, held)[:n]
        solution: Floats = whole[self._mine]
        return solution
