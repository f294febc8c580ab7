"""The paper's Section V: two vehicles, payoffs over 6, steps 5/t, weights 0.5.

The paper does not state tau, so both algorithms are run over a range of it.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.api import solve
from mpine.engine.monitor import Check
from mpine.errors import InputError, located, printable
from mpine.experiments.captions import ALGORITHMS
from mpine.experiments.figures import COLOURS, figure
from mpine.experiments.jobs import find_launcher, launch
from mpine.files import csv_line, write_text
from mpine.game.families import family
from mpine.methods.consensus.fixed_point import FixedPoint
from mpine.methods.consensus.gradient import Gradient
from mpine.network.world import World

_OPTIONS: dict[str, dict[str, Any]] = {Gradient.name: {"step": "5/t"}, FixedPoint.name: {}}
_TAUS = (0.5, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.01, 0.003, 0.001)
_TRACED_TAUS = (0.15, 0.01)
_SEEDS, _ROUNDS, _TRACED_ROUNDS = 6, 400, 40
_COLUMNS = (
    "method",
    "tau",
    "seed",
    "ranks",
    "round",
    "x1",
    "x2",
    "regret",
    "logit_gap",
    "disagreement",
)


class _Sample(NamedTuple):
    method: str
    tau: float
    seed: int
    check: Check

    @property
    def go(self) -> list[float]:
        """Each vehicle's probability of going."""
        return self.check.probabilities[::2]


def run_paper(out: str, launcher: str | None, comm: Any, show: Callable[[str], None]) -> None:
    """Run the paper's experiment. A lone process launches 2 ranks; on 2 ranks it is collective."""
    if comm is None:
        ending = launch(
            find_launcher(launcher), 2, ["paper", f"--out={out}"], timeout=600, again=True
        )
        if ending.status != 0:
            raise InputError(ending.complaint)
        show(ending.output.rstrip())
        return
    folder = Path(out)
    with World(comm) as world:
        if world.size != 2:
            raise InputError("the paper's game has two players; run with -n 2, or without mpirun")
        world.from_root(lambda: _make_folder(folder))
        ends = [
            sample
            for method, tau, seed in product(ALGORITHMS, _TAUS, range(_SEEDS))
            for sample in _run(comm, method, tau, seed, _ROUNDS, _ROUNDS)[-1:]
        ]
        traces = [
            _run(comm, *each, 0, _TRACED_ROUNDS, 1) for each in product(ALGORITHMS, _TRACED_TAUS)
        ]
        world.from_root(lambda: _report(folder, ends, traces, show))


def _make_folder(folder: Path) -> None:
    with located(f"cannot use the output folder {folder}"):
        folder.mkdir(parents=True, exist_ok=True)


def _run(comm: Any, method: str, tau: float, seed: int, rounds: int, every: int) -> list[_Sample]:
    """The iterates as rank 0 sees them, with no restart and no early stop."""
    checks: list[Check] = []
    solve(
        family("intersection"),
        method,
        seed=seed,
        comm=comm,
        tau=tau,
        restart_after=0,
        max_rounds=rounds,
        fixed_rounds=True,
        check_every=every,
        on_check=checks.append,
        **_OPTIONS[method],
    )
    return [_Sample(method, tau, seed, check) for check in checks]


def _report(
    folder: Path, ends: list[_Sample], traces: list[list[_Sample]], show: Callable[[str], None]
) -> None:
    """Write the two tables and the figure, and print the range of the final probabilities.

    `ends` has the last check of each run, by method, tau and seed. Each of the `traces` has every
    round of one short run. The constant 2 in a row is the number of ranks.
    """
    for name, samples in (
        ("paper.csv", ends),
        ("paper-rounds.csv", [s for t in traces for s in t]),
    ):
        rows = [
            (
                *each[:3],
                2,
                each.check.round,
                *each.go,
                each.check.regret,
                each.check.logit_gap,
                each.check.disagreement,
            )
            for each in samples
        ]
        with located(f"cannot write {folder / name}"):
            write_text(folder / name, "".join(map(csv_line, [_COLUMNS, *rows])))
    show(f"Probabilities of 'go' after {_ROUNDS} rounds, least to greatest over {_SEEDS} starts")
    show(f"{'tau':>6}  " + "".join(f"{name:<20}" for name in ALGORITHMS.values()).rstrip())
    for tau in _TAUS:
        spans = [[x for s in ends if s[:2] == (method, tau) for x in s.go] for method in ALGORITHMS]
        show(f"{tau:>6}  " + "    ".join(f"{min(span):.4f} to {max(span):.4f}" for span in spans))
    _draw(folder / "paper.png", ends, traces)
    show(printable(f"wrote paper.csv, paper-rounds.csv and paper.png in {folder}"))


def _draw(target: Path, ends: list[_Sample], traces: list[list[_Sample]]) -> None:
    # The symmetric quantal response equilibrium x solves (1 - 3 x) / 6 = tau ln(x / (1 - x)).
    x = 1 / 3 + np.geomspace(1e-3, 0.145, 200)
    symmetric = (1 - 3 * x) / 6 / np.log(x / (1 - x)), x
    with figure(target, 2, 2) as (sheet, grid):
        for (method, name), (above, below) in zip(ALGORITHMS.items(), grid.T, strict=True):
            mine = [trace for trace in traces if trace[0].method == method]
            for trace, colour in zip(mine, COLOURS, strict=False):
                for player, dashes in enumerate(("-", "--")):
                    text = rf"$x_{player + 1}(t)$, $\tau$ = {trace[0].tau}"
                    above.plot(
                        [each.go[player] for each in trace], dashes, color=colour, label=text
                    )
            above.set(title=f"{name} ({method})", xlabel="round t")
            below.plot(*symmetric, color=COLOURS[2], label="symmetric quantal response")
            for player, marker in enumerate("ox"):
                points = np.array([(s.tau, s.go[player]) for s in ends if s.method == method])
                text = f"$x_{player + 1}({_ROUNDS})$, {_SEEDS} starts"
                below.plot(
                    *points.T, marker, color="0.15", mfc="none", ms=6 - 2 * player, label=text
                )
            below.set(xscale="log", xlabel=r"$\tau$", title=f"where {name} ends")
            for axes in (above, below):
                axes.axhline(1 / 3, color="0.4", linestyle=":", label="Nash: 1/3")
                axes.set(ylim=(-0.04, 1.04), ylabel="probability of 'go'")
        for axes in grid[:, 0]:
            axes.legend(loc="upper right")
        sheet.suptitle("Two vehicles at an intersection, on 2 ranks")
