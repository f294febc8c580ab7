"""The settings of a run, checked once, with the same messages for the library and the command."""

from __future__ import annotations

import hashlib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from mpine.errors import InputError, quoted
from mpine.graphs import GRAPH_NAMES
from mpine.limits import DEFAULT_MEMORY_LIMIT, DEFAULT_PATIENCE, parse_bytes

T = TypeVar("T")

AUTO = "auto"
FUNCTION = "function"  # what stands for one among the stored settings
EXACT_EPS = 1e-9
ROUGH_EPS = 1e-3
ONE_EQUILIBRIUM, ALL, PURE = FINDS = ("one", "all", "pure")

# What a resumed run may change: none of it alters the iterates.
OPERATING = (
    "max_rounds",
    "time_limit",
    "memory_limit",
    "peer_timeout",
    "checkpoint_every",
    "exact",
    "finish",
)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Given(str):
    """A Python object as the value of an option. Results and checkpoints keep only this text."""

    value: Any

    @classmethod
    def of(cls, value: Any) -> Given:
        if isinstance(value, Iterator):
            value = list(value)
        given = cls(
            FUNCTION
            if callable(value) and not hasattr(value, "__len__")
            else f"given:{_digest(value)}"
        )
        given.value = value
        return given


def _digest(value: Any) -> str:
    """The same on every rank and in every run, so that other data is noticed."""
    value = getattr(value, "strategies", value)
    if hasattr(value, "edges") and hasattr(value, "nodes"):
        value = [repr(edge) for edge in value.edges()]
    value = value.toarray() if hasattr(value, "toarray") else value
    try:
        content = np.hstack([np.ravel(row) for row in value]).astype("<f8").tobytes()
    except (TypeError, ValueError):
        content = repr(sorted(map(repr, value)) if isinstance(value, Iterable) else None).encode()
    return hashlib.sha256(content).hexdigest()[:12]


def _text_or_given(value: Any) -> str:
    if isinstance(value, str):
        return value
    return str(value) if isinstance(value, os.PathLike | numbers.Real) else Given.of(value)


class Rule(NamedTuple):
    """What an option accepts. `kind` is float, int, bool, or str, which also takes a `Given`."""

    kind: type
    allows: Callable[[Any], bool]
    expected: str

    def checked(self, name: str, value: Any) -> Any:
        if self.kind in (bool, str):
            value = bool(value) if self.kind is bool else _text_or_given(value)
            fits = self.allows(value)
        else:
            numeric = isinstance(value, numbers.Real) and not isinstance(value, bool)
            fits = numeric and self.allows(value) and (self.kind is float or value == int(value))
        if not fits:
            raise InputError(f"{flag(name)} must be {self.expected}, not {quoted(value)}")
        return value if self.kind is str else self.kind(value)


POSITIVE = Rule(float, lambda v: 0 < v < math.inf, "a number above 0")
NOT_NEGATIVE = Rule(float, lambda v: 0 <= v < math.inf, "a number, 0 or more")
COUNT = Rule(int, lambda v: 0 <= v < 2**63, "a whole number, 0 or more")
SHARE = Rule(float, lambda v: 0 <= v < 1, "a number from 0 to under 1")
SWITCH = Rule(bool, lambda v: True, "true or false")
DATA = Rule(str, bool, "the name of a file")
_TAU = Rule(float, lambda v: 1e-300 <= v <= 1e300, "a number above 0")
_RULES = {
    "eps": POSITIVE,
    "abs_eps": POSITIVE,
    "finish": SWITCH,
    "find": Rule(str, FINDS.__contains__, "'one', 'all' or 'pure'"),
    "exact": SWITCH,
    "seed": COUNT,
    "max_rounds": COUNT,
    "fixed_rounds": SWITCH,
    "check_every": Rule(int, lambda v: 0 < v < 2**63, "a whole number above 0"),
    "time_limit": POSITIVE,
    "peer_timeout": POSITIVE,
    "checkpoint_every": NOT_NEGATIVE,
}


@dataclass(frozen=True)
class Option(Generic[T]):
    """An option that belongs to some methods. It is both a flag and a keyword of `solve`."""

    name: str
    default: T
    rule: Rule
    help: str
    metavar: str | None = None
    tolerated: bool = False  # whether other methods accept it, to no effect


def patience(peer_timeout: float | None) -> float:
    """The wait for other ranks, which is needed before the other settings are known."""
    if peer_timeout is None:
        return DEFAULT_PATIENCE
    return float(POSITIVE.checked("peer_timeout", peer_timeout))


@dataclass
class Settings:
    """Each is the command line's option of the same name. None leaves the choice to the method.

    The options that methods declare are read as `settings[option]`.
    """

    method: str = AUTO
    eps: float | None = None
    abs_eps: float | None = None
    tau: Any = None  # a number or several; kept as a falling list
    finish: bool = False
    find: str = ONE_EQUILIBRIUM
    exact: bool = False
    graph: str = "game"
    seed: int = 0
    max_rounds: int | None = None
    time_limit: float = 3600.0
    fixed_rounds: bool = False
    check_every: int | None = None
    memory_limit: Any = DEFAULT_MEMORY_LIMIT  # bytes, or text such as "4GB"
    peer_timeout: float = DEFAULT_PATIENCE
    checkpoint_every: float = 60.0
    defaults: Mapping[str, Any] = field(default_factory=dict)  # of every method's options
    changed: dict[str, Any] = field(default_factory=dict)  # those of them that differ
    own_method: Any = None  # the class behind `method`, if it is the user's

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            if getattr(self, name) is not getattr(Settings, name):
                setattr(self, name, rule.checked(name, getattr(self, name)))
        if self.tau is not None:
            several = hasattr(self.tau, "__iter__") and not isinstance(self.tau, str)
            taus = {_TAU.checked("tau", tau) for tau in (self.tau if several else [self.tau])}
            self.tau = sorted(taus, reverse=True) or None
        self.graph = _text_or_given(self.graph)
        self.memory_limit = parse_bytes(self.memory_limit)
        if self.eps is not None and self.abs_eps is not None:
            raise InputError("give --eps or --abs-eps, not both")
        if self.tau and self.abs_eps is not None:
            raise InputError("with --tau the tolerance bounds a probability; use --eps")
        if self.lists and (self.tau or self.finish or self.fixed_rounds):
            other = "--tau" if self.tau else "--finish" if self.finish else "--fixed-rounds"
            raise InputError(
                f"--{self.find} lists Nash equilibria, and cannot go with {other}; drop one"
            )
        if self.fixed_rounds and (self.finish or self.max_rounds is None):
            raise InputError("--fixed-rounds needs --max-rounds, and cannot go with --finish")

    def __getitem__(self, option: Option[T]) -> T:
        value: T = self.changed.get(option.name, option.default)
        return value

    @property
    def lists(self) -> bool:
        """Whether the result is to list equilibria."""
        return self.find != ONE_EQUILIBRIUM

    @property
    def graph_is_given(self) -> bool:
        """Whether it comes from a file or from Python, rather than by name."""
        return self.graph not in ("game", *GRAPH_NAMES)

    def as_dict(self) -> dict[str, Any]:
        """As results and checkpoints store them."""
        values = dict(zip(COMMON_OPTIONS, _common_values(self), strict=True), **self.defaults)
        for name, value in (("graph", self.graph), *self.changed.items()):
            values[name] = str(value) if isinstance(value, Given) else value
        return values


COMMON_OPTIONS = tuple(
    name
    for name in Settings.__dataclass_fields__
    if name not in ("defaults", "changed", "own_method")
)
_common_values = attrgetter(*COMMON_OPTIONS)
