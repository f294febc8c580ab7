"""How many BLAS threads a rank uses while it solves."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

# Below this many actions, waking a second thread costs more than it saves.
_WORTH_THREADS = 1500
_NEVER_THREADED = 24  # up to this many, no BLAS would use one
_IN_FORCE: list[BlasThreads] = []


@cache
def _controller(with_scipy: bool) -> Any:
    """Return a controller of the loaded BLAS libraries. `with_scipy` is only the cache's key."""
    from threadpoolctl import ThreadpoolController

    # Finding the libraries takes milliseconds; SciPy brings a BLAS of its own.
    return ThreadpoolController().select(user_api="blas")


class BlasThreads:
    """One thread where ranks share a node or the game is small; else whatever the user set."""

    def __init__(self, shares_node: bool, actions: int) -> None:
        self._wanted = actions > _NEVER_THREADED and (shares_node or actions < _WORTH_THREADS)
        self._with_scipy: bool | None = None
        self._limits: list[Any] = []

    def __enter__(self) -> BlasThreads:
        self.limit_loaded_libraries()
        _IN_FORCE.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _IN_FORCE.remove(self)
        for limit in reversed(self._limits):
            limit.restore_original_limits()

    def limit_loaded_libraries(self) -> None:
        """Limit BLAS to one thread if that is wanted, and again once SciPy has been loaded."""
        if self._wanted and self._with_scipy != ("scipy.linalg" in sys.modules):
            self._with_scipy = "scipy.linalg" in sys.modules
            blas = _controller(self._with_scipy)
            # Setting the count can start a pool of threads, even when it is set to 1.
            if any(library.num_threads > 1 for library in blas.lib_controllers):
                self._limits.append(blas.limit(limits=1))


def notice_new_library() -> None:
    """Apply the thread limits in force to SciPy's BLAS, which a run may import at any time."""
    for threads in _IN_FORCE:
        threads.limit_loaded_libraries()
