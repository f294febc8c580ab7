"""Reaching a method without the driver, to step it by hand."""

from contextlib import contextmanager

from mpine.methods.registry import settings_of
from mpine.network.world import World
from mpine.run.setup import set_up


@contextmanager
def method_on(comm, game, **options):
    with World(comm, 60) as world:
        setup = set_up(world, game, settings_of(options), None, writes=True)
        yield setup.method(setup.context)
        setup.context.net.close()
