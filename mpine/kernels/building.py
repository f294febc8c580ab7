"""The build's one step that pyproject.toml cannot spell: finding NumPy's headers."""

import numpy as np
from setuptools.command.build_ext import build_ext


class BuildWithNumPy(build_ext):  # type: ignore[misc]
    def finalize_options(self) -> None:
        super().finalize_options()
        self.include_dirs.append(np.get_include())
