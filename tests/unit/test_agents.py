"""What an agent is told and may do, and links that come and go."""

import networkx as nx
import numpy as np
import pytest

import mpine
from mpine.cli.main import main
from mpine.cli.parser import listed
from mpine.randomness import Stream, uniform
from tests.games import random_game

GAME = random_game([2, 3, 2, 3], 0)
PAIRS, OTHER_PAIRS = [(0, 1), (2, 3)], [(1, 2), (0, 3)]


def run(agent, rounds=6, game=GAME, **options):
    return mpine.solve(game, agent, max_rounds=rounds, fixed_rounds=True, **options)


def watch(look, **options):
    """What `look(agent, mixed, t)` returns, by round and player. Each shares `y`, and a matrix."""
    seen = {}

    class Watcher(mpine.Agent):
        def __init__(self):
            self.shared["y"] = float(self.player)
            self.shared["m"] = np.full((2, 3), self.player)

        def update(self, mixed, t):
            seen[t, self.player] = look(self, mixed, t)
            return mixed

    return seen, run(Watcher, **options)


def weights_of(edges, weight=0.5):
    W = weight * nx.to_numpy_array(nx.Graph(edges), range(4))
    return W + np.diag(1 - W.sum(axis=1))


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize("form", ["pairs", "networkx", "adjacency", "weights", "files"])
def test_graphs_take_turns(tmp_path, form, every):
    turns, weight = [PAIRS, OTHER_PAIRS], 0.3 if form == "weights" else 0.5
    matrices = [weights_of(edges, weight) for edges in turns]
    for k, edges in enumerate(turns):
        (tmp_path / str(k)).write_text("".join(f"{a + 1} {b + 1}\n" for a, b in edges))
    switching = {
        "pairs": turns,
        "networkx": list(map(nx.Graph, turns)),
        "adjacency": [nx.to_numpy_array(nx.Graph(edges), range(4)) for edges in turns],
        "weights": matrices,
        "files": f"{tmp_path / '0'},{tmp_path / '1'}",
    }[form]
    seen, result = watch(
        lambda a, x, t: (a.shared["y"], a.shared["m"], a.weights, a.neighbours, a.listeners),
        switching=switching,
        switch_every=every,
    )
    y = np.arange(4.0)
    for t in range(1, 7):
        W, later = matrices[(t - 1) // every % 2], matrices[t // every % 2]
        y = W @ y
        for i in range(4):
            value, matrix, weights, neighbours, listeners = seen[t, i]
            np.testing.assert_allclose([value, *matrix.ravel()], y[i])
            assert weights == {k: W[i, k] for k in range(4) if k != i and W[i, k]}
            assert neighbours == list(weights)
            assert listeners == [k for k in range(4) if k != i and later[k, i]]
    assert result.transmissions == 6 * 4


def test_a_turn_may_leave_players_out_and_numbers_count_alike_in_all():
    seen, _ = watch(lambda a, x, t: a.neighbours, switching=[nx.Graph([(1, 2)]), [(2, 3), (3, 4)]])
    assert [seen[1, i] for i in range(4)] == [[1], [0], [], []]


def test_a_silent_players_neighbours_go_on_with_what_they_heard():
    def look(agent, mixed, t):
        found = {k: float(message["y"]) for k, message in agent.heard.items()}, agent.shared["y"]
        agent.shared["y"] = 10.0 * t + agent.player
        if agent.player == 0 and t in (2, 3):
            agent.silent = True
        return found

    seen, result = watch(look, graph="path")
    assert [seen[t, 1][0][0] for t in range(1, 7)] == [0, 10, 10, 10, 40, 50]
    assert seen[4, 1][1] == 0.5 * 31 + 0.25 * 10 + 0.25 * 32
    assert result.transmissions == 6 * 6 - 2


def test_a_link_that_is_down_keeps_what_it_last_delivered():
    def look(agent, mixed, t):
        agent.shared["y"] = float(t)
        return float(agent.heard[1]["y"]) if agent.player == 0 else None, agent.neighbours

    seen, result = watch(look, rounds=30, graph="path", link_failure=0.5)
    last = 1
    for t in range(1, 31):
        last = (t - 1 if t > 1 else 1) if seen[t, 0][1] else last
        assert seen[t, 0][0] == last
    assert result.transmissions == sum(len(neighbours) for _, neighbours in seen.values()) < 150


def test_each_players_delay_is_its_own():
    def look(agent, mixed, t):
        agent.shared["y"] = float(t)
        return {k: t - 1 - float(message["y"]) for k, message in agent.heard.items()}

    for delay in ([0, 3, 0, 1], {1: 3, 3: 1}, "0,3,0,1", "player 1=3, player 3=1"):
        seen, _ = watch(look, rounds=60, delay=delay)
        ages = {k: {seen[t, 0][k] for t in range(6, 61)} for k in (1, 2, 3)}
        assert ages == {1: {0, 1, 2, 3}, 2: {0}, 3: {0, 1}}


def test_sleeping_agents_are_not_called_and_the_mean_is_kept():
    seen, _ = watch(lambda a, x, t: a.shared["y"], rounds=400, awake=[1, 0.5, 0.25, 1])
    calls = [sum(player == i for _, player in seen) for i in range(4)]
    assert calls == pytest.approx([400, 200, 100, 400], abs=30)
    assert seen[400, 0] == pytest.approx(1.5)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "descent"},
        {"method": "descent", "estimates": "local"},
        {"method": "gradient"},
        {"method": "fixed-point", "tau": 1},
        {"method": "momentum"},
    ],
    ids=str,
)
def test_in_the_built_in_methods_a_sleeper_keeps_its_estimates(tmp_path, options):
    game, every = mpine.family("random:players=6,actions=2,graph=ring"), {"check_every": 1}
    mpine.solve(
        game, awake=0.6, max_rounds=9, out=tmp_path, record_estimates=True, **every, **options
    )
    estimates = np.nan_to_num(mpine.read_run(tmp_path).estimates)
    for t in range(1, 10):
        is_awake = uniform(Stream.SLEEP, [0, t], 0, 6) < 0.6
        has_moved = (estimates[t] != estimates[t - 1]).any(axis=1)
        assert not has_moved[~is_awake].any()
        assert has_moved[is_awake & np.roll(is_awake, 1)].all()


@pytest.mark.parametrize("method", ["descent", "gradient", "momentum"])
def test_the_built_in_methods_converge_and_resume_over_such_links(tmp_path, method):
    game = mpine.family("intersection:players=4")
    options = {"switching": [PAIRS, OTHER_PAIRS], "awake": 0.8, "delay": [1, 0, 2, 0]}
    whole = mpine.solve(game, method, **options)
    assert whole.converged
    mpine.solve(game, method, max_rounds=37, out=tmp_path, **options)
    resumed = mpine.solve(game, resume=tmp_path, max_rounds=10**5)
    assert (resumed.rounds, resumed.regret) == (whole.rounds, whole.regret)
    assert resumed.transmissions == whole.transmissions


@pytest.mark.parametrize("options", [{}, {"graph": "path"}, {"estimates": "local"}], ids=str)
def test_with_direct_an_agent_sees_real_play(options):
    game, played = mpine.family("random:players=4,actions=3,graph=ring"), {}

    class Drawer(mpine.Agent):
        def update(self, mixed, t):
            for k in game.blocks(self.player) if t > 1 else ():
                assert mixed[0, self.blocks[k]] == pytest.approx(played[t - 1, k], abs=1e-15)
            mixed[0, self.own] = played[t, self.player] = self.rng.dirichlet([1, 1, 1])
            return mixed

    assert run(Drawer, game=game, direct=True, **options).disagreement is None


def test_with_local_estimates_a_message_covers_what_both_hold():
    game = mpine.family("random:players=6,actions=2,graph=ring")
    seen, _ = watch(
        lambda a, x, t: a.heard[1]["estimate"] if a.player == 2 else 0, game=game, estimates="local"
    )
    assert np.isnan(seen[3, 2]).tolist() == [False] * 4 + [True] * 2


def test_an_agent_on_a_full_table():
    tables = np.random.default_rng(0).normal(size=(3, 2, 3, 2))
    game = mpine.Game.from_tables(list(tables))

    def look(agent, mixed, t):
        x = agent.project(mixed[0])
        a, b, c = (x[block] for block in agent.blocks)
        if agent.player == 1:
            values = np.einsum("ijk,i,k->j", tables[1], a, c)
            assert np.ptp(agent.values(x) - values) < 1e-12
            g, q = agent.residual(0, x)
            assert g == pytest.approx(values[0] - values[2] - 0.5 * np.log(b[0] / b[2]))
            slopes = [agent.residual(0, x + 1e-7 * move)[0] - g for move in np.eye(7)]
            np.testing.assert_allclose(q, np.array(slopes) / 1e-7, atol=1e-4)

    assert len(watch(look, game=game, tau=0.5)[0]) == 18


class Tuned(mpine.Agent):
    step, rule = 0.1, None

    def update(self, mixed, t):
        x = mixed[0]
        x[self.own] = mpine.project_simplex(x[self.own] + self.step * self.values(x))
        return mixed


def test_parameters(tmp_path):
    slow = Tuned.using(step=0.05)
    assert (slow.step, Tuned.step, slow.using(rule="a").__name__) == (
        0.05,
        0.1,
        "Tuned(rule='a', step=0.05)",
    )
    assert Tuned.using(rule=lambda t: 2 * t)().rule(3) == 6
    result = run(slow, out=tmp_path)
    assert result.method == "Tuned(step=0.05)"
    assert result.regret == run(f"{__file__}:Tuned(step=5e-2)").regret != run(Tuned).regret
    with pytest.raises(mpine.InputError, match="cannot go on with"):
        mpine.solve(GAME, Tuned, resume=tmp_path)
    for bad, message in [
        ("(stp=1)", "no parameter 'stp'"),
        ("(step=exit())", "plain"),
        ("(1)", "named"),
    ]:
        with pytest.raises(mpine.InputError, match=message):
            run(f"{__file__}:Tuned{bad}")


def test_an_agent_may_use_the_new_names_for_things_of_its_own():
    class Old(Tuned):
        silent = True

        def __init__(self):
            self.shared, self.weights = {"y": np.array([self.player])}, [1, 2]

        def update(self, mixed, t):
            if not hasattr(self, "neighbours"):
                self.neighbours = "mine"
            self.heard = getattr(self, "heard", 0) + 1
            found = self.shared["y"], self.weights, self.neighbours, self.heard, self.silent
            assert found == (self.player, [1, 2], "mine", t, True)
            return super().update(mixed, t)

    old, plain = run(Old), run(Tuned)
    assert (old.regret, old.transmissions) == (plain.regret, plain.transmissions)
    assert [note.split("`")[1] for note in old.notes] == ["shared", "silent"]


LATE_SETTER = """
class Late(Tuned):
    def reset(self):
        self.weights = 1.0

    def update(self, mixed, t):
        if not hasattr(self, "weights"):
            self.reset()
        try:
            self.heard += self.weights
        except AttributeError:
            self.heard = 1
        assert self.heard == t
        return super().update(mixed, t)
"""


def test_a_name_may_be_tested_in_one_method_and_set_in_another_without_a_source_file():
    names = {"Tuned": Tuned}
    exec(LATE_SETTER, names)
    assert run(names["Late"]).regret == run(Tuned).regret


def test_a_method_that_is_never_called_takes_no_name_away():
    class Spare(Tuned):
        def unused(self):
            self.weights = None

        def update(self, mixed, t):
            assert list(self.weights) == self.neighbours != []
            return super().update(mixed, t)

    assert run(Spare).regret == run(Tuned).regret


@pytest.mark.parametrize(
    ("first", "later", "message"),
    [
        (lambda i: np.zeros(1 + i), None, "player 1, before round 1: .*one shape for all"),
        (lambda i: "word", None, "player 0, before round 1: .*expected an array"),
        (lambda i: np.zeros(2), np.zeros(3), r"round 1: shared has the shapes \{'y': \(3,\)"),
        (lambda i: np.zeros(2), np.array([0, np.nan]), r"round 1: shared\['y'\] has nan"),
    ],
)
def test_a_bad_shared_variable_is_named(first, later, message):
    class Bad(mpine.Agent):
        def __init__(self):
            self.shared["y"] = first(self.player)

        def update(self, mixed, t):
            self.shared["y"] = later
            return mixed

    with pytest.raises(mpine.UserCodeError, match=message):
        run(Bad)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"switching": [PAIRS, PAIRS]}, "all graphs together: the graph is not connected"),
        ({"switching": [PAIRS, [(0, 7)]]}, "graph 2: .*unknown player '7'"),
        ({"switching": [PAIRS, OTHER_PAIRS], "graph": "ring"}, "drop graph"),
        ({"switch_every": 3}, "needs switching"),
        ({"awake": 1.5}, "must be a probability"),
        ({"awake": 0}, "above 0"),
        ({"awake": [1, 1]}, "2 numbers for 4 players"),
        ({"delay": {"ann": 1}}, "names 'ann', which is none of the players"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mpine.InputError, match=message):
        mpine.solve(GAME, "descent", **options)


def test_when_only_the_estimates_disagree_the_summary_says_so():
    class Stubborn(mpine.Agent):
        def update(self, mixed, t):
            return [[1, 0, 1, 0] if self.player == 0 else [0, 1, 0, 1]]

    summary = str(mpine.solve(mpine.family("intersection"), Stubborn, max_rounds=5))
    assert "only the estimates disagree" in summary
    assert "--max-rounds" not in summary


def test_lists_of_methods_keep_their_own_commas():
    methods = [
        "a.py:A(x=1, y='p,q') --delay 1,2",
        "descent --awake ann=1,bo=0.5",
        "b.py:B(x=(1,2))",
    ]
    assert listed(str)(",".join(methods)) == methods


@pytest.mark.long
def test_compare_sweeps_and_draws_for_a_paper(tmp_path, capsys, monkeypatch):
    from matplotlib.figure import Figure

    legends, save = [], Figure.savefig

    def saving(sheet, *arguments, **options):
        save(sheet, *arguments, **options)
        box, texts = sheet.legends[0].get_window_extent(), sheet.legends[0].get_texts()
        styles = {
            line._unscaled_dash_pattern[1] and (*line._unscaled_dash_pattern[1],)
            for line in sheet.axes[0].lines
        }
        legends.append(([text.get_text() for text in texts], len(styles)))
        if options["format"] == "png":
            assert 0 <= box.x0 < box.x1 <= 150 * sheet.get_figwidth()

    monkeypatch.setattr(Figure, "savefig", saving)
    methods = f"descent --direct,{__file__}:Tuned(rule='a long word, to widen the legend')"
    words = [
        "--sweep",
        "step=0.1,0.2,0.3,0.4,0.5,0.6,0.7",
        "--seeds=0",
        "--delay=1",
        "--max-rounds=20",
    ]
    assert main(["compare", "random", "--methods", methods, *words, f"--out={tmp_path}"]) == 0
    texts, styles = legends[0]
    assert (len(texts), styles, texts[0]) == (8, 8, "descent, on real strategies (no delay)")
    assert texts[-1].endswith("legend', step = 0.7")
    assert b"/Type3" not in (tmp_path / "compare.pdf").read_bytes()
    assert main(["compare", "random", "--methods=descent", *words, f"--out={tmp_path}"]) == 2
    assert "none of these methods is an agent with 'step'" in capsys.readouterr().err
