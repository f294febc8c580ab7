"""Observed play as laboratories export it."""

import math

import pandas as pd
import pytest

import mpine

SIDES = ["in", "out"]
ENTRY = mpine.Game.from_bimatrix(
    pd.DataFrame([[9, 0], [0, 1]], SIDES, SIDES), pd.DataFrame([[0, 1], [1, 0]], SIDES, SIDES)
)
TABLE = pd.DataFrame([[3, 0], [4, 1]], ["Cooperate", "Defect"], ["Cooperate", "Defect"])
DILEMMA = mpine.Game.from_bimatrix(TABLE, TABLE.T)
CHOICES = [(1, 1, "in"), (1, 2, "out"), (2, 1, "in"), (2, 2, "in"), (3, 1, "out"), (3, 2, "out")]


@pytest.fixture
def fitted(tmp_path):
    def fit(game, text, **options):
        (tmp_path / "play.csv").write_text(text)
        return mpine.fit(game, tmp_path / "play.csv", **options)

    return fit


def counts_of(found):
    return [each.tolist() for each in found.counts]


def table(headings, row):
    return headings + "\n" + "".join(row.format(*choice) + "\n" for choice in CHOICES)


def test_the_size_of_a_group_is_no_count_unless_it_is_said_to_be(fitted):
    text = table("Period,Subject,Type,Choice,N", "{0},{1},{1},{2},2")
    found = fitted(ENTRY, text)
    assert counts_of(found) == [[2, 1], [1, 2]]
    assert "if 'N' holds counts, give it as count=" in found.notes[0]
    assert found.reading == (
        "6 rows, with one choice a cell, actions from the column 'Choice', players from the "
        "column 'Type'"
    )
    told = fitted(ENTRY, text, count="N")
    assert counts_of(told) == [[4, 2], [2, 4]]
    assert "counts from the column 'N'" in told.reading


def test_a_column_that_may_or_may_not_count_is_refused(fitted):
    text = table("role,choice,size", "{1},{2},2")
    with pytest.raises(mpine.InputError, match=r"'size' could hold counts.*count=.none"):
        fitted(ENTRY, text)
    assert counts_of(fitted(ENTRY, text, count="none")) == [[2, 1], [1, 2]]


def test_numbered_choices_say_how_they_were_read_and_codes_correct_that(fitted):
    text = "subject,decision\n1,1\n2,0\n3,0\n4,0\n"
    assert "0 was read as Cooperate, 1 was read as Defect" in fitted(DILEMMA, text).notes[0]
    for codes in ("1=Cooperate,0=defect", {1: "Cooperate", 0: "Defect"}):
        found = fitted(DILEMMA, text, codes=codes)
        assert found.lam == pytest.approx(math.log(3))  # Defect pays 1 more, whatever is faced
        assert "was read as" not in " ".join(found.notes)
    letters = fitted(DILEMMA, "decision\nC\nD\nD\nD\n", codes="C=Cooperate,D=Defect")
    assert counts_of(letters)[0] == [1, 3]


@pytest.mark.parametrize(
    ("codes", "words"),
    [
        ("1=Cooperate", "line 3: unknown action '0'"),
        ("1=Cooperate,0=Deflect", "codes names 'Deflect'"),
        ("1=Cooperate,1=Defect", "one code for two actions"),
        ("Cooperate", "codes must be like"),
    ],
)
def test_bad_codes_are_refused(fitted, codes, words):
    with pytest.raises(mpine.InputError, match=words):
        fitted(DILEMMA, "subject,decision\n1,1\n2,0\n", codes=codes)


def test_otree_numbers_the_players_of_a_group(fitted):
    headings = "participant.code,player.id_in_group,player.role,player.payoff,player.choice,"
    text = table(headings + "subsession.round_number", "k{1},{1},,0,{2},{0}")
    assert counts_of(fitted(ENTRY, text)) == [[2, 1], [1, 2]]


def wide(*apps):
    fields = ("player.id_in_group", "player.payoff", "player.choice", "group.id_in_subsession")
    columns = [f"{app}.{k}.{field}" for app in apps for k in (1, 2, 3) for field in fields]
    text = ",".join(["participant.code", *columns, "survey.1.player.age"]) + "\n"
    for seat in (1, 2):
        rounds = [f"{seat},5,{choice},1" for _, who, choice in CHOICES if who == seat]
        text += ",".join([f"k{seat}", *rounds * len(apps), "31"]) + "\n"
    return text


def test_otrees_wide_export_has_a_choice_for_each_round(fitted):
    assert counts_of(fitted(ENTRY, wide("entry"))) == [[2, 1], [1, 2]]
    assert counts_of(fitted(ENTRY, wide("entry"), by="round")["2"]) == [[1, 0], [1, 0]]
    with pytest.raises(mpine.InputError, match="the apps 'entry', 'practice' each have"):
        fitted(ENTRY, wide("practice", "entry"))


def test_a_field_that_is_named_after_an_action_says_whether_it_was_chosen(fitted):
    text = "participant.code,player.cooperate\na,1\nb,0\nc,0\nd,0\ne,\n"
    assert counts_of(fitted(DILEMMA, text))[0] == [1, 3]


def test_z_trees_file_is_read_once_it_holds_only_the_subjects(fitted):
    lead = "250101_0900\t1\t"
    subjects = table(f"{lead}subjects\tPeriod\tType\tChoice", lead + "subjects\t{0}\t{1}\t{2}")
    with pytest.raises(mpine.InputError, match=r"z-Tree.*'subjects'"):
        fitted(ENTRY, f"{lead}globals\tPeriod\n{lead}globals\t1\n{subjects}")
    assert counts_of(fitted(ENTRY, subjects)) == [[2, 1], [1, 2]]


@pytest.mark.parametrize(("heading", "options"), [("count", {}), ("n", {}), ("k", {"count": "k"})])
def test_a_tally_of_profiles_counts_each_row_so_often(fitted, heading, options):
    game = mpine.Game.from_bimatrix(
        *map(ENTRY.table, (0, 1)), player_names=["row", "column"], action_names=[SIDES, SIDES]
    )
    text = f"row,column,{heading}\nin,in,30\nin,out,5\nout,in,7\nout,out,20\n"
    assert counts_of(fitted(game, text, **options)) == [[35, 27], [37, 25]]


def test_ids_do_not_make_single_choices_a_tally(fitted):
    with pytest.raises(mpine.InputError, match="'size' could hold counts"):
        fitted(DILEMMA, "id,choice,size\n1,Defect,4\n2,Cooperate,4\n3,Defect,4\n")


def test_codes_that_nothing_uses_are_refused(fitted):
    with pytest.raises(mpine.InputError, match="codes needs cells or headings"):
        fitted(DILEMMA, "1,30\n0,10\n", codes="1=Cooperate,0=Defect")
