"""The exceptions that mpine raises on purpose, and safe quoting for their messages."""

from __future__ import annotations

import traceback
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from mpine.keywords import in_callers_words

_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


class MpineError(Exception):
    """Base of mpine's own errors.

    >>> issubclass(mpine.InputError, mpine.MpineError)
    True
    """


class InputError(MpineError, ValueError):
    """A bad game, file or setting. In a collective call, every rank raises it.

    >>> mpine.solve(mpine.family("random"), eps=-1)
    Traceback (most recent call last):
    mpine.errors.InputError: eps must be a number above 0, not '-1'
    """

    def __init__(self, message: object = "", *more: object) -> None:
        super().__init__(in_callers_words(message) if isinstance(message, str) else message, *more)


class OutputError(MpineError):
    """The output folder failed during a run. `result` holds the best point all the same.

    >>> try:
    ...     result = mpine.solve(mpine.family("random"), out="run")
    ... except mpine.OutputError as error:
    ...     result = error.result
    >>> result.converged
    True
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class UserCodeError(MpineError):
    """An `Agent` or a step rule failed. Every rank raises it; `trace` is the user's traceback.

    >>> try:
    ...     mpine.solve(mpine.family("random"), "gradient", step=lambda t: 1 / (t - 1))
    ... except mpine.UserCodeError as error:
    ...     print(error)
    the step rule, at t = 1: ZeroDivisionError: division by zero
    """

    def __init__(self, message: str, trace: str = "") -> None:
        super().__init__(message)
        self.trace = trace
        if trace:
            self.add_note(trace.rstrip())

    @classmethod
    def of(cls, where: str, error: BaseException | str) -> UserCodeError:
        """Make the error from an exception or a text. `where` names the code that failed."""
        if isinstance(error, str):
            return cls(f"{where}: {error}")
        theirs = error.__traceback__ and error.__traceback__.tb_next  # from the user's first frame
        trace = "".join(traceback.format_exception(type(error), error, theirs))
        return cls(f"{where}: {type(error).__name__}: {error}", trace)


class NoPartition(MpineError):
    """METIS cannot be run. The text completes "ranks host consecutive players, since"."""


class PeerTimeoutError(MpineError):
    """Another rank stopped answering. With `knock_on`, it may be waiting for a third.

    Only those who wait raise it, so they must end the job:

    >>> def solve_or_abort(game, comm):
    ...     try:
    ...         return mpine.solve(game, comm=comm, peer_timeout=60)
    ...     except mpine.PeerTimeoutError:
    ...         comm.Abort(1)
    >>> solve_or_abort(mpine.family("random"), None).converged
    True
    """

    def __init__(self, message: str, knock_on: bool = False) -> None:
        super().__init__(in_callers_words(message))
        self.knock_on = knock_on


def printable(text: str, limit: int | None = None) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    if limit is not None and len(text) > limit:
        text = text[: limit - 3] + "..."
    return "".join(
        char.encode("unicode_escape").decode()
        if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in _DIRECTION_CONTROLS
        else char
        for char in text
    )


def quoted(value: object) -> str:
    """A short, safe rendering of a user's value for a message."""
    return f"'{printable(str(value), 40)}'"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is none of the known ones."""
    return InputError(f"unknown {kind} {quoted(name)}; expected one of {', '.join(known)}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any input or file error raised inside."""
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith(("line ", "row ", "sheet ")) else ": "
        raise InputError(f"{place}{joint}{error}") from None
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}") from None


@contextmanager
def unpacking(expected: str) -> Iterator[None]:
    """Turn any exception inside into an `InputError` that says what file was `expected`.

    Damage can surface from zipfile, NumPy or openpyxl as nearly any exception.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        reason = printable(str(error) or type(error).__name__, 100)
        raise InputError(f"expected {expected}, but it cannot be read ({reason})") from None
