"""Each caller reads its own words in a message: flags on the command line, keywords in Python."""

import re

import pytest

import mpine
from mpine.keywords import in_callers_words
from mpine.options import flag, options_of
from mpine.planning.catalogue import all_options
from mpine.reading.text import ReadOptions
from tests.running import mpine as run_mpine


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("raise --max-rounds, or add --finish", "raise max_rounds, or add finish=True"),
        (
            "use --method descent, or leave --method out",
            'use method="descent", or leave method out',
        ),
        ("add --header or --no-header", "add header=True or header=False"),
        ("or --method descent --direct", 'or method="descent" with direct=True'),
        ("--step needs --method gradient or pivot", 'step needs method="gradient" or "pivot"'),
        ("--direct must be true; give it as --count", "direct must be true; give it as count=..."),
        ("--pure lists them", 'find="pure" lists them'),
        ("add --columns 1,2,3 or --columns 2,3", 'add columns="1,2,3" or columns="2,3"'),
        ("try --damping 0.5 (without --step)", "try damping=0.5 (without step)"),
        ("the game's --eps is not '--eps x'", "the game's eps is not '--eps x'"),
        ("a--b.csv and --x.csv: empty", "a--b.csv and --x.csv: empty"),
    ],
)
def test_flags_become_keywords_and_a_users_text_stays(written, read):
    assert in_callers_words(written) == read


def test_every_flag_becomes_the_keyword_that_python_takes():
    for name, option in {**all_options(), **options_of(ReadOptions)}.items():
        expected = f"{name}=True" if option.rule.kind is bool else name
        assert in_callers_words(f"add {flag(name)} now") == f"add {expected} now"


def test_errors_notes_and_advice_follow_the_caller():
    game = mpine.family("random:players=12")
    with pytest.raises(mpine.InputError, match=r"^max_rounds must be"):
        mpine.solve(game, max_rounds=-1)
    assert "--max-rounds must be" in run_mpine("random", "--max-rounds=-1").stderr
    result = mpine.solve(game, "anneal", max_rounds=1, graph="ring", checkpoint_every=1)
    assert len(result.notes) == 2
    assert not re.search("--[a-z]", str(result))
    assert "raise --max-rounds" in run_mpine("random", "--method=anneal", "--max-rounds=1").stdout
