"""The tau at which the principal logit branch makes observed counts of actions most likely."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, overload

from mpine.analysis.estimate import Curve
from mpine.analysis.likelihood import Likelihood, LogitBranch
from mpine.arrays import Floats
from mpine.engine.budget import Budget, OutOfTime
from mpine.errors import InputError, quoted
from mpine.formats.counts import CountOptions, observed
from mpine.game.model import Game
from mpine.keywords import in_callers_words
from mpine.limits import DEFAULT_MEMORY_LIMIT, format_bytes
from mpine.methods.branch.newton import Newton
from mpine.methods.method import Shape
from mpine.planning.request import request_of

_SAME_LIKELIHOOD = 1e-10  # per observation
_NO_FINITE_TAU = "no finite tau explains the counts best: "


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` found.

    Attributes
    ----------
    tau, lam : float
        lam is 1 / tau. Either is infinite, and `notes` says so, if the best fit is at an end.
    strategies, counts : list of arrays
        For each player, an entry for each of its actions: at the best fit, and as observed. For a
        list of games, such a list for each.
    standard_error : float
        Of lam, from the curvature of the log-likelihood. Infinite if the best fit is at an end.
    interval : pair of floats
        The 95% likelihood-ratio interval of lam. Both take the choices as independent.
    log_likelihood : float
    branch : dict of arrays
        `lam`, `log_likelihood` and `probabilities`, with a row for each point of the branch.
    notes : list of str
    reading : str
        Which columns of a table gave the counts, the actions and the players.
    complete : bool
        False if the time limit came first, so that this is the best of a part of the branch.

    Examples
    --------
    >>> found = mpine.fit(mpine.family("intersection"), [[50, 50], [50, 50]])
    >>> found.lam, found.to_dict()["tau"]
    (0.0, None)
    """

    tau: float
    lam: float
    strategies: list[Any]
    log_likelihood: float
    counts: list[Any]
    branch: dict[str, Floats]
    notes: list[str]
    complete: bool = True
    standard_error: float = math.inf
    interval: tuple[float, float] = (0.0, math.inf)
    reading: str = ""

    def to_dict(self) -> dict[str, Any]:
        """The fit as JSON values, without `branch`. None stands for infinity, which JSON lacks."""
        return {
            "format": "mpine-fit",
            "version": 1,
            "tau": _finite(self.tau),
            "lam": _finite(self.lam),
            "standard_error": _finite(self.standard_error),
            "interval": list(map(_finite, self.interval)),
            "strategies": _as_lists(self.strategies),
            "log_likelihood": self.log_likelihood,
            "counts": _as_lists(self.counts),
            "notes": self.notes,
            "complete": self.complete,
            "reading": self.reading,
        }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _as_lists(arrays: Any) -> Any:
    return list(map(_as_lists, arrays)) if isinstance(arrays, list) else arrays.tolist()


Games = Game | Sequence[Game] | Mapping[str, Game]


@overload
def fit(
    game: Games,
    counts: Any,
    time_limit: float | None = None,
    *,
    by: None = None,
    counts_decimal: str | None = None,
    counts_sheet: str | None = None,
    count: str | None = None,
    codes: Any = None,
) -> Fit: ...
@overload
def fit(
    game: Games,
    counts: Any,
    time_limit: float | None = None,
    *,
    by: str,
    counts_decimal: str | None = None,
    counts_sheet: str | None = None,
    count: str | None = None,
    codes: Any = None,
) -> dict[str, Fit]: ...
def fit(
    game: Games,
    counts: Any,
    time_limit: float | None = None,
    *,
    by: str | None = None,
    counts_decimal: str | None = None,
    counts_sheet: str | None = None,
    count: str | None = None,
    codes: Any = None,
) -> Fit | dict[str, Fit]:
    """Maximise the sum of count x ln(probability) along the principal branch. Not collective.

    Parameters
    ----------
    game : Game; or a list of games, or a mapping from their names, which share one lambda
    counts : the name of a file, a frame, or a list
        For each player, a count for each of its actions; or None if it was not observed. Series
        and mappings are read by their labels. For several games, a list of such things, or one
        table with a column `game` or `treatment`.
    time_limit : float, optional
        In seconds, with the default of `solve`.
    by : str, optional
        The heading of a column. It then returns a dict with a fit for each of its values.
    counts_decimal, counts_sheet : str, optional
        The decimal mark in a file of counts, "point" or "comma"; and the sheet of a workbook.
    count : str, optional
        The heading of the column that holds counts, or "none" if each row is one choice.
    codes : mapping, optional
        From each code for a choice, such as 1, to the name of its action.

    Examples
    --------
    >>> alone = mpine.Game({}, {0: [1, 0], 1: [0, 0]})
    >>> found = mpine.fit(alone, [[75, 25], None])
    >>> round(found.lam, 6), round(found.standard_error, 4)  # ln 3, and 1 / sqrt(n p q)
    (1.098612, 0.2309)
    """
    games, is_one = named_games(game), isinstance(game, Game)
    seconds = request_of({"time_limit": time_limit}).settings.time_limit
    for each in games.values():
        _require_room(each)
    overdue = partial(Budget().overdue, seconds)
    branches = [LogitBranch(each, overdue) for each in games.values()]
    options = CountOptions(by, counts_decimal, counts_sheet, count, codes)
    groups, notes, reading = observed(counts, games, options, is_one)
    fits, notes = {}, list(map(in_callers_words, notes))
    for value, its_counts in groups.items():
        if any(each.any() for each in its_counts):
            found = replace(_fit(branches, its_counts, notes), reading=reading)
            fits[value] = (
                replace(found, strategies=found.strategies[0], counts=found.counts[0])
                if is_one
                else found
            )
        elif by is not None:
            raise InputError(
                f"where {by} is {quoted(value)} all the counts are 0, so there is nothing to fit"
            )
    if not fits:
        raise InputError("all the counts are 0, so there is nothing to fit")
    return fits if by is not None else fits[""]


def named_games(given: Any) -> dict[str, Game]:
    """The games by name: a mapping's keys, or else their files' names, titles or numbers."""
    games = dict(given) if isinstance(given, Mapping) else {}
    listed = list(games.values()) or (list(given) if isinstance(given, list | tuple) else [given])
    for game in listed or [given]:
        if not isinstance(game, Game):
            raise InputError(f"fit needs an mpine.Game, not {quoted(type(game).__name__)}")
    if games:
        return {str(name): game for name, game in games.items()}
    rules: list[Callable[[Game], str]] = [
        lambda game: Path(game.outline.source.get("file", "")).stem or game.title,
        lambda game: str(game.outline.source.get("file", "")),
    ]
    for rule in rules:
        if len(set(filter(None, map(rule, listed)))) == len(listed):
            return {rule(game): game for game in listed}
    return {f"game {k}": game for k, game in enumerate(listed)}


def _require_room(game: Game) -> None:
    sizes = game.outline.actions.sizes
    if (needed := Newton().memory(Shape(sizes, sizes))) > DEFAULT_MEMORY_LIMIT:
        raise InputError(
            f"this game is too large to fit: following its branch of {sizes.sum():,} actions takes "
            f"dense matrices of {format_bytes(needed)}, and the limit is "
            f"{format_bytes(DEFAULT_MEMORY_LIMIT)}"
        )


def _fit(branches: list[LogitBranch], counts: list[Floats], notes: list[str]) -> Fit:
    """Fit one lambda to all the games, given each one's branch and counts.

    If the time runs out, the fit is the best sample so far and is not `complete`. If either end of
    the branch is as likely as the best point, that end is the fit.
    """
    parts = [Likelihood(branch, its) for branch, its in zip(branches, counts, strict=True)]
    curve, notes = Curve(parts), list(notes)
    for part in parts:
        if part.is_complete and part.branch.is_lost_at(part.lams[-1]):
            notes.append(f"the branch could be followed only to lambda = {part.lams[-1]:.6g}")
    best, complete = curve.best_sample(), False
    error, interval, has_gaps = math.inf, (0.0, math.inf), False
    with suppress(OutOfTime):
        if all(part.is_complete for part in parts):
            best = curve.best()
            as_good = best.log_likelihood - _SAME_LIKELIHOOD * sum(each.sum() for each in counts)
            if curve.first.log_likelihood >= as_good:
                is_flat = (curve.heights >= as_good).all()
                best, reason = curve.first, "uniform play does, which is tau = infinity"
                notes.append(
                    _NO_FINITE_TAU + ("every tau explains them equally well" if is_flat else reason)
                )
            elif curve.last.log_likelihood >= as_good:
                best = curve.last._replace(lam=math.inf)
                reason = "the Nash equilibrium at the end of the branch does, which is tau = 0"
                notes.append(_NO_FINITE_TAU + reason)
            else:
                error = curve.standard_error(best)
            (interval, has_gaps), complete = curve.interval(best), True
    if not complete:
        reached = min(part.lams[-1] for part in parts)
        notes.append(
            f"the time limit came at lambda = {reached:.6g}, and the rest of the branch may fit "
            "better; raise --time-limit"
        )
    if has_gaps:
        notes.append("the likelihood has several peaks, and the interval spans a dip between them")
    actions = [branch.facts.actions for branch in branches]
    return Fit(
        1 / best.lam if best.lam else math.inf,
        best.lam,
        [its.split(each.probabilities) for its, each in zip(actions, best.samples, strict=True)],
        best.log_likelihood,
        [its.split(each) for its, each in zip(actions, counts, strict=True)],
        {"lam": curve.lams, "log_likelihood": curve.heights, "probabilities": curve.probabilities},
        notes,
        complete,
        error,
        interval,
    )
