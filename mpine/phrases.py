"""Small pieces of English that messages share."""

from __future__ import annotations

from collections.abc import Sequence


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def with_the_rest(shown: Sequence[str], total: int, rest: str) -> list[str]:
    """The items that are shown and, if there are others, `rest` formatted with their number."""
    if total > len(shown):
        return [*shown, rest.format(total - len(shown))]
    return list(shown)
