"""Running the file that `FILE.py:NAME` or `FILE.py:NAME(step=0.1)` names."""

from __future__ import annotations

import ast
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from mpine.errors import InputError, quoted

_REFERENCE = re.compile(r"(.+?\.py)(?::([^():/\\]*+))?\s*+(\(.*\))?", re.DOTALL)


class Reference(NamedTuple):
    file: str
    name: str  # empty, if the file has only one agent or game
    parameters: dict[str, Any]

    @classmethod
    def of(cls, text: str) -> Reference | None:
        """Parse `FILE.py:NAME(step=0.1)`. Returns None if the text names no Python file."""
        match = _REFERENCE.fullmatch(text)
        if match is None and ".py:" in text:
            raise InputError(f"expected FILE.py:NAME or FILE.py:NAME(step=0.1), not {quoted(text)}")
        if match is None:
            return None
        return cls(match[1], (match[2] or "").strip(), parameters_in(match[3] or "()"))

    def __str__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return ":".join(filter(None, (self.file, self.name))) + (f"({listed})" if listed else "")

    def files(self) -> list[Path]:
        """The file itself, and the files beside it that it imports, however indirectly."""
        found = [Path(self.file)]
        for path in found:
            with suppress(OSError, SyntaxError, ValueError, RecursionError):
                for module in _imported_by(ast.parse(path.read_bytes())):
                    stem = found[0].parent.joinpath(*module.split("."))
                    places = stem.with_name(f"{stem.name}.py"), stem / "__init__.py"
                    found += [each for each in places if each.is_file() and each not in found]
        return found

    def run(self) -> dict[str, Any]:
        """Run the file and return its globals. Only call this on a name the user just typed."""
        path = Path(self.file).resolve(strict=True)
        return _names_in(path, path.read_bytes())


def _imported_by(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names if each.name != "mpine")
        elif isinstance(node, ast.ImportFrom) and node.module and node.module != "mpine":
            yield from (node.module, *(f"{node.module}.{each.name}" for each in node.names))


def parameters_in(text: str) -> dict[str, Any]:
    """Parse `(name=value, ...)`. The values must be literals, and nothing is run."""
    try:
        call = ast.parse(f"f{text}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            given = {each.arg: ast.literal_eval(each.value) for each in call.keywords if each.arg}
            if len(given) == len(call.keywords):
                return given
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise InputError(
        f"expected parameters such as (step=0.05, rule='fast'), each named once and with a plain "
        f"value, not {quoted(text)}"
    )


@cache
def _names_in(path: Path, source: bytes) -> dict[str, Any]:
    """Run `source` as a module, and return its globals.

    The cache is keyed on the source, since Python's own can miss an edit made within a second.
    """
    module = ModuleType(f"mpine_agent_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import its neighbours
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise raised_in(path, error) from None
    return vars(module)


def raised_in(path: Path, error: BaseException) -> InputError:
    """The error, with the last line of that file that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    line = lines[-1] if lines else getattr(error, "lineno", 1)
    return InputError(f"line {line}: {type(error).__name__}: {error}")
