"""NumPy's own files: one array in .npy, or the arrays A and B in .npz."""

from __future__ import annotations

from typing import BinaryIO

import numpy as np

from mpine.errors import InputError, quoted
from mpine.formats.archives import Archive, single_array
from mpine.formats.matrices import game_from_arrays
from mpine.game.checking import checked_array
from mpine.game.model import Game
from mpine.limits import MAX_TABLE_NUMBERS
from mpine.phrases import plural
from mpine.reading.text import ReadOptions


def read_npy(file: BinaryIO, options: ReadOptions) -> Game:
    """One table; or one for each player, along the first axis or the last."""
    raw = single_array(file)
    if raw.ndim < 2 or raw.size == 0:
        raise InputError(f"the array has shape {raw.shape}; expected a table of payoffs")
    array = checked_array(raw, raw.ndim, "the array")
    if array.ndim == 2:
        return game_from_arrays(array[None], "a single array", options)
    axes = {"stacked": 0, "pairs": -1}
    fitting = [name for name, axis in axes.items() if array.shape[axis] == array.ndim - 1]
    fitting = [name for name in fitting if options.layout in (None, name)]
    if len(fitting) > 1:
        raise InputError(
            f"the shape {array.shape} is ambiguous: if the first axis is the player, add "
            "--layout stacked; if the last is, add --layout pairs"
        )
    if not fitting:
        raise InputError(
            f"the array has shape {array.shape}; expected the players along its first axis "
            "(--layout stacked) or its last (--layout pairs)"
        )
    layout = f"an array with the players along its {'last' if axes[fitting[0]] else 'first'} axis"
    return game_from_arrays(np.moveaxis(array, axes[fitting[0]], 0), layout, options)


def read_plain_npz(archive: Archive, options: ReadOptions) -> Game:
    """What `numpy.savez(file, A=A, B=B)` or `numpy.savez(file, A, B)` writes."""
    names = sorted(archive.names, key=str.lower)
    if [name.lower() for name in names] not in (["a"], ["arr_0"], ["a", "b"], ["arr_0", "arr_1"]):
        raise InputError(
            "expected an mpine game, or the arrays A and B, or A alone; "
            f"found {quoted(', '.join(names))}"
        )
    tables = [
        checked_array(archive.whole(name, "biuf", 2, MAX_TABLE_NUMBERS), 2, f"array '{name}'")
        for name in names
    ]
    if tables[0].shape != tables[-1].shape:
        raise InputError(
            f"A has shape {tables[0].shape} and B {tables[1].shape}; they must be equal"
        )
    return game_from_arrays(
        np.array(tables), f"the {plural('array', len(names))} {' and '.join(names)}", options
    )
