"""What to try after a run that did not converge. Each idea must work with the options given."""

from __future__ import annotations

import re

from mpine.methods.base import Method
from mpine.methods.registry import METHODS, method_options
from mpine.settings import Settings, flag


def _with_what_to_drop(idea: str, settings: Settings) -> str:
    if (named := re.search(r"--method ([\w-]+)", idea)) is None or named[1] not in METHODS:
        return idea
    options = map(method_options().__getitem__, settings.changed)
    refused = [o.name for o in options if not (o.tolerated or o in METHODS[named[1]].options)]
    return idea + f" (without {' and '.join(map(flag, refused))})" * bool(refused)


def advice(method: type[Method], settings: Settings, status: str, can_finish: bool) -> str | None:
    if status == "converged" or settings.fixed_rounds:
        return None
    if status == "interrupted":
        return "a run that was started with --out DIR goes on with --resume DIR"
    ideas = [
        _with_what_to_drop(idea, settings)
        for idea in method.advice(settings, status)
        if can_finish or "--finish" not in idea
    ]
    if status != "stalled":
        ideas.append(f"raise {flag(status)}")
    tolerance = flag("abs_eps" if settings.abs_eps else "eps")
    return ", or ".join([*ideas, f"start again with another --seed or a larger {tolerance}"])
