"""The paper's mixing matrices W and W', with each row's missing mass on its diagonal."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.graphs import both_ways


def edge_weights(edges: Ints, beta: float) -> Floats:
    """w_ik = (1 - beta) / max(deg i, deg k), so that no row of W passes 1 - beta."""
    degrees = np.bincount(edges.ravel())
    weights: Floats = (1 - beta) / degrees[edges].max(axis=1)
    return weights


def spectral_gap(edges: Ints, counts: Ints, beta: float) -> float:
    """One less the second largest modulus among the eigenvalues of W', for these estimate counts.

    A player's later estimates are interchangeable. Differences among them have the eigenvalue
    1 - beta, and their sum is one coordinate, which leaves a matrix of order at most 2 N.
    """
    players, several = len(counts), np.flatnonzero(counts > 1)
    later = players + np.arange(len(several))
    matrix = np.zeros((players + len(several),) * 2)
    matrix[both_ways(edges)] = np.tile(edge_weights(edges, beta), 2)
    firsts, n = np.arange(players), counts[several]
    matrix[firsts, firsts] = 1 - beta + beta / counts - matrix.sum(axis=1)[:players]
    matrix[several, later] = matrix[later, several] = beta * np.sqrt(n - 1) / n
    matrix[later, later] = 1 - beta / n
    others = np.abs(np.linalg.eigvalsh(matrix)[:-1])
    return float(1 - others.max(initial=1 - beta if counts.max() > 2 else 0))
