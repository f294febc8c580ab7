"""The one rule for data that may carry labels: where it has any, they decide its order."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import InputError, printable, quoted
from mpine.phrases import with_the_rest

_MOST_SHOWN, _MOST_WORDS = 6, 8


class Stranger(InputError):
    """The error for a label that refers to none of the players or actions."""

    def __init__(self, message: str, label: Any = None) -> None:
        super().__init__(message)
        self.label = label


def is_labelled(values: Any) -> bool:
    """Whether it is a pandas frame or series. They are known by their attributes."""
    return hasattr(values, "to_numpy") and hasattr(values, "axes")


def labels_of(values: Any, axis: int = 0) -> list[Any] | None:
    """A mapping's keys, or a frame's or series' labels, unless those only count from 0."""
    if isinstance(values, Mapping):
        labels = list(values)
    elif is_labelled(values) and axis < len(values.axes):
        labels = list(values.axes[axis])
    else:
        return None
    return None if labels == list(range(len(labels))) else labels


def _plain(label: Any) -> str:
    """Normalise a label, so that it matches in another case or spacing, and 1.0 matches 1."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        label = int(label)
    elif isinstance(label, str) and re.fullmatch(r"-?\d++[.,]0++", label):
        label = re.split("[.,]", label)[0]
    return " ".join(unicodedata.normalize("NFKC", str(label)).split()).casefold()


def words_of(label: Any) -> list[str]:
    """Its runs of letters, and its numbers."""
    return re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", _plain(label))


class Labels:
    """The players of a game, or the actions of one player, to which labels may refer.

    Labels are all names; or else all numbers, counted from 0 or, if the last is among them, from 1.

    A place is the index of a player or an action. `what` names the data in error messages. `fill`
    stands in for an item that is left out, which is an error if `fill` is None.
    """

    def __init__(self, names: Sequence[Any] | Ints | None, count: int, kind: str) -> None:
        """`kind` is "player" or "action". One without a name is called "player 0" and so on."""
        self._given, self.count, self.kind = names, count, kind

    @cached_property
    def names(self) -> list[str]:
        given = [None] * self.count if self._given is None else list(self._given)
        return [
            f"{self.kind} {k}" if name is None or name == "" else str(name)
            for k, name in enumerate(given)
        ]

    @cached_property
    def _lookups(self) -> list[dict[str, int | None]]:
        """Indices by exact name, and by normalised name. A name that several have gives None."""
        lookups: list[dict[str, int | None]] = [{}, {}]
        for k, name in enumerate(self.names):
            for lookup, key in zip(lookups, (name, _plain(name)), strict=True):
                lookup[key] = None if key in lookup else k
        return lookups

    def named(self, label: Any) -> int | None:
        """The index of the player or action with this name, or None unless exactly one has it."""
        exact, retyped = self._lookups
        return exact[str(label)] if str(label) in exact else retyped.get(_plain(label))

    @property
    def has_names(self) -> bool:
        return any(name != f"{self.kind} {k}" for k, name in enumerate(self.names))

    def mentioned_in(self, heading: Any) -> int | None:
        """The index whose name is in a heading such as `n_hare`, or None.

        The name with the most words wins, and a tie gives None.
        """
        if (exact := self.named(heading)) is not None:
            return exact
        words = words_of(heading)
        for length in range(min(len(words), _MOST_WORDS), 0, -1):
            runs = {tuple(words[k : k + length]) for k in range(len(words) - length + 1)}
            if found := {k for run in runs for k in self._by_words.get(run, ())}:
                return found.pop() if len(found) == 1 else None
        return None

    @cached_property
    def _by_words(self) -> dict[tuple[str, ...], list[int]]:
        found: dict[tuple[str, ...], list[int]] = {}
        for k, name in enumerate(self.names):
            found.setdefault(tuple(words_of(name)), []).append(k)
        return found

    def places(self, labels: Iterable[Any], what: str, first: int | None = None) -> list[int]:
        """The index that each label refers to.

        Labels may repeat. `first` says whether numbers count from 0 or 1, if that is known. `what`
        begins any error message.
        """
        labels = list(labels)
        named = [self.named(label) for label in labels]
        if None not in named:
            return [place for place in named if place is not None]
        if first != 1 and labels == list(range(self.count)):  # as pandas numbers what has no labels
            return labels
        texts = list(map(_plain, labels))
        if all(text.isascii() and text.isdecimal() and len(text) < 10 for text in texts):
            numbers = list(map(int, texts))
            # With neither 0 nor `count` among them, the numbers could count from 0 or from 1.
            is_open = first is None and min(numbers) > 0 and max(numbers) < self.count
            if first is None:
                first = 1 if min(numbers) > 0 and max(numbers) >= self.count else 0
            found = [k - first if 0 <= k - first < self.count else None for k in numbers]
            # Read them as numbers only if no label is also the name of a different index.
            if all(by_name in (None, k) for by_name, k in zip(named, found, strict=True)):
                named = found
            if None not in named and is_open:
                raise InputError(
                    f"{what} is ambiguous: its numbers could count the {self.kind}s from 0 "
                    "or from 1; use their names, or list them all"
                )
            if None not in named:
                return [number - first for number in numbers]
        stranger = labels[named.index(None)]
        if self.names.count(str(stranger)) > 1:
            raise InputError(f"{what} names {quoted(stranger)}, which several {self.kind}s are")
        raise Stranger(
            f"{what} names {quoted(stranger)}, which is none of {self.listed()}", stranger
        )

    def listed(self) -> str:
        shown = [printable(name, 24) for name in self.names[:_MOST_SHOWN]]
        return f"the {self.kind}s " + ", ".join(with_the_rest(shown, self.count, "{:,} more"))

    def _in_order(self, places: list[int], items: Iterable[Any], what: str, fill: Any) -> list[Any]:
        placed: dict[int, Any] = {}
        for place, item in zip(places, items, strict=True):
            if place in placed:
                raise InputError(f"{what} gives {quoted(self.names[place])} twice")
            placed[place] = item
        if fill is None and len(placed) < self.count:
            missing = next(k for k in range(self.count) if k not in placed)
            raise InputError(f"{what} leaves out {quoted(self.names[missing])}")
        return [placed.get(k, fill) for k in range(self.count)]

    def in_order(
        self, labels: Iterable[Any], items: Iterable[Any], what: str, fill: Any = None
    ) -> list[Any]:
        """Put labelled items into the order of the players or actions.

        A missing item becomes `fill`, or is an error if `fill` is None.
        """
        return self._in_order(self.places(labels, what), items, what, fill)

    def by_pairs(self, pairs: Sequence[Sequence[Any]], what: str, fill: Any = None) -> list[Any]:
        """Order pairs (label, item) as `in_order` does. Integer labels count from 0."""
        labels, items = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        first = 0 if all(isinstance(label, int | np.integer) for label in labels) else None
        return self._in_order(self.places(labels, what, first), items, what, fill)

    def by_label(self, given: Any, what: str, fill: Any = None) -> Any:
        """Order a mapping, a series or a frame's rows by label. Anything else is unchanged."""
        if isinstance(given, Mapping):
            return self.by_pairs(list(given.items()), what, fill)
        if not is_labelled(given):
            return given
        items = [row for _, row in given.iterrows()] if given.ndim == 2 else list(given)
        return self.in_order(given.index, items, what, fill)

    def aligned(self, given: Any, array: Floats, what: str, axes: Sequence[int]) -> Floats:
        """Reorder these axes of `array`, the numbers of `given`, by any labels of `given`."""
        for axis in axes if is_labelled(given) else ():
            labels = given.axes[axis]
            array = array.take(self.in_order(labels, range(len(labels)), what), axis)
        return array


def is_sum(label: str) -> bool:
    """Whether it heads a row or a column of totals."""
    return bool(
        re.fullmatch(r"(?:grand )?(?:totals?|sum|all|gesamt|summe)", " ".join(words_of(label)))
    )
