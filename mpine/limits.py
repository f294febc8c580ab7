"""Limits on size, checked before anything that large is allocated."""

from __future__ import annotations

import re

from mpine.errors import InputError, quoted
from mpine.machine import machine_memory

MAX_PLAYERS = 1_000_000
MAX_ACTIONS = 10_000_000  # all players together
MAX_EDGES = 10_000_000
MAX_PAYOFF = 1e300  # leaves room for differences and for sums over opponents
MAX_TEXT_BYTES = 512 * 2**20
MAX_TABLE_NUMBERS = 50_000_000
MAX_TABLE_PLAYERS = 32
MAX_WORKBOOK_BYTES = 256 * 2**20  # unpacked
MAX_WORKBOOK_CELLS = 10_000_000
MAX_NESTING = 32
MAX_RUNS = 100_000  # seeds, or repeats, of an experiment
DEFAULT_MEMORY_LIMIT = 2 * 2**30
DEFAULT_PATIENCE = 300.0  # seconds that a rank waits for another

_TRIFLE = 2**20
_UNITS = ("B", "KB", "MB", "GB", "TB")


def parse_bytes(size: str | float) -> int:
    """A size such as `500MB` or `4G` in bytes. The units are powers of 1,024."""
    if isinstance(size, int) and size > 0:
        return size
    match = re.fullmatch(
        r"(\d{1,18}(?:\.\d*)?(?:e\+?\d\d?)?) *([kmgt]?)i?b?", str(size).strip().lower()
    )
    value = int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " ")) if match else 0
    if value < 1:
        raise InputError(f"--memory-limit must be a size such as 500MB or 4GB, not {quoted(size)}")
    return value


def format_bytes(size: float) -> str:
    power = next((k for k in range(len(_UNITS)) if size < 1000 * 1024**k), len(_UNITS) - 1)
    return f"{size / 1024**power:.3g} {_UNITS[power]}"


def format_bits(bits: float) -> str:
    """A number of bits as text. The units are powers of 1,000, as on an axis of bits."""
    units = ("bits", "kbit", "Mbit", "Gbit", "Tbit")
    power = next((k for k in range(len(units)) if bits < 999.5 * 1000**k), len(units) - 1)
    return f"{bits / 1000**power:.3g} {units[power]}"


def require_memory(needed: float, what: str, limit: int | None = None, remedy: str = "") -> None:
    """Refuse `what` if it passes the user's limit per rank, or what the machine can give.

    `needed` and `limit` are in bytes. `remedy` is advice that ends the message.
    """
    if needed <= min(_TRIFLE, limit or _TRIFLE):
        return
    machine = machine_memory()
    start = f"{what} would need {format_bytes(needed)} on one rank"
    if needed > machine:
        raise InputError(f"{start}, and this process can have {format_bytes(machine)}{remedy}")
    if limit is not None and needed > limit:
        raise InputError(
            f"{start}, above the limit of {format_bytes(limit)}; raise --memory-limit{remedy}"
        )


def require_at_most(count: float, limit: int, what: str) -> None:
    if count > limit:
        shown = f"{int(count):,}" if count < 1e18 else "over 1e18"
        raise InputError(f"{shown} {what}: the limit is {limit:,}")
