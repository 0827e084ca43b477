import math
import pickle

import numpy as np
import pytest
from scipy import stats

import simqueue as sq
from simqueue import GammaPoisson, Modulated, Poisson, Tabulated

LAWS = [Poisson(4), GammaPoisson(6, 2)]
CHAIN = [[0.9, 0.1], [0.3, 0.7]]
DEMAND = Modulated(LAWS, CHAIN)
SWAP = [[0, 1], [1, 0]]


@pytest.mark.parametrize(("up", "down"), [(0.1, 0.3), (1, 1), (0.9, 0.8), (1e-13, 3e-13), (1e-20, 0.5)])
def test_moments_match_the_two_state_formulas(up, down):
    demand = Modulated(LAWS, [[1 - up, up], [down, 1 - down]])
    calm, busy = down / (up + down), up / (up + down)
    within, between = 4 * calm + 36 * busy, 64 * calm * busy
    assert (demand.mean, demand.variance, demand.long_run_variance) == pytest.approx(
        (4 * calm + 12 * busy, within + between, within + between * (2 / (up + down) - 1)), rel=1e-13
    )


def test_long_run_variance_sums_the_autocovariances():
    chain = np.random.default_rng(1).dirichlet(np.ones(5), 5)
    demand = Modulated([Poisson(mean) for mean in range(1, 6)], chain)
    centred = np.arange(1, 6) - demand.mean
    lags = [
        demand.stationary * centred @ np.linalg.matrix_power(chain, lag) @ centred for lag in range(1, 99)
    ]
    assert demand.long_run_variance == pytest.approx(demand.variance + 2 * sum(lags), rel=1e-12)


def test_draws_follow_the_chain():
    draws = DEMAND.draw(np.random.default_rng(1), 20_000)
    # Both bounds are about five standard errors.
    assert draws.mean() == pytest.approx(6, abs=0.28)
    assert np.corrcoef(draws[1:], draws[:-1])[0, 1] == pytest.approx(0.6 * 12 / 24, abs=0.05)


def test_they_are_values():
    cycle = sq.Cycle([(DEMAND, 20), sq.Queue(Poisson(1), 2), (Tabulated([0.5, 0.5]), 0)])
    for value in (DEMAND, sq.Queue(DEMAND, 7), cycle):
        copies = eval(repr(value), vars(sq) | {"Cycle": sq.Cycle, "Modulated": Modulated})
        assert len({value, copies, pickle.loads(pickle.dumps(value))}) == 1
    assert Modulated(LAWS, SWAP) != DEMAND
    assert cycle.rho == pytest.approx(7.5 / 22)
    with pytest.raises(ValueError, match="read-only"):
        DEMAND.transition[0, 0] = 0.5


@pytest.mark.parametrize(
    ("demand", "capacity"),
    [
        (DEMAND, 8),
        (Modulated([stats.binom(30, 0.1), stats.binom(20, 0.6)], CHAIN), 6),
    ],
)
def test_decay_rate_is_that_of_the_tail(demand, capacity):
    queue = sq.Queue(demand, capacity)
    level = math.floor(60 / queue.decay_rate)
    tail = sq.distribution(queue).sf([level, level + 1])
    assert queue.decay_rate == pytest.approx(math.log(tail[0] / tail[1]), rel=1e-6)


def test_decay_rate_at_the_extremes():
    near_one = GammaPoisson(99.9999, 1)
    assert sq.Queue(Modulated([near_one] * 2, CHAIN), 100).decay_rate == pytest.approx(
        sq.Queue(near_one, 100).decay_rate, rel=1e-9
    )
    assert sq.Queue(Modulated([Poisson(40), Poisson(150)], SWAP), 110).decay_rate == pytest.approx(
        sq.Queue(Poisson(190), 220).decay_rate, rel=1e-12
    )
    assert sq.Queue(Modulated([Poisson(1), stats.zipf(6)], CHAIN), 3).decay_rate == 0
    assert sq.Queue(Modulated([Tabulated([1]), stats.binom(5, 0.5)], SWAP), 3).decay_rate == math.inf


@pytest.mark.parametrize(
    ("laws", "transition", "cause"),
    [
        (LAWS, [[0.9, 0.2], [0.3, 0.7]], "row 0 sums to 1.1"),
        (LAWS, [[0.9, 0.3], [0.1, 0.7]], "may be transposed"),
        (LAWS, [[1, 0], [0.3, 0.7]], "reducible: state 1 cannot be reached from state 0"),
        (LAWS, [[-0.1, 0.1], [0.3, -0.3]], r"transition\[0\]\[0\] must be a probability"),
        (LAWS, [[0.5, math.nan], [0.3, 0.7]], r"transition\[0\]\[1\] must be a probability"),
        (LAWS, np.full((3, 3), 1 / 3), "states do not match: transition has 3, and laws has 2"),
        (LAWS, [0.5, 0.5], "square matrix"),
        (LAWS, [[1], [0.5, 0.5]], "square matrix"),
        (Poisson(1), [[1]], "must list a demand law"),
        ([], [], "from 1 to 100 states"),
        ([Poisson(1)] * 101, np.eye(101), "from 1 to 100 states"),
        ([Poisson(1), 5], CHAIN, r"laws\[1\]"),
        ([Poisson(1), DEMAND], CHAIN, "itself Modulated"),
    ],
)
def test_bad_modulated_demand(laws, transition, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        Modulated(laws, transition)


@pytest.mark.parametrize(
    ("periods", "cause"),
    [
        ([], "from 1 to 20,000 periods"),
        ([(Poisson(1), 2)] * 20_001, "from 1 to 20,000 periods"),
        (sq.Queue(Poisson(1), 2), "must list the periods"),
        ([(Poisson(1), 2), Poisson(1)], "period 2 must be"),
        ([(5, Poisson(1))], "period 1 must be"),
        ([(Poisson(1), -1)], "capacity of period 1"),
        ([(Poisson(3), 5), (Poisson(2), 0)], "overloaded on average.*least stable total capacity is 6"),
        ([(Poisson(3), 0)], "overloaded on average"),
        ([(DEMAND, 9), (Modulated(LAWS[:1], [[1]]), 9)], "states do not match"),
        ([(DEMAND, 9), (Modulated(LAWS, SWAP), 9)], "matrices of periods 1 and 2 do not match"),
        ([(Modulated(LAWS, SWAP), 9)] * 4, "reducible"),
    ],
)
def test_bad_cycles(periods, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        sq.Cycle(periods)


@pytest.mark.parametrize(
    "call",
    [
        lambda queue: sq.sample(queue, 5),
        lambda queue: sq.estimate_tail(queue, 5),
        lambda queue: sq.solve(queue, "roots"),
        lambda queue: sq.approximate(queue, "robust"),
        lambda queue: sq.simulate(queue, controls=True),
        lambda queue: sq.solve(sq.LossQueue(queue.demand, 8, buffer=5)),
    ],
)
def test_methods_for_independent_periods_refuse(call):
    with pytest.raises(sq.InvalidInputError):
        call(sq.Queue(DEMAND, 8))
