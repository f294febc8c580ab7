"""The commands and their options."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from mpine.cli.experiment_arguments import compare_parser, paper_parser, scale_parser
from mpine.cli.parser import GAME_HELP, Parser, listed, number, positive, whole
from mpine.errors import InputError
from mpine.formats.numbers import parse_number
from mpine.formats.registry import FORMATS
from mpine.formats.sheets.choose import LAYOUTS
from mpine.formats.text import ReadOptions
from mpine.graphs import GRAPH_NAMES
from mpine.methods import auto
from mpine.methods.consensus.own_method import Agents
from mpine.methods.registry import METHODS, method_options, methods_with
from mpine.settings import ALL, AUTO, COMMON_OPTIONS, PURE, flag
from mpine.version import __version__

_OVERVIEW = """Find a certified Nash equilibrium of a finite game, one MPI rank per player.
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
_METHODS = """methods (in those "by consensus", each player keeps estimates of all strategies and
averages them with its neighbours', by the paper's matrix W'; l_ij is the paper's loss):"""
_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
_STATUSES = "exit status: 0 converged, 1 failure, 2 bad input, 3 not converged, 4 interrupted"


def _add_reading(parser: Parser) -> None:
    add = parser.add_argument_group("reading a file").add_argument
    add(
        "--zero-sum",
        **_SWITCH,
        help="the file has only the row player's table A; the other's is -A",
    )
    add(
        "--symmetric",
        **_SWITCH,
        help="the file has only the row player's table A; the other's is A transposed",
    )
    add("--costs", **_SWITCH, help="the numbers are to be minimised")
    add("--layout", metavar="NAME", help=f"how a table is laid out: {', '.join(LAYOUTS)}")
    either = argparse.BooleanOptionalAction
    add("--header", action=either, help="whether a first row of numbers is column labels")
    add("--row-labels", action=either, help="whether a first column of numbers is row labels")
    add("--format", metavar="NAME", help=f"in place of the extension: {', '.join(FORMATS)}")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1250")
    add("--delimiter", metavar="NAME", help="between cells: comma, semicolon, tab, bar or space")
    add("--decimal", metavar="MARK", help="the decimal mark in a table: point or comma")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def _method_lines() -> str:
    summaries = {AUTO: auto.SUMMARY, **{name: each.summary for name, each in METHODS.items()}}
    summaries["FILE.py:NAME"] = Agents.summary
    return "\n".join([_METHODS, *(f"  {name:<13}{line}" for name, line in summaries.items())])


def _add_method_options(parser: Parser) -> None:
    """In a group for each set of methods that share them."""
    groups: dict[str, Any] = {}
    for option in method_options().values():
        title = "for " + ", ".join(methods_with(option))
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        reading = _SWITCH
        if option.rule.kind is not bool:
            kind = {float: number, int: whole}.get(option.rule.kind, str)
            reading = {"type": kind, "metavar": option.metavar}
        groups[title].add_argument(flag(option.name), help=option.help, **reading)


def _solve() -> Parser:
    epilog = f"{_method_lines()}\n\n{_STATUSES}"
    parser = Parser("", _OVERVIEW, epilog=epilog, usage="mpine [solve] [GAME] [options]")
    parser.add_argument(
        "game", nargs="?", metavar="GAME", help=f"{GAME_HELP}; default: intersection"
    )
    parser.add_argument("--version", action="version", version=f"mpine {__version__}")
    add = parser.add_argument_group("what to find").add_argument
    add(
        "--method",
        metavar="NAME",
        help=f"one of those below ({AUTO} with a GAME, else {auto.WITHOUT_A_GAME})",
    )
    add(
        "--eps",
        type=number,
        metavar="E",
        help="the most regret allowed, over the payoff range (1e-9; 1e-3 for rough methods)",
    )
    add("--abs-eps", type=number, metavar="E", help="the same, in payoff units")
    add(
        "--tau",
        type=listed(number),
        action="extend",
        metavar="T[,T...]",
        help="seek the quantal response equilibrium, in which payoffs over T are the logits",
    )
    add("--finish", **_SWITCH, help="go on from the method's best point to an exact equilibrium")
    add(
        "--all",
        **_SWITCH,
        help="list all equilibria; with three or more players, all that are found",
    )
    add("--pure", **_SWITCH, help="list all pure equilibria")
    add("--exact", **_SWITCH, help="give fractions, whose regret is exactly 0")
    add("--seed", type=whole, metavar="S", help="the same seed gives the same run (0)")
    add(
        "--graph",
        metavar="G",
        help=f"who talks to whom: game (those who interact; default), {', '.join(GRAPH_NAMES)}, "
        "or a file of edges",
    )
    _add_method_options(parser)
    add = parser.add_argument_group("budgets").add_argument
    add("--max-rounds", type=whole, metavar="K", help="the default depends on the method")
    add("--time-limit", type=number, metavar="SECONDS", help="solving time (3600)")
    add("--memory-limit", metavar="SIZE", help="for each rank (2GB)")
    add(
        "--peer-timeout",
        type=number,
        metavar="SECONDS",
        help="how long to wait for another rank (300)",
    )
    add(
        "--fixed-rounds",
        **_SWITCH,
        help="run all of --max-rounds, for timing",
    )
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="the result on standard output, and nothing else there")
    add("--quiet", action="store_true", help="no progress lines")
    add(
        "--check-every",
        type=whole,
        metavar="K",
        help="rounds between checks of the regret (adaptive)",
    )
    add("--out", metavar="DIR", help="write result.json, history.csv and checkpoints here")
    add("--overwrite", action="store_true", help="replace a run that DIR already holds")
    add(
        "--checkpoint-every",
        type=number,
        metavar="SECONDS",
        help="how often --out gets a checkpoint (60)",
    )
    add("--resume", metavar="DIR", help="go on from DIR's checkpoint, on any number of ranks")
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
    parser.add_argument("game", metavar="GAME", help=GAME_HELP)
    parser.add_argument(
        "counts", metavar="COUNTS", help="a CSV file with a row of counts for each player"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="for fit.json and fit.png; or the name of a figure"
    )
    parser.add_argument("--json", action="store_true", help="print the fit as JSON")
    _add_reading(parser)
    return parser


def _plot() -> Parser:
    parser = Parser("plot", "Draw a run, several side by side, or a scaling experiment.")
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
    named = bool(words) and words[0] in _COMMANDS
    command = words[0] if named else "solve"
    parser, rest = _COMMANDS[command](), _with_taus_joined(words[named:])
    if command in ("scale", "compare"):
        arguments, arguments_for_solve = parser.parse_known_args(rest)
        arguments.passed_on = arguments_for_solve
    else:
        arguments = parser.parse_args(rest)
    arguments.command = command
    if getattr(arguments, "out", None) == "" or getattr(arguments, "resume", None) == "":
        raise InputError("--out and --resume need a name; this one is empty")
    return arguments


def settings_given(arguments: argparse.Namespace) -> dict[str, Any]:
    arguments.find = PURE if arguments.pure else ALL if arguments.all else None
    return {name: getattr(arguments, name) for name in (*COMMON_OPTIONS, *method_options())}


def read_options(
    arguments: argparse.Namespace, stored: dict[str, Any] | None = None
) -> ReadOptions:
    """How to read GAME: as the arguments say, else as it was read for a stored run."""
    names = [field.name for field in fields(ReadOptions)]
    given = {name: getattr(arguments, name) for name in names}
    chosen = {name: value for name, value in (stored or {}).items() if name in names}
    return ReadOptions(**chosen | {name: v for name, v in given.items() if v not in (None, "")})
