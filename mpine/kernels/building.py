"""The steps of the build that pyproject.toml cannot spell."""

import os
from importlib.util import find_spec
from pathlib import Path
from runpy import run_path

import numpy as np
from setuptools.command.build_ext import build_ext
from setuptools.command.sdist import sdist
from setuptools.errors import SetupError

# A build cannot import the package that it is making.
checksum_of_sources = run_path(str(Path(__file__).with_name("binary.py")))["checksum_of_sources"]


class BuildWithNumPy(build_ext):  # type: ignore[misc]
    def finalize_options(self) -> None:
        super().finalize_options()
        self.include_dirs.append(np.get_include())
        self.force = True  # the times of files do not tell whether a build is current

    def run(self) -> None:
        if find_spec("Cython") is None and os.environ.get("MPINE_KERNELS", "").lower() != "numpy":
            raise SetupError(
                "mpine's kernels need Cython 3.1 or later to build; install it first. To do "
                "without them, set MPINE_KERNELS=numpy"
            )
        for extension in self.extensions:
            extension.define_macros.append(("CHECKSUM_OF_SOURCES", f"{checksum_of_sources()}UL"))
            # If this build fails, an earlier one must not be packed in its place.
            Path(self.build_lib, self.get_ext_filename(extension.name)).unlink(missing_ok=True)
        super().run()


class WholeSources(sdist):  # type: ignore[misc]
    """A source distribution that also holds the docs, the launch scripts and the tests."""

    def make_distribution(self) -> None:
        for folder in ("docs", "launch", "tests"):
            files = (path for path in Path(folder).rglob("*") if "__pycache__" not in path.parts)
            self.filelist.extend(sorted(str(path) for path in files if path.is_file()))
        self.filelist.sort()
        self.filelist.remove_duplicates()
        super().make_distribution()
