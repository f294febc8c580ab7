"""`mpine fit`: estimating lambda = 1 / tau from observed play.

With --by, there is a fit for each value of that column of the counts. Otherwise there is one, under
the key "".
"""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path
from typing import Any

from mpine.analysis.fit import Fit, fit, named_games
from mpine.cli.solving import NOT_CONVERGED
from mpine.cli.terminal import tell
from mpine.cli.tools import load_with_notes
from mpine.errors import located, printable
from mpine.experiments.figures import EXTENSIONS
from mpine.experiments.fit_figure import draw_fit, draw_groups
from mpine.files import write_json
from mpine.formats.counts import POOLED
from mpine.game.model import Game
from mpine.run.summary import heading, player_lines


def _rounded(value: float, error: float) -> str:
    """Format a value to the second significant digit of its standard error."""
    if not (0 < error < math.inf and 0 < value < math.inf):
        return f"{value:.3g}"
    # `last` is the power of ten of the last digit to show. A value that is smaller still keeps one
    # significant digit. Fixed notation is used for up to six decimals of the error.
    last = math.floor(math.log10(error)) - 1
    if -6 <= last <= 0:
        return f"{value:.{max(-last, -math.floor(math.log10(value)))}f}"
    return f"{value:.{min(max(math.floor(math.log10(value)) - last + 1, 1), 15)}g}"


def _lines(games: dict[str, Game], found: Fit) -> list[str]:
    """The lines that report one fit: the observed shares, the estimate and the predictions.

    The note `POOLED` means that the first player's counts stand for all players.
    """
    lines, error, predicted = [], found.standard_error, []
    counts, strategies = found.counts, found.strategies
    if len(games) == 1:
        counts, strategies = [counts], [strategies]
    for (name, game), its_counts, its in zip(games.items(), counts, strategies, strict=True):
        labels = zip(game.player_names, game.action_names, strict=True)
        players = [{"name": player, "actions": actions} for player, actions in labels]
        if seen := [i for i, each in enumerate(its_counts) if each.any()]:
            shares = [its_counts[i] / its_counts[i].sum() for i in seen]
            where = f" in {printable(name, 60)}" if len(games) > 1 else ""
            lines.append(f"shares in {sum(map(sum, its_counts)):,.10g} observed actions{where}:")
            observed = [players[i] for i in seen]
            if seen == [0] and POOLED in found.notes:
                observed = [{**players[0], "name": "all"}]
            lines += player_lines(observed, {"strategies": shares})
            predicted += [f"predicted{where}:", *player_lines(players, {"strategies": its})]
    lam, low, high = (_rounded(each, error) for each in (found.lam, *found.interval))
    # By the delta method, the standard error of tau = 1 / lam is that of lam times tau squared.
    tau = _rounded(found.tau, error * found.tau**2 if found.lam else 0)
    spread = f"standard error {_rounded(error, error)}, " if error < math.inf else ""
    return [
        *lines,
        f"most likely: lambda = {lam} ({spread}95% interval {low} to {high})",
        f"so tau = {tau}; log-likelihood {found.log_likelihood:.2f}",
        *predicted,
    ]


def _report(games: dict[str, Game], fits: dict[str, Fit], by: str | None) -> str:
    lines = [heading(game.identity(), game.action_counts) for game in games.values()]
    first, *others = fits.values()
    lines += [f"counts: {printable(first.reading)}"] if first.reading else []
    common = [note for note in first.notes if all(note in other.notes for other in others)]
    for value, found in fits.items():
        if by is not None:
            lines.append(printable(f"where {by} is {value}:", 100))
        lines += _lines(games, found)
        lines += [f"note: {printable(note)}" for note in found.notes if note not in common]
    return "\n".join(lines + [f"note: {printable(note)}" for note in common])


def run_fit(arguments: argparse.Namespace) -> int:
    listed = [
        load_with_notes(argparse.Namespace(**vars(arguments), game=game), {})
        for game in arguments.games
    ]
    games, by = named_games(listed), arguments.by
    found = fit(
        listed[0] if len(listed) == 1 else games,
        arguments.counts,
        arguments.time_limit,
        by=by,
        counts_decimal=arguments.counts_decimal,
        counts_sheet=arguments.counts_sheet,
        count=arguments.count,
        codes=arguments.codes,
    )
    fits = {"": found} if isinstance(found, Fit) else found
    content: dict[str, Any] = {value: each.to_dict() for value, each in fits.items()}
    content = (
        content[""]
        if by is None
        else {"format": "mpine-fits", "version": 1, "by": by, "fits": content}
    )
    print(json.dumps(content) if arguments.json else _report(games, fits, by), flush=True)
    if arguments.out is not None:
        target = Path(arguments.out)
        if target.suffix.lower() not in EXTENSIONS:
            with located(f"cannot write to {target}"):
                target.mkdir(parents=True, exist_ok=True)
                write_json(target / "fit.json", content)
            target /= "fit.png"
        if by is None:
            draw_fit(games, fits[""], target)
        else:
            draw_groups(by, fits, target)
        tell(f"wrote {target}")
    return 0 if all(each.complete for each in fits.values()) else NOT_CONVERGED
