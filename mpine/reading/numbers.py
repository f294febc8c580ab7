"""Numbers as files spell them: decimals, exponents, fractions, and the typographer's minus."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.limits import MAX_PAYOFF
from mpine.reading.text import error_at, expected_at

# Dashes that stand for a minus, and the full-width signs and digits of East Asian keyboards.
PLAIN_SIGNS = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-")
PLAIN_SIGNS.update({0xFEE0 + ord(sign): sign for sign in "()+,-./0123456789;"})
FINITE = f"a finite number of size at most {MAX_PAYOFF:g}"

_DECIMAL = r"[+-]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?: ?[/\u2044] ?({_DECIMAL}))?")
_TOKEN = re.compile(r"\S+")
_SPACE = re.compile(r"\s")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
SURE_DECIMAL_COMMA = re.compile(r"\d,(?:\d\d?|\d{4,}+)(?!\d)|(?<!\d)(?:0|\d{4,}+),\d")
_CHUNK = 1 << 20


def parse_number(token: str) -> float | None:
    """The value of an integer, decimal or fraction; None if it is none, or is out of range."""
    match = _NUMBER.fullmatch(token if token.isascii() else token.translate(PLAIN_SIGNS))
    if match is None:
        return None
    top, bottom = match.groups()
    try:
        if bottom is None:
            value = float(top)
        elif top.lstrip("+-").isdecimal() and bottom.isdecimal():
            value = int(top) / int(bottom)  # rounded once, however long the integers
        else:
            value = float(top) / float(bottom)
    except (ArithmeticError, ValueError):
        return None
    return value if abs(value) <= MAX_PAYOFF else None


def parse_tokens(tokens: Sequence[str], fail: Callable[[int, str], InputError]) -> Floats:
    """The tokens' values. `fail` makes the error, from a token's index and the message."""
    joined = "".join(tokens)
    # Beyond our own spellings, float takes only underscores, other scripts' digits, nan and inf.
    if joined.isascii() and "_" not in joined:
        with suppress(ValueError):
            values = np.fromiter(map(float, tokens), np.float64, len(tokens))
            if (np.abs(values) <= MAX_PAYOFF).all():
                return values
    parsed = [parse_number(token) for token in tokens]
    if None in parsed:
        index = parsed.index(None)
        message = f"expected {FINITE}, found {quoted(tokens[index])}"
        if _DECIMAL_COMMA.search(tokens[index]):
            message += ", which is ambiguous: put spaces between numbers, and use decimal points"
        raise fail(index, message)
    return np.array(parsed, dtype=np.float64)


def token_position(text: str, start: int, index: int) -> int:
    """The offset of the token number `index` after `start`, or the text's end if there is none."""
    match = next(islice(_TOKEN.finditer(text, start), index, None), None)
    return len(text) if match is None else match.start()


def read_numbers(text: str, start: int, count: int, what: str) -> Floats:
    """Exactly `count` numbers between spaces, from `start` to the end of the text.

    A comma at the end of a number is ignored. Commas between digits are decimal marks if the text
    has no point, the count fits, and some comma cannot be one that groups thousands. The text is
    split in chunks, so that a large file's tokens are never all in memory.
    """
    if text.find(",", start) >= 0:
        # With spaces between numbers and their count known, 1,5 can only be one of them.
        body = re.sub(r",(?=\s|$)", " ", text[start:])
        if "." not in body and SURE_DECIMAL_COMMA.search(body) and len(body.split()) == count:
            body = _DECIMAL_COMMA.sub(".", body)
        text = text[:start] + body
    parts, seen = [], 0

    def fail(index: int, message: str) -> InputError:
        return error_at(text, token_position(text, start, index), message)

    while start < len(text):
        gap = _SPACE.search(text, start + _CHUNK)
        end = gap.start() if gap else len(text)
        tokens = text[start:end].split()
        parts.append(parse_tokens(tokens[: count - seen], fail))
        if seen + len(tokens) > count:
            extra = token_position(text, start, count - seen)
            raise expected_at(text, extra, f"the end of the file after {count:,} {what}")
        seen, start = seen + len(tokens), end
    if seen < count:
        raise error_at(
            text, len(text), f"expected {count:,} {what}, but the file ends after {seen:,}"
        )
    return np.concatenate(parts)


def parse_count(token: str) -> int | None:
    """A whole number above 0. One too long to be a size at all comes back as 10^18."""
    digits = token.lstrip("0")
    if not (digits.isascii() and digits.isdecimal()):
        return None
    return int(digits) if len(digits) <= 18 else 10**18


def read_count(text: str, start: int, what: str) -> tuple[int, int]:
    """The count that comes next in the text, and where it ends."""
    match = _TOKEN.search(text, start)
    count = parse_count(match[0]) if match else None
    if match is None or count is None:
        raise expected_at(text, start, f"{what}, a whole number above 0")
    return count, match.end()


def without_remarks(text: str) -> str:
    """A file of bare numbers, with # comments and lines of words above or below them blanked.

    Lines are blanked rather than dropped, so that errors give the right line. A spreadsheet's error
    such as `#DIV/0!` or `#N/A`, and a line that begins with nan or inf, stay to be refused.
    """
    lines = re.sub(r"#(?![A-Z/0]+[!?]|N/A).*", "", text).split("\n")
    for order in (range(len(lines)), range(len(lines) - 1, -1, -1)):
        for k in order:
            if re.match(r"\s*(?:[-+.\d\u2212\u2013#]|(?i:nan|inf|infinity)\b)", lines[k]):
                break
            lines[k] = ""
    return "\n".join(lines)


def format_numbers(values: Floats) -> str:
    """The shortest text that reads back exactly, in Gambit and QuantEcon too.

    Gambit takes no plus sign in an exponent, and QuantEcon no exponent without a decimal point.
    """
    text = " ".join(map(repr, values.tolist())).replace("e+", "e")
    return re.sub(r"(?<![\d.])(\d)e", r"\1.0e", text) if "e" in text else text
