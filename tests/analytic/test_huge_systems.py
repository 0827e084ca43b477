"""Exact values and approximations where a double cannot hold the capacity."""

import mpmath
import pytest
from oracles import FOUR, assert_measures

import simqueue as sq


@mpmath.workdps(150)
def pollaczek_on_a_line(a, b, s):
    """The integrals in 150 digits along the vertical through the saddle, where so large a law is Gaussian."""
    a, b = mpmath.mpf(a), mpmath.mpf(b)
    saddle, step = mpmath.log(s * (1 + b) / (b * (a + s))), (s * (1 + s / a)) ** -0.5 / 12
    totals = [0, 0, 0]
    for node in range(130):
        theta = saddle + 1j * step * (node + 0.5)
        z = mpmath.exp(theta)
        term = mpmath.log1p(-mpmath.exp(-a * mpmath.log1p(-b * mpmath.expm1(theta)) - s * theta)) * z * step
        for n, kernel in enumerate([-1 / (z - 1) ** 2, -(z + 1) / (z - 1) ** 3, 1 / (z * (z - 1))]):
            totals[n] += (term * kernel).real / mpmath.pi
    mean, variance, log_empty = totals
    values = mean, variance, mpmath.exp(log_empty), -mpmath.expm1(log_empty)
    return dict(zip(FOUR, map(float, values), strict=True))


@pytest.mark.parametrize(
    ("beta", "delta", "power"), [(1, 0.6, 16), (0.5, 0.52, 40), (3, 0.8, 70), (1, 0.6, 100), (1, 0.95, 100)]
)
def test_solve_matches_high_precision(beta, delta, power):
    queue = sq.PowerLaw(beta, delta).queue(10**power)
    assert queue.capacity == pytest.approx(10.0**power, rel=1e-15)
    assert queue.beta == pytest.approx(beta, rel=1e-9)
    expected = pollaczek_on_a_line(queue.demand.a, queue.demand.b, queue.capacity)
    assert_measures(sq.solve(queue), expected, rel=1e-11)


@pytest.mark.parametrize("method", ["classical", "robust", "uniform"])
@pytest.mark.parametrize("power", [40, 100])
def test_the_approximations_and_the_law_reach_their_limit(method, power):
    queue = sq.PowerLaw(1, 0.6).queue(10**power)
    assert_measures(sq.approximate(queue, method), sq.solve(queue), rel=1e-11)
    limit = sq.distribution(sq.GaussianWalk(1))
    assert sq.distribution(queue).sf(2 * queue.demand.std) == pytest.approx(limit.sf(2), rel=1e-8)
    assert sq.distribution(queue).ppf(0.99) == pytest.approx(queue.demand.std * limit.ppf(0.99), rel=1e-8)


def test_a_whole_capacity_keeps_every_digit():
    queue = sq.Queue(sq.Poisson(2.0**200), 2**200 + 2**100)
    assert queue.beta == 1
    assert sq.solve(queue).p_empty == pytest.approx(sq.solve(sq.GaussianWalk(1)).p_empty, rel=1e-11)
    with pytest.raises(sq.UnstableQueueError, match=str(2**200 + 1)):
        sq.Queue(sq.Poisson(2.0**200), 2**200)
    with pytest.raises(sq.InvalidInputError, match="capacity must be"):
        sq.Queue(sq.Poisson(1), 10**102)
