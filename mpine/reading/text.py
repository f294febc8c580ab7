"""The one place where a user's bytes become text."""

from __future__ import annotations

import codecs
import re
import stat
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpine.errors import InputError, quoted, unknown
from mpine.limits import MAX_TEXT_BYTES, require_at_most, require_memory
from mpine.options import SWITCH, TEXT, build, changed_values, option, options_of
from mpine.reading.graph_options import GraphOptions

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BYTES_PER_CHARACTER_READ = 6
COSTS_NOTE = (
    "the title speaks of costs, but the numbers were read as payoffs; to minimise them, add --costs"
)


@dataclass(frozen=True)
class ReadOptions(GraphOptions):
    """What a file does not say about itself. Each is the command-line option of that name."""

    zero_sum: bool = option(
        False, SWITCH, "the file has only the row player's table A; the other's is -A"
    )
    symmetric: bool = option(
        False, SWITCH, "the file has only the row player's table A; the other's is A transposed"
    )
    costs: bool = option(False, SWITCH, "the numbers are to be minimised")
    on: str | None = option(
        None, TEXT, "every edge of this graph plays the two-player game GAME", "FILE"
    )
    layout: str | None = option(None, TEXT, "how a table is laid out: {layouts}", "NAME")
    header: bool | None = option(None, SWITCH, "whether a first row of numbers is column labels")
    row_labels: bool | None = option(
        None, SWITCH, "whether a first column of numbers is row labels"
    )
    format: str | None = option(None, TEXT, "in place of the extension: {formats}", "NAME")
    encoding: str | None = option(None, TEXT, "the text's encoding, such as cp1250", "NAME")
    delimiter: str | None = option(
        None, TEXT, "between cells: comma, semicolon, tab, bar or space", "NAME"
    )
    decimal: str | None = option(None, TEXT, "the decimal mark in a table: point or comma", "MARK")
    sheet: str | None = option(None, TEXT, "the sheet of a workbook", "NAME")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> ReadOptions:
        """From keyword arguments, among which None means the default."""
        for name in given:
            if name not in options_of(cls):
                raise unknown("option", name, options_of(cls))
        return build(cls, changed_values(options_of(cls), given))

    @property
    def one_table(self) -> bool:
        return bool(self.zero_sum or self.symmetric)

    @property
    def one_table_flag(self) -> str:
        return "--zero-sum" if self.zero_sum else "--symmetric"

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults, by name."""
        return {name: v for name, v in vars(self).items() if v != getattr(ReadOptions, name)}


def file_size(path: Path) -> int:
    """The size of an ordinary file. A pipe or a device could keep a reader waiting for ever."""
    if "\0" in str(path):
        raise InputError("a file name cannot hold a null character")
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("expected an ordinary file, not a folder, pipe or device")
    return status.st_size


def read_text(path: Path, encoding: str | None = None, notes: list[str] | None = None) -> str:
    size = file_size(path)
    require_at_most(size, MAX_TEXT_BYTES, "bytes of text (a larger game belongs in .npz)")
    require_memory(size * _BYTES_PER_CHARACTER_READ, "reading it")
    return decode(path.read_bytes(), encoding, [] if notes is None else notes)


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text with plain line ends. Guessing a code page, which can change only names, is noted."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line}: expected {encoding} text; try --encoding") from None
        text = data.decode("cp1252", "replace")
        notes.append("the file is not UTF-8 and was read as Windows-1252; see --encoding")
    except (LookupError, ValueError):
        raise InputError(f"unknown --encoding {quoted(encoding)}; try cp1250 or utf-16") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\r" in text:
        text = re.sub(r"\r\r?\n|\r", "\n", text)
    if "\0" in text:
        raise error_at(text, text.index("\0"), "expected text, but the file is binary")
    if not text.strip():
        raise InputError("line 1: the file is empty")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero bytes that pad its digits and punctuation.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 5 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def line_of(text: str, position: int) -> int:
    return text.count("\n", 0, min(position, len(text.rstrip()))) + 1


def error_at(text: str, position: int, message: str) -> InputError:
    return InputError(f"line {line_of(text, position)}: {message}")


def expected_at(text: str, position: int, expected: str) -> InputError:
    """The error for finding anything else at or after `position`."""
    found = re.compile(r"\S{1,50}").search(text, position)
    if found is None:
        return error_at(text, len(text), f"expected {expected}, but the file ends")
    return error_at(text, found.start(), f"expected {expected}, found {quoted(found[0])}")
