"""The inner loops: compiled where the install could build them, and else their NumPy twins.

Each `NAME.py` here says what its kernels do, and is the oracle for `NAME.pxi` in the tests.
`MPINE_KERNELS=numpy` turns the compiled ones off.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, TypeVar

from mpine.arrays import Floats, Ints, Lists
from mpine.kernels import logits, residual, responses
from mpine.kernels.binary import compiled_kernels

_Kernel = TypeVar("_Kernel")

__all__ = [
    "AdaptiveSteps",
    "AnnealingSteps",
    "BestResponses",
    "Blocks",
    "DescentSteps",
    "FeasibleSet",
    "FrontalSolver",
    "HeldPivots",
    "LemkePath",
    "LocalResidualSteps",
    "LocalSteps",
    "Losses",
    "Mixer",
    "PureResponses",
    "ResidualSteps",
    "Softmax",
    "VertexWalk",
    "best_replies",
    "copy_runs",
    "digests_of",
    "draw_at",
    "draw_for_pairs",
    "draw_uniform",
    "end_on_repeated_interrupt",
    "first_equilibria",
    "follow_labels",
    "look_ahead",
    "narrow",
    "ratio_test",
    "sparse_product",
    "table_slopes",
    "take_moves",
    "widen",
]

ASKED_FOR = os.environ.get("MPINE_KERNELS", "").lower() or "compiled"
NOT_COMPILED = "they were asked for"  # why the twins run, if they do
if not TYPE_CHECKING and ASKED_FOR != "numpy":
    try:
        _compiled = compiled_kernels()
    except ImportError as reason:
        NOT_COMPILED = str(reason)
    else:
        globals().update({name: getattr(_compiled, name) for name in __all__})
        NOT_COMPILED = ""
COMPILED = not NOT_COMPILED
if not COMPILED:
    from mpine.kernels.adaptive import AdaptiveSteps, LocalSteps
    from mpine.kernels.blocks import Blocks, best_replies
    from mpine.kernels.digests import digests_of
    from mpine.kernels.draws import draw_at, draw_for_pairs, draw_uniform
    from mpine.kernels.fronts import FrontalSolver
    from mpine.kernels.interrupts import end_on_repeated_interrupt
    from mpine.kernels.lemke import BestResponses, LemkePath, first_equilibria, follow_labels
    from mpine.kernels.logits import (
        AnnealingSteps,
        DescentSteps,
        Softmax,
        look_ahead,
        sparse_product,
        take_moves,
    )
    from mpine.kernels.losses import FeasibleSet, Losses
    from mpine.kernels.mixing import Mixer, copy_runs, widen
    from mpine.kernels.narrowing import narrow
    from mpine.kernels.pivots import HeldPivots, ratio_test
    from mpine.kernels.residual import LocalResidualSteps, ResidualSteps
    from mpine.kernels.responses import PureResponses
    from mpine.kernels.slopes import table_slopes
    from mpine.kernels.vertices import VertexWalk


def descent_steps(products: Blocks, gains: Floats, least_taus: Floats) -> DescentSteps:
    return _for(products, DescentSteps, logits.DescentSteps)(products, gains, least_taus)


def residual_steps(products: Blocks, weights: Floats) -> ResidualSteps:
    return _for(products, ResidualSteps, residual.ResidualSteps)(products, weights)


def pure_responses(
    products: Blocks, hosted: Ints, opponents: Lists, ties: Floats, played: Floats, moves: Floats
) -> PureResponses:
    """Return a `PureResponses`. A subclass of `Blocks`, as for full tables, gets the twin."""
    kind = _for(products, PureResponses, responses.PureResponses)
    return kind(products, hosted, opponents, ties, played, moves)


def _for(products: Blocks, kernel: _Kernel, twin: _Kernel) -> _Kernel:
    """Choose the compiled `kernel` for plain `Blocks`, which it reads directly, else its `twin`."""
    return kernel if type(products) is Blocks else twin
