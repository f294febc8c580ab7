"""What all figures share: matplotlib on demand, one look, and labels that stay text."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpine.errors import InputError, located, printable, unknown
from mpine.files import replacing

EXTENSIONS = (".png", ".svg", ".pdf")
# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", ":", "-.")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "text.usetex": False,
}


def label(text: str, limit: int = 40) -> str:
    """Users' text for a figure: no control characters, no formulas, and not hidden from legends."""
    safe = printable(text, limit).replace("$", r"\$")
    return " " + safe if safe.startswith("_") else safe


@contextmanager
def figure(target: Path, rows: int, columns: int, height: float = 3.1) -> Iterator[tuple[Any, Any]]:
    """A figure and its grid of axes, saved to `target` on leaving."""
    if target.suffix.lower() not in EXTENSIONS:
        raise unknown("figure format", target.suffix, EXTENSIONS)
    try:
        import matplotlib
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            f"drawing {target} needs matplotlib; install mpine's 'plot' extra"
        ) from None
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        sheet = Figure(figsize=(4.1 * columns, height * rows + 0.4), layout="constrained")
        yield sheet, sheet.subplots(rows, columns, squeeze=False)
        with located(f"cannot write {target}"), replacing(target) as file:
            sheet.savefig(file, format=target.suffix[1:].lower(), dpi=150)


def say(axes: Any, message: str) -> None:
    """Words in place of a panel that has nothing to show."""
    axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes, color="0.4")
    axes.set(xticks=[], yticks=[])
