"""The options of the commands that launch many runs."""

from __future__ import annotations

import argparse
from typing import Any

from mpine.cli.parser import (
    GAME_HELP,
    Parser,
    listed,
    number,
    positive,
    repeats,
    seed_list,
    sweep,
    whole,
)
from mpine.errors import InputError
from mpine.experiments.curves import ACROSS, AMOUNTS, ERRORS, ROUNDS, View, known_column
from mpine.planning.catalogue import WITHOUT_A_GAME


def _add(parser: Parser, flags: str, read: Any, default: str, metavar: str, text: str) -> None:
    """Add an option whose value `read` parses. `default` is written as it would be typed."""
    parser.add_argument(
        *flags.split(), type=read, default=default, metavar=metavar, help=f"{text} ({default})"
    )


def _add_graphs(parser: Parser) -> None:
    _add(parser, "--graphs --graph", listed(str), "game", "A,B", "who talks to whom")


def _add_launcher(parser: Parser) -> None:
    parser.add_argument(
        "--launcher", metavar="COMMAND", help="what starts each job ('mpirun -n {ranks}')"
    )


def _add_jobs(parser: Parser) -> None:
    _add(parser, "--timeout", positive(number), "900", "SECONDS", "the time limit of each job")
    parser.add_argument(
        "--retry-failed", action="store_true", help="repeat the runs that ended in an error"
    )
    parser.add_argument("--overwrite", action="store_true", help="discard the runs that DIR holds")
    _add_launcher(parser)


def add_view(parser: Parser) -> None:
    add = parser.add_argument_group("the figure").add_argument
    add("--x", choices=ACROSS, default=ROUNDS, help=f"what runs along the x axis ({ROUNDS})")
    columns = ", ".join([*ERRORS, *AMOUNTS])
    text = f"a panel for each of these: {columns} (the distance, logit gap or regret, and more)"
    add("--y", type=listed(_column), default=(), metavar="A,B", help=text)
    add("--log-x", action="store_true", help="make the x axis logarithmic")


def _column(name: str) -> str:
    try:
        return known_column(name)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def view_of(arguments: argparse.Namespace) -> View:
    return View(arguments.x, arguments.y, arguments.log_x)


def scale_parser() -> Parser:
    parser = Parser(
        "scale",
        "Time a game on several rank counts. Run it again to go on where it stopped.\n"
        "Each combination of the lists below is a cell, which runs as a job of its own.",
        epilog="Other options, such as --eps or --beta, are passed to every solve.",
    )
    add = parser.add_argument
    add("game", nargs="?", metavar="GAME", help=GAME_HELP)
    add("--ranks", type=listed(positive(whole)), metavar="1,2,4", help="the rank counts")
    add("--out", metavar="DIR", required=True, help="for scale.csv, summary.csv and scale.png")
    add("--weak", action="store_true", help="the players grow with the ranks; GAME is a family")
    add("--players-per-rank", type=positive(whole), metavar="K", help="for --weak (1)")
    add(
        "--methods",
        "--method",
        type=listed(str),
        metavar="A,B",
        help=f"each is timed ({WITHOUT_A_GAME} if small, primal-dual for vectors, else descent)",
    )
    _add_graphs(parser)
    _add(parser, "--seeds --seed", seed_list, "0", "0-4,9", "for the solver")
    _add(parser, "--repeats", repeats, "3", "K", "runs of each combination")
    _add(parser, "--rounds", positive(whole), "1000", "K", "how many rounds to time")
    add("--converge", action="store_true", help="also time a run to convergence")
    _add_jobs(parser)
    only = parser.add_argument_group("for job arrays").add_mutually_exclusive_group()
    only.add_argument(
        "--share", action="store_true", help="run the cells that no other process has taken"
    )
    only.add_argument("--count", action="store_true", help="print the number of cells")
    only.add_argument("--cell", type=whole, metavar="K", help="run cell K alone, counting from 0")
    only.add_argument("--gather", action="store_true", help="tabulate and draw what DIR holds")
    return parser


def compare_parser() -> Parser:
    parser = Parser(
        "compare",
        "Compare methods over many games. Run it again to go on where it stopped.",
        epilog="Other options, such as --eps or --delay, go to every method that takes them.",
    )
    add = parser.add_argument
    add("game", metavar="GAME", help=GAME_HELP)
    add(
        "--methods",
        "--method",
        type=listed(str),
        required=True,
        metavar="A,B",
        help="names, or FILE.py:NAME; each may have options of its own, as in 'descent --direct'",
    )
    add(
        "--sweep",
        type=sweep,
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="run each agent that has this parameter at these values; it may be repeated",
    )
    seeds_help = "each draws a family's game, and seeds the solver"
    _add(parser, "--seeds --seed", seed_list, "0-9", "0-9", seeds_help)
    _add_graphs(parser)
    add(
        "--taus",
        "--tau",
        type=listed(positive(number)),
        default=[None],
        metavar="T,U",
        help="seek the quantal response equilibria at these",
    )
    add("--out", metavar="DIR", required=True, help="for the tables, compare.png and compare.pdf")
    _add(parser, "--ranks", positive(whole), "1", "N", "above 1, launch each run as a job")
    _add_jobs(parser)
    add_view(parser)
    return parser


def paper_parser() -> Parser:
    parser = Parser("paper", "Run the paper's Section V on 2 ranks, over a range of tau.")
    parser.add_argument("--out", metavar="DIR", required=True, help="for paper.csv and paper.png")
    _add_launcher(parser)
    return parser
