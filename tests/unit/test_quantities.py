"""Own terms: games of quantities, and splits."""

import io
import json
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import mpine
from mpine.cli.main import main
from tests.markets import (
    first_order_error,
    random_market,
    random_splits,
    sparse_market,
    split_error,
    split_payoff,
    three_firms,
    true_gain,
    two_roads,
)

EXACT = ["auto", "pivot", "interior", "newton"]
ROUGH = [
    {"method": "descent"},
    {"method": "descent", "direct": True},
    {"method": "gradient"},
    {"method": "momentum"},
    {"method": "anneal"},
]


@pytest.mark.parametrize("method", [*EXACT, "spectral"])
@pytest.mark.parametrize(("capacity", "made"), [(20, ["6", "4", "2"]), (5, ["5", "13/3", "7/3"])])
def test_three_firms(method, capacity, made):
    result = mpine.solve(three_firms(capacity), method)
    q = np.array([float(Fraction(each)) for each in made])
    np.testing.assert_allclose(result.quantities, q, atol=1e-8)
    np.testing.assert_allclose(result.payoffs, q * (20 - q.sum() - [2, 4, 6]), atol=1e-7)
    exact = mpine.solve(three_firms(capacity), method, exact=True)
    assert exact.exact["quantities"] == made
    assert exact.exact["payoffs"][0] == {20: "36", 5: "95/3"}[capacity]
    assert f"quantity {made[1]} " in str(exact)


@pytest.mark.parametrize("method", EXACT)
def test_two_roads(method):
    result = mpine.solve(two_roads(), method, exact=True)
    assert result.exact == {"strategies": [["2/3", "1/3"]] * 2, "payoffs": ["-4/3"] * 2}
    assert result.quantities is None
    np.testing.assert_allclose(result.payoffs, -4 / 3)


@pytest.mark.parametrize("options", ROUGH, ids=str)
def test_rough_methods_come_near(options):
    assert mpine.solve(three_firms(), **options).quantities == pytest.approx([6, 4, 2], abs=0.1)
    roads = mpine.solve(two_roads(), **options)
    assert roads.converged
    assert roads.strategies[0][0] == pytest.approx(2 / 3, abs=0.01)


@pytest.mark.parametrize("method", ["fixed-point", "gradient", "descent", "newton"])
def test_the_quantal_response_is_to_the_gradient(method):
    options = {"damping": 0.8} if method == "fixed-point" else {}
    x, y = mpine.solve(two_roads(), method, tau=1, eps=1e-6, **options).strategies
    weights = np.exp(-np.array([1, 2]) * (2 * x + y))
    np.testing.assert_allclose(x, weights / weights.sum(), atol=1e-5)


def test_200_random_markets_meet_their_first_order_conditions():
    for seed in range(200):
        market = random_market(seed)
        game = mpine.Game.from_quadratic(*market)
        result = mpine.solve(game, time_limit=20)
        assert result.converged, seed
        assert first_order_error(market, result.quantities) <= 1e-8, seed
        assert mpine.verify(game, result.strategies).regret_in_play <= 1e-9


@pytest.mark.parametrize("method", ["interior", "spectral"])
def test_monotone_markets_are_solved_to_round_off(method):
    for seed in range(48):
        if seed % 8 in ((0, 1, 4, 6, 7) if method == "interior" else (0, 6, 7)):
            market = random_market(seed, firms=30)
            result = mpine.solve(mpine.Game.from_quadratic(*market), method)
            assert result.converged, seed
            assert first_order_error(market, result.quantities) <= 1e-9, seed


@pytest.mark.parametrize("method", EXACT)
def test_random_splits(method):
    for seed in range(30):
        blocks, linear = random_splits(seed, is_monotone=method == "interior")
        game = mpine.Game(blocks, linear)
        result = mpine.solve(game, method)
        assert result.converged, seed
        assert split_error(blocks, linear, result.strategies) <= 1e-7
        earned = [split_payoff(blocks, linear, result.strategies, i) for i in range(len(linear))]
        np.testing.assert_allclose(result.payoffs, earned, atol=1e-10)


def test_the_certificate_of_any_split_is_its_first_order_gain():
    for seed in range(20):
        blocks, linear = random_splits(seed)
        game = mpine.Game(blocks, linear)
        result = mpine.solve(game, "descent", max_rounds=3)
        gain = split_error(blocks, linear, result.strategies)
        assert result.regret == pytest.approx(gain, abs=1e-11)
        assert mpine.verify(game, result.strategies).regret == pytest.approx(gain, abs=1e-11)


def test_verify_and_the_blocks_agree_with_the_solver_away_from_an_equilibrium():
    for seed in range(24):
        game = mpine.Game.from_quadratic(*(market := random_market(seed)))
        result = mpine.solve(game, "anneal", max_rounds=2)
        players = range(game.n_players)
        blocks = {(i, k): block for i in players for k, block in game.blocks(i).items()}
        linear = [game.linear(i) for i in players]
        assert result.regret == pytest.approx(true_gain(market, result.quantities))
        earned = [split_payoff(blocks, linear, result.strategies, i) for i in players]
        assert result.payoffs == pytest.approx(earned)
        for point in (result.strategies, result.quantities):
            found = mpine.verify(game, point)
            assert found.regret_in_play == pytest.approx(result.regret_in_play, abs=1e-12)
            assert found.relative_regret == pytest.approx(result.relative_regret, abs=1e-12)


@pytest.mark.parametrize("capacity", [1e3, 1e6, 1e12, np.inf])
def test_wide_bounds_do_not_loosen_the_certificate(capacity):
    game = three_firms(capacity)
    # At (7, 5, 3) each marginal payoff is -4, and the third firm's own terms are 14 + 2 * 3.
    assert mpine.verify(game, [7, 5, 3]).regret_in_play == pytest.approx(4 / 20)
    assert mpine.solve(game).quantities == pytest.approx([6, 4, 2], abs=1e-8)
    for options in ({"method": "descent"}, {"method": "descent", "direct": True}):
        result = mpine.solve(game, max_rounds=2000, **options)
        assert result.converged
        assert result.quantities == pytest.approx([6, 4, 2], abs=0.15)


def test_a_narrow_interval_far_from_zero_keeps_its_digits():
    q = 1e6 + np.array([0.25, 0.5])
    H = np.array([[2.0, 1], [1, 2]])
    result = mpine.solve(mpine.Game.from_quadratic(H, H @ q, 1e6, 1e6 + 1))
    assert result.converged
    assert result.quantities == pytest.approx(q, abs=1e-8, rel=0)


@pytest.mark.parametrize("graph", ["grid", "scale-free"])
def test_sparse_markets(graph):
    market = sparse_market(400, graph)
    game = mpine.Game.from_quadratic(*market)
    for method in ("auto", "interior", "pivot"):
        assert first_order_error(market, mpine.solve(game, method).quantities) <= 1e-9
    rough = mpine.solve(game, "descent")
    assert (rough.converged, rough.settings["estimates"]) == (True, "local")
    assert np.abs(rough.quantities - mpine.solve(game).quantities).max() < 0.1


def test_the_family_is_a_market_with_capacities():
    game = mpine.family("cournot:players=40,seed=3")
    rows = [game.payoffs_of(i) for i in range(40)]
    h, lower, upper = np.array([row.linear for row in rows]).T
    result = mpine.solve(game)
    assert first_order_error((np.eye(40) + 1, h, lower, upper), result.quantities) <= 1e-9
    assert 0 < np.count_nonzero(result.quantities == upper) < 40
    assert "are at their lower bound" in str(result)
    weighted = mpine.family("cournot", graph=[("a", "b", 0.5), ("b", "c", 2)])
    assert weighted.payoffs_of(1).matrix().tolist() == [[0.5, 2, 2]]
    assert mpine.solve(mpine.family("cournot:players=900,graph=grid")).method == "spectral"


def test_dense_sparse_and_labelled_matrices_are_one_game():
    H, h, lower, upper = random_market(2, firms=5)
    plain, names = mpine.Game.from_quadratic(H, h, lower, upper), list("abcde")
    frame = pd.DataFrame(H, names, names)[list("cadeb")]
    shuffled = pd.Series(h, names)[list("edabc")]
    labelled = mpine.Game.from_quadratic(
        frame, shuffled, lower, dict(zip(names, upper, strict=True))
    )
    sparse = mpine.Game.from_quadratic(scipy.sparse.csc_array(H), h, lower, upper)
    assert labelled.player_names == names
    assert labelled.fingerprint() == sparse.fingerprint() == plain.fingerprint()
    assert mpine.solve(plain).game["fingerprint"] == plain.fingerprint()
    assert mpine.Game.from_quadratic(H, h, lower, upper + 1).fingerprint() != plain.fingerprint()
    assert pickle.loads(pickle.dumps(plain)).fingerprint() == plain.fingerprint()


@pytest.mark.parametrize("extension", ["json", "npz"])
@pytest.mark.parametrize("seed", [0, 2, None])
def test_files_keep_the_game(tmp_path, capsys, extension, seed):
    game = two_roads() if seed is None else mpine.Game.from_quadratic(*random_market(seed, 4))
    file, out = tmp_path / f"game.{extension}", tmp_path / "run"
    mpine.write_game(game, file)
    assert mpine.read_game(file).fingerprint() == game.fingerprint()
    opened = (
        json.loads(file.read_text())
        if extension == "json"
        else np.load(io.BytesIO(file.read_bytes()))
    )
    assert opened["version"] == 3
    assert main([str(file), "--exact", "--out", str(out)]) == 0
    assert main(["verify", str(file), str(out)]) == main(["show", str(file)]) == 0
    assert "in fractions the regret is exactly 0" in capsys.readouterr().out
    stored = json.loads((out / "result.json").read_text())
    if seed is not None:
        assert mpine.read_run(out).result.quantities.tolist() == stored["quantities"]
        stored["quantities"][0] += 0.01
        (out / "result.json").write_text(json.dumps(stored))
        assert main(["verify", str(file), str(out)]) == 3


def test_typed_fractions_and_costs(tmp_path):
    players = [{"name": name, "h": "-1/3", "lower": 0, "upper": 0.7} for name in "ab"]
    file = tmp_path / "costs.json"
    file.write_text(json.dumps({"players": players, "H": [[-0.3, -0.3], [["b", -0.9]]]}))
    result = mpine.solve(mpine.read_game(file, costs=True), exact=True)
    assert result.exact["quantities"] == ["7/10", "10/27"]
    with pytest.raises(mpine.InputError, match=r"player 0 \('a'\) is not concave"):
        mpine.read_game(file)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mpine.Game({(0, 1): np.eye(2), (1, 1): np.eye(2)}), "player 1 is not concave"),
        (lambda: mpine.solve(two_roads().negated()), "player 0 is not concave"),
        (lambda: mpine.verify(two_roads().negated(), [[1, 0]] * 2), "player 0 is not concave"),
        (lambda: mpine.solve(three_firms().negated()), "player 0 is not concave"),
        (
            lambda: mpine.solve(mpine.Game.from_players([2] * 3, lambda i: {2: np.eye(2)})),
            "player 2 is not concave",
        ),
        (
            lambda: mpine.Game.from_quadratic(np.diag([1, -1]), 0, 0, 1, player_names="ab"),
            r"player 1 \('b'\) is not concave",
        ),
        (lambda: three_firms(np.nan), "upper has nan"),
        (lambda: three_firms(-1), "interval of player 0 is empty"),
        (lambda: three_firms([1, 2]), "upper has 2 numbers for 3 players"),
        (lambda: three_firms(1e200), "can pass 1e"),
        (lambda: mpine.verify(three_firms(), [1, 2, 21]), "player 2 is 21, outside"),
        (lambda: mpine.solve(three_firms(), find="pure"), "find=.pure.* has no meaning"),
        (lambda: mpine.solve(two_roads(), find="all"), "find=.all.* has no meaning"),
        (lambda: mpine.solve(two_roads(), "best-response"), "has no meaning"),
        (lambda: mpine.solve(two_roads(), "spectral"), "needs a game of quantities"),
        (lambda: mpine.fit(two_roads(), [[1, 2], [3, 4]]), "has no meaning"),
        (lambda: two_roads().on_graph([(0, 1)]), "has no meaning"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(mpine.InputError, match=message):
        make()


@pytest.mark.parametrize("extension", ["nfg", "gam", "csv"])
def test_no_table_is_written(tmp_path, extension):
    late = mpine.Game({(0, 1): np.eye(2), (1, 1): -np.eye(2)})
    for game in (three_firms(), late, mpine.family("cournot:players=50")):
        with pytest.raises(mpine.InputError, match="has no meaning"):
            mpine.write_game(game, tmp_path / f"game.{extension}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", ["spectral", "interior", "auto"])
def test_a_resumed_run_ends_at_the_same_bits(tmp_path, method):
    game = mpine.Game.from_quadratic(*sparse_market(100, "grid"))
    whole = mpine.solve(game, method)
    assert not mpine.solve(game, method, max_rounds=2, out=tmp_path / "run").converged
    resumed = mpine.solve(game, resume=tmp_path / "run", max_rounds=1000)
    assert (resumed.rounds, resumed.quantities.tolist()) == (
        whole.rounds,
        whole.quantities.tolist(),
    )
