"""What is out of play never lets a worse answer pass, in the solver or in `verify`."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpine
from tests.games import METHODS, exact_regrets, payoff_ranges, random_payoffs
from tests.markets import random_market, three_firms, true_gain

STAKES = (1e2, 1e4, 1e6, 1e9, 1e12, 1e15)
ADDITIONS = ("threat", "barred", "lottery", "bystander", "regulator")
stakes, seeds = st.sampled_from(STAKES), st.integers(0, 9999)


def with_addition(blocks, linear, addition, stake, seed):
    """The same game with one more action, which is never a best response, or one more player.

    A player's new action comes last, and so does a new player.
    """
    rng, blocks, linear = np.random.default_rng(seed), dict(blocks), list(linear)
    players, who = len(linear), seed % len(linear)

    def huge(*shape):
        return stake * rng.uniform(-1, 1, shape)

    if addition == "bystander":  # it is affected, and affects nobody
        blocks.update({(players, k): huge(2, len(linear[k])) for k in range(players)})
        return blocks, [*linear, huge(2)]
    if addition == "regulator":  # it would rather stay idle than act
        for i in range(players):
            blocks[i, players] = np.column_stack((0 * linear[i], huge(len(linear[i]))))
        return blocks, [*linear, np.array([1.0, 0])]
    for (i, k), q in blocks.items():
        if i == who:
            row = huge(q.shape[1]) if addition == "lottery" else q[0]
            blocks[i, k] = np.vstack((q, row))
        elif k == who:
            column = huge(len(q)) if addition == "threat" else q[:, 0]
            blocks[i, k] = np.column_stack((q, column))
    handicap = 1 if addition == "threat" else players * stake
    linear[who] = np.append(linear[who], linear[who][0] - handicap)
    return blocks, linear


def ordinary_payoffs(seed):
    counts = np.random.default_rng(seed).integers(2, 5, 2 + seed % 2).tolist()
    return random_payoffs(counts, seed)


def extended(strategies, game):
    """With no weight on a new action, and a new player at its best response."""
    profile = [np.pad(x, (0, game.action_counts[i] - len(x))) for i, x in enumerate(strategies)]
    if game.n_players > len(profile):
        new = len(profile)
        values = game.linear(new) + sum(q @ profile[k] for k, q in game.blocks(new).items())
        profile.append(np.eye(2)[values.argmax()])
    return profile


def in_play_by_definition(game, strategies):
    """As docs/theory/certificate.md has it, in fractions, for payoffs without ties or dust."""
    exact = np.vectorize(Fraction, otypes=[object])
    profile, worst = [exact(x) for x in strategies], 0
    for i, x in enumerate(profile):
        payoffs = exact(np.column_stack([*game.blocks(i).values(), game.linear(i)]))
        chances = np.concatenate([*(profile[k] for k in game.blocks(i)), [1]])
        reference = payoffs[strategies[i].argmax()]
        changes = np.vstack((payoffs - reference, reference))
        stakes = abs(changes) @ chances
        least = min(
            s / min(c, 1) for s, c in zip(stakes, (changes != 0) @ chances, strict=True) if s
        )
        played = max(min(10 * p, 1) * stake for p, stake in zip(x, stakes, strict=False))
        values = changes[:-1] @ chances
        for gain, stake in zip(values - x @ values, stakes, strict=False):
            worst = max(worst, gain / max(2 * max(stake, played, least) - gain, gain))
    return float(worst)


def any_profile(linear, seed):
    """From nearly pure to nearly uniform, and often with actions left out."""
    rng = np.random.default_rng(seed)
    weights = [rng.random(len(term)) ** rng.choice([1, 8]) for term in linear]
    weights = [w * (w >= min(rng.choice([0, 0.3]), w.max())) for w in weights]
    return [w / w.sum() for w in weights]


@given(seeds, st.sampled_from(ADDITIONS), stakes, st.floats(1e-6, 1))
def test_an_addition_never_lowers_the_regret_in_play(seed, addition, stake, roughness):
    blocks, linear = ordinary_payoffs(seed)
    game = mpine.Game(blocks, linear)
    larger = mpine.Game(*with_addition(blocks, linear, addition, stake, seed))
    pairs = zip(mpine.solve(game).strategies, any_profile(linear, seed), strict=True)
    answer = [(1 - roughness) * x + roughness * y for x, y in pairs]
    in_play, relative = in_play_by_definition(game, answer), exact_regrets(game, answer)[1]
    found = mpine.verify(game, answer).regret_in_play
    assert found == pytest.approx(max(in_play, relative), rel=1e-6, abs=1e-15)
    found = mpine.verify(larger, extended(answer, larger)).regret_in_play
    assert found >= in_play * (1 - 1e-6) - 1e-15


@pytest.mark.sampled
@pytest.mark.parametrize("addition", ADDITIONS)
@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_no_method_passes_a_worse_answer_beside_an_addition(method, addition):
    """The judge is the true regret, over the payoff range of the game without the addition."""
    options, judged = METHODS.get(method, {}), 0
    for seed, stake in enumerate(STAKES * 2):
        blocks, linear = ordinary_payoffs(seed)
        larger = mpine.Game(*with_addition(blocks, linear, addition, stake, seed))
        result = mpine.solve(larger, max_rounds=600, **options)
        found = mpine.verify(larger, result.strategies)
        assert found.regret_in_play == pytest.approx(result.regret_in_play, rel=1e-3, abs=1e-12)
        assert result.converged == (found.regret_in_play <= result.settings["eps"]) or (
            result.disagreement > result.settings["consensus_tol"]
        )
        assert result.converged or method not in ("auto", "pivot"), seed
        game, kept = mpine.Game(blocks, linear), zip(result.strategies, linear, strict=False)
        left_out = max(x[len(term) :].sum() for x, term in kept)
        if addition == "regulator":
            left_out = result.strategies[-1][1]
        if left_out * stake <= 1e-3 * result.settings["eps"]:  # else the addition is in play
            kept = zip(result.strategies, linear, strict=False)
            answer = [x[: len(term)] / x[: len(term)].sum() for x, term in kept]
            in_play = in_play_by_definition(game, answer)
            assert result.regret_in_play >= 0.99 * in_play - 1e-2 * result.settings["eps"], seed
            judged += 1
        elif result.converged:
            regret = exact_regrets(larger, result.strategies)[0]
            at_stake = max(payoff_ranges(game)) + len(linear) * left_out * stake
            assert regret <= 4 * result.settings["eps"] * at_stake, seed
    assert judged or method in ("gradient", "fixed-point", "momentum", "descent", "direct")


def regulated(stake):
    """Matching pennies, with the equilibrium (0.4, 0.6), and a third player who stays idle."""
    a, if_it_acts = np.array([[2.0, -1], [-1, 1]]), [[0, stake], [0, -stake]]
    blocks = {(0, 1): a, (1, 0): -a.T, (0, 2): if_it_acts, (1, 2): if_it_acts}
    return mpine.Game(blocks, {2: [1, 0]})


@pytest.mark.parametrize("stake", [1e4, 1e9, 1e12])
@pytest.mark.parametrize("options", [{}, {"exact": True}, {"find": "pure"}, {"method": "newton"}])
def test_an_idle_regulator_changes_nothing(stake, options):
    result = mpine.solve(regulated(stake), **options)
    assert (result.converged, result.equilibria or None) == (True, None)
    np.testing.assert_allclose(result.strategies, [[0.4, 0.6], [0.4, 0.6], [1, 0]], atol=1e-8)
    assert mpine.verify(regulated(stake), [[0, 1], [0, 1], [1, 0]]).regret_in_play == 1


@given(seeds, stakes)
def test_a_wider_bound_or_another_firm_never_lowers_the_error_of_a_quantity(seed, stake):
    H, h, lower, upper = random_market(seed, firms=4)
    q = lower + np.random.default_rng(seed).choice([0, 0.001, 0.3, 1], 4) * (upper - lower)
    q = q.clip(lower, upper)
    found = mpine.verify(mpine.Game.from_quadratic(H, h, lower, upper), q)
    assert found.regret == pytest.approx(true_gain((H, h, lower, upper), q), rel=1e-12, abs=1e-12)
    wider = mpine.Game.from_quadratic(
        H, h, lower - stake * (q > lower), upper + stake * (q < upper)
    )
    giant = np.pad(H, (0, 1)), np.append(h, stake), np.append(lower, 0), np.append(upper, 2 * stake)
    giant[0][-1, -1] = 1
    for game, point in ((wider, q), (mpine.Game.from_quadratic(*giant), np.append(q, stake))):
        if found.regret_in_play > found.relative_regret:
            assert mpine.verify(game, point).regret_in_play >= found.regret_in_play * (1 - 1e-12)
        else:
            assert mpine.verify(game, point).regret_in_play >= found.regret_in_play / 2


def test_the_regret_of_a_quantity_is_its_true_gain():
    """The first firm's payoff is q (12 - q), which at 6.1 is 0.01 under its top."""
    assert mpine.verify(three_firms(1e6), [6.1, 4, 2]).regret == pytest.approx(0.01)


@pytest.mark.parametrize("method", ["auto", "newton", "descent", "anneal", "spectral"])
def test_a_small_firm_is_measured_by_its_own_size(method):
    H = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    game = mpine.Game.from_quadratic(H, [15_000, 15_000, 3], 0, 1e5)
    result = mpine.solve(game, method, max_rounds=3000)
    error = np.abs(result.quantities / [1e4, 1e4, 3] - 1).max()
    assert result.converged == (error <= 10 * result.settings["eps"])
    assert result.converged or method in ("descent", "anneal")


def test_a_narrow_interval_far_from_zero_is_verified_and_printed_in_full(run):
    H, h = [[2.1, 0.9], [0.7, 2.3]], [300000001.3, 300000001.1]
    mpine.write_game(mpine.Game.from_quadratic(H, h, 1e8, 1e8 + 1), "g.json")
    status, printed, _ = run("g.json", "--out=run")
    assert status == run("verify", "g.json", "run")[0] == 0
    assert "quantity 100000000.47619 " in printed  # 1e8 + 10 / 21


@pytest.mark.parametrize(("shift", "status"), [(2e-3, 0), (0.3, 3)])
def test_a_result_of_an_earlier_release_is_excused_only_if_it_is_near(run, tmp_path, shift, status):
    mpine.write_game(game := regulated(1e9), "g.json")
    run("g.json", "--eps=1e-3", "--out=run")
    stored = json.loads((tmp_path / "run/result.json").read_text())
    strategies = [[0.4 + 3 * shift / 2, 0.6 - 3 * shift / 2], [0.4, 0.6], [1, 0]]
    regret, relative = exact_regrets(game, strategies)
    stored.update(strategies=strategies, regret=regret, relative_regret=relative)
    (tmp_path / "run/result.json").write_text(json.dumps(stored))
    assert run("verify", "g.json", "run")[0] == 3
    del stored["certificate"]
    (tmp_path / "run/result.json").write_text(json.dumps(stored))
    assert run("verify", "g.json", "run")[0] == status
