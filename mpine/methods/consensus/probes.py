"""Agents from before mpine supplied `heard` and the like may use such a name for their own ends.

An attribute that an agent sets simply hides mpine's. But one that first asks whether it has set the
attribute yet must be told no.
"""

from __future__ import annotations

import inspect
import re
from functools import lru_cache

_ASKS = re.compile(r"\b(?:hasattr|getattr)\(\s*self\b|\bAttributeError\b")
_ASSIGNED = re.compile(r"\bself\.(\w+)\s*(?::[^=\n]+)?[-+*/]?=(?!=)")


@lru_cache(64)
def names_probed_by(kind: type) -> frozenset[str]:
    """Return the attributes that the agent class may test for before it sets them.

    These are the names assigned in any method that uses `hasattr` or `getattr` on `self`, or
    mentions `AttributeError`.
    """
    names: set[str] = set()
    for base in kind.__mro__:
        for method in filter(inspect.isfunction, vars(base).values()):
            try:
                source = inspect.getsource(method)
            except OSError:
                continue
            if _ASKS.search(source):
                names.update(_ASSIGNED.findall(source))
    return frozenset(names - {"silent"})
