"""The commands and their options."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, NoReturn

from mpine.errors import InputError, quoted
from mpine.formats.numbers import parse_number
from mpine.formats.registry import FORMATS
from mpine.formats.sheets.choose import LAYOUTS
from mpine.formats.text import ReadOptions
from mpine.game.families import FAMILIES
from mpine.graphs import GRAPH_NAMES
from mpine.methods import auto
from mpine.methods.consensus.own_method import Agents
from mpine.methods.registry import METHODS, method_options, methods_with
from mpine.settings import ALL, AUTO, COMMON_OPTIONS, PURE, flag
from mpine.version import __version__

_GAME = f"a game file, or a family as name:key=value,... ({', '.join(FAMILIES)})"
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


class _Parser(argparse.ArgumentParser):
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


def _number(text: str) -> float:
    value = parse_number(text.strip())
    if value is None:
        raise argparse.ArgumentTypeError(f"expected a number, not {quoted(text)}")
    return value


def _whole(text: str) -> int:
    if text.isascii() and text.isdecimal() and len(text) < 30:
        return int(text)
    if not _number(text).is_integer():
        raise argparse.ArgumentTypeError(f"expected a whole number, not {quoted(text)}")
    return int(_number(text))


def _positive(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if kind(text) <= 0:
            raise argparse.ArgumentTypeError(f"expected a number above 0, not {quoted(text)}")
        return kind(text)

    return parse


def _listed(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: list(dict.fromkeys(kind(item.strip()) for item in text.split(",")))


def _seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for item in text.split(","):
        first, dash, last = item.strip().partition("-")
        span = range(_whole(first), _whole(last if dash else first) + 1)
        if not 0 < span.stop - span.start <= 100_000:
            raise argparse.ArgumentTypeError(f"expected a range such as 0-19, not {quoted(item)}")
        seeds += span
    return list(dict.fromkeys(seeds))


def _add_reading(parser: _Parser) -> None:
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


def _add_method_options(parser: _Parser) -> None:
    """In a group for each set of methods that share them."""
    groups: dict[str, Any] = {}
    for option in method_options().values():
        title = "for " + ", ".join(methods_with(option))
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        reading = _SWITCH
        if option.rule.kind is not bool:
            kind = {float: _number, int: _whole}.get(option.rule.kind, str)
            reading = {"type": kind, "metavar": option.metavar}
        groups[title].add_argument(flag(option.name), help=option.help, **reading)


def _solve() -> _Parser:
    epilog = f"{_method_lines()}\n\n{_STATUSES}"
    parser = _Parser("", _OVERVIEW, epilog=epilog, usage="mpine [solve] [GAME] [options]")
    parser.add_argument("game", nargs="?", metavar="GAME", help=f"{_GAME}; default: intersection")
    parser.add_argument("--version", action="version", version=f"mpine {__version__}")
    add = parser.add_argument_group("what to find").add_argument
    add(
        "--method",
        metavar="NAME",
        help=f"one of those below ({AUTO} with a GAME, else {auto.WITHOUT_A_GAME})",
    )
    add(
        "--eps",
        type=_number,
        metavar="E",
        help="the most regret allowed, over the payoff range (1e-9; 1e-3 for rough methods)",
    )
    add("--abs-eps", type=_number, metavar="E", help="the same, in payoff units")
    add(
        "--tau",
        type=_listed(_number),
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
    add("--seed", type=_whole, metavar="S", help="the same seed gives the same run (0)")
    add(
        "--graph",
        metavar="G",
        help=f"who talks to whom: game (those who interact; default), {', '.join(GRAPH_NAMES)}, "
        "or a file of edges",
    )
    _add_method_options(parser)
    add = parser.add_argument_group("budgets").add_argument
    add("--max-rounds", type=_whole, metavar="K", help="the default depends on the method")
    add("--time-limit", type=_number, metavar="SECONDS", help="solving time (3600)")
    add("--memory-limit", metavar="SIZE", help="for each rank (2GB)")
    add(
        "--peer-timeout",
        type=_number,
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
        type=_whole,
        metavar="K",
        help="rounds between checks of the regret (adaptive)",
    )
    add("--out", metavar="DIR", help="write result.json, history.csv and checkpoints here")
    add("--overwrite", action="store_true", help="replace a run that DIR already holds")
    add(
        "--checkpoint-every",
        type=_number,
        metavar="SECONDS",
        help="how often --out gets a checkpoint (60)",
    )
    add("--resume", metavar="DIR", help="go on from DIR's checkpoint, on any number of ranks")
    _add_reading(parser)
    return parser


def _show() -> _Parser:
    parser = _Parser("show", "Print a game as it is read: layout, players, actions and payoffs.")
    parser.add_argument("game", metavar="GAME", help=_GAME)
    _add_reading(parser)
    return parser


def _verify() -> _Parser:
    parser = _Parser("verify", "Recompute a result's regret. Exit 0 if it holds, 3 if not.")
    parser.add_argument("game", metavar="GAME", help=_GAME)
    parser.add_argument("result", metavar="RESULT", help="a result.json, or its folder")
    parser.add_argument("--eps", type=_positive(_number), help="in place of the result's tolerance")
    parser.add_argument(
        "--any-game", action="store_true", help="allow a game other than the one solved"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    _add_reading(parser)
    return parser


def _convert() -> _Parser:
    parser = _Parser("convert", "Write a game in the format of FILE's extension.")
    parser.add_argument("game", metavar="GAME", help=_GAME)
    parser.add_argument("file", metavar="FILE", help="ending in .json, .npz, .nfg, .gam or .csv")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    _add_reading(parser)
    return parser


def _fit() -> _Parser:
    parser = _Parser(
        "fit", "Find the tau whose quantal response equilibrium best explains observed play."
    )
    parser.add_argument("game", metavar="GAME", help=_GAME)
    parser.add_argument(
        "counts", metavar="COUNTS", help="a CSV file with a row of counts for each player"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="for fit.json and fit.png; or the name of a figure"
    )
    parser.add_argument("--json", action="store_true", help="print the fit as JSON")
    _add_reading(parser)
    return parser


def _plot() -> _Parser:
    parser = _Parser("plot", "Draw a run, several side by side, or a scaling experiment.")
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


def _add_launcher(parser: _Parser) -> None:
    parser.add_argument(
        "--launcher", metavar="COMMAND", help="what starts each job ('mpirun -n {ranks}')"
    )


def _scale() -> _Parser:
    parser = _Parser(
        "scale",
        "Time a game on several rank counts. Run it again to go on where it stopped.\n"
        "Each combination of the lists below is a cell, which runs as a job of its own.",
        epilog="Other options, such as --eps or --beta, are passed to every solve.",
    )
    add = parser.add_argument
    add("game", nargs="?", metavar="GAME", help=_GAME)
    add("--ranks", type=_listed(_positive(_whole)), metavar="1,2,4", help="the rank counts")
    add("--out", metavar="DIR", required=True, help="for scale.csv, summary.csv and scale.png")
    add("--weak", action="store_true", help="one player per rank; GAME must be a family")
    add(
        "--methods",
        "--method",
        type=_listed(str),
        default=[auto.WITHOUT_A_GAME],
        metavar="A,B",
        help=f"each is timed ({auto.WITHOUT_A_GAME})",
    )
    add(
        "--graphs",
        "--graph",
        type=_listed(str),
        default=["game"],
        metavar="A,B",
        help="who talks to whom (game)",
    )
    add("--seeds", "--seed", type=_seeds, default=[0], metavar="0-4,9", help="for the solver (0)")
    add(
        "--repeats",
        type=_positive(_whole),
        default=3,
        metavar="K",
        help="runs of each combination (3)",
    )
    add(
        "--rounds",
        type=_positive(_whole),
        default=1000,
        metavar="K",
        help="how many rounds to time (1000)",
    )
    add("--converge", action="store_true", help="also time a run to convergence")
    _add_jobs(parser)
    only = parser.add_argument_group("for job arrays").add_mutually_exclusive_group()
    only.add_argument(
        "--share", action="store_true", help="run the cells that no other process has taken"
    )
    only.add_argument("--count", action="store_true", help="print the number of cells")
    only.add_argument("--cell", type=_whole, metavar="K", help="run cell K alone, counting from 0")
    only.add_argument("--gather", action="store_true", help="tabulate and draw what DIR holds")
    return parser


def _compare() -> _Parser:
    parser = _Parser(
        "compare",
        "Compare methods over many games. Run it again to go on where it stopped.",
        epilog="Other options, such as --eps or --delay, go to every method that takes them.",
    )
    add = parser.add_argument
    add("game", metavar="GAME", help=_GAME)
    add(
        "--methods",
        "--method",
        type=_listed(str),
        required=True,
        metavar="A,B",
        help="names, or FILE.py:NAME; each may have options of its own, as in 'descent --direct'",
    )
    add(
        "--seeds",
        "--seed",
        type=_seeds,
        default=list(range(10)),
        metavar="0-9",
        help="each draws a family's game, and seeds the solver (0-9)",
    )
    add(
        "--graphs",
        "--graph",
        type=_listed(str),
        default=["game"],
        metavar="A,B",
        help="who talks to whom (game)",
    )
    add(
        "--taus",
        "--tau",
        type=_listed(_positive(_number)),
        default=[None],
        metavar="T,U",
        help="seek the quantal response equilibria at these",
    )
    add("--out", metavar="DIR", required=True, help="for compare.csv, summary.csv and compare.png")
    add(
        "--ranks",
        type=_positive(_whole),
        default=1,
        metavar="N",
        help="above 1, launch each run as a job (1)",
    )
    _add_jobs(parser)
    return parser


def _add_jobs(parser: _Parser) -> None:
    add = parser.add_argument
    add(
        "--timeout",
        type=_positive(_number),
        default=900.0,
        metavar="SECONDS",
        help="the time limit of each job (900)",
    )
    add("--retry-failed", action="store_true", help="repeat the runs that ended in an error")
    _add_launcher(parser)


def _paper() -> _Parser:
    parser = _Parser("paper", "Run the paper's Section V on 2 ranks, over a range of tau.")
    parser.add_argument("--out", metavar="DIR", required=True, help="for paper.csv and paper.png")
    _add_launcher(parser)
    return parser


_COMMANDS = {
    "solve": _solve,
    "show": _show,
    "verify": _verify,
    "convert": _convert,
    "fit": _fit,
    "plot": _plot,
    "scale": _scale,
    "compare": _compare,
    "paper": _paper,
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
