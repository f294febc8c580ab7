"""Text whose name does not say what it is: lrsnash's, GameTracer's, or a table.

`options.one_table` says that --zero-sum or --symmetric was given, so that the file should hold only
the row player's table.
"""

from __future__ import annotations

import re

from mpine.errors import InputError
from mpine.formats.gambit.gam import parse_gam
from mpine.formats.gambit.gamut import as_declared
from mpine.formats.gambit.lrs import parse_lrs
from mpine.formats.sheets.delimited import parse_delimited
from mpine.game.model import Game
from mpine.reading.numbers import without_remarks
from mpine.reading.text import ReadOptions

_SIZE_LINE = re.compile(r"\s*+([1-9]\d{0,8})[^\S\n]++([1-9]\d{0,8})[^\S\n]*+\n([^\S\n]*+\n)?")
_SIZES_OF_GAM = re.compile(r"\s*+(\d{1,2})[^\S\n]*+\n\s*+((?:\d++[^\S\n]*+)++)\n")


def parse_unmarked(text: str, options: ReadOptions) -> Game:
    """Read text as .gam or lrsnash if it begins with the game's sizes, and else as a table.

    A .gam file begins with lines such as `2` and `3 4`, and lrsnash text with `3 4`. That could
    also be a row of payoffs, so it surely is the size only if a blank line follows, or if the other
    numbers fill two `tables` of that size, or one with wider rows. In doubt, lrsnash text is tried
    first, unless only one table is expected.
    """
    if options.delimiter or options.layout or options.header is not None:
        return parse_delimited(text, options)
    if text.lstrip().startswith("//"):
        return as_declared(parse_delimited(text, options), text)
    bare = without_remarks(text)
    if (sizes := _SIZES_OF_GAM.match(bare)) and int(sizes[1]) == len(sizes[2].split()) > 1:
        return parse_gam(text, options)
    if sized := _SIZE_LINE.match(bare):
        tables = (len(bare.split()) - 2) / (int(sized[1]) * int(sized[2]))
        # Set apart from what follows, or of another width, that line is no row of a table.
        width = len(bare[sized.end() :].partition("\n")[0].split())
        narrower = width == int(sized[2]) > 2 and tables in (1, 2)
        if (sized[3] and tables) or narrower or (tables == 2 and not options.one_table):
            return parse_lrs(text, options)
    failure = None
    if not options.one_table and re.match(r"\s*+\d++\s", bare) and (sized or "\t" not in text):
        try:
            return parse_lrs(text, options)
        except InputError as error:
            failure = error
    try:
        game = parse_delimited(text, options)
    except InputError as error:
        if failure is None or not re.match(r"\s*+\d++ \S++ *+(?:\n|$)", bare):
            raise
        raise InputError(f"{failure}, if this is lrsnash text. As a table, {error}") from None
    # Note a table whose shape is about what its first line would declare as a size.
    if sized and sum(game.action_counts) in (int(sized[1]) + int(sized[2]) + k for k in (0, 1)):
        game.notes.append("the first line was read as payoffs; if it is the size, add --format lrs")
    return game
