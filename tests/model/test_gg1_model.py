import math
import pickle

import pytest
from hypothesis import given, settings
from scipy import stats

import simqueue as sq
from simqueue import strategies

POISSON = stats.expon()


@pytest.mark.parametrize(
    ("between", "service", "message"),
    [
        (POISSON, POISSON, "unstable.*ρ = 1"),
        (1, 1, "unstable"),
        (0, 0, "unstable"),
        (POISSON, stats.uniform(0, 2), "unstable"),
        (POISSON, stats.norm(0.5, 0.1), "service time cannot be negative"),
        (POISSON, -1, "from 0, not -1"),
        (stats.pareto(1), 1, "interarrival time pareto.*infinite"),
        (stats.expon, 0.5, "unfrozen expon"),
        (POISSON, stats.gamma, "unfrozen gamma"),
        (POISSON, "0.5", "SciPy distribution"),
        (POISSON, math.nan, "not nan"),
        (stats.expon(scale=[1, 2]), 0.5, "one frozen"),
        (1e60, 1, "outside"),
    ],
)
def test_bad_input(between, service, message):
    with pytest.raises(
        sq.UnstableQueueError if "unstable" in message else sq.InvalidInputError, match=message
    ):
        sq.GG1(between, service)


def test_a_density_that_is_no_density_is_refused():
    class Half(stats.rv_continuous):
        def _pdf(self, x):
            return 0.5 + 0 * x

        def _stats(self):
            return 0.5, 1 / 12, None, None

    with pytest.raises(sq.AccuracyError, match=r"integrates to 0\.5"):
        sq.GG1(POISSON, Half(a=0, b=1)())


def test_it_is_a_value():
    queue = sq.GG1(interarrival=stats.gamma(2), service=stats.lognorm(0.5))
    assert queue.rho == pytest.approx(math.exp(0.125) / 2, rel=1e-14)
    assert repr(queue) == "GG1(interarrival=gamma(2), service=lognorm(0.5))"
    assert len({queue, sq.GG1(stats.gamma(2), stats.lognorm(0.5)), pickle.loads(pickle.dumps(queue))}) == 1
    assert queue != sq.GG1(stats.gamma(2), stats.lognorm(0.6))


@pytest.mark.parametrize(
    "service", [stats.lognorm(0.1), stats.pareto(30), stats.weibull_min(0.99), stats.zipf(6)]
)
def test_a_heavy_tail_has_no_decay_rate(service):
    assert sq.GG1(stats.expon(scale=3), service).decay_rate == 0


@pytest.mark.parametrize(
    ("service", "transform"),
    [
        (stats.uniform(0, 1.9998), lambda t: math.expm1(1.9998 * t) / (1.9998 * t)),
        (stats.halfnorm(scale=0.1), lambda t: 2 * math.exp(t * t / 200) * stats.norm.cdf(t / 10)),
        (stats.invgauss(1, scale=0.9), lambda t: math.exp(1 - math.sqrt(1 - 1.8 * t))),
        (stats.geom(0.99, loc=-1), lambda t: 0.99 / (1 - 0.01 * math.exp(t))),
    ],
)
def test_the_decay_rate_solves_its_equation(service, transform):
    theta = sq.GG1(POISSON, service).decay_rate
    assert (transform(theta) - 1) / theta == pytest.approx(1, rel=1e-10)


def test_the_decay_rate_is_the_abscissa_where_there_is_no_root():
    assert sq.GG1(POISSON, stats.invgauss(1, scale=0.1)).decay_rate == pytest.approx(5)


@settings(max_examples=20)
@given(strategies.gg1s(min_rho=0.8, max_rho=0.9, min_scv=0.2, max_scv=3))
def test_the_strategy_keeps_its_bounds_and_prints_code(queue):
    assert 0.8 - 1e-12 <= queue.rho <= 0.9 + 1e-12
    for time in (queue.interarrival, queue.service):
        assert 0.2 - 1e-12 <= time.variance / time.mean**2 <= 3 + 1e-12
    assert eval(repr(queue), {"GG1": sq.GG1, **vars(stats)}) == queue
