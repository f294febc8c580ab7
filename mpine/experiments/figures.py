"""What all figures share: matplotlib on demand, one look, and labels that stay text."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, located, printable, quoted, unknown
from mpine.files import replacing

EXTENSIONS = (".png", ".svg", ".pdf")
# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
PLAYER_COLOURS = (*COLOURS[:6], "#8C510A", "#5E3C99")
DASHES = (
    *("-", "--", ":", "-."),
    *((0, pattern) for pattern in ((8, 2), (4, 1, 1, 1, 1, 1), (1, 3), (7, 1, 3, 1))),
)
_ROUND_OFF, LARGEST = 1e-14, 1e100
_MOST_TICKS = 7
NAMES = "names"  # marks an axis whose ticks are names, and no scale
WARNINGS: list[str] = []  # about the figures drawn so far, for the command to pass on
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
    "pdf.fonttype": 42,  # TrueType. Many journals refuse matplotlib's usual Type 3
}


def label(text: str, limit: int = 40) -> str:
    """Users' text for a figure: no control characters, no formulas, and not hidden from legends."""
    safe = printable(text, limit).replace("$", r"\$")
    return " " + safe if safe.startswith("_") else safe


@contextmanager
def figure(
    target: Path | None, rows: int, columns: int, height: float = 3.1, width: float = 4.1
) -> Iterator[tuple[Any, Any]]:
    """A figure and its grid of axes. On leaving, it is saved to `target` if there is one."""
    if target is not None and target.suffix.lower() not in EXTENSIONS:
        raise unknown("figure format", target.suffix, EXTENSIONS)
    try:
        import matplotlib
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            f"drawing {target or 'a figure'} needs matplotlib; install mpine's 'plot' extra"
        ) from None
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        sheet = Figure(figsize=(width * columns, height * rows + 0.4), layout="constrained")
        yield sheet, sheet.subplots(rows, columns, squeeze=False)
        for axes in sheet.axes:
            for axis in (axes.xaxis, axes.yaxis) if axes.axison else ():
                if axis.get_gid() != NAMES:
                    _ensure_ticks(axis)
        _find_fonts(sheet)
        if target is not None:
            with located(f"cannot write {target}"), replacing(target) as file:
                sheet.savefig(file, format=target.suffix[1:].lower(), dpi=150)


def legend_below(sheet: Any) -> None:
    """Put one legend under all panels. The figure grows to hold it, so that no panel shrinks."""
    entries: dict[str, Any] = {}  # a line that is in several panels is listed once
    for axes in sheet.axes:
        handles, texts = axes.get_legend_handles_labels()
        entries.update(zip(texts, handles, strict=True))
    for columns in range(min(len(entries), 4), 0, -1):
        place = {"loc": "outside lower center", "ncols": columns, "handlelength": 4}
        legend = sheet.legend(entries.values(), entries.keys(), **place)
        width, height = legend.get_window_extent().size / sheet.dpi
        if width < 0.97 * sheet.get_figwidth() or columns == 1:
            sheet.set_size_inches(
                max(sheet.get_figwidth(), width / 0.97), sheet.get_figheight() + height
            )
            return
        legend.remove()


def _find_fonts(sheet: Any) -> None:
    """Fall back on any installed font for letters that the usual one lacks, or else warn."""
    from matplotlib import font_manager
    from matplotlib.text import Text

    texts = sheet.findobj(Text)
    usual = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    letters = {letter for text in texts for letter in text.get_text() if letter > "~"}
    missing = {letter for letter in letters if not usual.get_char_index(ord(letter))}
    families = ["DejaVu Sans"]
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.name):
        if missing and "Last Resort" not in entry.name and entry.name not in families:
            with suppress(OSError, RuntimeError):
                font = font_manager.get_font(entry.fname)
                found = {letter for letter in missing if font.get_char_index(ord(letter))}
                if found and font.scalable:
                    families.append(entry.name)
                missing -= found if font.scalable else set()
    for text in texts if len(families) > 1 else ():
        text.set_fontfamily(families)
    if missing:
        WARNINGS.append(
            f"no installed font has {quoted(''.join(sorted(missing)))}, so those letters are drawn "
            "as boxes; install a font that does, such as Noto"
        )


def log_axis(axes: Any, curves: list[Floats]) -> None:
    """Fit a logarithmic y axis to the curves. If they reach 0, it gets a tick for 0 at its foot.

    Values up to `_ROUND_OFF` count as 0. The axis is then linear below its lowest power of ten, so
    that 0 lies about one tick's spacing lower, and a dashed line marks the break in the scale.
    """
    values = np.concatenate([np.empty(0), *map(np.ravel, curves)])
    shown = values[np.isfinite(values) & (values > _ROUND_OFF)].clip(max=LARGEST)
    low, high = (shown.min(), shown.max()) if len(shown) else (1e-3, 1)
    if not (values <= _ROUND_OFF).any():
        axes.set(yscale="log", ylim=(low / 2, 2 * high))
        return
    lowest, highest = math.floor(math.log10(low)), math.floor(math.log10(2 * high))
    stride = math.ceil((highest - lowest + 1) / _MOST_TICKS)
    axes.set_yscale("symlog", linthresh=10.0**lowest, linscale=0.9 * stride)
    axes.set_yticks([0, *10.0 ** np.arange(lowest, highest + 1, stride)])
    axes.set_ylim(-0.25 * 10.0**lowest, 2 * high)
    axes.axhline(10.0**lowest / 2, color="0.6", linewidth=0.6, linestyle=(0, (2, 3)), zorder=0)


def say(axes: Any, message: str) -> None:
    """Words in place of a panel that has nothing to show."""
    axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes, color="0.4")
    axes.set_axis_off()


def line_style(index: int) -> dict[str, Any]:
    """The colour and dashes of a line. The first 64 differ, and the first 8 even without colour."""
    dashes = DASHES[(index + index // len(COLOURS)) % len(DASHES)]
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": dashes}


def time_by_rank(axes: Any, computing: Sequence[float], waiting: Sequence[float]) -> None:
    """Draw each rank's seconds of computing and of waiting as stacked bars."""
    ranks, width = np.arange(len(computing)), 0.8 if len(computing) <= 64 else 1
    axes.bar(ranks, computing, width, color="0.3", label="computing")
    axes.bar(ranks, waiting, width, bottom=computing, color="0.8", label="waiting")
    axes.set(xlabel="rank", ylabel="time (s)", axisbelow=True)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.grid(axis="x", visible=False)


def _labelled_ticks(axis: Any) -> int:
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return sum(low <= place <= high and bool(text.get_text()) for place, text in ticks)


def _ensure_ticks(axis: Any) -> None:
    """Give an axis at least two labelled ticks, which a short logarithmic one may lack."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    is_logarithmic = axis.get_scale() == "log"
    if is_logarithmic:
        axis.set_minor_formatter(NullFormatter())
    for locator in [LogLocator(subs=(1, 2, 5))] * is_logarithmic + [MaxNLocator(4, min_n_ticks=3)]:
        if _labelled_ticks(axis) < 2:
            axis.set_major_locator(locator)
            axis.set_major_formatter("{x:,g}")
