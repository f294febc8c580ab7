"""A method is one class with its iteration: a line in the catalogue is the only other step."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

import mpine
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.methods.consensus.gradient import Gradient
from mpine.methods.method import Traits
from mpine.options import FRACTION, option
from mpine.planning.catalogue import METHODS, Entry
from tests.reference import extended_matrix, graph_edges

SUMMARY = "every player starts sure of another profile, and they compromise"


@dataclass(frozen=True)
class Averaging(Consensus):
    name = "averaging"
    traits = Traits(default_rounds=9)
    pull: float = option(0.0, FRACTION, "how far estimates move towards uniform play", "P")

    def new_iteration(self, problem):
        return AveragingRounds(self, problem)


class AveragingRounds(ConsensusRounds):
    def __init__(self, method, problem):
        super().__init__(method, problem)
        self.pull = method.pull
        self.estimates[:] = np.tile(np.eye(3), 3)[list(self.payoffs.players)]

    def move(self, round_number):
        self.estimates[:] = (1 - self.pull) * self.mix(round_number) + self.pull / 3


@pytest.fixture(autouse=True)
def catalogued(monkeypatch):
    monkeypatch.setitem(METHODS, Averaging.name, Entry(Averaging, SUMMARY))


def test_it_shows_in_help_with_its_option(run):
    shown = run("--help")[1]
    assert f"averaging      {SUMMARY}" in shown
    assert "--pull P" in shown
    assert "--pull needs --method averaging" in run("random", "--pull", 0.5)[2]


def test_it_mixes_checkpoints_and_resumes(run):
    options = ["--method", "averaging", "--graph", "path", "--pull", 0.1, "--out", "run"]
    first = json.loads(run("random:players=3,actions=3", *options, "--json")[1])
    assert (first["rounds"], first["settings"]["eps"]) == (9, 1e-3)
    checks = []
    game = mpine.family("random:players=3,actions=3")
    mpine.solve(game, resume="run", max_rounds=14, on_check=checks.append)
    mixing = np.linalg.matrix_power(extended_matrix([2] * 3, graph_edges("path", 3), 0.5), 14)
    expected = 0.9**14 * mixing + (1 - 0.9**14) / 3
    assert [check.round for check in checks] == list(range(9, 15))
    np.testing.assert_allclose(checks[-1].probabilities, expected.ravel(), atol=1e-14)
    assert checks[-1].disagreement == pytest.approx(np.ptp(expected, axis=0).max())


def test_a_subclass_under_another_name_still_mixes(monkeypatch):
    monkeypatch.setitem(METHODS, "renamed", Entry(type("R", (Gradient,), {"name": "renamed"}), ""))
    game = mpine.family("random:players=3")
    renamed, original = (mpine.solve(game, m, max_rounds=30) for m in ("renamed", "gradient"))
    assert np.array_equal(renamed.strategies, original.strategies)


def test_other_methods_checkpoints_do_not_depend_on_it(tmp_path, monkeypatch):
    game = mpine.family("random")
    mpine.solve(game, "anneal", max_rounds=3, out=tmp_path)
    monkeypatch.delitem(METHODS, "averaging")
    assert mpine.solve(game, resume=tmp_path, max_rounds=5).rounds == 5
