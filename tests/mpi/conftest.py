import pytest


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
