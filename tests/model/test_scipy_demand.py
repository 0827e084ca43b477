import math

import numpy as np
import pytest
from oracles import assert_measures, chain_law, measures_of
from scipy import optimize, special, stats

import simqueue as sq

LIGHT = [
    (stats.binom(100, 0.9), 93),
    (stats.Binomial(n=30, p=0.4), 14),
    (stats.make_distribution(stats.poisson)(mu=7), 9),
    (stats.poisson(6, loc=3), 11),
    (stats.geom(0.3), 5),
    (stats.logser(0.8), 4),
    (stats.hypergeom(60, 25, 20), 9),
    (stats.randint(2, 9), 6),
    (stats.betabinom(20, 2, 3), 11),
    (stats.nbinom(2.5, 0.3), 9),
    (stats.poisson(5), 7),
    (stats.rv_discrete(values=([0, 4, 10], [0.5, 0.3, 0.2])), 4),
    (stats.rv_discrete(values=([0, 4, 10], [0.5, 0.3, 0.2]))(loc=2), 7),
]


@pytest.mark.parametrize(("law", "capacity"), LIGHT)
def test_a_scipy_law_matches_the_markov_chain(law, capacity):
    queue, pmf = sq.Queue(law, capacity), law.pmf(np.arange(250))
    chain = chain_law(pmf, capacity, 450)
    assert_measures(sq.solve(queue), measures_of(chain), rel=1e-8)
    assert sq.distribution(queue).pmf(np.arange(20)) == pytest.approx(chain[:20], rel=1e-8, abs=1e-14)
    assert sq.transient([(law, capacity)])["mean"][0] == pytest.approx(
        pmf @ np.maximum(np.arange(250) - capacity, 0)
    )


@pytest.mark.parametrize(("law", "capacity"), LIGHT)
def test_the_decay_rate_is_the_zero_of_the_cumulant(law, capacity):
    theta, counts = sq.Queue(law, capacity).decay_rate, np.arange(1500)
    with np.errstate(divide="ignore"):
        assert special.logsumexp(np.log(law.pmf(counts)) + theta * (counts - capacity)) == pytest.approx(
            0, abs=1e-10
        )
    assert theta > 0.01


@pytest.mark.parametrize(
    "demand",
    [
        stats.zipf(4.5),
        stats.yulesimon(6),
        sq.MixedPoisson(stats.lognorm(0.02)),
        sq.MixedPoisson(stats.pareto(12)),
        sq.MixedPoisson(stats.weibull_min(0.9)),
    ],
)
def test_a_heavy_tail_has_no_decay_rate(demand):
    assert sq.Queue(demand, 3).decay_rate == 0


def test_the_decay_rate_of_a_bounded_rate():
    def cumulant(theta):
        x = math.expm1(theta)
        return 5 * x + math.log(math.expm1(10 * x) / (10 * x)) - 12 * theta

    queue = sq.Queue(sq.MixedPoisson(stats.uniform(5, 10)), 12)
    assert queue.decay_rate == pytest.approx(optimize.brentq(cumulant, 0.01, 2, xtol=1e-14), rel=1e-9)
    assert sq.Queue(stats.binom(5, 0.5), 5).decay_rate == math.inf


@pytest.mark.parametrize("alpha", [2.2, 3.5, 6])
def test_a_power_tail_at_capacity_one_matches_the_closed_form(alpha):
    law = stats.yulesimon(alpha, loc=-1)
    mean, variance, skew = map(float, law.stats("mvs"))
    second = variance + mean**2 - mean
    third = (
        skew * variance**1.5 + 3 * mean * variance + mean**3 - 3 * second - mean if alpha > 3 else math.inf
    )
    backlog, result = second / (2 * (1 - mean)), sq.solve(sq.Queue(law, 1))
    assert result.mean == pytest.approx(backlog, rel=1e-8)
    assert result.variance == pytest.approx(backlog**2 + backlog + third / (3 * (1 - mean)), rel=1e-8)


def test_a_wide_law_matches_the_contour_method():
    shifted = sq.solve(sq.Queue(stats.nbinom(400, 0.01, loc=50), 41_050))
    assert_measures(shifted, sq.solve(sq.Queue(sq.GammaPoisson(400, 99), 41_000)), rel=1e-8)
    large = sq.Queue(stats.binom(10**7, 0.5), 5_001_000)
    assert sq.approximate(large, "uniform").mean == pytest.approx(sq.solve(large).mean, rel=1e-6)


@pytest.mark.parametrize(
    ("newer", "frozen"),
    [
        (stats.Uniform(a=5, b=15), stats.uniform(5, 10)),
        (stats.make_distribution(stats.lognorm)(s=0.3) * 9, stats.lognorm(0.3, scale=9)),
        (stats.make_distribution(stats.gamma)(a=4) * 2.5, stats.gamma(4, scale=2.5)),
    ],
)
def test_a_rate_may_be_of_the_newer_kind(newer, frozen):
    first, second = (sq.solve(sq.Queue(sq.MixedPoisson(rate), 14)) for rate in (newer, frozen))
    assert_measures(first, second, rel=1e-8)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.binom, "unfrozen binom"),
        (stats.gamma(2), "continuous"),
        (stats.skellam(3, 1), "negative"),
        (stats.poisson(3, loc=0.5), "whole numbers"),
        (stats.rv_discrete(values=([0, 1.5], [0.5, 0.5])), "whole numbers"),
        (stats.zipf(1.5), "infinite"),
        (stats.zipf(2.5), "infinite variance"),
        (stats.binom(10, 2), "rejects"),
        (stats.binom([10, 20], 0.1), "one frozen"),
    ],
)
def test_bad_laws(law, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        sq.Queue(law, 50)


def test_laws_print_as_typed_and_compare_by_value():
    queue = sq.Queue(stats.binom(100, 0.9), 93)
    assert eval(repr(queue), vars(sq) | vars(stats)) == queue != sq.Queue(stats.binom(100, 0.8), 93)
    gaps = sq.Tabulated([0] * 40 + [0.25, 0.25] + [0] * 9 + [0.5])
    assert eval(repr(gaps), vars(sq)) == gaps
