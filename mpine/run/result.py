"""What a run found, and how it is stored."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.files import no_collection
from mpine.reading.labelled import Labels
from mpine.run import answer_table
from mpine.run.answer import BY_PLAYER
from mpine.run.record import FAILED, Record
from mpine.run.summary import summary
from mpine.version import __version__

RESULT_FORMAT, RESULT_VERSION = "mpine-result", 1
# Earlier releases wrote only these.
FIRST_COLUMNS = (
    *("round", "seconds", "regret", "relative_regret", "max_loss", "disagreement", "tau"),
    *("restarts", "messages", "bytes"),
)
HISTORY_COLUMNS = (*FIRST_COLUMNS, "bits", "distance", "logit_gap", "violation")
history_row = attrgetter(*HISTORY_COLUMNS)
_COUNTS = ("round", "restarts", "messages", "bytes")
_NOT_STORED = ("history_rows", "last_numbers", "nodes", "opponents")


class UnknownPlayer(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def history_columns(rows: Any) -> dict[str, Floats]:
    """Turn rows of history into a column for each name, with NaN where rows are too short."""
    table = np.full((len(rows), len(HISTORY_COLUMNS)), np.nan)
    if len(rows):
        table[:, : len(rows[0])] = np.array(rows, dtype=np.float64)
    columns = zip(HISTORY_COLUMNS, table.T, strict=True)
    return {name: each.astype(int) if name in _COUNTS else each for name, each in columns}


def market_as_text(content: dict[str, Any], pair: Callable[[Any], Any] = list) -> dict[str, Any]:
    """The matching and its blocking pairs, with people named by text as in JSON."""
    partners = content["matching"].items()
    return {
        "matching": {str(a): None if b is None else str(b) for a, b in partners},
        "blocking_pairs": [pair(map(str, each)) for each in content["blocking_pairs"]],
    }


def _with_strategies(content: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
    """A copy with every strategy converted, those of the listed points too.

    `convert` turns arrays into lists for JSON, or is `np.array` for the way back.
    """
    converted = {**content, "strategies": list(map(convert, content["strategies"]))}
    for key in ("quantities", "bounds", "prices", "regrets"):
        if content.get(key) is not None:
            converted[key] = convert(content[key])
    if content.get("matching") is not None:
        converted.update(market_as_text(content, tuple if convert is np.array else list))
    for key in ("quantal_responses", "equilibria"):
        if content.get(key):
            converted[key] = [_with_strategies(each, convert) for each in content[key]]
    return converted


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """What `solve` found. `print(result)` gives the summary.

    The attributes are the fields of `result.json`, and docs/reference/commands.md describes each.

    Attributes
    ----------
    status : str
        "converged", or why the run stopped before that.
    strategies : list of ndarray
        For each player, a probability for each of its actions.
    quantities : ndarray or None
        In a continuous game, all the numbers that the players pick, end to end.
    decisions : list of ndarray
        An array for each player: its quantities, or in a finite game its strategy.
    last : list of ndarray
        The decisions at the last round. A run that did not converge reports its best ones.
    prices, violation : ndarray and float, or None
        A multiplier for each constraint, and the most by which one is broken.
    payoffs : list of float
        What each player expects.
    regret, relative_regret : float
        The certificate, at exactly these strategies.
    regrets : ndarray
        The most that each player could gain.
    matching, blocking_pairs : dict and list, or None
        In a market: each proposer's receiver or None, and the pairs that make this unstable.

    Examples
    --------
    >>> result = mpine.solve(mpine.family("random:players=3,actions=4"))
    >>> result.converged, [x.shape for x in result.strategies]
    (True, [(4,), (4,), (4,)])
    >>> result.history["round"][-1] == result.rounds == result.to_dict()["rounds"]
    True
    """

    @cached_property
    def history(self) -> dict[str, Floats]:
        """The columns of `history.csv`, with NaN where the method has no such figure."""
        return history_columns(self.history_rows)

    def __getitem__(self, player: Any) -> dict[str, float]:
        """A player's strategy, by the names of its actions or variables.

        >>> mpine.solve(mpine.Game.from_graph([("ann", "bo")], [[2, 2], [1, 1]]))["ann"]
        {'action 0': 1.0, 'action 1': 0.0}
        """
        labels, actions, decisions = self._by_player
        index = labels.named(player)
        # A number is an index, unless the players' names are numbers too.
        if index is None and isinstance(player, int | np.integer) and 0 <= player < labels.count:
            index = None if any(name.isdigit() for name in labels.names) else int(player)
        if index is None:
            raise UnknownPlayer(f"{quoted(player)} is not the name of one of {labels.listed()}")
        if len(set(actions[index])) < len(actions[index]):
            raise InputError(f"two actions of {quoted(player)} have one name; use to_frame()")
        return dict(zip(actions[index], decisions[index].tolist(), strict=True))

    __iter__ = None  # or Python would count through `__getitem__`

    @cached_property
    def _by_player(self) -> tuple[Labels, list[list[str]], list[Floats]]:
        players = answer_table.players_in(self)
        return (
            Labels(players, len(players), "player"),
            answer_table.actions_in(self),
            self.decisions,
        )

    def to_frame(self) -> Any:
        """A pandas frame, with a row for each player and each of its actions or variables.

        >>> list(mpine.solve(mpine.family("random")).to_frame().columns)
        ['player', 'action', 'value', 'payoff', 'regret']
        """
        return answer_table.frame_of(self)

    @classmethod
    def of_failure(cls, reason: str) -> Result:
        """A result with the status "failed", for a game among many that could not be solved."""
        blank: dict[str, Any] = {each.name: None for each in fields(cls) if each.default is MISSING}
        blank |= dict.fromkeys(("rounds", "seconds", "messages", "bytes", "restarts", "checks"), 0)
        blank |= {name: [] for name in (*BY_PLAYER, "quantal_responses", "per_rank")}
        blank |= {"regret": math.inf, "relative_regret": math.inf, "game": {}, "settings": {}}
        blank |= {"status": FAILED, "method": "none", "ranks": 1, "notes": [reason]}
        return cls(**blank)

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        with no_collection():
            content = {field.name: getattr(self, field.name) for field in fields(self)}
            content = _with_strategies(content, np.ndarray.tolist)
            content["last"] = self.last and list(map(np.ndarray.tolist, self.last))
        for name in _NOT_STORED:
            del content[name]
        if self.bounds is not None:  # JSON has no infinity
            content["bounds"] = np.where(
                np.isinf(self.bounds), np.array(None), self.bounds
            ).tolist()
        if "variables" in self.game:  # nor NaN, which stands for a payoff that is not known
            content["payoffs"] = [None if math.isnan(each) else each for each in self.payoffs]
        header = {"format": RESULT_FORMAT, "version": RESULT_VERSION}
        return {**header, **content, "mpine": __version__}

    @classmethod
    def from_dict(cls, content: dict[str, Any], history_rows: Any = ()) -> Result:
        """The reverse of `to_dict`. A field that an earlier release lacked gets its default."""
        known = {field.name: content[field.name] for field in fields(cls) if field.name in content}
        if known.get("bounds") is not None:
            bounds = np.array(known["bounds"], dtype=np.float64)
            known["bounds"] = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
        if None in known.get("payoffs", ()):
            known["payoffs"] = np.array(known["payoffs"], float).tolist()
        if content.get("last"):
            known["last_numbers"] = np.fromiter(chain.from_iterable(content["last"]), float)
        return cls(**{**_with_strategies(known, np.array), "history_rows": history_rows})

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status} by {self.method} in {self.rounds} rounds: "
            f"regret {self.regret:.3g}, relative {self.relative_regret:.3g}>"
        )
