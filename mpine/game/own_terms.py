"""A player's own term x_i' Q_ii x_i. Its values gain (Q_ii + Q_ii') x_i, the term's gradient."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Bools, Floats
from mpine.errors import InputError
from mpine.game.outline import Outline
from mpine.game.payoffs import PlayerPayoffs

_ROUND_OFF = 8 * np.finfo(float).eps
_FLAT = 1e-12  # of the term's largest curvature


def are_concave(blocks: Floats) -> Bools:
    """For each Q of a stack, whether z' Q z <= 0 wherever z sums to 0.

    Subtracting the means of the rows and columns projects Q + Q' on those z. Its largest eigenvalue
    may then exceed 0 only by round-off, and by a tiny share of the size of its most negative one.
    """
    sizes = np.abs(blocks).max(axis=(1, 2), keepdims=True)
    curvature = blocks / np.where(sizes > 0, sizes, 1)
    curvature = curvature + curvature.transpose(0, 2, 1)
    curvature -= curvature.mean(axis=1, keepdims=True)
    curvature -= curvature.mean(axis=2, keepdims=True)
    eigenvalues = np.linalg.eigvalsh(curvature)
    concave: Bools = eigenvalues[:, -1] <= _ROUND_OFF * blocks.shape[1] - _FLAT * eigenvalues[:, 0]
    return concave


def not_concave(who: str) -> InputError:
    return InputError(
        f"the own term of {who} is not concave on its simplex, so its first-order conditions "
        "would not show a best response"
    )


def without_meaning(what: str, remedy: str) -> InputError:
    """The error for asking for `what` in a game in which some player has an own term."""
    return InputError(
        f"{what} has no meaning where a player has an own term, and so picks a split or a "
        f"quantity rather than one action; {remedy}"
    )


def require_concave(payoffs: PlayerPayoffs, player: int, outline: Outline) -> None:
    block = payoffs.own_block(player, outline.action_counts)
    if block is not None and not are_concave(block[None]).all():
        raise not_concave(outline.called(player))
