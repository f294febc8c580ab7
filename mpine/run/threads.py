"""How many BLAS threads a rank uses while it solves."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

# Below this many actions, waking a second thread costs more than it saves.
_WORTH_THREADS = 1500
_NEVER_THREADED = 24  # up to this many, no BLAS would use one


@cache
def _controller(with_scipy: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    # Finding the libraries takes milliseconds; SciPy brings a BLAS of its own.
    return ThreadpoolController().select(user_api="blas")


def blas_threads(shares_node: bool, actions: int) -> AbstractContextManager[Any]:
    """One thread where ranks share a node or the game is small; else whatever the user set."""
    if actions > _NEVER_THREADED and (shares_node or actions < _WORTH_THREADS):
        blas = _controller("scipy.linalg" in sys.modules)
        # Setting the count can start a pool of threads, even when it is set to 1.
        if any(library.num_threads > 1 for library in blas.lib_controllers):
            limiter: AbstractContextManager[Any] = blas.limit(limits=1)
            return limiter
    return nullcontext()
