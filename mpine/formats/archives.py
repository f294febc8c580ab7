"""What .npz and .xlsx have in common: they are zip files, read through other people's code."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mpine.errors import InputError, printable


@contextmanager
def unpacking(expected: str) -> Iterator[None]:
    """Damage can surface from zipfile, NumPy or openpyxl as nearly any exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        reason = printable(str(error) or type(error).__name__, 100)
        raise InputError(f"expected {expected}, but it cannot be read ({reason})") from None
