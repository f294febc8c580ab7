"""The parts of `pivot` are generators, which yield the rounds that they have used."""

from __future__ import annotations

from typing import TypeAlias

# How many rounds, and whether the point now deserves a check.
Used: TypeAlias = tuple[int, bool]
ROUND: Used = (1, False)
CHECK: Used = (1, True)
PAUSE: Used = (0, False)  # the rounds that follow are far slower, so they need a new allowance


class Allowance:
    """How many rounds a generator may use before it next yields."""

    rounds = 1


def decimal_work(actions: int, digits: int) -> float:
    """The work of one pivot in so many decimal digits, by a formula fitted to timings."""
    return 1000 * actions**2 * (1 + (digits / 150) ** 2)
