import os
import tempfile
from pathlib import Path

import pytest


@pytest.fixture(autouse=True, scope="session")
def _own_temporary_root():
    """At exit pytest clears old folders, and ranks that shared them would race to do that."""
    from mpi4py import MPI

    root = Path(tempfile.gettempdir(), f"mpine-{os.getuid()}-rank-{MPI.COMM_WORLD.rank}")
    root.mkdir(exist_ok=True)
    os.environ["PYTEST_DEBUG_TEMPROOT"] = str(root)


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def groups_of(world):
    """Split the world into groups of so many ranks; the last group may be smaller."""
    made = []

    def split(count):
        made.append(world.Split(world.rank // count))
        return made[-1]

    yield split
    for comm in made:
        comm.Free()


@pytest.fixture
def shared_path(world, tmp_path):
    yield world.bcast(tmp_path)
    world.Barrier()
