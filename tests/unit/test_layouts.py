"""Each way to lay a game out: it comes back the same, or mpine says what is in doubt."""

import json
import re
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpine
from tests import tables
from tests.games import random_game
from tests.unit.test_tables import matrices, read, workbook

G = [[[4, 0], [-1, 7]], [[0, 2], [5, 3]]]
Z = [[[6, -2], [-3, 5]], [[-6, 2], [3, -5]]]


@settings(max_examples=600)
@given(
    st.integers(0, 10**6),
    *map(st.sampled_from, (tables.LAYOUTS, tables.LABELS, tables.TEXTS)),
)
def test_no_table_is_silently_another_game(tmp_path_factory, seed, layout, labels, kind):
    rows, options, expected = tables.table_case(seed, layout, labels)
    extension, text = tables.as_text(rows, kind)
    path = tmp_path_factory.getbasetemp() / f"table.{extension}"
    path.write_text(text, newline="")
    allowed = {"same"} if labels == "words" else {"same", "refused", "noted"}
    assert tables.outcome(mpine, path, options, expected) in allowed, text


@pytest.mark.parametrize(
    "text",
    [
        ",L,R\nT,4,0\n,0,2\n,,\nB,-1,7\n,5,3",
        ",,L,R\nT,P2,0,2\n,P1,4,0\nB,P2,5,3\n,P1,-1,7",
        ",L,,R,\nT,4,0,0,2\nB,-1,5,7,3",
        ",L,,R,\nT,4,0,0,2\n\nB,-1,5,7,3\nTotal,3,5,7,5",
        ",L,L,R,R\n,P1,P2,P1,P2\nT,4,0,0,2\nB,-1,5,7,3",
        ",L,Unnamed: 2,R,Unnamed: 4\nT,4,0,0,2\nB,-1,5,7,3",
        ",L_p2,L_p1,R_p2,R_p1\nT,0,4,2,0\nB,5,-1,3,7",
        "T,L,4,0\nB,R,7,3\nT,R,0,2\nB,L,-1,5",
        "col,row,u_col,u_row\nL,T,0,4\nL,B,5,-1\nR,T,2,0\nR,B,3,7",
        ",Ann,Bo,pay Bo,pay Ann\n0,T,L,0,4\n1,T,R,2,0\n2,B,L,5,-1\n3,B,R,3,7",
        "row,col,u1,u2,why\nT,L,4,0,fine\nT,R,0,2,poor\nB,L,-1,5,poor\nB,R,7,3,best",
        "s1,u1,s2,u2\n1,4,1,0\n1,0,2,2\n2,-1,1,5\n2,7,2,3",
        "profile,u1,u2\nT/L,4,0\nT/R,0,2\nB/L,-1,5\nB/R,7,3",
        'T,L,"(4, 0)"\nT,R,"(0, 2)"\nB,L,"(-1, 5)"\nB,R,"(7, 3)"',
        "B,L,R,A,L,R\nT,0,2,T,4,0\nD,5,3,D,-1,7",
        "4,0,,0,2\n-1,7,,5,3",
        ",Player 2,,Player 1,\n,L,R,L,R\nT,0,2,4,0\nB,5,3,-1,7",
        "Bo's\nAnn\\Bo,L,R\nT,0,2\nB,5,3\n\nAnn's\nAnn\\Bo,L,R\nT,4,0\nB,-1,7",
        "player 0\n4,0\n-1,7\nplayer 1\n0,2\n5,3",
        "T,4,0\nB,-1,7\nT,0,2\nB,5,3",
        "Ann,L,R\n10,4,0\n25,-1,7\n\nBo,L,R\n10,0,2\n25,5,3",
        "Ann,3,1\nT,4,0\nB,-1,7\n\nBo,3,1\nT,0,2\nB,5,3",
        ',L,R\nT,"4*, 0","0, 2\u2605"\nB,"-1, *5","(7*, 3)"',
        'stake,3\nrate,0.1\n\n,L,R\nT,"4, 0","0, 2"\nB,"-1, 5","7, 3"\n\nvalue,1.5',
        "Some words.\n\n| | L | R |\n|:--|:-:|--:|\n"
        "| **T** | **4**, 0 | $0, 2$ |\n| B | -1, 5 | 7, 3 |",
        "+--+--+--+\n| | L | R |\n+==+==+==+\n"
        "| T | 4, 0 | 0, 2 |\n+--+--+--+\n| B | -1, 5 | 7, 3 |",
        "\\begin{tabular}{|c|c|c|} % a game\n & & \\multicolumn{2}{c}{Bo} \\\\ \\cline{2-3}\n"
        "& & $L$ & $R$\\\\\n\\multirow{2}{*}{Ann} & T & "
        "$(\\underline{4},0)$ & $(0,\\frac{4}{2})$\\\\\n"
        " & B & $(-1,5^*)$ & $(\\mathbf{7},\\,3)$ \\\\ \\hline\n\\end{tabular}",
        "A = \\begin{pmatrix} 4 & 0 \\\\ -1 & 7 \\end{pmatrix},\n"
        "B = \\begin{pmatrix} 0 & 2 \\\\ 5 & 3 \\end{pmatrix}",
        "         go left   go right\nPlan 1      4, 0       0, 2\nPlan 2     -1, 5       7, 3",
        "  L R\nT 4,0 0,2\nB -1,5 7,+3",
        "[[ 4  0]\n [-1  7]]\n\n[[0 2]\n [5 3]]",
    ],
)
def test_both_players_payoffs(text):
    assert matrices(read(text)) == G
    with pytest.raises(mpine.InputError):
        read(text, zero_sum=True)


@pytest.mark.parametrize(
    "text",
    [
        "mine,theirs,payoff\nH,H,6\nT,T,5\nH,T,-2\nT,H,-3",
        "Coins,1,2\nSingle,6,-2\nDouble,-3,5",
        "Price,L,R\n30,6,-2\n20,-3,5",
        ",10,20\n15,6,-2\n25,-3,5",
        ',"(2,0)","(1,1)"\n"(1,0)",6,-2\n"(0,1)",-3,5',
        '"L" "R"\n"1" 6 -2\n"2" -3 5',
        "     [,1] [,2]\n[1,]    6   -2\n[2,]   -3    5",
        "   0  1\n0  6 -2\n1 -3  5",
        ",L,R,Row minimum\nT,6,-2,-2\nB,-3,5,-3\nColumn maximum,6,5,",
        ",L,R\nT,6,-2\nB,-3,5\nColumn\u00a0max,6,5",
        ",L,R,min\nT,6,-2,-2\nB,-3,5,-3\nmax,6,5",
        ",L,R,probability\nT,6,-2,0.5\nB,-3,5,0.5",
    ],
)
def test_one_players_payoffs(text):
    assert matrices(read(text, zero_sum=True)) == Z


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ('Dilemma\n,C,D\nC,"3,3","0,5"\n\nZ\n,S,H\nS,"4,4","0,3"', {}, "two games"),
        (",C,D\nC,(3,3),(0,5)\n\n,C,D\nC,(4,4),(0,3)", {}, "line 5: .* two games"),
        ("Game 1\n1,2\n3,4\n\nGame 2\n5,6\n7,8", {}, "two games"),
        ("T,L,4,0\nT,R,0,2\nB,L,1,5\nM,R,1,1\nM,L,0,0", {}, "a row for each strategy profile"),
        ("a,b,u1,u2\nT,L,4,0\nt,R,0,2\nB,L,1,5\nB,R,1,1", {}, "'T, R' has none"),
        ("a,b,payoff\nT,L,4\nT,R,0\nB,L,1", {"zero_sum": True}, "'B, R' has none"),
        ("a,b,u1,u2\nT,L,4,0\nT,R,0,2\nT,L,1,5", {}, "line 4: the profile 'T, L' is given twice"),
        (
            ",L,L,R,R\n,Ann,Bo,Ann,Bo\nT,4,0,0,2\nB,1,5,7,3",
            {},
            'layout="pair-columns" or layout="side-by',
        ),
        ("a,b,u1,u2\nT,L,4,0\nT,R,0,", {}, "line 3"),
        (",L,,R,\nT,4,0,0,2\nB,1,5,7,3", {"zero_sum": True}, "two columns; drop zero_sum=True"),
        ("0,1,2\n0,-2,1\n2,0,-3\n-1,3,0", {"zero_sum": True}, "ambiguous: .* header=True"),
        ("0,1\n6.0,-2.0\n-3.0,5.0", {"zero_sum": True}, "ambiguous: .* header=True"),
        (",a,b,c\na,,4,7\nb,6,,3\nc,3,8,", {"zero_sum": True}, "an empty cell"),
        ("  a b c\na 4 7\nb 6 3\nc 3 7", {"zero_sum": True}, "diagonal"),
        ("1,2,3\n4,5,6", {"symmetric": True}, "needs a square table"),
        (",b,a\na,1,2\nb,3,4", {"symmetric": True}, "in the same order"),
        ("2*3,1\n1,1", {"zero_sum": True}, "line 1, column 1"),
        ("1,2\n3,4", {"layout": "rows"}, "unknown layout"),
    ],
)
def test_what_is_in_doubt_is_refused(text, options, words):
    with pytest.raises(mpine.InputError, match=words):
        read(text, **options)


def test_each_piece_of_advice_gives_the_game_that_it_describes():
    text = "4,0,0,2\n-1,5,7,3\n1,1,2,2\n8,9,6,5"
    with pytest.raises(mpine.InputError) as refusal:
        read(text)
    cells = np.loadtxt(text.split(), delimiter=",")
    expected = {
        "pair-columns": [cells[:, ::2], cells[:, 1::2]],
        "pair-rows": [cells[::2], cells[1::2]],
        "side-by-side": [cells[:, :2], cells[:, 2:]],
        "stacked": [cells[:2], cells[2:]],
    }
    assert re.findall(r'layout="([\w-]+)"', str(refusal.value)) == list(expected)
    for layout, both in expected.items():
        assert np.array_equal(matrices(read(text, layout=layout)), both)
    assert np.array_equal(matrices(read(text, symmetric=True)), [cells, cells.T])


def test_options_settle_whether_numbers_are_labels():
    def shape(text, **options):
        return read(text, zero_sum=True, **options).action_counts

    pandas = "0,1,2\n0,-2,1\n2,0,-3\n-1,3,0"
    assert (shape(pandas, header=True), shape(pandas, header=False)) == ((3, 3), (4, 3))
    unsure = "Bet,Low,High\n5,1,2\n9,3,4"
    assert "add --row-labels" in read(unsure, zero_sum=True).notes[0]
    assert (shape(unsure), shape(unsure, row_labels=True)) == ((2, 3), (2, 2))
    assert shape("Price,L,R\n30,6,-2\n20,-3,5", row_labels=False) == (2, 3)
    assert shape(",70,20\n30,6,-2\n20,-3,5", header=True) == (2, 2)


def test_an_action_may_be_called_max():
    assert read(",L,R\nLow,1,0\nHigh,0,1\nMax,2,0", zero_sum=True).action_counts == (3, 2)


@pytest.mark.parametrize("blank", ["", "-"])
def test_a_match_up_chart_has_even_odds_on_its_diagonal(blank):
    game = read(f"vs,a,b,c\na,{blank},40,70\nb,60,{blank},30\nc,30,70,{blank}", zero_sum=True)
    assert matrices(game)[0] == [[50, 40, 70], [60, 50, 30], [30, 70, 50]]
    assert "blank diagonal is 50" in game.notes[0]


def test_costs(run, tmp_path):
    (tmp_path / "g.csv").write_text("Years in jail\n,hush,talk\nhush,(1,1),(9,0)\ntalk,(0,9),(5,5)")
    assert "add --costs" in run("g.csv")[1]
    result = json.loads(run("g.csv", "--costs", "--json", "--out", "run")[1])
    assert (result["strategies"], result["payoffs"]) == ([[0, 1], [0, 1]], [-5, -5])
    assert run("verify", "g.csv", "run")[0] == run("--resume", "run")[0] == 0
    run("convert", "g.csv", "g.npz")
    assert mpine.read_game("g.npz", costs=True).fingerprint() == result["game"]["fingerprint"]


def test_the_summary_and_show_say_what_was_read(run, tmp_path):
    (tmp_path / "g.csv").write_text("A title\n,L,,R,\nT,4,0,0,2\nB,-1,5,7,3\n")
    first = "g.csv: 2 x 2 actions, read as each pair over two columns\n"
    assert run("g.csv")[1].startswith(first)
    shown = run("show", "g.csv")[1]
    assert shown.startswith(first)
    assert re.search(r"L +R\n +T +4, 0 +0, 2\n +B +-1, 5 +7, 3\nleft out: A title\n$", shown)
    assert len(run("show", "random:players=40,actions=30")[1].splitlines()) < 250


@pytest.mark.parametrize(
    ("words", "note"),
    [
        (["g.json", "--zero-sum"], "--zero-sum has no effect on this game"),
        (["random", "--sheet", "x"], "--sheet has no effect on this game"),
        (["g.json", "--beta", 0.3], "--beta has no effect on a method that keeps no estimates"),
        (["g.json", "--graph", "ring"], "--graph has no effect on this method in one process"),
    ],
)
def test_an_idle_option_gets_a_note(run, words, note):
    run("convert", "random", "g.json")
    status, out, _ = run(*words)
    assert (status, note in out) == (0, True)


@pytest.mark.parametrize("name", ["game", "game.dat", "game.txt"])
@pytest.mark.parametrize("kind", ["json", "npz", "nfg", "gam", "csv", "lrs", "npy", "xlsx"])
def test_a_name_need_not_say_the_format(tmp_path, name, kind):
    path = tmp_path / f"g.{kind}"
    if kind == "lrs":
        path.write_text("2 2\n4 0\n-1 7\n0 2\n5 3")
    elif kind == "npy":
        np.save(path, G)
    elif kind == "xlsx":
        workbook(path, g=[*G[0], [], *G[1]])
    else:
        mpine.write_game(mpine.Game.from_bimatrix(*G), path)
    options = {"layout": "stacked"} if kind == "npy" else {}
    assert matrices(mpine.read_game(path.rename(tmp_path / name), **options)) == G
    assert matrices(mpine.read_game(tmp_path / name, format=kind, **options)) == G


def test_the_size_line_of_lrsnash_is_never_a_row(tmp_path):
    path = tmp_path / "g.txt"
    path.write_text("2 2\n\n6 -2\n-3 5\n")
    assert matrices(mpine.read_game(path, zero_sum=True)) == Z
    with pytest.raises(mpine.InputError, match="ends after 4"):
        mpine.read_game(path)
    path.write_text("2 2\n\n6 -2\n-3 5\n\n1 2\n3 4")
    with pytest.raises(mpine.InputError, match="drop zero_sum=True"):
        mpine.read_game(path, zero_sum=True)


def test_npy(tmp_path):
    path, both = tmp_path / "g.npy", np.arange(24).reshape(2, 3, 4)
    for array in (both, np.moveaxis(both, 0, 2)):
        np.save(path, array)
        assert matrices(mpine.read_game(path)) == both.tolist()
    np.save(path, Z[0])
    assert matrices(mpine.read_game(path, zero_sum=True)) == Z
    np.save(path, G)
    with pytest.raises(mpine.InputError, match=r"ambiguous: .* layout=.stacked"):
        mpine.read_game(path)


def test_json_needs_no_header(tmp_path):
    blocks = [{"player": 0, "opponent": 1, "matrix": G[0]}]
    (tmp_path / "g.json").write_text(
        json.dumps({"players": [{"actions": 2}] * 2, "payoffs": blocks})
    )
    assert mpine.read_game(tmp_path / "g.json").blocks(0)[1].tolist() == G[0]


def test_too_few_counts_in_an_nfg(tmp_path):
    (tmp_path / "g.nfg").write_text('NFG 1 R "" { "a" "b" "c" } { 1 1 } 1 2 3')
    with pytest.raises(mpine.InputError, match="3 players have 2 counts"):
        mpine.read_game(tmp_path / "g.nfg")


def test_large_payoffs_rounded_to_nine_digits(tmp_path):
    game = random_game([3, 3, 3], 0)
    mpine.write_game(game, tmp_path / "g.gam")
    numbers = np.array((tmp_path / "g.gam").read_text().split()[4:], float)
    (tmp_path / "g.gam").write_text("3\n3 3 3\n" + " ".join(f"{1e10 * v:.8e}" for v in numbers))
    found = mpine.solve(mpine.read_game(tmp_path / "g.gam")).strategies
    assert mpine.verify(game, found).relative_regret < 1e-7


label = st.text(max_size=6) | st.sampled_from(["1", "2", "=A1", "Total", "(1,2)", "Row min", "a;1"])


@given(st.lists(st.integers(1, 3), min_size=2, max_size=3), st.integers(0, 999), st.data())
def test_csv_is_written_so_that_it_reads_back(tmp_path_factory, counts, seed, data):
    rng = np.random.default_rng(seed)
    pairs = [(i, k) for i in range(len(counts)) for k in range(len(counts)) if i != k]
    scale = rng.random() if len(counts) == 2 else 1
    blocks = {(i, k): scale * rng.integers(-9, 9, (counts[i], counts[k])) for i, k in pairs}
    names = [data.draw(st.lists(label, min_size=n, max_size=n)) for n in counts]
    game, folder = mpine.Game(blocks, action_names=names), tmp_path_factory.getbasetemp()
    mpine.write_game(game, folder / "written.csv")
    for name, each in (("a", game), ("b", mpine.read_game(folder / "written.csv"))):
        mpine.write_game(each, folder / f"{name}.gam")
    assert (folder / "a.gam").read_text() == (folder / "b.gam").read_text().replace("-0.0 ", "0.0 ")


@pytest.mark.parametrize(
    "names", [("A", "B"), ("Column player", "Row player"), ("Sheet1", "Sheet2")]
)
def test_a_table_on_each_of_two_sheets(tmp_path, names):
    both = G[::-1] if "Column" in names[0] else G
    path = workbook(tmp_path / "g.xlsx", **dict(zip(names, both, strict=True)))
    assert matrices(mpine.read_game(path)) == G


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, change(text))
    return path


@pytest.mark.parametrize(("value", "readable"), [("", False), ("0", False), ("3", True)])
def test_formulas_count_only_once_they_have_been_calculated(tmp_path, value, readable):
    path = workbook(tmp_path / "g.xlsx", g=[*G[0], [], G[1][0], [5, "=1+2"]])
    rewritten(path, lambda text: re.sub(r"<v ?/>|<v></v>", f"<v>{value}</v>", text))
    if readable:
        assert matrices(mpine.read_game(path)) == G
    else:
        with pytest.raises(mpine.InputError, match=r"row 5, column 2: .* never calculated"):
            mpine.read_game(path)


def test_strict_ooxml(tmp_path):
    usual = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    strict = "http://purl.oclc.org/ooxml/spreadsheetml/main"
    path = workbook(tmp_path / "g.xlsx", g=[*G[0], [], *G[1]])
    assert matrices(mpine.read_game(rewritten(path, lambda x: x.replace(usual, strict)))) == G


def test_frames_keep_their_labels_and_are_aligned_by_them():
    a, b = (pd.DataFrame(each, index=["T", "B"], columns=["L", "R"]) for each in G)
    for other in (b, b.iloc[::-1], b[["R", "L"]], pd.DataFrame(G[1]), G[1]):
        game = mpine.Game.from_bimatrix(a, other)
        assert (matrices(game), game.action_names) == (G, [["T", "B"], ["L", "R"]])
    bonus = pd.Series({"B": 1, "T": 0})
    game = mpine.Game({(0, 1): a, (1, 0): b.T.iloc[::-1]}, {0: bonus})
    assert (matrices(game), game.linear(0).tolist()) == (G, [0, 1])
    for other in (b.T, b.rename(index={"B": "M"})):
        with pytest.raises(mpine.InputError, match="label the actions of player"):
            mpine.Game.from_bimatrix(a, other)


def test_quantecons_normal_form_game():
    arrays = np.array(G[0]), np.array(G[1]).T
    game = SimpleNamespace(players=[SimpleNamespace(payoff_array=each) for each in arrays])
    assert matrices(mpine.Game.from_quantecon(game)) == G


def test_a_missing_payoff_is_named_where_the_table_could_pass_for_profiles(tmp_path):
    (tmp_path / "game.csv").write_text("Us,l,m,r\nu,1,2,3\nc,n/a,5,6\nd,7,8,0\n")
    with pytest.raises(mpine.InputError, match="line 3, column 2"):
        mpine.read_game(tmp_path / "game.csv", zero_sum=True)
    (tmp_path / "game.csv").write_text("Us,l,m,r\nu,NA,2,3\nc,4,5,6\nd,7,8,0\n")
    with pytest.raises(mpine.InputError, match="line 2, column 2"):
        mpine.read_game(tmp_path / "game.csv", zero_sum=True)


def test_a_row_of_units_is_not_taken_for_the_labels(tmp_path):
    (tmp_path / "game.csv").write_text("Us,l,r\n,$m,$m\nu,1,2\nd,3,4\n")
    game = mpine.read_game(tmp_path / "game.csv", zero_sum=True)
    assert game.action_names == [["u", "d"], ["l", "r"]]
