"""Reading a game in the format that a file's name or content shows, and writing one."""

from __future__ import annotations

import os
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from mpine.errors import InputError, located, unknown
from mpine.files import replacing
from mpine.formats.sheets.words import speaks_of_costs
from mpine.game.model import Game
from mpine.game.spellings import spellings_in
from mpine.game.tables import require_no_own_term
from mpine.keywords import in_callers_words
from mpine.options import flag
from mpine.reading.labelled import labels_of
from mpine.reading.text import COSTS_NOTE, ReadOptions, file_size, read_text


class Format(NamedTuple):
    uses: tuple[str, ...]  # the reading options that have an effect on it
    parse: Callable[[str, ReadOptions], Game] | None = None  # from text
    read: Callable[[Path, ReadOptions], Game] | None = None  # from a binary file


def _later(place: str) -> Callable[..., Any]:
    """The function `module:name`, whose module is imported only if a file needs it."""
    module, _, name = place.partition(":")
    return lambda *given: getattr(import_module(f"mpine.formats.{module}"), name)(*given)


def _opened(read: Callable[[BinaryIO, ReadOptions], Game]) -> Callable[[Path, ReadOptions], Game]:
    def read_path(path: Path, options: ReadOptions) -> Game:
        with path.open("rb") as file:
            return read(file, options)

    return read_path


_LISTS_PROFILES = re.compile(r"(?m)^[ \t\"]*+\[[\d \t,]++\][ \t]*+:[ \t\",;]*+\[")
_ONE_TABLE = ("zero_sum", "symmetric")
_CELLS = (*_ONE_TABLE, "layout", "header", "row_labels", "decimal")
_TABLE = Format((*_CELLS, "delimiter", "encoding"), _later("sheets.delimited:parse_delimited"))
_UNMARKED = _later("unmarked:parse_unmarked")
FORMATS = {
    "json": Format(("encoding",), _later("native.json_game:parse_native")),
    "nfg": Format(("encoding",), _later("gambit.nfg:parse_nfg")),
    "gam": Format(("encoding",), _later("gambit.gam:parse_gam")),
    "lrs": Format((*_ONE_TABLE, "encoding"), _later("gambit.lrs:parse_lrs")),
    "gamut": Format(("encoding",), _later("gambit.gamut:parse_gamut")),
    **dict.fromkeys(("txt", "game"), Format(_TABLE.uses, _UNMARKED)),
    **dict.fromkeys(("csv", "tsv", "table", "md", "markdown", "tex", "latex"), _TABLE),
    "xlsx": Format((*_CELLS, "sheet"), read=_opened(_later("sheets.xlsx:read_xlsx"))),
    "npz": Format(_ONE_TABLE, read=_later("native.npz_game:read_npz")),
    "npy": Format((*_ONE_TABLE, "layout"), read=_opened(_later("numpy_files:read_npy"))),
    "preferences": Format(("encoding",), read=_later("market_files:read_preferences")),
}
WRITERS: dict[str, Callable[[Game, BinaryIO], None]] = {
    ".json": _later("native.json_game:write_native"),
    ".npz": _later("native.npz_game:write_npz"),
    ".nfg": _later("gambit.nfg:write_nfg"),
    ".gam": _later("gambit.gam:write_gam"),
    ".csv": _later("sheets.writing:write_csv"),
}


def format_of(path: Path, options: ReadOptions) -> str:
    """The name of a file's format, from --format, else its first bytes, else its extension."""
    if options.format is not None:
        if (name := options.format.lower().lstrip(".")) not in FORMATS:
            raise unknown("--format", options.format, FORMATS)
        return name
    extension = path.suffix.lower()[1:]
    with located(path):
        file_size(path)
        with path.open("rb") as file:
            magic = file.read(6)
        if magic == b"\x93NUMPY":
            return "npy"
        if magic.startswith(b"\xd0\xcf\x11\xe0") and extension != "xlsx":
            raise InputError("this is an old Excel workbook; save it as .xlsx or .csv")
        if magic.startswith(b"PK\x03\x04") and extension not in ("xlsx", "npz"):
            with suppress(zipfile.BadZipFile, ValueError), zipfile.ZipFile(path) as archive:
                if "content.xml" in archive.namelist():
                    raise InputError("this is an OpenDocument file; save it as .xlsx or .csv")
                return "xlsx" if "xl/workbook.xml" in archive.namelist() else "npz"
    return extension if extension in FORMATS else "txt"


def read_file(path: Path, options: ReadOptions) -> Game:
    """Read the game in a file. A table that fails as payoffs is tried as preference lists."""
    name = format_of(path, options)
    try:
        return _read_as(name, path, options)
    except InputError:
        # Of the formats that take --layout, all but .npy are tables of cells.
        is_table = options.format is None and "layout" in FORMATS[name].uses and name != "npy"
        if not (is_table and _later("market_files:holds_preferences")(path, options)):
            raise
    return _read_as("preferences", path, options)


def _read_as(name: str, path: Path, options: ReadOptions) -> Game:
    """Read a file in the format `name`. The content of a text may show it to be in another."""
    notes: list[str] = []
    with located(path):
        file_size(path)
        try:
            if read := FORMATS[name].read:
                game = read(path, options)
            else:
                text = read_text(path, options.encoding, notes)
                name = _marked_format(text) if name in ("txt", "game") else name
                if options.format is None and _LISTS_PROFILES.search(text[:100_000]):
                    name = "gamut"
                game = (FORMATS[name].parse or _UNMARKED)(text, options)
                game.outline.spellings = spellings_in(text)
        except InputError as error:
            if name == "txt" and path.suffix.lower() not in ("", ".txt") and not options.format:
                notes.append(f"unknown extension {path.suffix!r}: --format names the format")
            raise InputError("; ".join([str(error), *notes])) from None
        except MemoryError:
            raise InputError("there is not enough memory to read it") from None
    game.notes.extend(notes)
    game.outline.source = {"file": str(path.absolute()), "options": options.given()}
    return with_reading_options(game, options, (*FORMATS[name].uses, "format"))


def read_frame(frame: Any, options: ReadOptions) -> Game:
    """Read a frame as if it were a CSV file. Labels that only count from 0 are left out."""
    assert _TABLE.parse is not None
    rows, columns = (labels_of(frame, axis) is not None for axis in (0, 1))
    with located("the frame"):
        text = frame.to_csv(index=rows, header=columns, sep="\t")
        game = _TABLE.parse(text, replace(options, delimiter="tab", decimal="point"))
    return with_reading_options(game, options, _CELLS)


def _marked_format(text: str) -> str:
    if re.match(r"\s*+EFG\s", text):
        raise InputError("this is an extensive-form game; have Gambit export it as .nfg")
    return "nfg" if re.match(r"\s*+NFG\s", text) else "json" if text.lstrip()[0] == "{" else "txt"


def _description(title: str) -> str:
    """The part of a title to search for words about costs.

    GAMUT writes payoffs, but its titles list parameters such as `cost_func1`, which must not count.
    """
    return "" if "GAMUT" in title else re.sub(r"(?m)^[\w -]*+:\t.*", "", title)


def with_reading_options(game: Game, options: ReadOptions, used: tuple[str, ...] = ()) -> Game:
    """Apply --costs, and note each other reading option that had no effect.

    `used` names the options that the format reads. --zero-sum and --symmetric count only if the
    game was made from one player's table.
    """
    if not game.outline.from_one_table:
        used = tuple(name for name in used if name not in _ONE_TABLE)
    for name in options.given():
        if name not in (*used, "costs"):
            game.notes.append(f"{flag(name)} has no effect on this game")
    if options.costs:
        game = game.negated()
        game.notes.append("the numbers were read as costs, so each payoff is a cost negated")
        game.outline.source["options"] = options.given()
    elif speaks_of_costs(_description(game.title)) and COSTS_NOTE not in game.notes:
        game.notes.append(COSTS_NOTE)
    game.notes[:] = map(in_callers_words, game.notes)
    return game


def write_game(game: Game, path: str | os.PathLike[str]) -> None:
    """Write a game. A failure leaves the old file.

    Parameters
    ----------
    game : Game
    path : str or path
        Its extension gives the format: .json, .npz, .nfg, .gam or .csv.

    Examples
    --------
    >>> game = mpine.family("random:players=3")
    >>> mpine.write_game(game, "three.npz")
    >>> mpine.read_game("three.npz").fingerprint() == game.fingerprint()
    True
    """
    path = Path(path)
    with located(f"cannot write {path}"):
        if path.suffix.lower() not in WRITERS:
            raise unknown("extension", path.suffix, WRITERS)
        if path.suffix.lower() not in (".json", ".npz"):  # before the table's size is refused
            if game.outline.is_continuous:
                raise InputError("only .json and .npz can hold vectors and constraints")
            require_no_own_term(game.payoffs_of(0), 0)
        with replacing(path) as file:
            WRITERS[path.suffix.lower()](game, file)
