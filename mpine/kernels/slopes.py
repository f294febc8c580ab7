"""A player's full table against the others' mixed strategies."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Ints, Segments


def table_slopes(matrix: Floats, sizes: Ints, player: int, profile: Floats, out: Floats) -> Floats:
    """Returns what each own action earns. `matrix` has a column for each profile of the others.

    `out[j, l]` becomes what own action j earns if the owner of action l plays it and the rest mix.
    The player's own columns are left alone. It takes about two passes over the table.
    """
    everyone = Segments(sizes)
    others = [everyone.span(range(k, k + 1)) for k in range(len(sizes)) if k != player]
    later = [np.ones(1)]  # the probabilities of the profiles of those after each opponent
    for actions in others[:0:-1]:
        later.append(np.outer(profile[actions], later[-1]).ravel())
    for actions, weights in zip(others, later[::-1], strict=True):
        table = matrix.reshape(len(matrix), -1, len(weights))
        out[:, actions] = table @ weights
        matrix = profile[actions] @ table
    return matrix[:, 0]
