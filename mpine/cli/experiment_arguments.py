"""The options of the commands that launch many runs."""

from __future__ import annotations

from mpine.cli.parser import GAME_HELP, Parser, listed, number, positive, seed_list, whole
from mpine.methods import auto


def _add_launcher(parser: Parser) -> None:
    parser.add_argument(
        "--launcher", metavar="COMMAND", help="what starts each job ('mpirun -n {ranks}')"
    )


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
    add("--weak", action="store_true", help="one player per rank; GAME must be a family")
    add(
        "--methods",
        "--method",
        type=listed(str),
        default=[auto.WITHOUT_A_GAME],
        metavar="A,B",
        help=f"each is timed ({auto.WITHOUT_A_GAME})",
    )
    add(
        "--graphs",
        "--graph",
        type=listed(str),
        default=["game"],
        metavar="A,B",
        help="who talks to whom (game)",
    )
    add(
        "--seeds", "--seed", type=seed_list, default=[0], metavar="0-4,9", help="for the solver (0)"
    )
    add(
        "--repeats",
        type=positive(whole),
        default=3,
        metavar="K",
        help="runs of each combination (3)",
    )
    add(
        "--rounds",
        type=positive(whole),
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
        "--seeds",
        "--seed",
        type=seed_list,
        default=list(range(10)),
        metavar="0-9",
        help="each draws a family's game, and seeds the solver (0-9)",
    )
    add(
        "--graphs",
        "--graph",
        type=listed(str),
        default=["game"],
        metavar="A,B",
        help="who talks to whom (game)",
    )
    add(
        "--taus",
        "--tau",
        type=listed(positive(number)),
        default=[None],
        metavar="T,U",
        help="seek the quantal response equilibria at these",
    )
    add("--out", metavar="DIR", required=True, help="for compare.csv, summary.csv and compare.png")
    add(
        "--ranks",
        type=positive(whole),
        default=1,
        metavar="N",
        help="above 1, launch each run as a job (1)",
    )
    _add_jobs(parser)
    return parser


def _add_jobs(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "--timeout",
        type=positive(number),
        default=900.0,
        metavar="SECONDS",
        help="the time limit of each job (900)",
    )
    add("--retry-failed", action="store_true", help="repeat the runs that ended in an error")
    _add_launcher(parser)


def paper_parser() -> Parser:
    parser = Parser("paper", "Run the paper's Section V on 2 ranks, over a range of tau.")
    parser.add_argument("--out", metavar="DIR", required=True, help="for paper.csv and paper.png")
    _add_launcher(parser)
    return parser
