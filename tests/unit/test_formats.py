"""Every format but spreadsheets: examples, round trips, encodings and refusals."""

import io
import itertools
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from tests.games import exact_regrets, random_game
from tests.running import EXAMPLES

A, B = [[2, 2, 2], [-3, 1, 4]], [[-1, -0.25, 0], [2.5, 0.5, -3]]
INSPECTION = mpine.Game.from_bimatrix(A, B).fingerprint()


@pytest.fixture
def read(tmp_path):
    def write_and_read(name, content, **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return mpine.read_game(tmp_path / name, **options)

    return write_and_read


SAVES = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "doubled returns": lambda text: text.replace("\n", "\r\r\n").encode(),
    "windows-1252": lambda text: text.replace("comply", "ob\u00e9ir").encode("cp1252"),
    "minus": lambda text: text.replace("-", "\u2212").encode(),
    "padded": lambda text: ("\n\n" + text.replace("\n", "  \n") + "\n\x1a").encode(),
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("extension", ["nfg", "gam", "csv", "tsv", "txt"])
def test_each_example_is_the_same_game_however_it_is_saved(read, extension, save):
    text = (EXAMPLES / f"inspection.{extension}").read_text()
    assert read(f"GAME.{extension.upper()}", SAVES[save](text)).fingerprint() == INSPECTION


def test_a_guessed_code_page_is_noted_and_can_be_named(read):
    text = (EXAMPLES / "inspection.nfg").read_text().replace("farm", "\u0161kola").encode("cp1250")
    assert "Windows-1252" in read("g.nfg", text).notes[0]
    assert read("g.nfg", text, encoding="cp1250").player_names[0] == "\u0161kola"


def test_nfg_outcomes_escapes_and_free_spacing(read):
    text = 'NFG 1 D "a \\"b\\" {\n}"{"\u00e9""x"}{{"" ""}{"l\\m""r"}}'
    text += '"note"{{"}"1e1,-.5}{"" 3/4 2E-1}}1 0 2 1'
    game = read("g.nfg", text)
    assert (game.title, game.action_names[1]) == ('a "b" {\n}', ["l\\m", "r"])
    assert game.blocks(0)[1].tolist() == [[10, 0.75], [0, 10]]
    assert game.blocks(1)[0].tolist() == [[-0.5, 0], [0.2, -0.5]]


def test_bare_numbers_may_have_remarks_and_decimal_commas(read):
    text = "Inspection game\n2 3  # sizes\n2 2 2 -3 1 4\n-1 -0,25 0 2,5 0,5 -3\nsaved on Monday\n"
    assert read("g.txt", text).fingerprint() == INSPECTION


numbers = st.floats(-1e300, 1e300)


@st.composite
def games(draw, most_players, linear):
    counts = draw(st.lists(st.integers(1, 3), min_size=2, max_size=most_players))

    def array(*shape):
        size = int(np.prod(shape))
        return np.reshape(draw(st.lists(numbers, min_size=size, max_size=size)), shape)

    pairs = [
        p
        for p in itertools.permutations(range(len(counts)), 2)
        if not linear or draw(st.booleans())
    ]
    names = st.text(min_size=1) if linear else st.text('a"{ ', max_size=1).map("y{}z".format)
    return mpine.Game(
        {(i, k): array(counts[i], counts[k]) for i, k in pairs},
        [array(count) for count in counts] if linear else None,
        actions=counts,
        player_names=[draw(names) for _ in counts],
        action_names=[[draw(names) for _ in range(count)] for count in counts],
        title=draw(names),
    )


@pytest.mark.parametrize("extension", ["json", "npz", "nfg", "gam"])
@given(data=st.data())
def test_round_trips_lose_no_digit(tmp_path_factory, extension, data):
    native = extension in ("json", "npz")
    game = data.draw(games(4 if native else 2, linear=native))
    path = tmp_path_factory.getbasetemp() / f"round-trip.{extension}"
    mpine.write_game(game, path)
    back = mpine.read_game(path)
    for i in range(game.n_players):
        assert back.linear(i).tolist() == game.linear(i).tolist()
        assert {k: q.tolist() for k, q in back.blocks(i).items()} == {
            k: q.tolist() for k, q in game.blocks(i).items()
        }
    if extension != "gam":
        assert (back.title, back.player_names, back.action_names) == (
            game.title,
            game.player_names,
            game.action_names,
        )


def test_nfg_labels_are_written_as_gambit_accepts_them(tmp_path):
    names = [" Zo\u00eb \n B\\", "\u4e2d"]
    mpine.write_game(mpine.Game.from_bimatrix(A, B, player_names=names), tmp_path / "g.nfg")
    assert mpine.read_game(tmp_path / "g.nfg").player_names == ["Zoe B/", "U+4E2D"]


def test_exponents_are_written_as_other_readers_need_them(tmp_path):
    mpine.write_game(mpine.Game.from_bimatrix([[1e16, -1e-7]], [[1.5e20, 3]]), tmp_path / "g.gam")
    assert (tmp_path / "g.gam").read_text().split()[3:] == ["1.0e16", "-1.0e-07", "1.5e20", "3.0"]


def full_tables(game):
    profiles = [
        profile[::-1] for profile in itertools.product(*map(range, game.action_counts[::-1]))
    ]
    rows = [(game.linear(i), game.blocks(i)) for i in range(game.n_players)]
    return np.array(
        [
            [r[a[i]] + sum(q[a[i], a[k]] for k, q in blocks.items()) for a in profiles]
            for i, (r, blocks) in enumerate(rows)
        ]
    )


def as_gam(counts, tables, form="{!r}"):
    return f"{len(counts)} {' '.join(map(str, counts))}\n" + " ".join(
        map(form.format, tables.ravel().tolist())
    )


@pytest.mark.parametrize("extension", ["nfg", "gam"])
@given(st.lists(st.integers(1, 3), min_size=1, max_size=5), st.integers(0, 99))
def test_any_number_of_players_comes_back_from_a_full_table(
    tmp_path_factory, extension, counts, seed
):
    game, path = random_game(counts, seed), tmp_path_factory.getbasetemp() / f"table.{extension}"
    mpine.write_game(game, path)
    back = mpine.read_game(path)
    np.testing.assert_allclose(full_tables(back), full_tables(game), atol=1e-14)
    assert back.notes == []


def test_a_full_table_gives_back_the_sparse_interaction(read):
    game = mpine.family("random:players=5,actions=2,graph=path")
    back = read("g.gam", as_gam([2] * 5, full_tables(game)))
    assert [list(back.blocks(i)) for i in range(5)] == [list(game.blocks(i)) for i in range(5)]


@pytest.mark.parametrize("form", ["{:.6f}", "{:.3f}", "{:g}", "{:.4e}"])
def test_printed_digits_are_allowed_for_and_noted(read, form):
    game = random_game([3, 2, 3, 2], 1)
    back = read("g.gam", as_gam(game.action_counts, full_tables(game), form))
    assert ["printed digits" in note for note in back.notes] == [True]
    assert exact_regrets(game, mpine.solve(back).strategies)[0] < 2e-3


def test_terms_beyond_a_players_reach_are_dropped_with_a_note(read):
    game = random_game([2, 2, 2], 0)
    tables = full_tables(game)
    tables[0, 6:] += 5  # the others both play their second action
    back = read("g.gam", as_gam([2, 2, 2], tables))
    assert back.is_polymatrix
    assert exact_regrets(game, mpine.solve(back).strategies)[1] < 1e-9


@pytest.mark.parametrize(("form", "change"), [("{:.6f}", 1e-4), ("{!r}", 1e-9), ("{:g}", 0.01)])
def test_a_three_way_term_is_not_taken_for_rounding(read, form, change):
    tables = full_tables(random_game([2, 2, 2], 0))
    tables = np.round(tables * 50) if form == "{:g}" else tables  # one decimal among integers
    tables[1, 3] += change
    assert not read("g.gam", as_gam([2, 2, 2], tables, form)).is_polymatrix


NFG = 'NFG 1 R "" { "a" "b" }\n'
JSON = '{"format": "mpine-game", "version": 1,\n'
JSON += '"players": [{"actions": 1, "name": "a"}, {"actions": 2}],\n"payoffs": [%s]}'
BLOCK = '\n{"player": 0, "opponent": 1, "matrix": [[1, 2]]}'


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("g.nfg", "", "line 1: the file is empty"),
        ("g.nfg", 'EFG 2 R ""', "line 1: expected 'NFG 1 R', found 'EFG'"),
        ("g.nfg", NFG + "{ 1 1 }\n1", "line 3: expected 2 payoffs, but the file ends after 1"),
        ("g.nfg", NFG + "{ 1 1 }\n1 2\n3", "line 4: expected the end of the file"),
        ("g.nfg", NFG + "{ 1 1 }\n1\nnan", "line 4: expected a finite number"),
        ("g.nfg", NFG + "{ 1 1 }\n1 1e999", "line 3: expected a finite number"),
        ("g.nfg", NFG + "{ 1 1 }\n1 1/0", "found '1/0'"),
        ("g.nfg", NFG + "{ 1 1 }\n1 1_0", "found '1_0'"),
        ("g.nfg", NFG + "{ 1 1 }\n1,5", "ambiguous"),
        ("g.nfg", NFG + "{ 1 0 }", "line 2: expected a number of strategies"),
        ("g.nfg", NFG + '{ 1 1 } {\n{ "" 1 }\n{ "" 1 2 3 } } 1', "line 3: expected 2 payoffs"),
        ("g.nfg", NFG + '{ 1 1 } { { "" 1 2 }\n{ "" 1 x } } 1', "line 3: expected a finite"),
        (
            "g.nfg",
            NFG + '{ 1 1 } { { "" 1 2 } }\n2',
            "line 3: expected an outcome number from 0 to 1",
        ),
        ("g.nfg", NFG + "{ 99999999 99999999 }", "line 2: .* the limit is 50,000,000"),
        ("g.gam", "1000000000\n2", "line 1: .* players in a full table"),
        ("g.gam", "2\n2 " + "9" * 5000, "line 2: over 1e18 payoffs"),
        ("g.txt", "1 1\n1,500 2", "line 2: .* ambiguous"),
        ("g.txt", "2 -2", "expected the number of columns"),
        ("g.txt", "1 1 \0 3", "binary"),
        ("g.json", "{,}", "line 1, column 2: not JSON"),
        ("g.json", "[" * 100_000, "line 1: nested deeper than the limit of 32"),
        (
            "g.json",
            '{"format": "mpine-game",\n"version": 9}',
            "line 2: version: '9' is from a newer mpine",
        ),
        ("g.json", JSON % (BLOCK + "," + BLOCK), r"line 5: payoffs\[1\]: a duplicate block"),
        (
            "g.json",
            JSON % BLOCK.replace("2]", "\nNaN]"),
            r"line 5: payoffs\[0\].matrix\[0\]\[1\]: expected a finite",
        ),
        ("g.json", JSON % BLOCK.replace("2]", "true]"), "found 'true'"),
        ("g.json", JSON % BLOCK.replace(", 2]", "]"), "line 4: .* expected a list of 2 numbers"),
        ("g.json", JSON % BLOCK.replace(": 0", ': "b"'), "line 4: .* unknown player"),
        ("g.json", JSON % BLOCK.replace("matrix", "matirx"), "line 4: .* unknown key 'matirx'"),
        ("g.json", JSON % BLOCK.replace("{", '{"player": 1, '), "line 4: .* given twice"),
        ("g.json", JSON.replace(": 2}", ": 1e12}") % "", "line 2: .* the limit of 10,000,000"),
        ("g.xlsx", "plain text", "expected an .xlsx workbook"),
        ("g.npz", "plain text", "expected an .npz archive"),
        ("g.efg", "text", "unknown extension '.efg'"),
    ],
    ids=lambda value: value[:25],
)
def test_a_broken_file_gets_its_name_line_and_what_was_expected(read, name, text, words):
    with pytest.raises(mpine.InputError, match=f"{name}.*{words}"):
        read(name, text)


def packed(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


NATIVE = {
    "format": "mpine-game",
    "version": 1,
    "actions": [2, 3],
    "opponent_counts": [1, 1],
    "opponents": [1, 0],
    "payoffs_0": A,
    "payoffs_1": np.transpose(B),
}


def test_npz_written_with_plain_numpy(read):
    assert read("g.npz", packed(**NATIVE)).fingerprint() == INSPECTION
    assert read("g.npz", packed(A=np.asfortranarray(A), B=B)).fingerprint() == INSPECTION
    assert (
        read("g.npz", packed(A=A), zero_sum=True).blocks(1)[0].tolist()
        == (-np.transpose(A)).tolist()
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"payoffs_0": np.array(A, dtype=object)}, "holds 'object'"),
        ({"payoffs_1": B}, r"has shape \(2, 3\); expected \(3, 2\)"),
        ({"payoffs_0": np.full((2, 3), np.nan)}, "has nan"),
        ({"opponents": [0, 0]}, "without the player"),
        ({"actions": [2, 2**31]}, "the limit is"),
        ({"actions": [10**5, 10**5]}, "'payoffs_0' is too short"),
        ({"version": 7}, "newer mpine"),
        ({"extra": 1}, "unknown array 'extra'"),
    ],
)
def test_broken_npz(read, change, words):
    with pytest.raises(mpine.InputError, match=f"g.npz.*{words}"):
        mpine.solve(read("g.npz", packed(**{**NATIVE, **change})))


def test_an_npz_header_is_not_believed(read):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in "AB":
            with archive.open(f"{name}.npy", "w") as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
                np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(mpine.InputError, match="claims the shape"):
        read("g.npz", file.getvalue())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "g.nfg").write_text("mine")
    with pytest.raises(mpine.InputError, match="payoffs in a full table"):
        mpine.write_game(mpine.family("random:players=20"), tmp_path / "g.nfg")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_json_example_names_its_players():
    game = mpine.read_game(EXAMPLES / "intersection.json")
    stored = json.loads((EXAMPLES / "intersection.json").read_text())
    assert game.player_names == ["north", "east"]
    assert game.blocks(1)[0].tolist() == stored["payoffs"][1]["matrix"]


@pytest.mark.parametrize("spec", ["random:graph=scale-free,actions=9", "cournot:graph=grid"])
def test_small_matrices_of_many_players_share_arrays(tmp_path, spec):
    game, file = mpine.family(f"{spec},players=1024"), tmp_path / "g.npz"
    mpine.write_game(game, file)
    with np.load(file) as stored:
        arrays = dict(stored)
    assert (arrays["version"], len(arrays) < 30) == (4, True)
    read = mpine.read_game(file)
    assert read.fingerprint() == game.fingerprint()
    assert read.negated().fingerprint() == game.negated().fingerprint()
    for player in (0, 700, 1023):
        assert np.array_equal(read.payoffs_of(player).matrix(), game.payoffs_of(player).matrix())
    results = [mpine.solve(each, "anneal", max_rounds=5) for each in (game, read)]
    assert np.array_equal(results[0].strategies, results[1].strategies)
    assert mpine.verify(read, results[0].strategies).regret == pytest.approx(results[0].regret)

    for name, damaged, message in [
        ("groups", arrays["groups"] - 1, "'groups' must divide the 1024 players"),
        ("payoffs_0", arrays["payoffs_0"][:-1], "array 'payoffs_0' has .* numbers; expected"),
        ("payoffs_0", np.nan * arrays["payoffs_0"], "array 'payoffs_0'"),
    ]:
        np.savez(file, **{**arrays, name: damaged})
        with pytest.raises(mpine.InputError, match=message):
            mpine.solve(mpine.read_game(file), max_rounds=0)
