"""The cells of a spreadsheet, each a label, a number or a pair of numbers; and rows of them.

`decimal` is the decimal mark, "point" or "comma".
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from mpine.errors import InputError, quoted
from mpine.limits import MAX_PAYOFF
from mpine.reading.numbers import PLAIN_SIGNS, parse_number

Cell: TypeAlias = str | float  # a float is a workbook's numeric cell; "" is an empty one

_CURRENCY = "$\u20ac\u00a3\u00a5"
_THIN_SPACES = "'\u2019\u00a0\u202f\u2009"
_NOT_A_NUMBER = r"nan|inf|infinity|\u221e|#[a-z/0]++[!?]?"
# What was meant as payoffs, whether or not it can be read. Anything else may be a label.
_PAYOFF_LIKE = re.compile(
    rf"(?=.*?(?:\d|{_NOT_A_NUMBER}))(?!\d++-\d)"
    rf"(?:[-+\s\d.,;|/\u2044%()\[\]{_CURRENCY}{_THIN_SPACES}]++|(?<=[\d.])e|{_NOT_A_NUMBER})++"
    r"|.*?[;\t][-+(]?\d.*",
    re.IGNORECASE | re.DOTALL,
)
_TWO_PARTS = re.compile(r"[,;|(\[]|\d\s++[-+.\d]")
_SEPARATORS = tuple(map(re.compile, (r"[;|]", r",\s", r",", r"(?<![/\s]) ++(?!/)")))
_MARKS = str.maketrans("\u2605\u2606\u2217\u2020\u2713", "*****", "\u0332")
# Never between two numbers, so that 2*3 does not become 23.
_EMPHASIS = re.compile(
    r"</?(?:u|b|i|em|ins|strong)>|(?<=[\d)])\^?[*_]++(?![\w.(])|(?<![\w*)])[*_]++(?=[-(\d.])"
)
_TUPLE = re.compile(r"[(\[][^()\[\]]*[,;][^()\[\]]*[)\]]")
_USUAL_PAIR = re.compile(r"\((-?[0-9]{1,99}+(?:\.[0-9]++)?), ?(-?[0-9]{1,99}+(?:\.[0-9]++)?)\)")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d?\d?(?:[{group} {_THIN_SPACES}]\d\d\d)++(?:[{point}]\d*+)?")
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}
_UNGROUP = {
    "point": str.maketrans("", "", ", " + _THIN_SPACES),
    "comma": str.maketrans(",", ".", ". " + _THIN_SPACES),
}


def _plain(text: str) -> str:
    """Without a typographer's signs, and without the marks that people put on best responses."""
    if not text.isascii():
        text = text.translate(PLAIN_SIGNS).translate(_MARKS)
    if "*" in text or "_" in text or "<" in text:
        text = _EMPHASIS.sub("", text)
    return text


def is_payoff_like(cell: Cell) -> bool:
    """Whether a cell seems meant as one or more payoffs, even if it cannot be read."""
    return isinstance(cell, float) or _PAYOFF_LIKE.fullmatch(_plain(cell)) is not None


def is_pair_like(cell: Cell) -> bool:
    """Whether a cell seems meant as several payoffs, as are `(1, 2)`, `1;2` and `1,5`."""
    return isinstance(cell, str) and bool(_TWO_PARTS.search(_plain(cell))) and is_payoff_like(cell)


def is_tuple(cell: Cell) -> bool:
    return isinstance(cell, str) and _TUPLE.fullmatch(cell) is not None


def as_label(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def read_number(cell: Cell, decimal: str) -> float | None:
    """The cell's value. `decimal` is point or comma; the other of the two groups thousands."""
    if isinstance(cell, float):
        return cell if abs(cell) <= MAX_PAYOFF else None
    if decimal == "point" and (value := parse_number(cell)) is not None:
        return value
    cell = re.sub(rf"^\(([\d.{_CURRENCY}]++)\)$", r"-\1", cell)  # an accountant's minus
    text = re.sub(rf"^([-+]?) ?[{_CURRENCY}]? ?", r"\1", _plain(cell).strip())
    percent = text.endswith("%")
    text = (text[:-1] if text.endswith(("%", *_CURRENCY)) else text).strip()
    if _GROUPED[decimal].fullmatch(text):
        text = text.translate(_UNGROUP[decimal])
    elif decimal == "comma":
        text = "" if "." in text else text.replace(",", ".")
    value = parse_number(text)
    return value / 100 if percent and value is not None else value


def read_pair(cell: Cell, decimal: str) -> tuple[float, float] | None:
    """The two values of a cell such as `(-6,-6)`, `-6, -6` or `-6;-6`.

    The first of these separators that occurs is used: a semicolon or a bar; a comma and a space; a
    bare comma, unless it is the decimal mark; and spaces, unless they are within a fraction.
    """
    if isinstance(cell, float):
        return None
    if decimal == "point" and (usual := _USUAL_PAIR.fullmatch(cell)):
        return float(usual[1]), float(usual[2])
    cell = _plain(cell)
    text = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]") else cell
    for separator in _SEPARATORS:
        parts = separator.split(text, 2)
        if len(parts) > 1 and not (separator.pattern == "," and decimal == "comma"):
            first, second = (read_number(part.strip(), decimal) for part in parts[:2])
            return None if first is None or second is None or parts[2:] else (first, second)
    return None


def is_too_large(cell: Cell) -> bool:
    numbers = [cell] if isinstance(cell, float) else re.findall(r"\d[\d.]*+(?:[eE]\+?\d++)?", cell)
    return any(str(each).count(".") < 2 and abs(float(each)) > MAX_PAYOFF for each in numbers)


class Row(NamedTuple):
    place: str  # such as "line 3"
    cells: list[Cell]  # without trailing empty ones

    def at(self, column: int) -> Cell:
        return self.cells[column] if 0 <= column < len(self.cells) else ""

    def label(self, column: int) -> str:
        return as_label(self.at(column)).replace("\u00a0", " ")

    def filled(self) -> list[int]:
        return [k for k, cell in enumerate(self.cells) if cell != ""]

    def first(self, wanted: Callable[[Cell], bool]) -> int | None:
        """The column of the first filled cell that is `wanted`, or None."""
        return next((k for k, cell in enumerate(self.cells) if cell != "" and wanted(cell)), None)

    def text(self) -> str:
        return " ".join(self.label(k) for k in self.filled())

    def error(self, column: int, expected: str, remedy: str = "") -> InputError:
        found = "an empty cell" if self.at(column) == "" else quoted(self.label(column))
        if is_too_large(self.at(column)):
            remedy += f"; the largest number allowed is {MAX_PAYOFF:g}"
        place = f"{self.place}, column {column + 1}"
        return InputError(f"{place}: expected {expected}, found {found}{remedy}")


def trimmed_row(place: str, cells: list[Cell]) -> Row:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(place, cells)
