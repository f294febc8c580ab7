"""Finding the compiled kernels, and refusing those of other sources than lie beside this file."""

from __future__ import annotations

import os
import sys
import zlib
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from types import ModuleType

FOLDER = os.path.dirname(__file__)
_NAME = "mpine.kernels._compiled"
_AGAIN = "install mpine again where there is a C compiler"


def checksum_of_sources() -> int:
    """Return the CRC-32 of the kernels' C and Cython sources, which each build records."""
    checksum = 0
    for name in sorted(os.listdir(FOLDER)):
        if name.endswith((".h", ".pxi", ".pyx")) and not name.startswith("."):
            with open(os.path.join(FOLDER, name), "rb") as source:
                checksum = zlib.crc32(source.read(), checksum)
    return checksum


def _builds() -> Iterator[ModuleSpec]:
    """Yield each build of the kernels: the one beside this file, then those on `sys.path`.

    In a checkout, `python -m mpine` hides an installed copy, whose build may serve.
    """
    installed = (os.path.join(entry, "mpine", "kernels") for entry in sys.path)
    for folder in dict.fromkeys([FOLDER, *installed]):
        if (build := PathFinder.find_spec(_NAME, [folder])) is not None:
            yield build


def compiled_kernels() -> ModuleType:
    """Load the first build that matches these sources, or raise an ImportError with the reason."""
    reason = f"the compiled kernels were not built; {_AGAIN}"
    for build in _builds():
        try:
            module = module_from_spec(build)
            assert build.loader is not None
            build.loader.exec_module(module)
        except (ImportError, AttributeError, ValueError) as error:
            reason = f"the compiled kernels do not load ({str(error)[:120]}); {_AGAIN}"
            continue
        if getattr(module, "CHECKSUM", None) == checksum_of_sources():
            sys.modules[_NAME] = module
            return module
        sys.modules.pop(_NAME, None)
        reason = f"the compiled kernels were built from other sources than {FOLDER}; {_AGAIN}"
    raise ImportError(reason)
