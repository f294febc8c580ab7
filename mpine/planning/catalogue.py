"""Every method by name, with what users are told about it.

A function that suggests ideas takes the `status` with which a run ended. That is "stalled" if the
method gave up, and otherwise names the limit that it reached.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from mpine.engine.monitor import Check
from mpine.methods.anneal import Anneal
from mpine.methods.best_response import BestResponse
from mpine.methods.branch.newton import Newton
from mpine.methods.consensus.descent import Descent
from mpine.methods.consensus.fixed_point import FixedPoint
from mpine.methods.consensus.gradient import Gradient
from mpine.methods.consensus.momentum import Momentum
from mpine.methods.consensus.own_method import AgentMethod
from mpine.methods.continuous.primal_dual import PrimalDual
from mpine.methods.interior.interior import Interior
from mpine.methods.method import Method
from mpine.methods.nearby import Nearby
from mpine.methods.pivoting.pivot import Pivot
from mpine.methods.spectral import Spectral
from mpine.options import Option, options_of
from mpine.settings import AUTO, EXACT_EPS, ROUGH_EPS, Settings


class Idea(NamedTuple):
    """Something to try after a run that did not converge."""

    text: str
    method: type[Method] | None = None  # the method that it suggests switching to
    needs_finish: bool = False  # whether it suggests --finish


def _exact_answer(settings: Settings, status: str) -> list[Idea]:
    """Suggest a more exact method: `newton` with --tau, and otherwise --finish."""
    if settings.tau:
        return [Idea("use --method newton, which is made for --tau", Newton)]
    text = "add --finish to go on from the best point to an exact equilibrium"
    return [Idea(text, needs_finish=True)]


def _after_the_papers(settings: Settings, status: str) -> list[Idea]:
    """Suggest what to try after one of the paper's algorithms, or `momentum`, has failed."""
    better = Idea("use --method descent, which solves far more games by consensus", Descent)
    return [better, *_exact_answer(settings, status)]


def _after_fixed_point(settings: Settings, status: str) -> list[Idea]:
    ideas = _after_the_papers(settings, status)
    if status == "stalled":
        ideas.append(Idea("try --damping 0.5 or a larger --tau"))
    return ideas


def _leave_it_to_auto(settings: Settings, status: str) -> list[Idea]:
    return [Idea("leave --method out")] if status == "stalled" and settings.method != AUTO else []


def _after_newton(settings: Settings, status: str) -> list[Idea]:
    return [] if settings.tau else [Idea("for a polymatrix game, use --method pivot", Pivot)]


def _lost_branch(best: Check) -> list[str]:
    """Return a note if `newton` restarted, so that its point is not on the principal branch."""
    if best.restarts:
        return ["the principal branch was lost; this point lies on a path from a random prior"]
    return []


class Entry(NamedTuple):
    """A method, with its help text and the functions that give advice and notes after a run."""

    kind: type[Method]
    summary: str  # a line for --help
    ideas: Callable[[Settings, str], list[Idea]] | None = _exact_answer
    notes: Callable[[Check], list[str]] | None = None  # about the point that is reported
    logs_branch: bool = False  # whether --out also gets a log of the logit branch


AUTO_SUMMARY = "the default with a GAME: the quickest way to an exact answer, or newton with --tau"
WITHOUT_A_GAME = Gradient.name  # the bare command is the paper's
OWN_METHOD = Entry(
    AgentMethod, "a subclass of mpine.Agent in that file: your own update by consensus"
)
_BUILT_IN = (
    Entry(Descent, "descent on the l_ij with a falling tau, by consensus; of these it solves most"),
    Entry(
        Gradient,
        "the paper's Algorithm 1: projected gradient descent on the l_ij, by consensus",
        _after_the_papers,
    ),
    Entry(
        FixedPoint,
        "the paper's Algorithm 2: logit responses to the estimates, by consensus",
        _after_fixed_point,
    ),
    Entry(
        Momentum,
        "Algorithm 1 in log-odds, with momentum and a falling tau, by consensus",
        _after_the_papers,
    ),
    Entry(PrimalDual, "quantities or vectors under shared constraints, by consensus on the prices"),
    Entry(
        Anneal, "logit responses with a falling tau: a rough answer, in memory linear in the game"
    ),
    Entry(
        BestResponse,
        "pure best responses by players who do not interact: exact, for potential games",
        _leave_it_to_auto,
    ),
    Entry(Pivot, "complementary pivoting, to an exact equilibrium", None),
    Entry(
        Interior,
        "an interior-point method: exact, for zero-sum and other monotone games of any size",
        _leave_it_to_auto,
    ),
    Entry(
        Spectral,
        "projected gradient play with spectral steps: exact, for large markets",
        _leave_it_to_auto,
    ),
    Entry(
        Newton,
        "follows the quantal response equilibria down to --tau, or to an exact one",
        _after_newton,
        _lost_branch,
        logs_branch=True,
    ),
)
METHODS: dict[str, Entry] = {entry.kind.name: entry for entry in _BUILT_IN}


def entry_of(name: str) -> Entry:
    return METHODS.get(name, OWN_METHOD)


def all_options() -> dict[str, Option]:
    """Return every option by name: the settings of every run, and then the methods' options."""
    return _options_and_defaults(*METHODS)[0]


def all_defaults() -> dict[str, Any]:
    return _options_and_defaults(*METHODS)[1]


@lru_cache(1)
def _options_and_defaults(*methods: str) -> tuple[dict[str, Option], dict[str, Any]]:
    found = dict(options_of(Settings))
    for name in methods:
        found.update(options_of(METHODS[name].kind))
    return found, {name: option.default for name, option in found.items()}


def methods_with(option: str) -> list[str]:
    return [name for name, entry in METHODS.items() if option in options_of(entry.kind)]


def default_eps(name: str) -> float:
    """The tolerance of the method of this name, or of a user's own.

    A method that sets none gets `EXACT_EPS` if it ends at an exact equilibrium, else `ROUGH_EPS`.
    """
    traits = Nearby.traits if name == Nearby.name else entry_of(name).kind.traits
    return traits.eps or (EXACT_EPS if traits.exact else ROUGH_EPS)
