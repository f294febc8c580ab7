"""Reaching below the public names: a method to step by hand, or a solver that no option makes."""

import itertools
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

from mpine import tuning
from mpine.engine.budget import Budget
from mpine.engine.driver import Driver
from mpine.engine.then import Stage, Then
from mpine.game.pairwise_operator import PairwiseOperator
from mpine.network.world import World
from mpine.planning.request import request_of
from mpine.run.setup import set_up
from mpine.storage.checkpoint import Manifest
from mpine.storage.opening import open_folder


def operator_of(game, players=None):
    """The payoffs of these players, or of all, as a rank holds them."""
    players = np.array(range(game.n_players) if players is None else players)
    return PairwiseOperator(game, game.payoffs_of_players(players))


@contextmanager
def set_up_on(comm, game, **options):
    """Unless they ask otherwise, tests can join the ranks' parts end to end."""
    options = {"partition": "consecutive", **options}
    with World(comm, 60) as world:
        setup = set_up(world, game, request_of(options), writes=True)
        yield world, setup
        setup.problem.net.close()


@contextmanager
def method_on(comm, game, **options):
    """The iteration of the method that these options ask for; of two in turn, the first."""
    with set_up_on(comm, game, **options) as (_, setup):
        iteration = setup.choice.method.begin(setup.problem)
        yield getattr(iteration, "_active", iteration)


def drive(comm, game, solver, folder, resume=False, **options):
    """Run any solver with a real output folder. Returns the driver and why it stopped."""
    with set_up_on(comm, game, **options) as (world, setup), ExitStack() as closing:
        manifest = Manifest.read(Path(folder)) if resume else None
        identity = {**game.identity(), "fingerprint": game.fingerprint()}
        journal, saved, _ = open_folder(
            world, Path(folder), False, manifest, identity, setup, closing
        )
        driver = Driver(setup.problem, Budget([journal.asks_to_stop]), journal)
        return driver, driver.run(Then((Stage(solver),)), saved)


def asked_from(first):
    """For `should_stop`: True from this call on, counting from 1."""
    calls = itertools.count(1)
    return lambda: next(calls) >= first


@contextmanager
def in_small_panels():
    with mock.patch.multiple(tuning.Checks, work_of_one_factorisation=0, panel_width=3):
        yield
