"""How quickly W' mixes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpine.arrays import Ints
from mpine.network.wiring import Wiring


def spectral_gap(wiring: Wiring, counts: Ints, beta: float) -> float:
    """1 minus the second largest modulus of an eigenvalue of W'.

    Player i keeps `counts[i]` estimates.
    """
    return float(1 - np.abs(spectrum(wiring, counts, beta)).max(initial=0))


def most_momentum(eigenvalues: NDArray[Any]) -> float:
    """The largest m at which x <- W' (x + m (x - x_previous)) still brings estimates together.

    That is 1 unless links run one way, which makes the eigenvalues complex.

    An eigenvalue e of W' gives modes that grow by the roots z of z^2 - e (1 + m) z + e m. The
    answer is the last m on a grid up to which all those roots lie inside the unit circle.
    """
    m = np.linspace(0, 1, 201)[:, None]
    half_trace = eigenvalues.astype(complex) * (1 + m) / 2
    offset = np.sqrt(half_trace**2 - eigenvalues * m)
    growth = np.maximum(abs(half_trace + offset), abs(half_trace - offset)).max(axis=1, initial=0)
    return float(m[np.minimum.accumulate(growth < 1)].max(initial=0))


def spectrum(wiring: Wiring, counts: Ints, beta: float) -> NDArray[Any]:
    """The eigenvalues of W', but for the 1 that belongs to consensus.

    A player's later estimates are interchangeable. Differences among them have the eigenvalue
    1 - beta, and their sum is one coordinate, which leaves a matrix of order at most 2 N.

    Player i keeps n = `counts[i]` estimates. Only the first crosses links, and each moves by beta
    towards the mean of all n. The sum of the later ones is divided by sqrt(n - 1), which keeps the
    matrix symmetric if W is.
    """
    players, several = len(counts), np.flatnonzero(counts > 1)
    later = players + np.arange(len(several))
    matrix = np.zeros((players + len(several),) * 2)
    senders, receivers, links = wiring.arcs()
    matrix[receivers, senders] = wiring.weights(beta)[links]
    firsts, n = np.arange(players), counts[several]
    matrix[firsts, firsts] = 1 - beta + beta / counts - matrix.sum(axis=1)[:players]
    matrix[several, later] = matrix[later, several] = beta * np.sqrt(n - 1) / n
    matrix[later, later] = 1 - beta / n
    values = np.linalg.eigvals(matrix) if wiring.directed else np.linalg.eigvalsh(matrix)
    others = values[np.argsort(np.abs(values))[:-1]]
    return np.append(others, 1 - beta) if counts.max() > 2 else others
