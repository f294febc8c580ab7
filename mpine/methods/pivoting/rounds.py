"""The parts of `pivot` are generators, which yield the rounds that they have used."""

from __future__ import annotations

from typing import TypeAlias

# How many rounds, and whether the point now deserves a check.
Used: TypeAlias = tuple[int, bool]
ROUND: Used = (1, False)
CHECK: Used = (1, True)


class Allowance:
    """How many rounds a generator may use before it next yields."""

    rounds = 1
