"""Spreadsheets as people write them."""

import datetime

import openpyxl
import pytest

import mpine
from mpine.formats.sheets.choose import LAYOUTS
from mpine.formats.sheets.delimited import parse_delimited
from mpine.reading.text import ReadOptions

A, B = [[-6, 1.5], [-4, 0]], [[-5, -4], [1, 0.25]]


def read(text, **options):
    return parse_delimited(text, ReadOptions(**options))


def matrices(game):
    return [game.blocks(0)[1].tolist(), game.blocks(1)[0].T.tolist()]


@pytest.mark.parametrize(
    "text",
    [
        '"(-6,-5)","(1.5,-4)"\n"(-4,1)","(0,0.25)"',
        "(-6,-5),(1.5,-4)\n(-4,1),(0,1/4)",
        "(-6,-5) (1.5,-4)\n(-4,1) (0,1/4)",
        "-6, -5;3/2, -4\n-4, 1;0, .25",
        "-6;-5,1.5;-4\n-4;1,0;0.25",
        "-6;-5\t1,5;-4\n-4;1\t0;0,25",
        "(-6;-5);(1,5;-4)\n(-4;1);(0;0,25)",
        "-6,1.5\n-4,0\n\n-5,-4\n1,0.25",
        "-6;1,5\n-4;0\n;\n-5;-4\n1;0,25",
        "sep=;\n-6;1.5\n-4;0\n\n-5;-4\n1;0.25",
        '-6,"1,5"\n-4,0\n,\n-5,-4\n1,"0,25"',
        "-6 1.5\n-4 0\n\n-5 -4\n1 0.25",
        "-$6,$1.50\n-$4,$0\n\n-5,-4\n100%,25%",
        "Game 3,,\n\nA,,\n,-6,1.5,\n,-4,0,\nB,,\n,-5,-4\n,1,0.25\n\nSource: a lecture",
        "-6,1.5\n\n-4,0\n\n\n\n-5,-4\n\n1,0.25",
        "(6),1.5\n(4),\uff10\n\n-5,-4\n1,0.25",
        "-6,1.5\n\n-4,0\n\n-5,-4\n1,0.25",
    ],
)
def test_layouts_without_labels(text):
    assert matrices(read(text)) == [A, B]


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        (",L,R\nT,(-6,-5),(1.5,-4)\n\nB,(-4,1),(0,0.25)", "TB", "LR"),
        ("L,R\nT,(-6,-5),(1.5,-4)\nB,(-4,1),(0,0.25)", "TB", "LR"),
        ("Title\n,,Bob,\n,,L,R\nAnn,T,(-6,-5),(1.5,-4)\n,B,(-4,1),(0,0.25)", "TB", "LR"),
        (";7;9\n3;(-6, -5);(1.5, -4)\n5;(-4, 1);(0, 0.25)", "35", "79"),
        (
            " | L | R\nT | -6, -5 | 1.5, -4\nB | -4, 1 | 0, 0.25",
            "TB",
            "LR",
        ),
        (",0,1\n0,-6,1.5\n1,-4,0\n\n,0,1\n0,-5,-4\n1,1,0.25", "01", "01"),
        (",1,2\nT,-6,1.5\nB,-4,0\n\n,1,2\nT,-5,-4\nB,1,0.25", "TB", "12"),
        (",L,R\n5,-6,1.5\n7,-4,0\n,L,R\n5,-5,-4\n7,1,0.25", "57", "LR"),
        ("A;L;R\nT;-6;1,5\nB;-4;0\n\nB;L;R\nT;-5;-4\nB;1;0,25", "TB", "LR"),
    ],
)
def test_layouts_with_labels(text, rows, columns):
    game = read(text)
    assert matrices(game) == [A, B]
    assert game.action_names == [list(rows), list(columns)]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("T,(-6,-5),(1.5,-4),checked\nB,(-4,1),(0,0.25)", "taken for remarks"),
        ("T,-6,1.5\nB,-4,0\n\ntop,-5,-4\nb,1,0.25", "matched by position"),
        ("T,-6,1.5\nB,-4,0\nTotal,-10,1.5\n\nT,-5,-4\nB,1,0.25\nTotal,-4,-3.75", "left out"),
    ],
)
def test_what_is_assumed_is_noted(text, note):
    game = read(text)
    assert matrices(game) == [A, B]
    assert [note in each for each in game.notes] == [True]


def test_a_single_table_needs_the_flag():
    with pytest.raises(mpine.InputError, match="add zero_sum=True"):
        read("1,2\n3,4")
    assert matrices(read("1,2\n\n3,4", zero_sum=True)) == [[[1, 2], [3, 4]], [[-1, -2], [-3, -4]]]
    with pytest.raises(mpine.InputError, match="drop zero_sum=True"):
        read("1,2\n3,4\n\n1,2\n3,4", zero_sum=True)


def test_one_number_or_two():
    text = "3,3;0,5\n5,0;1,1"
    with pytest.raises(mpine.InputError, match="line 1: '3,3' is ambiguous: one number or two"):
        read(text)
    assert matrices(read(text, decimal="point")) == [[[3, 0], [5, 1]], [[3, 5], [0, 1]]]
    assert matrices(read(text, zero_sum=True))[0] == [[3.3, 0.5], [5, 1.1]]
    assert "read as two payoffs" in read('"3,3","0,5"\n"5,0","1,1"').notes[0]
    assert "read as one number" in read("3,3;0,5\n\n5,0;1,1").notes[0]


def test_decimals_or_thousands():
    for text in ('"1,234",2\n\n3,4', "1.234;2\n\n3;4", "1,234\t2\n\n3\t4"):
        with pytest.raises(mpine.InputError, match="decimals or thousands"):
            read(text)
    assert matrices(read("1,234;2\n\n3;4"))[0] == [[1.234, 2]]
    assert matrices(read("1.234;2,5\n\n3;4"))[0] == [[1234, 2.5]]
    assert matrices(read('"1,234",2.5\n\n3,4'))[0] == [[1234, 2.5]]
    assert matrices(read("1.234,2\n\n3,4"))[0] == [[1.234, 2]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2\n3,\n\n1,2\n3,4", "line 2, column 2: expected a finite number, found an empty cell"),
        (",2\n3,4\n\n1,2\n3,4", "line 1, column 1: .* an empty cell"),
        ("1,2\nx,4\n\n1,2\n3,4", "line 2, column 1: .* found 'x'"),
        ("NaN,NaN\n1,2\n\n1,2\n3,4", "line 1, column 1: .* found 'NaN'"),
        ("1,#DIV/0!\n\n1,2", "line 1, column 2"),
        ("1,2\n3,4\n\n1,2,3\n4,5,6", "line 4: the second block is 2 x 3; expected 2 x 2"),
        ("(1,2),(3,4)\n(5,6),7", "line 2, column 2: expected two finite numbers"),
        ("(1,2),(3,4)\n(5,6),(7,8,9)", "line 2, column 2"),
        ("(1,2),(3,4)\n5,6", "line 2, column 1"),
        (",L,R\nT,(1,2),(3,4)\nB,,", "line 3, column 2: .* an empty cell"),
        (",L,R\nT,,\nB,(1,2),(3,4)", "line 2, column 2: .* an empty cell"),
        (",L,R\nT,(1,2),\nB,(3,4),", "line 2, column 3: .* an empty cell"),
        (",L,R\nT,,(1,2)\nB,,(3,4)", "line 2, column 2: .* an empty cell"),
        (",L,R\nT,(1,2),(3,4)\nB,x,y", "line 3, column 2: .* found 'x'"),
        (",L,R\nT,1,2\nB,3,4\n\n,T,B\nL,1,2\nR,3,4", "line 6: .* the first's labels"),
        ("T;1,5;x\nB;2,5;3\n\nT;1;2\nB;3;4", "line 1, column 3"),
        (",L,R\nT,(1,2),(3,4)\ngo left,,", "line 3, column 2"),
        ("T,1,2\nB,3,4\n\nB,1,2\nT,3,4", "line 4: .* the same order"),
        (",L,R\nT,n/a,2\nB,3,4\n\nT,1,2\nB,3,4", "line 2, column 2: .* found 'n/a'"),
        ("1,N/A\n3,N/A\n\n1,N/A\n3,N/A", "line 1, column 2"),
        ("1.5;2,5\n\n1;2", "line 1, column"),
        ("just words", "expected a table of payoffs"),
    ],
)
def test_a_broken_table_is_never_read_as_a_smaller_one(text, words):
    with pytest.raises(mpine.InputError, match=words):
        read(text)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


BLOCKS = [
    ["A title"],
    [],
    [None, "L", "R"],
    ["T", -6, "1,5"],
    ["B", " -4", 0],
    [],
    ["T", -5, -4],
    ["B", 1, 0.25],
]


def test_a_workbook_mixes_numbers_and_text(tmp_path):
    game = mpine.read_game(workbook(tmp_path / "g.XLSX", notes=[["read me"]], game=BLOCKS))
    assert matrices(game) == [A, B]


def test_two_sheets_with_games_need_a_choice(tmp_path):
    path = workbook(tmp_path / "g.xlsx", first=BLOCKS, second=[["(1, 2)"]])
    with pytest.raises(mpine.InputError, match="use sheet="):
        mpine.read_game(path)
    assert matrices(mpine.read_game(path, sheet="second")) == [[[1]], [[2]]]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (datetime.date(2024, 1, 3), "the date 2024-01-03"),
        ("=1/3", "an empty cell"),
        (True, "'True'"),
    ],
)
def test_cells_that_a_spreadsheet_changed_are_refused(tmp_path, cell, words):
    path = workbook(tmp_path / "g.xlsx", game=[[1, 2], [3, cell], [], [1, 2], [3, 4]])
    with pytest.raises(mpine.InputError, match=f"g.xlsx, sheet 'game', row 2, column 2: .*{words}"):
        mpine.read_game(path)


@pytest.mark.parametrize("layout", [None, *LAYOUTS])
@pytest.mark.parametrize("text", ["//", "// a note\n// another", "sep=;", "c = 2"])
def test_a_file_without_rows_is_refused_in_every_layout(text, layout):
    with pytest.raises(mpine.InputError):
        read(text, layout=layout)
