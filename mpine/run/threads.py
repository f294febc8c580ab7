"""How many BLAS threads a rank uses while it solves."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# Below this many actions, waking a second thread costs more than it saves.
_WORTH_THREADS = 1500


@cache
def _controller(with_scipy: bool) -> Any:
    # Finding the libraries takes milliseconds; SciPy brings a BLAS of its own.
    return ThreadpoolController()


def blas_threads(shares_node: bool, actions: int) -> AbstractContextManager[Any]:
    """One thread where ranks share a node or the game is small; else whatever the user set."""
    if not shares_node and actions >= _WORTH_THREADS:
        return nullcontext()
    limiter: AbstractContextManager[Any] = _controller("scipy.linalg" in sys.modules).limit(
        limits=1, user_api="blas"
    )
    return limiter
