"""The options that every run has. Those of a method are fields of its class."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from mpine.errors import InputError
from mpine.graphs.shapes import GRAPH_NAMES
from mpine.limits import DEFAULT_MEMORY_LIMIT, DEFAULT_PATIENCE, parse_bytes
from mpine.options import (
    COUNT,
    DATA,
    NOT_NEGATIVE,
    POSITIVE,
    SWITCH,
    TEXT,
    WHOLE,
    Rule,
    number_rule,
    option,
    text_rule,
)
from mpine.reading.graph_options import GraphOptions

AUTO, EXACT = "auto", "exact"
EXACT_EPS = 1e-9
ROUGH_EPS = 1e-3
ONE_EQUILIBRIUM, ALL, PURE = "one", "all", "pure"
METIS, CONSECUTIVE = "metis", "consecutive"
WHAT_TO_FIND, BUDGETS, OUTPUT = "what to find", "budgets", "output"

_ONE_TAU = number_rule(float, lambda v: 1e-300 <= v <= 1e300, "a number above 0")


def _falling_taus(name: str, value: Any) -> list[float] | None:
    """Check one tau or several, and return the distinct ones from the largest down."""
    several = hasattr(value, "__iter__") and not isinstance(value, str)
    taus = {_ONE_TAU.checked(name, tau) for tau in (value if several else [value])}
    return sorted(taus, reverse=True) or None


@dataclass(frozen=True)
class Settings(GraphOptions):
    """Each is the command line's option of the same name. None leaves the choice to the plan."""

    method: str = option(
        AUTO, TEXT, "one of the methods that are listed below", "NAME", group=WHAT_TO_FIND
    )
    eps: float | None = option(
        None,
        POSITIVE,
        "the most regret allowed, as a fraction of the payoffs that matter at the answer "
        f"({EXACT_EPS:g}; {ROUGH_EPS:g} for most methods by consensus)",
        "E",
        group=WHAT_TO_FIND,
    )
    abs_eps: float | None = option(
        None, POSITIVE, "the most regret allowed, in payoff units", "E", group=WHAT_TO_FIND
    )
    tau: list[float] | None = option(
        None,
        Rule(list, _falling_taus),
        "seek the quantal response equilibrium, in which the logits are the payoffs divided by T",
        "T[,T...]",
        group=WHAT_TO_FIND,
    )
    finish: bool = option(
        False,
        SWITCH,
        "go on from the method's best point to an exact equilibrium",
        group=WHAT_TO_FIND,
        may_change=True,
    )
    find: str = option(
        ONE_EQUILIBRIUM,
        text_rule((ONE_EQUILIBRIUM, ALL, PURE).__contains__, "'one', 'all' or 'pure'"),
        "how many equilibria",
        group=WHAT_TO_FIND,
        flags={
            ALL: "list all equilibria; with three or more players, all that are found",
            PURE: "list all pure equilibria",
        },
    )
    exact: bool = option(
        False,
        SWITCH,
        "give fractions, whose regret is exactly 0",
        group=WHAT_TO_FIND,
        may_change=True,
    )
    graph: str = option(
        "game",
        TEXT,
        f"who talks to whom: game (those who interact), {', '.join(GRAPH_NAMES)}, or a graph's "
        "file",
        "G",
        group=WHAT_TO_FIND,
    )
    partition: str | None = option(
        None,
        text_rule((METIS, CONSECUTIVE).__contains__, f"'{METIS}' or '{CONSECUTIVE}'"),
        f"how players are divided among fewer ranks: by {METIS}, or in {CONSECUTIVE} runs "
        "(whichever cuts fewer edges)",
        "HOW",
        group=WHAT_TO_FIND,
        may_change=True,
    )
    seed: int = option(0, COUNT, "the same seed gives the same run", "S", group=WHAT_TO_FIND)
    max_rounds: int | None = option(
        None,
        COUNT,
        "the most rounds; the default depends on the method",
        "K",
        group=BUDGETS,
        may_change=True,
    )
    time_limit: float = option(
        3600.0,
        POSITIVE,
        "the most time for solving, without the set-up",
        "SECONDS",
        group=BUDGETS,
        may_change=True,
    )
    fixed_rounds: bool = option(
        False, SWITCH, "run all of --max-rounds, and report the last round", group=BUDGETS
    )
    check_every: int | None = option(
        None,
        WHOLE,
        "rounds between checks of the regret (adaptive)",
        "K",
        group=OUTPUT,
    )
    reference: str | None = option(
        None,
        DATA,
        f"record the distance to the strategies in FILE; or with '{EXACT}', to the answer of the "
        "default method",
        "FILE",
        group=OUTPUT,
    )
    memory_limit: int = option(
        DEFAULT_MEMORY_LIMIT,
        Rule(str, lambda _, size: parse_bytes(size)),
        "the memory that each rank may use",
        "SIZE",
        group=BUDGETS,
        may_change=True,
    )
    peer_timeout: float = option(
        DEFAULT_PATIENCE,
        POSITIVE,
        "how long to wait for another rank",
        "SECONDS",
        group=BUDGETS,
        may_change=True,
    )
    checkpoint_every: float = option(
        60.0,
        NOT_NEGATIVE,
        "how often --out gets a checkpoint",
        "SECONDS",
        group=OUTPUT,
        may_change=True,
    )

    def __post_init__(self) -> None:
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

    @property
    def lists(self) -> bool:
        """Whether the result is to list equilibria."""
        return self.find != ONE_EQUILIBRIUM

    @property
    def graph_is_given(self) -> bool:
        """Whether the communication graph comes from a file or from Python, not from a name."""
        return self.graph not in ("game", *GRAPH_NAMES)


def patience(peer_timeout: float | None) -> float:
    """The seconds to wait for other ranks, which are needed before the other settings are known."""
    if peer_timeout is None:
        return DEFAULT_PATIENCE
    return float(POSITIVE.checked("peer_timeout", peer_timeout))
