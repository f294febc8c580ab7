"""Reaching a method without the driver, to step it by hand."""

from contextlib import contextmanager

from mpine.methods import METHODS
from mpine.network.world import World
from mpine.run.setup import set_up
from mpine.settings import Settings


@contextmanager
def method_on(comm, game, **options):
    with World(comm, 60) as world:
        context = set_up(world, game, Settings(**options), None, writes=True).context
        yield METHODS[context.settings.method](context)
        context.net.close()
