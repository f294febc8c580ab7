"""Making a frozen dataclass where that is a noticeable part of the work."""

from __future__ import annotations

from typing import Any, TypeVar

T = TypeVar("T")


def made_quickly(kind: type[T], values: dict[str, Any]) -> T:
    """As `kind(**values)`, which sets each field by a slow call. Defaults come from the class."""
    made = object.__new__(kind)
    vars(made).update(values)
    return made
