import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import assert_measures, chain_law, measures_of, mixed_pmf
from scipy import stats

import simqueue as sq
from simqueue.analytic.systems.queue import ladder


def check_against_chain(demand, pmf, capacity, states, least):
    queue, law = sq.Queue(demand, capacity), chain_law(pmf, capacity, states)
    assert_measures(sq.solve(queue), measures_of(law), rel=1e-8)
    tails = np.cumsum(law[::-1])[::-1][1:]
    levels = np.flatnonzero(tails > least)
    np.testing.assert_allclose(sq.distribution(queue).sf(levels), tails[levels], rtol=1e-8)
    np.testing.assert_allclose(
        sq.distribution(queue).pmf(levels), law[levels], rtol=1e-8, atol=1e-14 * tails[0]
    )


@pytest.mark.parametrize(
    ("pmf", "capacity"),
    [
        ([0.2, 0.5, 0.0, 0.3], 2),
        ([0.5, 0, 0.3, 0, 0.2], 2),
        ([0.5, 0, 0.3, 0, 0.2], 3),
        ([0, 0.7, 0, 0, 0, 0, 0, 0.3], 4),
        ([0.5, 1e-7, 0.3 - 1e-7, 0, 0.2], 2),
        ([0.999] + [0] * 99 + [0.001], 49),
        ([0.5, 0.5, 0, 0, 0, 0, 0, 1e-22], 2),
        (stats.binom.pmf(np.arange(41), 40, 0.7), 30),
    ],
)
def test_tabulated_matches_the_markov_chain(pmf, capacity):
    check_against_chain(sq.Tabulated(pmf), pmf, capacity, 900, least=1e-30 if capacity != 49 else 1e-20)


@given(st.lists(st.integers(0, 9), min_size=3, max_size=12), st.integers(1, 10))
def test_random_tables_match_the_markov_chain(weights, capacity):
    assume(sum(weights[capacity + 1 :]))
    pmf = np.divide(weights, sum(weights))
    assume(pmf @ np.arange(len(pmf)) < capacity - 0.5)
    check_against_chain(sq.Tabulated(pmf), pmf, capacity, 900, least=1e-8)


@pytest.mark.parametrize(
    ("rate", "capacity"),
    [
        (stats.lognorm(0.2, scale=80), 100),
        (stats.lognorm(0.2, scale=20), 110),
        (stats.invgauss(0.1, scale=200), 26),
    ],
)
def test_mixed_poisson_matches_the_markov_chain(rate, capacity):
    check_against_chain(sq.MixedPoisson(rate), mixed_pmf(rate, 1700), capacity, 1500, least=1e-30)


def test_uniform_rate_matches_its_closed_form_pmf():
    k = np.arange(400)
    pmf = (stats.poisson.sf(k, 100) - stats.poisson.sf(k, 60)) / 40
    check_against_chain(sq.MixedPoisson(stats.uniform(60, 40)), pmf, 90, 1100, least=1e-30)


@pytest.mark.parametrize("rate", [stats.lognorm(2, scale=0.1), stats.pareto(3.1, scale=0.5)])
def test_heavy_tails_match_the_single_server_formulas(rate):
    m1, m2, m3 = (rate.moment(order) for order in (1, 2, 3))  # the factorial moments of demand
    mean = m2 / (2 * (1 - m1))
    empty = (1 - m1) / rate.expect(lambda x: np.exp(-x), epsabs=1e-13, epsrel=1e-13, limit=500)
    expected = {"mean": mean, "variance": mean**2 + mean + m3 / (3 * (1 - m1)), "p_empty": empty}
    assert_measures(
        sq.solve(sq.Queue(sq.MixedPoisson(rate), 1)), expected | {"p_backlog": 1 - empty}, rel=1e-8
    )


@pytest.mark.parametrize(
    ("a", "b", "capacity"), [(55, 1.5, 100), (0.5, 4, 4), (2000, 50, 101_000), (55, 1.5, 400)]
)
def test_a_gamma_rate_equals_gamma_poisson(a, b, capacity):
    expected = sq.solve(sq.Queue(sq.GammaPoisson(a, b), capacity))
    # `gengamma` is the same law under a name that takes the general route.
    for rate in (stats.gamma(a, scale=b), stats.gengamma(a, 1, scale=b)):
        assert_measures(sq.solve(sq.Queue(sq.MixedPoisson(rate), capacity)), expected, rel=1e-8)


def test_the_general_method_matches_the_reference(reference):
    for row in reference("gamma_poisson"):
        demand = sq.GammaPoisson(row["a"], row["b"])
        if demand.std + demand.b < 3000:
            assert_measures(ladder.solve(sq.Queue(demand, row["capacity"])), row, rel=1e-10)


@pytest.mark.parametrize("pmf", [[0.2, 0.5, 0.3], [0, 0, 1], [1]])
def test_demand_that_never_exceeds_capacity_leaves_no_backlog(pmf):
    queue = sq.Queue(sq.Tabulated(pmf), 2)
    assert vars(sq.solve(queue)) == {"mean": 0, "variance": 0, "std": 0, "p_empty": 1, "p_backlog": 0}
    law = sq.distribution(queue)
    assert (law.pmf(0), law.sf(0), law.ppf(1)) == (1, 0, 0)


def test_an_infinite_variance_leaves_the_mean_and_the_law():
    queue = sq.Queue(sq.MixedPoisson(stats.pareto(2.5, scale=10)), 25)
    result, tails = sq.solve(queue), sq.distribution(queue).sf(np.arange(60_000))
    assert result.variance == result.std == np.inf
    # E Q is the sum of the tails, and those past the table fall like x^-1.5.
    assert result.mean == pytest.approx(tails.sum() + 2 * 60_000 * tails[-1], rel=1e-5)
    # Far out, P(Q > x) approaches the integrated tail of demand over the slack.
    assert sq.distribution(queue).sf(50_000) == pytest.approx(
        10**2.5 * 50_000**-1.5 / 1.5 / queue.slack, rel=2e-3
    )
    with pytest.raises(sq.InvalidInputError, match="tabulated up to level"):
        sq.distribution(queue).sf(10**8)


def test_a_law_too_wide_to_tabulate_is_refused():
    with pytest.raises(sq.SimqueueError, match="limit"):
        sq.solve(sq.Queue(sq.MixedPoisson(stats.lognorm(0.2, scale=1e9)), 2 * 10**9))


def test_a_capacity_that_demand_all_but_never_reaches_needs_no_table():
    queue = sq.Queue(sq.MixedPoisson(stats.uniform(0, 2)), 10**12)
    assert (sq.solve(queue).mean, sq.distribution(queue).pmf(0), sq.distribution(queue).sf(3)) == (0, 1, 0)
