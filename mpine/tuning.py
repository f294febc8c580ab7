"""The constants that were tuned rather than derived. Each class says how its own were found.

None affects whether an answer is right, only how soon one is found. Where a class was found *by
trial*, the trials themselves are not on record: `python -m tests.benchmarks.constants CLASS`
searches around its values on such games, and scores the outcome on other seeds. *Timed* means read
off where two timings cross. Work is counted in arithmetic steps, and payoffs in units of a player's
deviation unless stated.
"""

from __future__ import annotations

from typing import NamedTuple


class Checks:
    """Timed, so that a signal is heard in a fraction of a second and checks cost little."""

    work_in_a_second = 4e9
    work_between = 1e8
    long_rounds = 20  # rounds between checks, if they take more than `work_between`
    most_work_between = 3.6e9  # caps the work of those rounds
    for_existence = 10.0  # seconds, to show that a game in which none was found has no equilibrium
    intervals = (1, 2, 5, 10, 20, 50, 100)  # rounds
    work_of_one_factorisation = 3e10  # rows x columns^2; a larger one goes by panels
    panel_width = 512
    # A list of equilibria is sorted and written at this pace, and its search leaves time for that.
    bytes_listed_in_a_second = 1e9
    grace = 0.5  # seconds after a budget has ended, for solving for what was found
    of_allowed_regret = 0.7  # the most that a method's last tau may cost a player


class Metis:
    """Set by hand, from the cost of a round of `descent --direct`."""

    own_work = 15  # the fixed work of an action, where each of its payoffs adds 1
    negligible_cut = 0.01  # of the edges; METIS would take longer than it could save
    # The fullest rank may have this factor on the work of the fullest under consecutive placement,
    # plus one average player's work.
    most_imbalance = 1.1


class Auto:
    """Timed, on the games of `tests.benchmarks.large` and `tests.benchmarks.peers`."""

    # From so many actions, interior beats pivot on zero-sum games.
    interior_from_sparse = 700
    interior_from_dense = 1200
    interior_from_two_players = 2500
    interior_from_own_terms = 1200
    spectral_from = 120  # and spectral beats pivot on markets
    dense_share = 0.1  # Q counts as dense if more than this fraction of its entries is stored
    most_actions_for_one_path = 4000  # in a larger sparse game, setting up a path is slow
    seconds_before_one_path = 10.0
    loose_eps = 1e-4  # from here on, a rough method is likely to be first
    least_rough_eps = 1e-5  # below this, a rough method would only cool for longer
    # For a rough method: the seconds before its first turn, and its work beside the exact one's.
    loose_turn = (0.02, 2.0)
    short_of_memory_turn = (5.0, 0.7)
    usual_turn = (0.5, 0.35)
    anneal_share = 0.7
    best_response_turn = (2.0, 0.5)  # the seconds that it has to itself, then its relative work
    # From so many actions, if neither interior nor pivoting fits: the rounds that best responses
    # and then annealing have to themselves, and the relative work of all but the likeliest method.
    huge_from = 150_000
    huge_head_starts = (50, 100)
    huge_share = 0.2
    fading = 0.5  # scales a rough method's work at each restart, if the answer must be exact
    least_share = 0.03
    round_overhead = 2e4


class WorkingBox:
    """Where a method for lotteries looks for quantities."""

    best_responses = 4  # how far it reaches at first, in distances to a best response
    growth = 16  # on each side, in widths, for a player whom it holds back
    most_widenings = 10  # towards an infinite bound; by then h is lost in the round-off of H q
    farthest = 1e100


class Spectral:
    """By trial, on dense markets and on markets on four kinds of graph."""

    first_step, longest_step = 0.5, 1e8
    progress = 0.5
    patience = (25, 500)  # rounds; between these, a quarter of the players


class Regime(NamedTuple):
    """The constants of one attempt of `descent`."""

    response: float  # a: the step towards the logit response
    step: float  # b: the step along the gradient
    momentum: float  # m
    pace: float  # rounds in which tau falls by a factor of e, unless that is sped up


class Descent:
    """`descent` with estimates of everyone, and with `--direct`. By trial, on random games."""

    start_deviation = 0.3
    first_tau = 0.3
    check_every = 20
    # While the logit gap is under `easy_gap`, cooling is sped up by their ratio.
    easy_gap = 0.05
    most_speed_up = 20
    progress = 0.9  # a new low is under this fraction of the last
    patience = 2  # in units of the pace
    # After each pass through the regimes, cooling is slower, and the step takes the next factor.
    slower = 1.6
    most_passes = 8
    step_factors = (1.0, 0.6, 0.3)
    # Up to this mean degree, a game does better with more response and less gradient.
    low_degree = 4.5
    fewest_players_of_low_degree = 8
    momentum_margin = 0.9  # of the most momentum that one-way links bear
    # Over W'. See `regime_over_graph` for how these scale with the game and the graph.
    good_spectral_gap = 0.5
    longest_step = 1.5
    step_of_one_player = 2.0
    friction = 0.16
    pace = 80.0
    # The response, and factors on the step and the friction, of the first three attempts.
    scaled_regimes = ((0.03, 1.0, 1.0), (0.03, 0.6, 0.6), (0.1, 1.0, 1.4))
    sliding_regime = (0.15, 0.1, 0.85)  # slides out of the local minima of small games
    low_degree_regimes = ((0.1, 0.2, 0.95), (0.045, 0.1, 0.965))
    # With --direct.
    direct_regimes = (
        Regime(0.02, 1.0, 0.975, 400),
        Regime(0.008, 0.7, 0.987, 400),
        Regime(0.08, 0.5, 0.95, 400),
    )
    direct_step_at_low_degree = 0.55
    through_owners_from = 9  # players in a complete game; with fewer, a second message costs more


class Polish:
    """`descent`'s last digits. By trial, on random and zero-sum games with seeds from 100 on."""

    # With estimates of everyone, once a polish has met a local minimum: more attempts end beside a
    # real equilibrium with slower cooling, and with these for `Descent.scaled_regimes`.
    slower = 1.5
    scaled_regimes = ((0.07, 1.0, 1.0), (0.03, 1.0, 1.0), (0.03, 0.6, 0.6))
    # It begins under a rough regret, once that has not halved for so many rounds. With a tolerance
    # from `rough_eps` on, it need not start as near to find a point that will do.
    tight_start, rough_start, rough_eps = (1.5e-3, 500), (3e-3, 300), 1e-5
    nearer = 0.2  # the factor on that regret after a failure
    # The step. c is the weight over the root of the actions, and a is `response` x the
    # friction x the mean number of players who hold a copy.
    weight = 0.7
    weight_of_two = 0.35
    step = 0.8
    most_step_factor = 2.0  # where estimates of everyone dilute the step
    response = 0.25
    most_holders = 16
    # After t rounds, 1 - momentum is friction / (t + head_start).
    friction = 10.0
    head_start = 500.0
    least_friction = 0.0015
    # Its stall rule. Under the regret `shallow` it waits longer.
    progress = 0.8
    patience = 1300
    shallow = 3e-4
    astray = 0.05  # the scaled regret that shows its steps to be too long
    least_share = 1 / 16  # its steps are then halved, down to this fraction of the usual ones


class PrimalDual:
    """By trial, on the families and on random monotone games, with seeds from 100 on."""

    price_rate = 0.2  # over the most that the loads answer to the prices; 0.5 fails on rings
    most_widths = 10.0  # of its interval, that a step may carry a variable before it is clipped
    remeasure = 16  # steps between two measurements of a function's slopes
    growth = 4.0  # the most by which a measurement lengthens a step
    overshoot = 2.0  # a gain that has turned round and grown by this factor shortens its step
    # `Caution`. Windows are in steps.
    first_window, longer = 20, 1.5
    slower = 0.7  # all is well if the speed is under this fraction of the last window's
    onwards = 0.5  # all is well, too, if net progress is at least this fraction of the travel
    astray = 100.0  # it starts again if the speed passes this multiple of its highest so far
    vanishing = 1e-3  # a variable is vanishing if it shrinks by this factor within a window
    last_level = 10


class Adaptive:
    """`descent` with local estimates, and with `--direct` in sparse games.

    By an evolutionary search on random, covariant and zero-sum games of 16 to 576 players, with
    seeds from 1000 on. Those for imperfect links and for `--weights` were found by trial.
    """

    # Mixing. A copy moves `outward` towards its owner's, and that `inward` towards the others.
    outward, inward = 0.75, 0.465
    own_share = outward / (outward + inward)  # of the owner's move, that all copies end up with
    own_interest = 0.325
    # The step: a, b, and the factor on the moves of opponents. Only a stuck player's a grows past
    # this. With an a of much over 0.12, some corner of a large zero-sum game is always circling.
    response, step, pull = 0.11, 0.48, 0.48
    momentum, foresight = 0.815, 5.8
    revival, rare = 0.3, 0.048  # the further step of an action that would gain, if it is so rare
    # Recent residuals are averaged over so many rounds, and that mean has this weight in the moves.
    memory, persistence = 62.0, 0.53
    pace = 130.0  # rounds in which tau falls by a factor of e
    last_tau = 0.7  # the fraction of the tolerance that it may cost; the rest is for residuals
    # Each `period` rounds, a player whose residuals are larger multiplies a by `adjustment` if over
    # `one_way` of them pointed one way, and divides it if not.
    period, one_way, adjustment, least_response = 100, 0.76, 1.09, 0.0016
    # A player's *say* is the weight of its copies in mixing. Each period, it grows if the player is
    # unsettled at its last tau, and it shrinks if the player is settled.
    more_say, less_say, most_say = 1.5, 0.978, 7000.0
    # A player is the more *stuck* the larger the logarithm of its say is, and fully so at this say.
    # It then gains hope, up to `rare`, and its a may grow by up to `boldness` times `response`. In
    # a player who is content, either would unsettle a large zero-sum game.
    stuck_say, boldness = 300.0, 3.0
    # With --direct: the rounds before cooled attempts begin, and their fraction of the work.
    cooled_turn = (2000, 0.5)
    # With --weights, a copy's move is multiplied by `plain_share` times the number of holders of
    # its subject, which is capped at `most_boost`.
    plain_share, most_boost = 0.25, 8.0
    one_way_momentum, one_way_boost = 0.25, 2.8  # links that run one way bear little momentum
    noisy_momentum = 0.6  # with --noise or --quantize, which momentum magnifies
    delay_power = 0.35  # under --delay K, steps are divided by 1 + K to this power


class Paper:
    """When Algorithms 1 and 2 count as stalled. By trial, on small random games."""

    progress = 0.97
    patience = 400
    most_restarts = 30


class MomentumRegime(NamedTuple):
    reach: float  # the weight of a step on other players' coordinates, beside the player's own
    momentum: float
    first_tau: float  # over the payoff range
    patience: int


class Momentum:
    """By trial, on small random games."""

    cooling = 0.7
    cool_at_gap = 0.03
    cool_every = 20
    # Attempts take these in turn. A short reach acts like a logit response, which gets past the
    # local minima of large games. A full reach finds equilibria that repel.
    regimes = (
        MomentumRegime(0.1, 0.9, 0.1, 200),
        MomentumRegime(0.03, 0.9, 0.05, 200),
        MomentumRegime(1.0, 0.98, 0.3, 500),
        MomentumRegime(0.01, 0.8, 0.03, 200),
        MomentumRegime(0.2, 0.85, 0.1, 200),
    )


class Anneal:
    """By trial, on random and zero-sum games."""

    rates = (0.45, 2.0, 0.3, 6.0, 1.0, 0.15)  # zero-sum games are stable up to about 0.5
    first_tau = 0.3
    first_length = 1200
    growth = 1.5  # of the length, at each restart
    most_growths = 12
    memory = 0.95  # of the running mean
    progress = 0.9


class BestResponse:
    """Round numbers, checked on the potential games of `tests.benchmarks.structured`."""

    most_moves = 24  # of any one player in an attempt; each restart allows one more
    most_restarts = 100
    # Before other methods: few moves in a small game, which pivoting solves at once.
    fewest_moves = 1
    actions_for_a_move = 100


class Cooling(NamedTuple):
    """The annealing before one path."""

    first_tau: float
    last_tau: float
    rate: float
    length: float = 1  # beside that of a first attempt
    forgettings: float = 10  # the mean forgets this many times over in that length


class Schedule(NamedTuple):
    """The coolings that attempts after the first take in turn.

    Their `patience` is relative to that of the first attempt.
    """

    coolings: tuple[Cooling, ...]
    patience: int


class Pivot:
    """By trial, on random and covariant games. The sizes were timed."""

    # Lemke-Howson: every label gets a few pivots, and then several times as many.
    first_label_pivots = 24
    label_growth = 4
    # Its pivots in all, for each action: before the first attempt, and between later ones.
    first_pivots = 60
    later_pivots = 3
    large_zero_sum = 40  # actions, from which supports are too large for Lemke-Howson
    # The first attempt is quick, and most games need no other. Slow cooling that stays warm suits
    # large dense games, and rough steps find equilibria of few actions.
    first_cooling = Cooling(0.3, 0.02, 3)
    whole_game = Schedule(
        (Cooling(0.45, 0.08, 4, 2, 6), Cooling(0.3, 0.08, 5, 6, 3), Cooling(0.1, 0.012, 19, 2, 4)),
        8,
    )
    window = Schedule((Cooling(0.3, 0.01, 2, 6), Cooling(0.3, 0.01, 10)), 1)
    longest_annealing = 400
    bonus_noise = 1e-3
    # Where payoffs are uneven without outliers; on `tests.benchmarks.structured`, and larger games.
    least_fall_if_steep = 0.05  # of s, for a path to be kept
    actions_for_two_attempts = 20  # in float64, before each one in decimals
    quick_in_decimals = 60  # actions
    # The support alone is quicker than a tableau up to the first many actions, and up to the
    # second if the support is small.
    few_actions = 700
    many_actions = 4000


class Repair:
    """By trial, on random rings and grids."""

    # Windows pay off in a game of more players than this, up to this mean degree.
    fewest_players = 256
    highest_degree = 8
    path_patience = 64  # a path through the whole game either falls steadily or is dropped
    least_window = 8  # players
    window_actions = 500
    most_window_actions = 1500
    growths = 6
    attempts = 3
    patience = 150  # windows without a gain
    rounded_away = 0.02  # of a player's largest probability
    chance_of_a_step_back = 0.05


class Outliers:
    """Caps on outlying payoffs, in units of a player's ordinary range.

    That is the range of its payoffs with the outliers left out. The caps are round numbers, checked
    on the games of `tests.games.penalty_game`.
    """

    cap_for_dynamics = 2
    cap_for_pivoting = 10


class Newton:
    """The control of the step along the branch. By trial, on random games."""

    first_step = 0.3
    longest_step = 2.0
    most_degrees = 35  # by which the tangent may turn in a step
    close = 0.02  # a correction this small, beside the step, ends the corrections
    corrections = 5
    polishes = 12
    attempts = 6
    steps_per_attempt = 20_000
    # In one step, a logit may grow by this much, or up to that of this probability.
    growth = 1.5
    ceiling = 0.01


class ManyStarts:
    """Round numbers, checked against the peers of `tests.benchmarks.listing`."""

    paths = 12
    most_actions = 300  # for Newton's method, which hardly converges from afar in a larger game
    patience = 400  # starts in a row with nothing new
    most_starts = 3000
    steps = 12  # after which a start that is not yet near is dropped
    near = 1.5e-3
    last_steps = 60
    nudge = 0.003
    most_supports = 7000  # up to which each is tried
    starts_on_a_support = 3  # of a table, where three or more players mix


class Enumeration:
    """Thresholds on the actions left to the player who has fewer.

    In a random game, each further action doubles the time.
    """

    starts_first_from = 20
    warns_from = 30
    gives_up_from = 100  # unless a time limit was given
    steps_before_giving_up = 10
