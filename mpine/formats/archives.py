"""Zip files, which .npz and .xlsx are, and the arrays in them."""

from __future__ import annotations

import io
import math
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from mpine.arrays import Floats, Ints
from mpine.errors import InputError, located, quoted, unpacking
from mpine.game.checking import checked_array
from mpine.limits import MAX_TABLE_NUMBERS, require_at_most, require_memory

_STRIP_BYTES = 1 << 20


class Archive:
    """Reads an array only once its header agrees with what is expected. Nothing is unpickled.

    `kinds` holds NumPy's letters for the dtypes allowed, such as "iu" for integers. `most` limits
    the number of entries, and `dimensions` is the number of axes, or None for any. A strip is a run
    of consecutive rows or entries that is read at one time.
    """

    def __init__(self, file: Path | BinaryIO) -> None:
        with unpacking("an .npz archive"):
            self.zip = zipfile.ZipFile(file)
        # A game reads from it for as long as it lives. If that is in a cycle, the collector might
        # otherwise come to the open file before the ZipFile, and warn.
        weakref.finalize(self, self.zip.close)
        self.names = {name.removesuffix(".npy") for name in self.zip.namelist()}
        if len(self.names) < len(self.zip.namelist()):
            raise InputError("expected each array once, but the archive has a duplicate")

    def checksum(self) -> int:
        """One checksum of all the arrays, made from the CRCs in the archive's index."""
        members = sorted((each.filename, each.CRC) for each in self.zip.infolist())
        return zlib.crc32(ascii(members).encode())

    def size(self, name: str) -> int:
        with unpacking(f"an array '{name}'"):
            return self.zip.getinfo(f"{name}.npy").file_size

    def _header(self, member: IO[bytes], name: str, kinds: str) -> tuple[tuple[int, ...], str, Any]:
        """Read and check an array's header. Returns its shape, its order and its dtype."""
        first = npy.read_magic(member) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            member
        )
        if dtype.kind not in kinds or not 0 < dtype.itemsize <= 256:
            expected = {"U": "text", "iu": "whole numbers"}.get(kinds, "real numbers")
            raise InputError(f"array '{name}' holds {quoted(dtype)}; expected {expected}")
        stored = self.size(name) - member.tell()
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != stored:
            raise InputError(f"array '{name}' claims the shape {shape}, but holds {stored:,} bytes")
        return shape, "F" if fortran else "C", dtype

    def whole(self, name: str, kinds: str, dimensions: int | None, most: int) -> NDArray[Any]:
        """Read a whole array of at most `most` entries, whose dtype is of one of the `kinds`."""
        with unpacking(f"an array '{name}'"), self.zip.open(f"{name}.npy") as member:
            shape, order, dtype = self._header(member, name, kinds)
            if dimensions not in (None, len(shape)):
                raise InputError(f"array '{name}' has shape {shape}; expected {dimensions} axes")
            require_at_most(math.prod(shape), most, f"entries in array '{name}'")
            require_memory(math.prod(shape) * (16 + dtype.itemsize), f"array '{name}'")
            array: NDArray[Any] = np.frombuffer(member.read(), dtype)
            return array.reshape(shape[::-1]).T if order == "F" else array.reshape(shape)

    def integers(self, name: str, most: int, highest: int) -> Ints:
        values = self.whole(name, "iuf", 1, most)
        if not ((values >= 0) & (values <= highest) & (values == np.floor(values))).all():
            raise InputError(f"array '{name}' must hold whole numbers from 0 to {highest:,}")
        return values.astype(np.intp)

    def entries(self, name: str, length: int, places: Ints) -> Floats:
        """Read a vector's entries at the indices `places`, holding about 1 MB at a time."""
        order, found = np.argsort(places), np.empty(len(places))
        rising = places[order]
        with unpacking(f"an array '{name}'"), self.zip.open(f"{name}.npy") as member:
            shape, _, dtype = self._header(member, name, "biuf")
            if shape != (length,):
                raise InputError(f"array '{name}' has shape {shape}; expected {(length,)}")
            step = _STRIP_BYTES // dtype.itemsize
            for first in range(0, length, step):
                strip = np.frombuffer(member.read(step * dtype.itemsize), dtype)
                some = slice(*np.searchsorted(rising, [first, first + step]))
                found[order[some]] = strip[rising[some] - first]
        return found

    def strips(self, place: object, name: str, wanted: tuple[int, int]) -> Iterator[Floats]:
        """Yield a matrix of the shape `wanted` in strips of rows. Errors begin with `place`."""
        with (
            located(place),
            unpacking(f"an array '{name}'"),
            self.zip.open(f"{name}.npy") as member,
        ):
            shape, order, dtype = self._header(member, name, "biuf")
            if shape != wanted:
                raise InputError(f"array '{name}' has shape {shape}; expected {wanted}")
            require_memory(8 * math.prod(wanted), f"array '{name}'")
            rows, row_bytes = wanted[0], wanted[1] * dtype.itemsize
            height = rows if order == "F" else max(_STRIP_BYTES // max(row_bytes, 1), 1)
            for first in range(0, rows, height):
                count = min(height, rows - first)
                flat = np.frombuffer(member.read(count * row_bytes), dtype)
                strip = (
                    flat.reshape(wanted[::-1]).T if order == "F" else flat.reshape(count, wanted[1])
                )
                yield checked_array(strip, 2, f"array '{name}', counting from row {first},")


def single_array(file: BinaryIO) -> NDArray[Any]:
    """The numbers of a .npy file, with its header checked like that of an archive's member."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("numbers.npy", file.read())
    return Archive(packed).whole("numbers", "biuf", None, MAX_TABLE_NUMBERS)
