"""mpine's JSON documents: format and version checks, and errors that give a line.

A place is the path of keys and indices from the top of a document to a value. In a format check,
`expected` is the format's name and `newest` the highest version that can be read.
"""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mpine.errors import InputError, quoted, unknown
from mpine.files import no_collection
from mpine.limits import MAX_NESTING
from mpine.reading.text import error_at, read_text

Place: TypeAlias = tuple[str | int, ...]  # keys and indices from the top of a document

_STRUCTURE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]')
_PLAIN_BYTES = bytes(set(range(256)) - set(b'"[]{}'))
_LONG = 1000  # characters
_NESTING = {"[": 1, "{": 1, "]": -1, "}": -1}
_FILLER = re.compile(r"[\s,:]*+")


class Misplaced(InputError):
    """An error at a place in a parsed document; `lines_of` adds the line."""

    def __init__(self, message: str, place: Place = ()) -> None:
        super().__init__(message)
        self.place = place


class _Repeating(dict[str, Any]):
    """An object with a repeated key, of which json would silently keep the last."""

    repeated: str


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a JSON object's dict, and mark a repeated key for `checked_object` to refuse."""
    content = dict(pairs)
    if len(content) < len(pairs):
        content = _Repeating(content)
        content.repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
    return content


def _deepest(text: str) -> int:
    """The greatest depth of nesting. It uses NumPy, since a result may hold millions of lists.

    Escaped backslashes and quotes are removed, and then all but quotes and brackets. A bracket
    after an odd number of quotes is inside a string, and does not count.
    """
    data = text.encode("utf-8", "replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(data.translate(None, _PLAIN_BYTES), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
    is_opening = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.where(is_opening, 1, -1).cumsum().max(initial=0))


def _require_shallow(text: str) -> None:
    """Refuse a text that is nested too deeply, before the recursive parser sees it.

    A long text gets a quick check first. The slower scan finds the position for the error. It stops
    at an unmatched closing bracket, which the parser will report.
    """
    if len(text) > _LONG and _deepest(text) <= MAX_NESTING:
        return
    depth = 0
    for match in _STRUCTURE.finditer(text):
        depth += _NESTING.get(match[0], 0)
        if depth > MAX_NESTING:
            raise error_at(text, match.start(), f"nested deeper than the limit of {MAX_NESTING}")
        if depth < 0:
            break


def parse_json(text: str, parse_int: Callable[[str], Any] = int) -> Any:
    _require_shallow(text)
    try:
        with no_collection():
            return json.loads(text, object_pairs_hook=_object, parse_int=parse_int)
    except json.JSONDecodeError as error:
        reason = error.msg.removesuffix(" at")
        raise InputError(f"line {error.lineno}, column {error.colno}: not JSON: {reason}") from None
    except ValueError:
        raise InputError("not JSON that can be read: a number has too many digits") from None


def _position(text: str, place: Place) -> int:
    """The offset in the JSON text of the value at `place`, or of its deepest existing parent."""
    skip = json.JSONDecoder(parse_int=float).raw_decode

    def past_filler(position: int) -> int:
        match = _FILLER.match(text, position)
        return match.end() if match else position

    position = past_filler(0)
    for step in place:
        entry, index = past_filler(position + 1), 0
        while text[entry] not in "]}":
            key: Any = index
            if text[position] == "{":
                key, end = skip(text, entry)
                entry = past_filler(end)
            if key == step:
                break
            entry, index = past_filler(skip(text, entry)[1]), index + 1
        else:
            break
        position = entry
    return position


@contextmanager
def lines_of(text: str) -> Iterator[None]:
    """Give the line and the path of any `Misplaced` raised inside."""
    try:
        yield
    except Misplaced as error:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step[:30]}" for step in error.place)
        path = "".join(steps).lstrip(".")
        raise error_at(
            text, _position(text, error.place), f"{path}: {error}".lstrip(": ")
        ) from None


def mismatch(value: Any, expected: str, place: Place) -> Misplaced:
    if isinstance(value, list | dict):
        found = f"a list of {len(value)}" if isinstance(value, list) else "an object"
    else:
        found = quoted(json.dumps(value, ensure_ascii=False).removesuffix(".0").strip('"'))
    return Misplaced(f"expected {expected}, found {found}", place)


def checked_object(value: Any, place: Place, required: list[str], optional: list[str]) -> Any:
    if not isinstance(value, dict):
        raise mismatch(value, f"an object with {', '.join(required)}", place)
    if isinstance(value, _Repeating):
        raise Misplaced("this key is given twice", (*place, value.repeated))
    for key in value:
        if key not in required and key not in optional:
            raise Misplaced(str(unknown("key", key, required + optional)), (*place, key))
    for key in required:
        if key not in value:
            raise Misplaced(f"expected the key '{key}'", place)
    return value


def check_format(name: Any, version: Any, expected: str, newest: int) -> None:
    if name != expected:
        raise Misplaced(f"expected '{expected}', found {quoted(name)}", ("format",))
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise Misplaced(f"expected a number from 1, found {quoted(version)}", ("version",))
    if version not in range(1, newest + 1):
        shown = quoted(str(version).removesuffix(".0"))
        message = f"{shown} is from a newer mpine; this one reads up to version {newest}"
        raise Misplaced(message, ("version",))


def check_document(document: Any, expected: str, newest: int) -> None:
    if not isinstance(document, dict):
        raise mismatch(document, f'an object with "format": "{expected}"', ())
    check_format(document.get("format"), document.get("version"), expected, newest)


def read_document(path: Path, expected: str, newest: int, damaged: str = "") -> dict[str, Any]:
    """Read a stored result, checkpoint or experiment, and check its format and version.

    If the file cannot be read as JSON, the error message begins with `damaged`.
    """
    try:
        text = read_text(path)
        document: dict[str, Any] = parse_json(text)
    except InputError as error:
        raise InputError(f"{damaged} ({error})" if damaged else str(error)) from None
    with lines_of(text):
        check_document(document, expected, newest)
    return document
