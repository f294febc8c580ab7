"""The settings of a run, checked once, with the same messages for the library and the command."""

from __future__ import annotations

import math
import numbers
import os
from copy import copy
from dataclasses import dataclass
from typing import Any

from mpine.errors import InputError, quoted, unknown
from mpine.graphs import GRAPH_NAMES
from mpine.limits import DEFAULT_MEMORY_LIMIT, DEFAULT_PATIENCE, parse_bytes

CONSENSUS_METHODS = ("gradient", "fixed-point", "momentum")
METHOD_NAMES = (*CONSENSUS_METHODS, "anneal", "pivot", "newton", "auto")
EXACT_EPS = 1e-9
ROUGH_EPS = 1e-3

# What a resumed run may change: none of it alters the iterates.
OPERATING = ("max_rounds", "time_limit", "memory_limit", "peer_timeout", "checkpoint_every")

_POSITIVE = (float, lambda v: 0 < v < math.inf, "a number above 0")
_COUNT = (int, lambda v: 0 <= v < 2**63, "a whole number, 0 or more")
_SHARE = (float, lambda v: 0 <= v < 1, "a number from 0 to under 1")
_RULES: dict[str, tuple[type, Any, str]] = {
    "eps": _POSITIVE,
    "abs_eps": _POSITIVE,
    "consensus_tol": _POSITIVE,
    "beta": (float, lambda v: 0 < v < 1, "a number strictly between 0 and 1"),
    "damping": _SHARE,
    "link_failure": _SHARE,
    "seed": _COUNT,
    "max_rounds": _COUNT,
    "restart_after": _COUNT,
    "check_every": (int, lambda v: 0 < v < 2**63, "a whole number above 0"),
    "time_limit": _POSITIVE,
    "peer_timeout": _POSITIVE,
    "checkpoint_every": (float, lambda v: 0 <= v < math.inf, "a number, 0 or more"),
    "tau": (float, lambda v: 1e-300 <= v <= 1e300, "a number above 0"),
}
_APPLIES_TO = {
    "step": ("gradient",),
    "damping": ("fixed-point",),
    "link_failure": CONSENSUS_METHODS,
    "restart_after": CONSENSUS_METHODS,
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _checked(name: str, value: Any) -> Any:
    kind, allowed, expected = _RULES[name]
    numeric = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (numeric and allowed(value) and (kind is float or value == int(value))):
        raise InputError(f"{flag(name)} must be {expected}, not {quoted(value)}")
    return kind(value)


def patience(peer_timeout: float | None) -> float:
    """The wait for other ranks, which is needed before the other settings are known."""
    return DEFAULT_PATIENCE if peer_timeout is None else _checked("peer_timeout", peer_timeout)


def parse_step(step: str | float) -> tuple[float, bool] | None:
    """A step's constant and whether it is divided by t; None for Polyak's step."""
    text = str(step).replace(" ", "")
    if text == "polyak":
        return None
    try:
        constant = float(text.removesuffix("/t"))
    except ValueError:
        constant = math.nan
    if not 0 < constant < math.inf:
        raise InputError(f"--step must be polyak, C/t or a constant C > 0, not {quoted(step)}")
    return constant, text.endswith("/t")


@dataclass
class Settings:
    """Each is the command line's option of the same name. None leaves the choice to the method."""

    method: str = "auto"
    eps: float | None = None
    abs_eps: float | None = None
    consensus_tol: float = 1e-3
    tau: Any = None  # a number or several; kept as a falling list
    finish: bool = False
    graph: str = "game"
    beta: float = 0.5
    step: str | float = "polyak"
    damping: float = 0.0
    link_failure: float = 0.0
    restart_after: int | None = None
    seed: int = 0
    max_rounds: int | None = None
    time_limit: float = 3600.0
    fixed_rounds: bool = False
    check_every: int | None = None
    memory_limit: Any = DEFAULT_MEMORY_LIMIT  # bytes, or text such as "4GB"
    peer_timeout: float = DEFAULT_PATIENCE
    checkpoint_every: float = 60.0

    @classmethod
    def of(cls, options: dict[str, Any]) -> Settings:
        """From keyword arguments, among which None means the default."""
        known = cls.__dataclass_fields__
        for name in options:
            if name not in known:
                raise unknown("option", name, known)
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        if self.method not in METHOD_NAMES:
            raise unknown("method", self.method, METHOD_NAMES)
        for name in _RULES:
            if name != "tau" and getattr(self, name) is not getattr(Settings, name):
                setattr(self, name, _checked(name, getattr(self, name)))
        if self.tau is not None:
            several = hasattr(self.tau, "__iter__") and not isinstance(self.tau, str)
            taus = {_checked("tau", tau) for tau in (self.tau if several else [self.tau])}
            self.tau = sorted(taus, reverse=True) or None
        if not isinstance(self.graph, str | os.PathLike):
            raise InputError("--graph must be the name of a graph or of an edge-list file")
        self.graph, self.step = str(self.graph), str(self.step)
        self.finish, self.fixed_rounds = bool(self.finish), bool(self.fixed_rounds)
        self.memory_limit = parse_bytes(self.memory_limit)
        parse_step(self.step)
        self._check_combination()

    def _check_combination(self) -> None:
        if self.eps is not None and self.abs_eps is not None:
            raise InputError("give --eps or --abs-eps, not both")
        if self.tau:
            if self.method == "pivot" or self.finish:
                raise InputError(
                    "--tau seeks a quantal response equilibrium, and pivot and --finish an exact "
                    "one; drop one of them, or use --method newton"
                )
            if self.abs_eps is not None:
                raise InputError("with --tau the tolerance bounds a probability; use --eps")
            if len(self.tau) > 1 and self.method not in ("newton", "auto"):
                raise InputError("several values of --tau need --method newton")
        if self.fixed_rounds and (self.finish or self.max_rounds is None):
            raise InputError("--fixed-rounds needs --max-rounds, and cannot go with --finish")
        for name, methods in _APPLIES_TO.items():
            if getattr(self, name) != getattr(Settings, name) and self.method not in methods:
                raise InputError(f"{flag(name)} needs --method {' or '.join(methods)}")

    @property
    def graph_is_file(self) -> bool:
        return self.graph not in ("game", *GRAPH_NAMES)

    def for_method(self, method: str, default_rounds: int) -> Settings:
        """These settings with the method chosen and its defaults filled in."""
        chosen = copy(self)
        chosen.method = method
        if self.eps is None and self.abs_eps is None:
            chosen.eps = EXACT_EPS if method in ("pivot", "newton") else ROUGH_EPS
        if self.max_rounds is None:
            chosen.max_rounds = default_rounds
        return chosen
