"""The walk over one player's polytope of best responses, and the strategy at a vertex."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from mpine import kernels
from mpine.arrays import Ints
from mpine.game.rational import ONE, Echelon, Mind, Mixture
from mpine.game.spellings import Rationals
from mpine.kernels import vertices
from mpine.searches.labels import Masks, bits_of

_COMPILED_WORK, _EXACT_WORK = 2e7, 2e4  # entries that are pivoted between two looks at the budget
_BYTES_PER_ENTRY = 48  # of a level of a walk
_COPIES = 12  # of the masks: both sides', and those that pairing makes


class Polytope:
    """{y >= 0: M y <= 1}. The rows of M are the player's own actions that survive.

    A *walk* lists the vertices, each as a *mask* with a bit for each inequality that is tight. The
    compiled walk works in floats. If round-off leaves it *in doubt*, the walk starts again in whole
    numbers. `held` estimates the bytes that the masks take.
    """

    def __init__(self, matrix: Rationals, labels: Ints, memory: float) -> None:
        """Shift the payoffs to be positive, so that the polytope is bounded, and begin the walk.

        `labels` gives each inequality's bit in a mask: first for y >= 0, and then for M y <= 1.
        `memory` is the bytes allowed for the walk, which limits the depth of its search tree.
        """
        # Neither a constant in each column nor a common factor changes a best response.
        shifted = matrix - matrix.min(axis=0)
        self._matrix, self._labels = shifted + (shifted.max() or 1), labels
        self._most_depth = int(min(memory / (_BYTES_PER_ENTRY * (matrix.size + 64)), 1e6))
        self._has_doubted = False
        self._begin(kernels.VertexWalk, _COMPILED_WORK if kernels.COMPILED else _EXACT_WORK)

    def _begin(self, walk: type[vertices.VertexWalk], work: float) -> None:
        """Start a walk of this kind, with no vertex listed.

        `work` is the number of entries that may be pivoted between two looks at the budget. It sets
        `_stride`, the most vertices that one call of `advance` asks for.
        """
        self._walk = walk(self._matrix, self._labels, self._most_depth)
        self._is_in_floats = walk is not vertices.VertexWalk
        self._stride = max(int(work / (self._matrix.size + 100)), 1)
        self.masks = [np.empty((0, (len(self._labels) + 63) // 64), np.uint64)]
        self.held = 0.0

    def _turn_to_whole_numbers(self) -> None:
        """Start the walk again in exact arithmetic, since the walk in floats was in doubt."""
        self._has_doubted = True
        self._begin(vertices.VertexWalk, _EXACT_WORK)

    def state(self) -> dict[str, Any]:
        return {
            "masks": np.concatenate(self.masks),
            "place": self._walk.place(),
            "is_in_floats": self._is_in_floats,
            "has_doubted": self._has_doubted,
        }

    def restore(self, state: dict[str, Any]) -> bool:
        """Go on from `state`. False if the other kind of kernel saved it: the walk starts anew."""
        if state["has_doubted"]:
            self._turn_to_whole_numbers()
        if state["is_in_floats"] != self._is_in_floats:
            return False
        self._walk.go_to(state["place"])
        self.masks, self.held = [state["masks"]], _COPIES * state["masks"].nbytes
        return True

    @property
    def busy(self) -> bool:
        return self._walk.state != vertices.DONE

    def advance(self, most: int) -> int:
        """List up to `most` more vertices, and return how many were found."""
        if self._walk.state == vertices.IN_DOUBT:
            self._turn_to_whole_numbers()
        try:
            self.masks.append(masks := self._walk.advance(min(most, self._stride)))
        except MemoryError:
            self.held = np.inf
            return 0
        self.held += _COPIES * masks.nbytes
        return len(masks)

    def strategy(self, mask: Masks, mind: Mind) -> Mixture:
        """Return the other player's exact strategy at the vertex with this mask.

        Its actions are numbered by their places among those that survive.
        """
        zero, columns = bits_of(mask, len(self._labels))[self._labels] > 0, self._matrix.shape[1]
        played, system = np.flatnonzero(~zero[:columns]).tolist(), Echelon()
        for row in self._matrix[zero[columns:]][:, played].tolist():
            if len(system.equations) < len(played):
                system.add({ONE: -1, **dict(zip(played, row, strict=True))}, mind)
        y = system.solution(Fraction, mind)
        total = sum(y[j] for j in played)
        return {j: y[j] / total for j in played}
