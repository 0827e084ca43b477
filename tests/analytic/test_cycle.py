import json
from pathlib import Path

import numpy as np
import pytest
from chain_oracle import laws_by_period, one_server
from hypothesis import given, settings
from oracles import FOUR, assert_measures, measures_of
from plain_queues import PLAIN_QUEUES
from scipy import stats

import simqueue as sq
from simqueue import Cycle, GammaPoisson, Modulated, Poisson, Queue, Tabulated, strategies

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "systems.json").read_text())["cycle"]
CHAIN = [[0.9, 0.1], [0.3, 0.7]]
CASES = PLAIN_QUEUES | {"modulated": (Modulated([Poisson(8), Poisson(15.99)], CHAIN), 10)}


@pytest.mark.parametrize("case", REFERENCE)
def test_reference_values(case):
    demands = [Modulated([GammaPoisson(*law) for law in laws], case["transition"]) for laws in case["laws"]]
    cycle = Cycle(zip(demands, case["capacities"], strict=True))
    found = sq.solve(cycle)
    assert (found.mean, found.variance, found.p_backlog) == pytest.approx(
        (case["mean"], case["variance"], case["p_backlog"]), rel=1e-9
    )
    assert [period.mean for period in found.by_period] == pytest.approx(case["mean_by_period"], rel=1e-9)
    assert sq.distribution(cycle).sf(np.arange(5000)).sum() == pytest.approx(case["mean"], rel=1e-9)


@pytest.mark.parametrize(("law", "capacity"), CASES.values(), ids=CASES)
@pytest.mark.parametrize("periods", [1, 3])
def test_equal_periods_are_the_plain_queue(law, capacity, periods):
    queue = Queue(law, capacity)
    cycle = Cycle([queue] * periods)
    found, expected = sq.solve(cycle), sq.solve(queue)
    for result in (found, *found.by_period):
        assert_measures(result, expected, 1e-9)
    levels = [0, 1, 2, 3, 30, 301] + [10**5, 10**6] * (queue.rho > 0.999)
    for name in ("pmf", "sf"):
        mine, plain = (getattr(sq.distribution(system), name)(levels) for system in (cycle, queue))
        np.testing.assert_allclose(mine, plain, rtol=1e-8, atol=1e-38)


@pytest.mark.parametrize(("red", "green", "rho"), [(3, 2, 0.5), (30, 20, 0.99), (12, 8, 0.99999)])
def test_the_end_of_green_is_a_binomial_queue(red, green, rho):
    chance = rho * green / (red + green)
    car = stats.bernoulli(chance)
    found = sq.solve(Cycle([(car, 0)] * red + [(car, 1)] * green))
    assert_measures(found.by_period[-1], sq.solve(Queue(stats.binom(red + green, chance), green)), 1e-9)


def poisson(mean):
    return stats.poisson(mean).pmf(np.arange(120))


@pytest.mark.parametrize(
    ("pmfs", "capacities", "transition"),
    [
        ([[poisson(12)], [poisson(30)], [poisson(1)], [poisson(1)]], [0, 0, 40, 45], [[1]]),
        ([[poisson(1e-9)], [poisson(1e-8)]], [0, 3], [[1]]),
        ([[poisson(3)], [poisson(2)]], [0, 10**12], [[1]]),
        ([[poisson(1), poisson(4)], [poisson(2)] * 2, [[1], [0, 0, 1]]], [9, 0, 4], [[0, 1], [1, 0]]),
        (
            [[poisson(1), poisson(3)], [poisson(2), poisson(1)]],
            [8, 0],
            [[1 - 1e-11, 1e-11], [1e-10, 1 - 1e-10]],
        ),
        ([[[0, 0, 1]], [[1]]], [0, 3], [[1]]),
    ],
    ids=["rush", "tiny", "flush", "periodic chain", "slow chain", "constant"],
)
def test_every_period_against_the_explicit_chain(pmfs, capacities, transition):
    demands = [Modulated(map(Tabulated, row), transition) for row in pmfs]
    cycle = Cycle(zip(demands, capacities, strict=True))
    expected = laws_by_period(pmfs, capacities, transition, 150)
    found = sq.solve(cycle)
    assert_measures(found, measures_of(expected.mean(axis=0)), 1e-9)
    for result, law in zip(found.by_period, expected, strict=True):
        exact = measures_of(law)
        assert [getattr(result, name) for name in FOUR] == pytest.approx(
            [exact[name] for name in FOUR], rel=1e-8, abs=1e-30
        )
    pmf = sq.distribution(cycle).pmf(np.arange(80))
    np.testing.assert_allclose(pmf, expected.mean(axis=0)[:80], rtol=1e-8, atol=1e-38)


def test_a_slow_chain_in_heavy_traffic_against_sixty_digits():
    transition, pmfs = [[1 - 1e-6, 1e-6], [1e-6, 1 - 1e-6]], [[0.4, 0.4, 0.2], [0.2, 0.401, 0.399]]
    cycle = Cycle([(Modulated(map(Tabulated, pmfs), transition), 1)] * 3)
    assert_measures(sq.solve(cycle), one_server(pmfs, transition), 1e-8)


def test_a_week_against_transient():
    hours = np.arange(168)
    means, capacities = 100 + 40 * np.sin(hours * np.pi / 12), np.where(hours % 24 < 6, 0, 141)
    week = Cycle(zip((GammaPoisson(mean / 2, 2) for mean in means), capacities, strict=True))
    expected = sq.transient(week.periods * 4).tail(168)
    found = sq.solve(week).by_period
    for name in FOUR:
        np.testing.assert_allclose([getattr(hour, name) for hour in found], expected[name], 1e-8, 1e-26)


def test_the_chain_runs_on_through_a_plain_period():
    busy, quiet = Modulated([Poisson(2), Poisson(9)], CHAIN), Poisson(1)
    plain, spelt_out = (Cycle([(busy, 8), (law, 0)]) for law in (quiet, Modulated([quiet] * 2, CHAIN)))
    assert sq.solve(plain) == sq.solve(spelt_out)


def test_no_backlog():
    for cycle in (Cycle([(Tabulated([0, 1]), 1), (Tabulated([1]), 0)]), Cycle([(Poisson(1), 10**9)] * 2)):
        assert [period.p_empty for period in sq.solve(cycle).by_period] == [1, 1]
        assert sq.distribution(cycle).sf(0) == 0


def test_a_cycle_past_the_limits_is_refused():
    with pytest.raises(sq.InvalidInputError, match="for this many states"):
        sq.solve(Cycle([(Poisson(999_999), 10**6)] * 2000))


@settings(max_examples=20)
@given(strategies.cycles(max_periods=5, max_capacity=20, min_rho=0.4, max_rho=0.95))
def test_invariants(cycle):
    assert 0.4 <= cycle.rho <= 0.95
    found, periods = sq.solve(cycle), cycle.periods
    means = np.array([period.mean for period in found.by_period])
    # What a period leaves idle is never negative, is 0 if it is closed, and adds up to the slack.
    idle = means - np.roll(means, 1) + [capacity - demand.mean for demand, capacity in periods]
    assert (idle > -1e-8 * means.max()).all()
    assert idle[[capacity == 0 for _, capacity in periods]] == pytest.approx(0, abs=1e-8 * means.max())
    # Neither where the cycle starts nor how often it is written out matters.
    again = sq.solve(Cycle((periods[1:] + periods[:1]) * 2))
    assert_measures(again, found, 1e-8)
    assert again.by_period[-1].mean == pytest.approx(means[0], rel=1e-8, abs=1e-26)
