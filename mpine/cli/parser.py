"""The parser that all commands use, and the kinds of value that their options take."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from mpine.errors import InputError, quoted
from mpine.game.families import FAMILIES
from mpine.limits import MAX_RUNS, format_bytes
from mpine.options import Option, flag
from mpine.reading.numbers import parse_number
from mpine.reading.python_files import parameters_in

GAME_HELP = f"a game file, FILE.py:NAME, or a family as name:key=value,... ({', '.join(FAMILIES)})"


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str, **more: Any) -> None:
        super().__init__(
            f"mpine {command}".strip(),
            description=description,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **more,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def number(text: str) -> float:
    value = parse_number(text.strip())
    if value is None:
        raise argparse.ArgumentTypeError(f"expected a number, not {quoted(text)}")
    return value


def whole(text: str) -> int:
    if text.isascii() and text.isdecimal() and len(text) < 30:
        return int(text)
    if not number(text).is_integer():
        raise argparse.ArgumentTypeError(f"expected a whole number, not {quoted(text)}")
    return int(number(text))


def positive(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if kind(text) <= 0:
            raise argparse.ArgumentTypeError(f"expected a number above 0, not {quoted(text)}")
        return kind(text)

    return parse


def listed(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: list(dict.fromkeys(kind(item.strip()) for item in _items(text)))


def _items(text: str) -> list[str]:
    """Split a list at its commas, except those in brackets, in quotes, or as in `--delay 1,2`."""
    items = [""]
    for piece in text.split(","):
        # `bare` is the last item without its closed quotations; an apostrophe in a word opens none.
        # The item goes on if a bracket or quote is still open, or if it has options and the next
        # piece begins with a number or NAME=, which belongs to an option's value.
        bare = re.sub(r"""\B'[^']*'|"[^"]*\"""", "", items[-1])
        is_open = bare.count("(") > bare.count(")") or re.search(r"""(?:^|\s|=)['"]""", bare)
        goes_on = " --" in bare and re.match(r"\s*(?:[\d.]+(?:\s|$)|[^\s(]+=)", piece)
        if is_open or goes_on:
            items[-1] += "," + piece
        else:
            items.append(piece)
    return items[1:]


def sweep(text: str) -> tuple[str, list[Any]]:
    """Parse a name and its values, as in `step=0.1,0.2`. A word that is no literal is text."""
    name, _, values = text.partition("=")
    if not (name.strip().isidentifier() and values.strip()):
        raise argparse.ArgumentTypeError(f"expected NAME=A,B,..., not {quoted(text)}")
    found = []
    for word in _items(values):
        try:
            found.append(parameters_in(f"(value={word})")["value"])
        except InputError:
            found.append(word.strip() if word.strip().isidentifier() else number(word))
    return name.strip(), found


def seed_list(text: str) -> list[int]:
    seeds: list[int] = []
    for item in text.split(","):
        first, dash, last = item.strip().partition("-")
        span = range(whole(first), whole(last if dash else first) + 1)
        if span.stop <= span.start:
            raise argparse.ArgumentTypeError(f"expected a range such as 0-19, not {quoted(item)}")
        if (count := len(seeds) + span.stop - span.start) > MAX_RUNS:
            raise argparse.ArgumentTypeError(f"{count:,} seeds: the limit is {MAX_RUNS:,}")
        seeds += span
    return list(dict.fromkeys(seeds))


def repeats(text: str) -> int:
    count: int = positive(whole)(text)
    if count > MAX_RUNS:
        raise argparse.ArgumentTypeError(f"{count:,} repeats: the limit is {MAX_RUNS:,}")
    return count


def add_option(group: Any, option: Option) -> None:
    """Add an option to a group of the parser.

    An option with `flags` gets a switch for each of those values. Any other gives None unless it is
    used, so that a resumed run can tell what was typed.
    """
    add, kind = group.add_argument, option.rule.kind
    if option.flags is not None:
        for value, text in option.flags.items():
            add(flag(value), action="store_true", help=text)
    elif kind is bool:
        action = argparse.BooleanOptionalAction if option.default is None else "store_true"
        add(flag(option.name), action=action, default=None, help=option.help)
    else:
        reader = {float: number, int: whole, list: listed(number), str: str}[kind]
        action = "extend" if kind is list else "store"
        text = option.help if option.default is None else f"{option.help} ({_shown(option)})"
        add(flag(option.name), action=action, type=reader, metavar=option.metavar, help=text)


def _shown(option: Option) -> str:
    if option.metavar == "SIZE":
        return format_bytes(option.default)
    return f"{option.default:g}" if isinstance(option.default, float) else str(option.default)
