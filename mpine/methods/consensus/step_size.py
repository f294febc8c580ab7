"""The step sizes gamma_t of Algorithm 1, as users write them."""

from __future__ import annotations

import math
import re

from mpine.options import FUNCTION, text_rule

POLYAK = "polyak"
_NUMBER = r"[\d.]++(?:[eE][-+]?\d++)?"
_STEP = re.compile(
    rf"\+?(?P<constant>{_NUMBER})"
    rf"(?:(?P<over_t>/t)(?:(?:\^|\*\*)\(?(?P<power>{_NUMBER})\)?)?|(?P<over_root>/sqrt\(t\)))?"
)


def constant_and_power(step: str) -> tuple[float, float] | None:
    """Parse a step size of the form C / t^P into (C, P). Returns None for any other text."""
    match = _STEP.fullmatch(step.replace(" ", "").replace("_", ""))
    if match is None:
        return None
    unstated_power = 0.5 if match["over_root"] else 1.0 if match["over_t"] else 0.0
    try:
        constant, power = float(match["constant"]), float(match["power"] or unstated_power)
    except ValueError:
        return None
    return (constant, power) if 0 < constant < math.inf and power <= 10 else None


def _is_step(step: str) -> bool:
    return step.strip() in (POLYAK, FUNCTION) or constant_and_power(step) is not None


STEP_SIZE = text_rule(_is_step, "polyak, C/t, C/t^P or a constant C > 0")
