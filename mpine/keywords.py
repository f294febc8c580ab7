"""Messages are written with the command's flags. A caller in Python gets keywords instead."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_SWITCHES = """costs direct directed exact finish fixed-rounds header overwrite record-estimates
    row-labels symmetric zero-sum""".split()  # noqa: SIM905
_METHOD = (
    r"(?:descent|gradient|fixed-point|momentum|primal-dual|anneal|best-response|spectral|pivot"
    r"|interior|newton|FILE\.py:NAME)\b"
)
# What may follow each flag as its value. Any other word after a flag is prose.
_VALUES = {
    "method": rf"{_METHOD}(?: or {_METHOD})*+",
    "columns": r"NAME|[^\s,;]++(?:,[^\s,;]++)++",
    "layout": r"slices|profiles|pair-columns|pair-rows|side-by-side|stacked|pairs|single",
    **dict.fromkeys(("decimal", "counts-decimal"), "point|comma"),
    **dict.fromkeys(("out", "resume"), "DIR"),
    "estimates": r"(?:all|local)\b",
    "format": r"lrs\b",
    "repeated": r"sum\b",
    "count": r"none\b",
    "damping": r"\d[.\d]*\d",
}
_PHRASES = {
    "--json or --out gives": "to_dict() gives",
    "--all": 'find="all"',
    "--pure": 'find="pure"',
}
_WITH_VALUES = "|".join(f"--{name} (?:{values})" for name, values in _VALUES.items())
# What stands in single quotes is the user's own text.
_FLAG = re.compile(
    rf"(?<!\w)'[^']*+'|(?<![^\s(])"
    rf"(--json or --out gives|{_WITH_VALUES}|--[a-z][-a-z]*+(?=[,.;:)]*+(?:\s|\Z)))"
)


@contextmanager
def on_command_line() -> Iterator[None]:
    """Within this, messages keep their flags."""
    before = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(before)


def in_callers_words(message: str) -> str:
    """For Python, `--max-rounds` becomes `max_rounds`, and `--finish` becomes `finish=True`."""
    if "--" not in message or _ON_COMMAND_LINE.get():
        return message
    return _FLAG.sub(_as_keyword, re.sub(r"(?<=descent) --direct\b", " with --direct", message))


def _as_keyword(found: re.Match[str]) -> str:
    """Reword one match of `_FLAG`, by the words before and after it."""
    words, before, after = found[1], found.string[: found.start()], found.string[found.end() :]
    if words is None:
        return found[0]
    if words in _PHRASES:
        return _PHRASES[words]
    name, _, values = words.removeprefix("--").partition(" ")
    keyword = name.removeprefix("no-").replace("-", "_")
    if name.removeprefix("no-") in _SWITCHES and not after.startswith(" must be"):
        return f"{keyword}={not name.startswith('no-')}"
    if name == "damping" and values:
        return f"{keyword}={values}"
    if values:
        return f"{keyword}=" + " or ".join(f'"{value}"' for value in values.split(" or "))
    # After a word such as "use", the bare name would read as an ordinary noun.
    is_asked_for = before.endswith((" as ", " use ", " give ", " see ", " try ", " one with "))
    return f"{keyword}=..." if is_asked_for else keyword
