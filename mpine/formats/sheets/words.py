"""What a table's headings and labels say about it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise, takewhile

from mpine.reading.cells import read_number


def _words(pattern: str) -> re.Pattern[str]:
    """Compile a pattern that matches whole words in any case. An underscore divides words."""
    return re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", re.IGNORECASE)


_WHO = r"(?:player|spieler|joueur|jugador|firm|agent|payoffs?|utility|matrix|p|u|pi|\u03c0)[ _.-]?"
_PLAYERS = (
    _words(rf"row'?s?|{_WHO}(?:1|i|one|a)|(?:first|1st) player|^a(?=\W*$)"),
    _words(rf"col(?:umn)?'?s?|{_WHO}(?:2|ii|two|b)|(?:second|2nd) player|^b(?=\W*$)"),
)
_PLAYER_ZERO = _words(rf"{_WHO}0")
_AXIS = _words(
    r"player|firm|row|strateg(?:y|ies)|actions?|moves?|choices?|prices?|quantit(?:y|ies)|output"
    r"|bids?|offers?|effort|level|index|id|label|name|vs|unnamed: 0"
)
_COSTS = _words(
    r"costs?|loss(?:es)?|prison|jail|sentences?|minimi[sz]\w*|delays?|travel times?|kosten"
    r"|(?:lower|less|smaller|fewer) is better"
)
_PAYOFFS = re.compile(r"pay|util|reward|profit|value|cost|score|^u[ _]?\d", re.IGNORECASE)
_GAME = _words("game")
_ACTION = _words(r"t|top|u|up|upper|left|l|high|low|rock|heads|a|x|one|first|cooperate|hawk")
_LINE = r"(?:grand|rows?|col(?:umn)?s?\.?)"
_TOTAL = r"totals?|sums?|mean|average|avg"
_EXTREME = r"mins?|max|[^\W\d]{0,12}(?:min|max)im(?:ums?|a)|worst|best|security"
TOTAL, EXTREME = _words(_TOTAL), _words(_EXTREME)
# No one names an action so, whatever the numbers beside it.
SURELY_A_SUMMARY = _words(
    rf"{_LINE}[ _]?(?:{_TOTAL}|{_EXTREME})|(?:{_TOTAL}|{_EXTREME})[ _](?:of |per |in )?{_LINE}"
    r"|(?:maxi?min|mini?max|probabilit(?:y|ies)|prob\.?)$|optimal (?:mix|strategy)"
)


def folded(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold()


def whose(heading: str) -> int | None:
    """0 or 1, if the heading names just one of the two players."""
    named = [k for k, pattern in enumerate(_PLAYERS) if pattern.search(heading)]
    return named[0] if len(named) == 1 else None


def are_swapped(first: str, second: str) -> bool | None:
    """Whether these two headings put the column player first; None if they do not say."""
    if _PLAYER_ZERO.search(first) or _PLAYER_ZERO.search(second):  # players counted from 0
        return not _PLAYER_ZERO.search(first)
    one, other = whose(first), whose(second)
    return None if one == other else one == 1 or other == 0


def are_players(first: str, second: str) -> bool:
    """Whether two labels surely name the players. A and B could as well be actions."""
    both = {whose(first), whose(second)} == {0, 1} or bool(_PLAYER_ZERO.search(f"{first} {second}"))
    return both and min(len(first), len(second)) > 1


def common_start(texts: Sequence[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in shared)


def heads_labels(heading: str, others: Sequence[str]) -> bool:
    """Whether a corner cell reads like `Firm 1` or `row \\ column`, unlike the labels by it."""

    def kind(text: str) -> str:
        match = _AXIS.search(text) or re.search(r"\\", text)
        return folded(match[0]) if match else ""

    return kind(heading) not in ("", *map(kind, others))


def is_like(label: str, others: Sequence[str]) -> bool:
    """Whether a label is plainly one of a series with the others, such as T beside M and B.

    It is if all have at most two characters, if all share their first three, or if it is a usual
    name for a first action, such as `Top` or `Cooperate`.
    """
    if not others:
        return False
    lengths = {len(each) for each in (label, *others)}
    stem = common_start([label, *others])
    return max(lengths) <= 2 or len(stem) >= 3 or _ACTION.fullmatch(label) is not None


def speaks_of_costs(text: str) -> bool:
    return _COSTS.search(text) is not None


def names_payoffs(heading: str) -> bool:
    return _PAYOFFS.search(heading) is not None


def names_a_game(heading: str) -> bool:
    return _GAME.search(heading) is not None


def counts_up(labels: Sequence[str] | None) -> bool:
    """Whether the labels are exactly 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(labels == [str(k + first) for k in range(len(labels or ()))] for first in (0, 1))


def rises(labels: Sequence[str]) -> bool:
    """Whether the labels are two or more numbers in strictly rising order."""
    values = [read_number(label, "point") for label in labels]
    numbers = [value for value in values if value is not None]
    return len(numbers) == len(values) > 1 and all(a < b for a, b in pairwise(numbers))


def are_distinct(labels: Sequence[str]) -> bool:
    """Whether there are at least two labels, and no two are equal."""
    return len(set(labels)) == len(labels) > 1


def may_sum_up(label: str) -> bool:
    """Whether a label begins like that of a summary, such as `Total` or `Row min`."""
    return any(each.match(label) for each in (TOTAL, EXTREME, SURELY_A_SUMMARY))
