"""What an experiment counts and draws must be fit to publish."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from mpine.arrays import Lists
from mpine.network.bits import Hops
from mpine.network.placement import Placement
from mpine.network.share import share_plan
from mpine.network.topology import Topology
from mpine.network.wiring import Wiring
from tests.running import EXAMPLES

MARKET, GAME = mpine.family("cournot:players=6"), mpine.family("zero-sum:players=4,actions=3")
PLAY, TRACKING, EVENTS = (
    f"{EXAMPLES / name}.py" for name in ("gradient_play", "koshal_tracking", "seyboth_events")
)
FLIPPING = """
import mpine

class Flipping(mpine.Agent):
    def update(self, mixed, t):
        mixed[0, self.own] = t % 2, 1 - t % 2
        return mixed
"""


def for_rounds(game, method, rounds=10, **options):
    return mpine.solve(game, method, max_rounds=rounds, fixed_rounds=True, **options)


@pytest.mark.parametrize("options", [{}, {"estimates": "local"}, {"quantize": 5}], ids=str)
def test_the_two_forms_of_algorithm_1_cost_the_same(options):
    game = mpine.family("random:players=5,actions=3,graph=ring")
    built_in, agent = (
        for_rounds(game, method, **options) for method in ("gradient", f"{EXAMPLES}/algorithm_1.py")
    )
    assert agent.bits == built_in.bits > 0


def test_an_agent_on_real_strategies_pays_for_its_relays():
    """A strategy goes to each neighbour as a message, and then to all opponents by a share."""
    result = for_rounds(GAME, f"{EXAMPLES}/daskalakis_optimistic.py", direct=True, graph="path")
    to_neighbours, relayed = 6, 3 + 2 + 2 + 3
    assert result.bits == 10 * 64 * 3 * (2 * to_neighbours + relayed)


def test_tracking_sends_one_number_a_message():
    tracking, play = (for_rounds(MARKET, method, graph="ring") for method in (TRACKING, PLAY))
    assert (tracking.bits, play.bits) == (10 * 12 * 64, 10 * 12 * 64 * 12)
    assert tracking.disagreement is None


@pytest.mark.parametrize(("method", "each"), [(PLAY, 12 * 12 + 2 * 64), (TRACKING, 64)])
def test_a_quantised_message_costs_its_codes_and_its_two_ends(method, each):
    result = for_rounds(MARKET, method, graph="ring", quantize=12)
    assert result.history["bits"].tolist() == [t * 12 * each for t in range(11)]
    assert result.bytes == 0


def test_silence_and_lost_links_cost_nothing():
    delivered = []

    class Counting(mpine.Agent):
        def __init__(self):
            self.shared["round"] = 0

        def update(self, mixed, t):
            delivered.extend(self.heard[k]["round"] == t - 1 for k in self.neighbours)
            self.shared["round"], self.silent = t, self.rng.random() < 0.5
            return mixed

    result = for_rounds(GAME, Counting, 40, link_failure=0.3)
    assert 0 < sum(delivered) < len(delivered) < 40 * 12
    assert result.bits == sum(delivered) * 64 * (12 + 1)


@given(st.integers(2, 14), st.integers(0, 1000))
def test_hops_are_those_of_the_plan_for_a_rank_each(players, seed):
    talks = nx.random_geometric_graph(players, 0.3, seed=seed)
    nx.add_path(talks, np.random.default_rng(seed).permutation(players).tolist())
    wiring = Wiring(np.array(sorted(map(sorted, talks.edges))))
    faces = nx.gnp_random_graph(players, 0.4, seed, directed=True)
    needs = [np.array(sorted(faces[i]), np.intp) for i in range(players)]
    topology, sizes = Topology(wiring, Placement(players, players)), np.arange(1, players + 1)
    stages = [stage for rank in range(players) for stage in share_plan(topology, needs, rank)]
    numbers = sum(sizes[blocks].sum() for sends, _ in stages for _, blocks in sends)
    assert Hops(Lists.of(needs), wiring).bits_of_share(sizes) == 64 * numbers


def test_a_noisy_run_of_fixed_rounds_is_not_reported_at_its_luckiest():
    fixed = for_rounds(MARKET, PLAY, 300, noise=0.3, reference="exact")
    assert fixed.regret == fixed.history["regret"][-1] > fixed.history["regret"].min()
    assert "last point" in str(fixed)
    free = mpine.solve(MARKET, PLAY, max_rounds=300, noise=0.3)
    assert free.regret < fixed.regret
    assert np.array_equal(free.last, fixed.decisions)


@pytest.mark.parametrize("kind", ["exact", "result", "list", "file"])
def test_the_distance_is_in_the_games_units(tmp_path, kind):
    game, answer = mpine.Game.from_quadratic(np.eye(3) + 1, [18, 16, 14], 0, 20), [6, 4, 2]
    (tmp_path / "answer.csv").write_text("player 2,2\nplayer 0,6\nplayer 1,4\n")
    given = {"result": mpine.solve(game), "list": answer, "file": tmp_path / "answer.csv"}
    mpine.solve(game, "descent", reference=given.get(kind, kind), max_rounds=5, out=tmp_path / "r")
    (tmp_path / "answer.csv").unlink()
    result = mpine.solve(game, resume=tmp_path / "r", max_rounds=30)
    distance = np.linalg.norm(np.ravel(result.last) - answer)
    assert result.history["distance"][-1] == pytest.approx(distance)
    assert np.isfinite(result.history["distance"]).all()
    stored = json.loads((tmp_path / "r/result.json").read_text())
    assert (stored["bits"], stored["last"]) == (result.bits, np.array(result.last).tolist())
    assert np.array_equal(mpine.read_run(tmp_path / "r").result.last, result.last)


def test_a_reference_must_have_every_player():
    with pytest.raises(mpine.InputError, match="the reference has nothing for player 1"):
        mpine.solve(mpine.family("intersection"), reference={"player 0": [1, 0]})


def test_the_history_has_the_logit_gap_and_the_violation():
    result = mpine.solve(GAME, "descent", tau=0.5)
    assert result.history["logit_gap"][-1] == result.logit_gap
    result = mpine.solve(mpine.family("markets:players=9"), "primal-dual")
    assert result.history["violation"][-1] == result.violation


@pytest.mark.parametrize(("tau", "is_clamped"), [(None, True), (0.5, False)])
def test_the_clamp_is_named_where_it_inflates_the_loss(tau, is_clamped):
    result = mpine.solve(mpine.family("coordination:actions=3"), "fixed-point", tau=tau)
    assert result.converged
    assert (result.max_loss > 1e-3) == ("clamped to 1e-12" in str(result)) == is_clamped


@pytest.mark.parametrize(
    ("computing", "named"), [([1, 1, 9, 1], True), ([9, 8, 9, 8], False), ([1, 1, 3, 1], False)]
)
def test_a_rank_is_named_only_if_it_kept_the_others_waiting(computing, named):
    per_rank = [
        {"compute_seconds": each, "wait_seconds": 10 - each, "first_player": k, "players": 1}
        for k, each in enumerate(computing)
    ]
    summary = str(replace(mpine.solve(GAME), ranks=4, per_rank=per_rank))
    assert f"for {1 - sum(computing) / 40:.0%} of the time" in summary
    assert ("rank 2, with player 2, kept the others waiting" in summary) == named


@pytest.fixture
def drawn(run, monkeypatch):
    """Runs a command, and gives the panels of its figure, each of which must have a scale."""
    from matplotlib.figure import Figure

    sheets = []
    monkeypatch.setattr(Figure, "savefig", lambda sheet, *_, **__: sheets.append(sheet))

    def panels(*words):
        status, _, errors = run(*words)
        assert status == 0, errors
        sheet = sheets[-1]
        sheet.draw_without_rendering()
        for axis in (a for axes in sheet.axes if axes.axison for a in (axes.xaxis, axes.yaxis)):
            low, high = axis.get_view_interval()
            ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
            assert len({t.get_text() for place, t in ticks if low <= place <= high} - {""}) >= 2
            assert axis.get_label_text()
        assert "--" not in sheet.get_suptitle()
        return sheet.axes

    return panels


def named_lines(axes):
    return {line.get_label(): line for line in axes.lines if line.get_label()[0] != "_"}


def test_play_that_flips_in_every_round_is_not_drawn_flat(run, drawn):
    Path("flipping.py").write_text(FLIPPING)
    run("intersection", "--method=flipping.py", "--max-rounds=3000", "--out=r")
    for line in named_lines(drawn("plot", "r")[1]).values():
        rounds, probabilities = line.get_data()
        assert set(probabilities[(rounds > 2000) & (rounds < 2200)]) == {0, 1}


def test_a_regret_of_0_is_drawn_at_0(run, drawn):
    run("coordination:players=5", "--method=best-response", "--out=r")
    axes = drawn("plot", "r")[0]
    assert named_lines(axes)["relative regret"].get_ydata()[-1] == 0 == axes.get_yticks()[0]
    assert axes.get_ylim()[0] < 0


def test_the_distance_against_bits(drawn):
    methods = f"{PLAY},{TRACKING},{EVENTS},{PLAY} --quantize 12"
    words = ["--seeds=0", "--max-rounds=40", "--graph=ring", "--reference=exact", "--out=c"]
    (axes,) = drawn(
        "compare", "cournot:players=6", "--methods", methods, *words, "--x=bits", "--y=distance"
    )
    rows = list(csv.DictReader(Path("c/compare.csv").read_text().splitlines()))
    ends = [tuple(line.get_xydata()[-1]) for line in named_lines(axes).values()]
    assert ends == [(int(row["bits"]), float(row["last_distance"])) for row in rows]
    assert list(named_lines(axes))[3] == "gradient play, quantised to 12 bits"
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")


@pytest.mark.long
def test_each_graph_and_tau_has_a_panel_and_each_method_one_style(drawn):
    lists = ["--methods=descent,momentum", "--graphs=ring,star", "--taus=1,0.5", "--seeds=0-1"]
    panels = drawn("compare", "intersection:players=4", *lists, "--max-rounds=20", "--out=c")
    assert panels[3].get_title() == "messages along a star, \u03c4 = 0.5"
    assert [axes.get_ylabel() for axes in panels] == ["logit gap"] * 4
    styles = [
        [(name, line.get_color(), line.get_linestyle()) for name, line in named_lines(axes).items()]
        for axes in panels
    ]
    assert styles == [styles[0]] * 4
    assert styles[0][0][1:] != styles[0][1][1:]


def test_linear_convergence_is_a_straight_line():
    from mpine.experiments.curves import Series, _quartiles

    checks = np.array([0, 1, 2, 50, 51, 100]), np.array([0, 30, 90])
    histories = [{"round": each, "distance": 0.9**each} for each in checks]
    rounds, (_, median, _) = _quartiles(Series("", {}, histories, []), "rounds", "distance")
    assert median[:-1] == pytest.approx(0.9 ** rounds[:-1])


@pytest.mark.long
def test_runs_are_laid_over_each_other(run, drawn):
    for method, rounds in (("gradient", 0), ("descent", 30)):
        run("zero-sum", f"--method={method}", f"--max-rounds={rounds}", f"--out={method}")
        drawn("plot", method)
    assert len(named_lines(drawn("plot", "gradient", "descent")[0])) == 2
    regret, restarts = drawn("plot", "gradient", "descent", "--y=regret,restarts", "--x=seconds")
    assert list(named_lines(regret)) == list(named_lines(restarts)) == ["Algorithm 1", "descent"]
    assert "solve with --reference" in run("plot", "descent", "--y=distance")[2]
    assert "unknown column 'regrets'" in run("plot", "descent", "--y=regrets")[2]
