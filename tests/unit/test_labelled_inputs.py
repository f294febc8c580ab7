"""Counts, starts, weights and frames go by their labels, however they were saved."""

import json

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpine
from mpine.formats.counts import CountOptions, observed
from tests.running import EXAMPLES

A, B = np.array([[3, 0, 1], [0, 1, 2]]), np.array([[0, 2, 1], [2, 0, 1]])
PLAYERS, ACTIONS = ["Ann", "Bo"], [["up", "down"], ["l", "m", "r"]]
NAMED = mpine.Game.from_bimatrix(A, B, player_names=PLAYERS, action_names=ACTIONS)
UNNAMED = mpine.Game.from_bimatrix(A, B)
HUNT = [["stag", "hare"]] * 2
STAG = mpine.Game.from_bimatrix([[4, 0], [3, 3]], [[4, 3], [0, 3]], action_names=HUNT)
UNEQUAL = mpine.Game.from_bimatrix([[4, 0], [3, 3]], [[5, 3], [0, 3]], action_names=HUNT)
TRIO = ["ann", "bo", "cy"]
CROSSING = mpine.family("intersection", graph=[("ann", "bo"), ("bo", "cy"), ("cy", "ann")])


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "input.csv").write_text(text)
        return tmp_path / "input.csv"

    return save


def counts_in(given, game=NAMED, **options):
    groups, notes, _ = observed(given, {"game": game}, CountOptions(**options), True)
    return groups[""][0].tolist(), " ".join(notes)


@pytest.mark.parametrize(
    "text",
    [
        "Pilot study,,\n,,\nplayer,action,count\nAnn,up,2\nAnn,down,1\nBo,m,1\nBo,r,2\nTotal,,6\n",
        "Spieler;Aktion;Anzahl\nann;Up;2\nann;Down;1\nbo;M;1\nbo;R;2\n",
        "session,player,action,Anzahl\n1,Ann,up,1\n1,Ann,down,1\n1,Bo,m,1\n1,Bo,r,2\n2,Ann,up,1\n",
        "subject,round,role,choice,payoff\n7,1,Ann,up,3\n8,1,Bo,r,1\n7,2,Ann,up,0\n8,2,Bo,m,2\n"
        "7,3,Ann,down,2\n8,3,Bo,r,1\n7,4,Ann,NA,0\n",
        "player,role,action,other_action\n1,Ann,up,l\n2,Bo,r,up\n2,Ann,up,l\n1,Bo,m,up\n"
        "1,Ann,down,l\n2,Bo,r,up\n",
        "player,action,n\n1,up,2\n1,down,1\n2,m,1\n2,r,2\n",
        "n_r,n_m,n_l,n_down,n_up,total\n2,1,0,1,2,6\n",
        "action,Bo,Ann\nr,2,0\nm,1,0\nup,0,2\ndown,0,1\n",
        "round,Ann_choice,Ann_payoff,Bo_choice\n1,up,3,r\n2,down,1,m\n3,up,0,r\n",
        "# r m l down up\n2 1 0 1 2\n",
        "Ann,up\nAnn,up\nAnn,down\nBo,m\nBo,r\nBo,r\n",
        ",0,1,2\n0,2,1,\n1,0,1,2\n",
    ],
)
def test_counts_as_experimenters_save_them(saved, text):
    assert counts_in(saved(text))[0] == [2, 1, 0, 1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "group,stag,hare\n1,7,3\n2,2,8\n",
        "action,count\nhare,11\nstag,9\n",
        "hare,stag\n11,9\n",
        "9,11\n",
        "player,action\n" + "17,stag\n" * 9 + "23,hare\n" * 11,
    ],
)
def test_counts_without_players_are_pooled_only_in_a_symmetric_game(saved, text):
    counts, notes = counts_in(saved(text), STAG)
    assert (counts, "pooled" in notes) == ([9, 11, 0, 0], True)
    with pytest.raises(mpine.InputError, match=r"not symmetric|1 row for 2 players|unknown player"):
        counts_in(saved(text), UNEQUAL)


def test_thousands(saved):
    expected = [1068, 960, 747, 1281]
    assert counts_in(saved('0,"1,068",960\n1,747,"1,281"\n'), STAG)[0] == expected
    assert counts_in(saved("1'068;960\n747;1 281\n"), STAG)[0] == expected
    with pytest.raises(mpine.InputError, match=r"line 1: '1.068' is ambiguous.*counts_decimal="):
        counts_in(saved("1.068;960\n747;1.281\n"), STAG)
    assert counts_in(saved("1.068;960\n747;1.281\n"), STAG, decimal="comma")[0] == expected
    assert "for thousands" in counts_in(saved("1.068,960\n747,1.281\n"), STAG)[1]


@pytest.mark.parametrize(
    ("text", "game", "message"),
    [
        ("player,stag,hair\n0,1,2\n1,3,4\n", STAG, "no column is headed by the action 'hare'"),
        ("player,S,H\n0,1,2\n1,3,4\n", STAG, "'S' names none of the actions"),
        ("player,n_stag,p_stag,n_hare\n0,1,2,3\n", STAG, "both 'n_stag' and 'p_stag'"),
        ("player,action,x,y\nAnn,up,1,2\nAnn,down,3,4\n", NAMED, "both 'x' and 'y' could be"),
        ("player,action,count\nAnn,up,2\nB0,l,1\n", NAMED, "line 3: unknown player 'B0'"),
        ("player,action,count\nAnn,up,\nBo,l,1\n", NAMED, "line 2, column 3: expected a count"),
        ("player,action\n1,1\n0,1\n1,1\n", UNNAMED, "from 0 or from 1"),
        ("treatment,action,count\nx,up,2\ny,up,1\n", NAMED, "one game; give a game for each"),
    ],
)
def test_doubtful_counts_are_refused(saved, text, game, message):
    with pytest.raises(mpine.InputError, match=message):
        counts_in(saved(text), game)


def test_a_workbook_of_choices(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Collected in May"])
    sheet = book.create_sheet("choices")
    for row in (["Pilot"], [], ["subject", "player", "action"], [1, "Ann", "up"], [2, "Bo", "r"]):
        sheet.append([None, *row])
    book.save(tmp_path / "data.xlsx")
    assert counts_in(tmp_path / "data.xlsx")[0] == [1, 0, 0, 0, 1]


def shuffled(frame, rng):
    frame = frame.iloc[rng.permutation(len(frame))]
    return frame if frame.ndim == 1 else frame.iloc[:, rng.permutation(frame.shape[1])]


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_the_order_of_the_labels_of_counts_does_not_matter(tmp_path_factory, seed):
    rng, file = np.random.default_rng(seed), tmp_path_factory.mktemp("counts") / "counts.csv"
    wide = pd.DataFrame({"Ann": rng.choice(ACTIONS[0], 9), "Bo": rng.choice(ACTIONS[1], 9)})
    expected = [(wide[p] == a).sum() for p, its in zip(PLAYERS, ACTIONS, strict=True) for a in its]
    long = wide.melt(var_name="player", value_name="action")
    tallied = long.value_counts()
    frames = [wide, long, tallied.reset_index(), pd.crosstab(long.player, long.action)]
    frames += [frames[-1].T, tallied]
    for frame in (shuffled(each, rng) for each in frames):
        frame.to_csv(file)
        assert counts_in(frame)[0] == counts_in(file)[0] == expected
    series = [wide[player].value_counts() for player in PLAYERS]
    for form in (series, series[::-1], {"Bo": dict(series[1]), "Ann": series[0]}):
        assert counts_in(form)[0] == expected


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_the_order_of_the_labels_of_other_inputs_does_not_matter(tmp_path_factory, seed):
    rng, file = np.random.default_rng(seed), tmp_path_factory.mktemp("inputs") / "input.csv"

    def regret(**options):
        return mpine.solve(CROSSING, "gradient", max_rounds=4, **options).history["regret"].tolist()

    x, w = rng.dirichlet([1, 1], 3), np.array([[0, 0.2, 0], [0.2, 0, 0.25], [0, 0.25, 0]])
    start, weights = pd.DataFrame(x, TRIO, ["go", "stop"]), pd.DataFrame(w, TRIO, TRIO)
    long = start.stack().rename_axis(["player", "action"]).rename("probability")
    for name, plain, frame in (
        ("start", x, start),
        ("start", x, long.reset_index()),
        ("weights", w, weights),
        ("graph", w > 0, (weights > 0) * 1),
    ):
        frame = shuffled(frame, rng)
        frame.to_csv(file)
        assert regret(**{name: plain}) == regret(**{name: frame}) == regret(**{name: file})
    graph = nx.empty_graph(rng.permutation(TRIO).tolist())
    graph.add_edges_from([("ann", "bo"), ("bo", "cy")])
    assert regret(graph=graph) == regret(graph=w > 0)
    awake = pd.Series([0.5, 1, 0.8], TRIO)
    assert regret(awake=shuffled(awake, rng)) == regret(awake=awake.tolist())
    certificate = mpine.verify(CROSSING, x)
    assert mpine.verify(CROSSING, shuffled(start, rng)) == certificate
    assert mpine.verify(CROSSING, [shuffled(start.loc[p], rng) for p in TRIO[::-1]]) == certificate

    frames = pd.DataFrame(A, *ACTIONS), pd.DataFrame(B, *ACTIONS).T
    blocks = [{1 - i: shuffled(frames[i], rng)} for i in (0, 1)]
    games = [
        mpine.Game.from_players([2, 3], blocks.__getitem__, action_names=ACTIONS),
        mpine.Game({(i, 1 - i): blocks[i][1 - i] for i in (0, 1)}, action_names=ACTIONS),
    ]
    assert [game.fingerprint() for game in games] == [NAMED.fingerprint()] * 2
    found = mpine.solve(mpine.Game.from_players([2, 3], blocks.__getitem__))
    by_label = [
        pd.Series(x, p["actions"]) for x, p in zip(found.strategies, found.players, strict=True)
    ]
    assert mpine.verify(NAMED, by_label).regret < 1e-12


@pytest.mark.parametrize(
    "text",
    [
        "go,stop\n0.9,0.1\n0.5,0.5\n0.2,0.8\n",
        "0.9, 0.1\n1/2 1/2\n0.2, 0.8\n",
        "0,9 0,1\n0,5 0,5\n0,2 0,8\n",
        "My start\n\nplayer;stop;go\ncy;80%;20%\nann;10%;90%\nbo;50%;50%\n",
        ",0,1\n0,0.9,0.1\n1,0.5,0.5\n2,0.2,0.8\n",
        "ann: go,ann: stop,cy: go,cy: stop,bo: go,bo: stop\n0.9,0.1,0.2,0.8,0.5,0.5\n",
        '{"cy": [0.2, 0.8], "bo": [0.5, 0.5], "ann": {"stop": 0.1, "go": 0.9}}',
    ],
)
def test_starts_as_people_save_them(saved, text):
    result = mpine.solve(CROSSING, "descent", start=saved(text), max_rounds=0)
    np.testing.assert_allclose(result.strategies, [[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]])


def test_a_start_for_other_players_is_not_added_up(saved):
    with pytest.raises(mpine.InputError, match="no row or label for each of the 3 players"):
        mpine.solve(CROSSING, "descent", start=saved("go,stop\n0.9,0.1\n0.5,0.5\n"))


def test_a_result_is_a_start_by_its_labels():
    mirrored = mpine.Game.from_bimatrix(
        B.T[::-1], A.T[::-1], player_names=PLAYERS[::-1], action_names=[["r", "m", "l"], ACTIONS[0]]
    )
    result = mpine.solve(NAMED, "descent", start=mpine.solve(mirrored), max_rounds=0)
    assert result.regret < 1e-9


@pytest.mark.parametrize(
    "text",
    [
        ",0,1,2\n0,0,0.2,0\n1,0.2,0,0.25\n2,0,0.25,0\n",
        "0,1,2\n0,0.2,0\n0.2,0,0.25\n0,0.25,0\n",
        "cy,bo,who,ann,remark\n0,0.25,cy,0,new\n0.25,0,bo,0.2,\n0,0.2,ann,0,\n",
        "cy;bo;ann\n0;0,25;0\n0,25;0;0,2\n0;0,2;0\n",
        '"V1" "V2" "V3"\n"1" 0 0.2 0\n"2" 0.2 0 0.25\n"3" 0 0.25 0\n',
        "W\n\nfrom,bo,ann,cy\nann,0.2,,\nbo,,0.2,0.25\ncy,0.25,,\n",
    ],
)
def test_weights_as_people_save_them(saved, tmp_path, text):
    mpine.solve(CROSSING, "descent", weights=saved(text), max_rounds=0, out=tmp_path / "run")
    assert (tmp_path / "run" / "communication.edges").read_text() == "0 1 0.2\n1 2 0.25\n"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mpine.verify(NAMED, [pd.Series([1, 0], ["up", "dwn"]), [1, 0, 0]]), "'dwn'"),
        (lambda: mpine.verify(NAMED, {"Ann": [1, 0]}), "leaves out 'Bo'"),
        (
            lambda: mpine.solve(
                CROSSING, "descent", weights=pd.DataFrame(0.1, ["ann", "bo", "sy"], TRIO)
            ),
            "names 'sy', which is none of the players",
        ),
    ],
)
def test_a_strange_label_is_named(call, message):
    with pytest.raises(mpine.InputError, match=message):
        call()


def test_an_edge_whose_weight_could_be_part_of_a_name(saved):
    with pytest.raises(mpine.InputError, match=r"line 1: 'b 0.5' could be a node"):
        mpine.family("random", graph=saved("a\tb 0.5\nb\tc 0.25\n"))


def test_headings_fix_the_delimiter_of_edges_and_a_total_is_no_edge(saved):
    edges = saved("source,target,weight\nR;D,bo,0.5\nbo,cy,2\nTotal,,2.5\n")
    game = mpine.Game.from_graph(edges, [[1]])
    assert (game.player_names, game.blocks(1)) == (["R;D", "bo", "cy"], {0: 0.5, 2: 2})


def compared(run, *more):
    status, _, progress = run("compare", "g.csv", "--zero-sum", "--seeds=0", "--out=c", *more)
    assert status == 0
    return progress, pd.read_csv("c/compare.csv").regret.tolist()


@pytest.mark.long
def test_compare_repeats_the_runs_whose_files_changed(run, tmp_path):
    agent = (
        "import mpine, tuned\nclass A(mpine.Agent):\n  def update(self, x, t): return x * 0 + {}\n"
    )
    (tmp_path / "tuned.py").write_text("")
    (tmp_path / "a.py").write_text(agent.format("[1, 0, 1, 0]"))
    (tmp_path / "g.csv").write_text("2,-1\n-1,1\n")
    (tmp_path / "pair.edges").write_text("0 1\n")
    words = ["--methods=a.py:A,descent", "--graph=pair.edges", "--max-rounds=1", "--start=s.csv"]
    (tmp_path / "s.csv").write_text("0,1\n1,0\n")
    _, first = compared(run, *words)
    assert compared(run, *words)[0].count("kept from before") == 2
    for name, text, repeated in [
        ("a.py", agent.format("[0, 1, 0, 1]"), 1),
        ("tuned.py", "step = 1", 1),
        ("g.csv", "5,-1\n-1,3\n", 2),
        ("pair.edges", "0 1 0.1\n", 2),
    ]:
        (tmp_path / name).write_text(text)
        progress, regrets = compared(run, *words)
        assert f"{name} changed, so mpine repeats {repeated} run" in progress
        assert progress.count("kept from before") == 2 - repeated
    assert regrets[0] == 4 != first[0]
    assert "kept" not in compared(run, *words, "--overwrite", "--eps=0.01")[0]


@pytest.mark.long
def test_a_cell_of_an_earlier_release_is_kept_unless_its_game_changed(run, tmp_path):
    (tmp_path / "g.csv").write_text("2,-1\n-1,1\n")

    def again_as_if_old():
        (record,) = tmp_path.glob("c/cells/*/cell.json")
        content = json.loads(record.read_text())
        record.write_text(json.dumps({k: v for k, v in content.items() if k != "inputs"}))
        return compared(run, "--methods=descent")[0]

    compared(run, "--methods=descent")
    assert "kept 1 run of an earlier release" in again_as_if_old()
    (tmp_path / "g.csv").write_text("5,-1\n-1,1\n")
    assert "g.csv changed" in again_as_if_old()


def test_a_start_of_bare_numbers_under_stray_lines_is_refused(saved):
    path = saved("player,action,6alue,payoffet\nrow,comply,1,2,0\ncoq,r\n0,1,0\n1,0,2,1,z0,5")
    game = mpine.read_game(EXAMPLES / "inspection.csv")
    with pytest.raises(mpine.InputError):
        mpine.solve(game, method="descent", start=str(path))


def test_a_column_of_numbers_after_the_payoffs_gets_a_message(saved):
    path = saved("who,action,value,payoff,regret\nrow,comply,1,2,0\ncolumn,visit,1,0,0")
    with pytest.raises(mpine.InputError, match="zero_sum=True"):
        mpine.read_game(path)
