"""A method is one class: registering it is the only other step."""

import json

import numpy as np
import pytest

import mpine
from mpine.methods import registry
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.consensus.gradient import Gradient
from mpine.settings import SHARE, Option
from tests.reference import extended_matrix, graph_edges

PULL = Option("pull", 0.0, SHARE, "how far estimates move towards uniform play", "P")


class Averaging(Consensus):
    name = "averaging"
    summary = "every player starts sure of another profile, and they compromise"
    options = (*Consensus.options, PULL)
    default_eps = 1e-7
    default_rounds = 9

    def __init__(self, context):
        super().__init__(context)
        self.estimates[:] = np.tile(np.eye(3), 3)[list(self.game.players)]

    def step(self, round_number):
        pull = self.settings[PULL]
        self.estimates[:] = (1 - pull) * self.mix(round_number) + pull / 3
        return False


@pytest.fixture(autouse=True)
def registered():
    before = dict(registry.METHODS)
    registry.register(Averaging)
    yield
    registry.METHODS.clear()
    registry.METHODS.update(before)


def test_it_shows_in_help_with_its_option(run):
    shown = run("--help")[1]
    assert f"averaging    {Averaging.summary}" in shown
    assert "--pull P" in shown
    assert "--pull needs --method averaging" in run("random", "--pull", 0.5)[2]


def test_it_mixes_checkpoints_and_resumes(run):
    options = ["--method", "averaging", "--graph", "path", "--pull", 0.1, "--out", "run"]
    first = json.loads(run("random:players=3,actions=3", *options, "--json")[1])
    assert (first["rounds"], first["settings"]["eps"]) == (9, 1e-7)
    checks = []
    game = mpine.family("random:players=3,actions=3")
    mpine.solve(game, resume="run", max_rounds=14, on_check=checks.append)
    mixing = np.linalg.matrix_power(extended_matrix([2] * 3, graph_edges("path", 3), 0.5), 14)
    expected = 0.9**14 * mixing + (1 - 0.9**14) / 3
    assert [check.round for check in checks] == list(range(9, 15))
    np.testing.assert_allclose(checks[-1].probabilities, expected.ravel(), atol=1e-14)
    assert checks[-1].disagreement == pytest.approx(np.ptp(expected, axis=0).max())


def test_a_subclass_under_another_name_still_mixes():
    registry.register(type("Renamed", (Gradient,), {"name": "renamed"}))
    game = mpine.family("random:players=3")
    renamed, original = (mpine.solve(game, m, max_rounds=30) for m in ("renamed", "gradient"))
    assert np.array_equal(renamed.strategies, original.strategies)


def test_other_methods_checkpoints_do_not_depend_on_it(tmp_path):
    game = mpine.family("random")
    mpine.solve(game, "anneal", max_rounds=3, out=tmp_path)
    del registry.METHODS["averaging"]
    assert mpine.solve(game, resume=tmp_path, max_rounds=5).rounds == 5
