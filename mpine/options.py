"""The one system of options.

An option is a field of a frozen dataclass, declared by `option` beside the code that uses it. Its
flag, its keyword, its line of help, its check and its stored value all follow from that.
"""

from __future__ import annotations

import hashlib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import field, fields
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mpine.errors import InputError, quoted

T = TypeVar("T")

FUNCTION = "function"  # stands for a Python function in the stored settings
_GIVEN = "given:"
_TRUTH_OF_WORDS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0", ""), False),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Given(str):
    """A Python object as the value of an option. Results and checkpoints keep only this text."""

    value: Any

    @classmethod
    def of(cls, value: Any) -> Given:
        if isinstance(value, Iterator):
            value = list(value)
        is_function = callable(value) and not hasattr(value, "__len__")
        given = cls(FUNCTION if is_function else _GIVEN + _digest(value))
        given.value = value
        return given


def _digest(value: Any) -> str:
    """A short hash of an object's content, which is the same on every rank and in every run.

    It lets a resumed run notice that an option's object has changed. An object with `strategies`,
    such as a result, counts as those; a NetworkX graph as its edges, without their data; and a
    sparse matrix as its dense form. Numbers are hashed in order, and other items as sorted text.
    """
    value = getattr(value, "strategies", value)
    if hasattr(value, "edges") and hasattr(value, "nodes"):
        value = [repr(edge) for edge in value.edges()]
    if hasattr(value, "to_csv"):  # a frame or a series, with its labels
        value = [list(value.to_csv().encode())]
    elif isinstance(value, Mapping):
        value = [
            f"{key}: {_digest(each) if isinstance(each, Iterable) else each}"
            for key, each in value.items()
        ]
    value = value.toarray() if hasattr(value, "toarray") else value
    try:
        content = np.hstack([np.ravel(row) for row in value]).astype("<f8").tobytes()
    except (TypeError, ValueError):
        content = repr(sorted(map(repr, value)) if isinstance(value, Iterable) else None).encode()
    return hashlib.sha256(content).hexdigest()[:12]


class Rule(NamedTuple):
    """What an option accepts.

    `kind` is how the command line reads it: as a float, int, bool, str, or list of numbers.
    `checked(name, value)` returns the value as it is kept, or raises an `InputError`.
    """

    kind: type
    checked: Callable[[str, Any], Any]


def _refusal(name: str, expected: str, value: Any) -> InputError:
    return InputError(f"{flag(name)} must be {expected}, not {quoted(value)}")


def number_rule(kind: type, allows: Callable[[Any], bool], expected: str) -> Rule:
    """A rule for a number that satisfies `allows`. `expected` describes it in a refusal."""

    def checked(name: str, value: Any) -> Any:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and allows(value)) or (kind is int and value != int(value)):
            raise _refusal(name, expected, value)
        return kind(value)

    return Rule(kind, checked)


def text_rule(allows: Callable[[str], bool], expected: str) -> Rule:
    """A rule for text. A path or a number is taken as its text, and other objects as `Given`."""

    def checked(name: str, value: Any) -> str:
        if not isinstance(value, str):
            value = str(value) if isinstance(value, os.PathLike | numbers.Real) else Given.of(value)
        if not allows(value):
            raise _refusal(name, expected, value)
        text: str = value
        return text

    return Rule(str, checked)


def per_player(each: Rule) -> Rule:
    """A rule for one number for all players, a list of one each, or (player, number) pairs.

    As text these are `1`, `1,2,3` and `ann=1,bo=2`. Pairs may be a mapping or a series.
    """

    def checked(name: str, value: Any) -> Any:
        def one(number: Any) -> Any:
            if isinstance(number, str):
                with suppress(ValueError):
                    number = int(number) if number.strip().isdecimal() else float(number)
            return each.checked(name, number)

        if isinstance(value, str) and "=" in value:
            value = [item.strip().rpartition("=")[::2] for item in value.split(",")]
        elif isinstance(value, str) and "," in value:
            value = value.split(",")
        elif hasattr(value, "items"):
            value = list(value.items())
        if isinstance(value, str) or not isinstance(value, Iterable):
            return one(value)
        value = list(value)
        if all(isinstance(item, list | tuple) and len(item) == 2 for item in value):
            return [[_as_label(player), one(number)] for player, number in value]
        return list(map(one, value))

    return Rule(str, checked)


def _as_label(player: Any) -> int | str:
    return int(player) if isinstance(player, numbers.Integral) else str(player)


def _checked_several(name: str, value: Any) -> list[str] | str:
    """Check a list of file names, which may be one text with commas, or a list of objects.

    A list with objects becomes one `Given`, whose text is a hash of all the items. Such a text, as
    a checkpoint stores it, passes unchanged. A lone graph is refused, though it is iterable.
    """
    if isinstance(value, str) and value.startswith(_GIVEN):
        return value
    items = value.split(",") if isinstance(value, str) else value
    items = list(items) if isinstance(items, Iterable) and not hasattr(items, "edges") else []
    if not items or any(isinstance(item, str) and not item.strip() for item in items):
        raise _refusal(name, "a list", value)
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fspath(item).strip() for item in items]
    texts = [str(each) if isinstance(each, str | os.PathLike) else _digest(each) for each in items]
    given = Given.of(list(" ".join(texts).encode()))
    given.value = items
    return given


def _checked_switch(name: str, value: Any) -> bool:
    if not isinstance(value, str):
        return bool(value)
    if value.strip().lower() not in _TRUTH_OF_WORDS:
        raise _refusal(name, "true or false", value)
    return _TRUTH_OF_WORDS[value.strip().lower()]


POSITIVE = number_rule(float, lambda v: 0 < v < math.inf, "a number above 0")
NOT_NEGATIVE = number_rule(float, lambda v: 0 <= v < math.inf, "a number, 0 or more")
COUNT = number_rule(int, lambda v: 0 <= v < 2**63, "a whole number, 0 or more")
WHOLE = number_rule(int, lambda v: 0 < v < 2**63, "a whole number above 0")
FRACTION = number_rule(float, lambda v: 0 <= v < 1, "a number from 0 to under 1")
SWITCH = Rule(bool, _checked_switch)
TEXT = text_rule(lambda text: True, "text")
DATA = text_rule(bool, "the name of a file")
SEVERAL = Rule(str, _checked_several)


class Option(NamedTuple):
    name: str
    default: Any
    rule: Rule
    help: str  # without the default, which is added to it
    metavar: str | None = None
    group: str | None = None  # the heading in --help; by default, the methods that take it
    may_change: bool = False  # whether --resume may change it, as it does not alter the iterates
    tolerated: bool = False  # whether methods that do not use it still accept it
    flags: Mapping[str, str] | None = None  # the help of each value that is a flag of its own


def option(default: T, rule: Rule, help: str, metavar: str | None = None, **more: Any) -> T:
    """Declare a field of a dataclass as an option. `more` are further fields of `Option`."""
    declared = Option("", default, rule, help, metavar, **more)
    return field(default=default, metadata={"option": declared})


def parts(kinds: Sequence[type[T]]) -> tuple[T, ...]:
    """Declare a field that holds a tuple of nested dataclasses, such as the faults.

    `build` puts in one instance of each of `kinds` that has an option changed from its default.
    """
    return field(default=(), metadata={"parts": kinds})


def options_of(kind: type) -> dict[str, Option]:
    """The options of a dataclass by name, including those of its `parts`."""
    return _options_of(kind)


@lru_cache(64)
def _options_of(kind: type) -> dict[str, Option]:
    found = {}
    for each in fields(kind):
        if "option" in each.metadata:
            found[each.name] = each.metadata["option"]._replace(name=each.name)
        for part in each.metadata.get("parts", ()):
            found.update(options_of(part))
    return found


def changed_values(declared: Mapping[str, Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the given values of these options, and keep those that are not the default.

    None stands for the default.
    """
    changed = {}
    for name, value in given.items():
        if value is not None and name in declared:
            value = declared[name].rule.checked(name, value)
            if value != declared[name].default:
                changed[name] = value
    return changed


def build(kind: type[T], changed: Mapping[str, Any]) -> T:
    """Make the dataclass `kind` from the values in `changed` that are its options."""
    values = {name: value for name, value in changed.items() if name in options_of(kind)}
    if not values:
        default: T = _with_defaults(kind)  # type: ignore[arg-type]
        return default
    for each in fields(kind):  # type: ignore[arg-type]
        wanted = [p for p in each.metadata.get("parts", ()) if options_of(p).keys() & values.keys()]
        if wanted:
            values[each.name] = tuple(build(part, changed) for part in wanted)
            for name in (name for part in wanted for name in options_of(part)):
                values.pop(name, None)
    return kind(**values)


@lru_cache(16)
def _with_defaults(kind: type) -> Any:
    return kind()


def values_of(built: Any) -> dict[str, Any]:
    """The value of every option of a built dataclass and of the parts it holds, defaults too."""
    values = {}
    for each in fields(built):
        if "option" in each.metadata:
            values[each.name] = getattr(built, each.name)
        elif "parts" in each.metadata:
            for part in getattr(built, each.name):
                values.update(values_of(part))
    return values
