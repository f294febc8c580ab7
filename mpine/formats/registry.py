"""Reading and writing a game in the format of a file's extension."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

from mpine.errors import InputError, located, unknown
from mpine.files import replacing
from mpine.formats.gambit.gam import parse_gam, write_gam
from mpine.formats.gambit.lrs import parse_txt
from mpine.formats.gambit.nfg import parse_nfg, write_nfg
from mpine.formats.native.json_game import parse_native, write_native
from mpine.formats.native.npz_game import read_npz, write_npz
from mpine.formats.sheets.delimited import parse_delimited
from mpine.formats.sheets.xlsx import read_xlsx
from mpine.formats.text import ReadOptions, file_size, read_text
from mpine.game.model import Game

TEXT_PARSERS: dict[str, Callable[[str, ReadOptions], Game]] = {
    ".json": parse_native,
    ".nfg": parse_nfg,
    ".gam": parse_gam,
    ".csv": parse_delimited,
    ".tsv": parse_delimited,
    ".txt": parse_txt,
}
WRITERS: dict[str, Callable[[Game, BinaryIO], None]] = {
    ".json": write_native,
    ".npz": write_npz,
    ".nfg": write_nfg,
    ".gam": write_gam,
}


def read_file(path: Path, options: ReadOptions) -> Game:
    extension = path.suffix.lower()
    notes: list[str] = []
    with located(path):
        file_size(path)
        try:
            if extension in TEXT_PARSERS:
                game = TEXT_PARSERS[extension](read_text(path, options.encoding, notes), options)
            elif extension == ".npz":
                game = read_npz(path, options)
            elif extension == ".xlsx":
                with path.open("rb") as file:
                    game = read_xlsx(file, options)
            else:
                raise unknown("extension", extension, [*TEXT_PARSERS, ".xlsx", ".npz"])
        except InputError as error:
            raise InputError("; ".join([str(error), *notes])) from None
        except MemoryError:
            raise InputError("there is not enough memory to read it") from None
    game.notes.extend(notes)
    given = {name: value for name, value in asdict(options).items() if value}
    game.outline.source = {"file": str(path.absolute()), "options": given}
    return game


def write_game(game: Game, path: str | os.PathLike[str]) -> None:
    """Write .json, .npz, .nfg or .gam, by the extension. A failure leaves an old file whole."""
    path = Path(path)
    with located(f"cannot write {path}"):
        if path.suffix.lower() not in WRITERS:
            raise unknown("extension", path.suffix, WRITERS)
        with replacing(path) as file:
            WRITERS[path.suffix.lower()](game, file)
