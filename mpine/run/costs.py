"""The lines of a summary that say what a run sent, and where its time went."""

from __future__ import annotations

from statistics import mean, median
from typing import Any

from mpine.game.outline import Outline
from mpine.limits import format_bits, format_bytes
from mpine.phrases import counted
from mpine.run.record import Record
from mpine.settings import METIS

_LONG_ENOUGH = 0.1  # seconds. The times of a shorter run are mostly the scheduler's doing


def cost_lines(result: Record, outline: Outline) -> list[str]:
    lines = []
    if result.bits and (result.transmissions is not None or result.settings.get("direct")):
        lines.append(f"the players sent each other {format_bits(result.bits)}")
    if result.ranks == 1:
        return lines
    lines.append(f"sent {counted(result.messages, 'message')}, {format_bytes(result.bytes)}")
    if result.partition == METIS:
        lines[-1] += ", with the players placed by METIS"
    if "compute_seconds" in result.per_rank[0]:  # an earlier release did not record it
        lines += _time_lines(result.per_rank, outline)
    return lines


def _time_lines(per_rank: list[dict[str, Any]], outline: Outline) -> list[str]:
    """A line on how long the ranks waited, which names any rank that held the others up.

    Such a rank computed for at least twice the others' median time, and exceeded that median by a
    third of the run.
    """
    computing = [each["compute_seconds"] for each in per_rank]
    waiting = mean(each["wait_seconds"] for each in per_rank)
    whole = waiting + mean(computing)
    if whole < _LONG_ENOUGH:
        return []
    line = f"the ranks waited for each other for {waiting / whole:.0%} of the time"
    slowest = computing.index(most := max(computing))
    usual = median(computing[:slowest] + computing[slowest + 1 :])
    if most >= 2 * usual and most - usual >= whole / 3:
        host = per_rank[slowest]
        players = outline.called(host["first_player"])
        if host["players"] > 1:
            players += f" and {host['players'] - 1:,} more"
        line += (
            f"; rank {slowest}, with {players}, kept the others waiting: it computed for "
            f"{most:.3g} s, and they for {usual:.3g} s"
        )
    return [line]
