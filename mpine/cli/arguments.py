"""The commands and their options."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from mpine.cli.experiment_arguments import add_view, compare_parser, paper_parser, scale_parser
from mpine.cli.parser import GAME_HELP, Parser, add_option, number, positive, whole
from mpine.errors import InputError
from mpine.formats.registry import FORMATS
from mpine.formats.sheets.choose import LAYOUTS
from mpine.options import options_of
from mpine.planning import catalogue
from mpine.reading.graph_options import READING
from mpine.reading.numbers import parse_number
from mpine.reading.text import ReadOptions
from mpine.settings import AUTO, OUTPUT, Settings
from mpine.version import __version__

_OVERVIEW = """Find a certified Nash equilibrium, with up to one MPI rank for each player.
Regret is the most that a player could gain by changing its strategy alone.

other commands, each with its own --help:
  mpine show GAME             print a game as it is read
  mpine verify GAME RESULT    recompute a result's regret
  mpine convert GAME FILE     write a game as .json, .npz, .nfg, .gam or .csv
  mpine fit GAME COUNTS       estimate tau from observed play
  mpine plot DIR              draw a run or an experiment
  mpine compare GAME ...      compare methods over many games
  mpine scale GAME ...        run a scaling experiment
  mpine paper --out DIR       run the paper's experiment and draw its figure"""
_METHODS = """methods (in those "by consensus", each player keeps estimates of the others'
strategies, and averages them with its neighbours' estimates; "the paper" is
Tatarenko and Etesami's, and l_ij is its loss for action j of player i):"""
_STATUSES = "exit status: 0 converged, 1 failure, 2 bad input, 3 not converged, 4 interrupted"


def _add_reading(parser: Parser) -> None:
    group = parser.add_argument_group(READING)
    choices = {"layouts": ", ".join(LAYOUTS), "formats": ", ".join(FORMATS)}
    for option in options_of(ReadOptions).values():
        add_option(group, option._replace(help=option.help.format(**choices)))


def _method_lines() -> str:
    summaries = {AUTO: catalogue.AUTO_SUMMARY}
    summaries.update({name: entry.summary for name, entry in catalogue.METHODS.items()})
    summaries["FILE.py:NAME"] = catalogue.OWN_METHOD.summary
    return "\n".join([_METHODS, *(f"  {name:<14} {line}" for name, line in summaries.items())])


def _solve() -> Parser:
    epilog = f"{_method_lines()}\n\n{_STATUSES}"
    parser = Parser("", _OVERVIEW, epilog=epilog, usage="mpine [solve] [GAME] [options]")
    without_one = f"without one: intersection, by {catalogue.WITHOUT_A_GAME}"
    parser.add_argument("game", nargs="?", metavar="GAME", help=f"{GAME_HELP}; {without_one}")
    parser.add_argument("--version", action="version", version=f"mpine {__version__}")
    groups: dict[str, Any] = {}
    for option in catalogue.all_options().values():
        if option.name in options_of(ReadOptions):  # it is one of those too
            continue
        title = option.group or "for " + ", ".join(catalogue.methods_with(option.name))
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        add_option(groups[title], option)
    add = groups[OUTPUT].add_argument
    add("--json", action="store_true", help="the result on standard output, and nothing else there")
    add("--quiet", action="store_true", help="no progress lines")
    add("--out", metavar="DIR", help="write result.json, history.csv and checkpoints here")
    add("--overwrite", action="store_true", help="replace a run that DIR already holds")
    add("--resume", metavar="DIR", help="go on from DIR's checkpoint, on any number of ranks")
    add(
        "--usable-ranks",
        type=positive(whole),
        metavar="N",
        help="only print how many of N ranks the game can use, for a job script",
    )
    _add_reading(parser)
    return parser


def _show() -> Parser:
    parser = Parser("show", "Print a game as it is read: layout, players, actions and payoffs.")
    parser.add_argument("game", metavar="GAME", help=GAME_HELP)
    _add_reading(parser)
    return parser


def _verify() -> Parser:
    parser = Parser("verify", "Recompute a result's regret. Exit 0 if it holds, 3 if not.")
    parser.add_argument("game", metavar="GAME", help=GAME_HELP)
    parser.add_argument("result", metavar="RESULT", help="a result.json, or its folder")
    parser.add_argument("--eps", type=positive(number), help="in place of the result's tolerance")
    parser.add_argument(
        "--any-game", action="store_true", help="allow a game other than the one solved"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    _add_reading(parser)
    return parser


def _convert() -> Parser:
    parser = Parser("convert", "Write a game in the format of FILE's extension.")
    parser.add_argument("game", metavar="GAME", help=GAME_HELP)
    parser.add_argument("file", metavar="FILE", help="ending in .json, .npz, .nfg, .gam or .csv")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    _add_reading(parser)
    return parser


def _fit() -> Parser:
    parser = Parser(
        "fit", "Find the tau whose quantal response equilibrium best explains observed play."
    )
    add = parser.add_argument
    add("games", nargs="+", metavar="GAME", help=f"{GAME_HELP}; several share one lambda")
    add("counts", metavar="COUNTS", help="a table or workbook of counts, or of single choices")
    add("--by", metavar="COLUMN", help="a fit for each value of this column of COUNTS")
    add("--count", metavar="COLUMN", help="the column that holds counts; or none, for one a row")
    add("--codes", metavar="1=NAME,...", help="the action that each code for a choice stands for")
    add("--counts-decimal", metavar="MARK", help="the decimal mark in COUNTS: point or comma")
    add("--counts-sheet", metavar="NAME", help="the sheet, if COUNTS is a workbook")
    parser.add_argument(
        "--out", metavar="DIR", help="for fit.json and fit.png; or the name of a figure"
    )
    parser.add_argument("--json", action="store_true", help="print the fit as JSON")
    parser.add_argument(
        "--time-limit",
        type=number,
        metavar="SECONDS",
        help=f"then the best fit so far is given ({Settings.time_limit:g})",
    )
    _add_reading(parser)
    return parser


def _plot() -> Parser:
    parser = Parser("plot", "Draw a run, several over each other, or an experiment.")
    parser.add_argument("folders", nargs="+", metavar="DIR", help="a folder that --out wrote")
    parser.add_argument(
        "--out", metavar="FILE", help="a .png, .svg or .pdf (the first DIR/plot.png)"
    )
    parser.add_argument(
        "--format",
        choices=("png", "svg", "pdf"),
        default="png",
        help="the figure's format, if there is no --out",
    )
    add_view(parser)
    return parser


_COMMANDS = {
    "solve": _solve,
    "show": _show,
    "verify": _verify,
    "convert": _convert,
    "fit": _fit,
    "plot": _plot,
    "scale": scale_parser,
    "compare": compare_parser,
    "paper": paper_parser,
}


def _with_taus_joined(words: Sequence[str]) -> list[str]:
    """Let `--tau 1 0.5` mean `--tau 1,0.5`, without taking a GAME that follows for a tau."""
    joined: list[str] = []
    for word in words:
        if joined[-2:-1] == ["--tau"] and parse_number(word) is not None:
            joined[-1] += "," + word
        else:
            joined.append(word)
    return joined


def parse(words: Sequence[str]) -> argparse.Namespace:
    command, *rest = words if words and words[0] in _COMMANDS else ["solve", *words]
    parser, rest = _COMMANDS[command](), _with_taus_joined(rest)
    if command in ("scale", "compare"):
        arguments, arguments_for_solve = parser.parse_known_args(rest)
        arguments.passed_on = arguments_for_solve
    elif command == "fit":  # options may stand between its files
        arguments = parser.parse_intermixed_args(rest)
    else:
        arguments = parser.parse_args(rest)
    arguments.command = command
    if getattr(arguments, "out", None) == "" or getattr(arguments, "resume", None) == "":
        raise InputError("--out and --resume need a name; this one is empty")
    return arguments


def settings_given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The value of each option of `solve`, or None where it was not typed.

    An option with `flags` has a switch for each of those values, as `find` has --all and --pure.
    """
    given = {}
    for name, option in catalogue.all_options().items():
        if option.flags is None:
            given[name] = getattr(arguments, name)
        else:  # of several, the last that is declared
            chosen = [value for value in option.flags if getattr(arguments, value)]
            given[name] = chosen[-1] if chosen else None
    return given


def read_options(
    arguments: argparse.Namespace, stored: dict[str, Any] | None = None
) -> ReadOptions:
    """How to read GAME: as the arguments say, else as it was read for a stored run."""
    chosen = {}
    for name in options_of(ReadOptions):
        given = getattr(arguments, name)
        chosen[name] = (stored or {}).get(name) if given in (None, "") else given
    return ReadOptions.of(chosen)
