"""Agents from before mpine supplied `heard` and the like may use such a name for their own ends.

An attribute that an agent sets simply hides mpine's. But one that first asks whether it has set the
attribute yet must be told no.
"""

from __future__ import annotations

import dis
import inspect
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any


@lru_cache(64)
def names_probed_by(kind: type) -> frozenset[str]:
    """Return the attributes that the agent class both assigns and tests for.

    A method tests for a name if it has that name as a string and calls `hasattr` or `getattr`, or
    if it reads the name and mentions `AttributeError`. The compiled code is read, since a class
    that was typed at a prompt has no source.
    """
    assigned, tested = set[str](), set[str]()
    for base in kind.__mro__:
        for method in filter(inspect.isfunction, vars(base).values()):
            for code in _within(inspect.unwrap(method).__code__):
                if not isinstance(code, CodeType):
                    continue
                steps = dis.get_instructions(code)
                assigned.update(step.argval for step in steps if step.opname == "STORE_ATTR")
                if {"hasattr", "getattr"}.intersection(code.co_names):
                    tested.update(each for each in _within(code) if isinstance(each, str))
                if "AttributeError" in code.co_names:
                    tested.update(code.co_names)
    # `agent_rounds.py` has a test of its own for whether an agent means mpine's `silent`.
    return frozenset(assigned & tested - {"silent"})


def _within(value: Any) -> Iterator[Any]:
    """Yield `value` and, if it is code or a tuple, every constant that is nested in it."""
    yield value
    parts = value.co_consts if isinstance(value, CodeType) else value
    for part in parts if isinstance(parts, tuple) else ():
        yield from _within(part)
