"""Searches are generators, which yield the rounds that they have used."""

from __future__ import annotations

from typing import TypeAlias

# How many rounds, and whether the point now deserves a check.
Rounds: TypeAlias = tuple[int, bool]
ROUND: Rounds = (1, False)
CHECK: Rounds = (1, True)


class Allowance:
    """How many rounds a search may use before it next yields."""

    rounds = 1
