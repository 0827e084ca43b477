import contextlib

import numpy as np
import oracles
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from oracles import assert_measures

import simqueue as sq
from simqueue.analytic.systems.queue.root_finders import ROOT_FINDERS
from simqueue.strategies import queues

WHOLE_RANGE = queues(max_capacity=10**12, min_b=1e-6, max_b=1e6, min_beta=1e-3, max_beta=10)
MODERATE = queues(max_capacity=500, min_beta=0.2, max_beta=2.5)
QUEUE = sq.Queue(sq.GammaPoisson(55, 1.5), 100)


def queue_of(row):
    return sq.Queue(sq.GammaPoisson(row["a"], row["b"]), row["capacity"])


def test_pollaczek_matches_the_reference(reference):
    for row in reference("gamma_poisson"):
        assert_measures(sq.solve(queue_of(row)), row, rel=1e-11)


@settings(max_examples=25)
@given(WHOLE_RANGE)
@example(sq.Queue(sq.GammaPoisson(1e-3, 1e6), 317_000))
@example(sq.Queue(sq.GammaPoisson(1e4, 1e-6), 1))
@example(sq.Queue(sq.GammaPoisson(1e-3, 999), 1))
@example(sq.Queue(sq.GammaPoisson(0.999999999e18, 1e-6), 10**12))
def test_pollaczek_matches_high_precision_across_its_range(queue):
    expected = oracles.pollaczek(queue.demand.a, queue.demand.b, queue.capacity)
    assert_measures(sq.solve(queue), expected, rel=1e-11)


@pytest.mark.parametrize(("method", "least_solved"), [("spitzer", 50), ("roots", 55)])
def test_other_methods_are_right_or_name_one_that_is(reference, method, least_solved):
    refusals = []
    for row in (rows := reference("gamma_poisson")):
        try:
            assert_measures(sq.solve(queue_of(row), method), row, rel=1e-8)
        except sq.AccuracyError as error:
            refusals.append(str(error))
    assert len(rows) - len(refusals) >= least_solved
    assert all("pollaczek" in message for message in refusals)


@given(MODERATE)
def test_the_three_methods_agree(queue):
    for method in ("spitzer", "roots"):
        assert_measures(sq.solve(queue, method), sq.solve(queue), rel=1e-8)


@given(queues(max_capacity=3000, min_b=1e-6, max_b=1e6, min_beta=0.2, max_beta=10))
@example(sq.Queue(sq.Poisson(3_405_745), 3_414_454))
@example(sq.Queue(sq.GammaPoisson(820309274.7935765, 0.028793056015365245), 23651566))
def test_no_method_returns_a_poor_number(queue):
    for method in ("spitzer", "roots"):
        with contextlib.suppress(sq.AccuracyError):
            assert_measures(sq.solve(queue, method), sq.solve(queue), rel=1e-8)


@pytest.mark.parametrize("finder", ROOT_FINDERS)
@pytest.mark.parametrize("queue", [QUEUE, sq.Queue(sq.Poisson(6), 7), sq.Queue(sq.GammaPoisson(0.1, 4), 1)])
def test_every_root_finder_gives_the_measures(queue, finder):
    assert_measures(sq.solve(queue, "roots", root_finder=finder), sq.solve(queue), rel=1e-8)


@pytest.mark.parametrize("finder", ROOT_FINDERS)
@settings(max_examples=25)
@given(queues(min_capacity=2, max_capacity=100, min_beta=0.5, min_a=1))
def test_there_are_s_minus_1_distinct_roots_in_the_disc(finder, queue):
    a, b, s = queue.demand.a, queue.demand.b, queue.capacity
    upper = np.exp(ROOT_FINDERS[finder](queue.demand, s))
    roots = np.append(upper, upper[: (s - 1) // 2].conj())
    assert len(roots) == s - 1
    assert np.abs(roots).max() < 1
    assert (np.abs(roots[:, None] - roots) + np.eye(s - 1)).min() > 1e-4
    np.testing.assert_allclose(roots**s, (1 + b * (1 - roots)) ** -a, rtol=1e-9)


def test_gaussian_walk_matches_the_reference(reference):
    for row in reference("gaussian_walk"):
        assert_measures(sq.solve(sq.GaussianWalk(row["beta"])), row, rel=1e-11)
        if row["beta"] >= 0.1:
            assert_measures(sq.solve(sq.GaussianWalk(row["beta"]), "spitzer"), row, rel=1e-8)


@given(WHOLE_RANGE)
def test_mean_falls_with_capacity_and_respects_kingman(queue):
    mean = sq.solve(queue).mean
    assert sq.solve(sq.Queue(queue.demand, queue.capacity + 1)).mean < mean
    assert mean <= queue.demand.variance / (2 * queue.slack)


@given(st.floats(0.05, 2))
def test_scaled_measures_converge_to_the_gaussian_walk(beta):
    limit, errors = sq.solve(sq.GaussianWalk(beta)), []
    for size in (1e2, 1e4, 1e6):
        demand = sq.GammaPoisson(size, size)
        found = sq.solve(sq.Queue(demand, round(demand.mean + beta * demand.std)))
        scaled = [found.mean / demand.std, found.variance / demand.variance, found.p_empty]
        errors.append(np.abs(np.divide(scaled, [limit.mean, limit.variance, limit.p_empty]) - 1).max())
    assert errors[2] < errors[1] / 5 < errors[0] / 25


@settings(max_examples=15)
@given(st.integers(1, 30), st.floats(0.2, 0.9))
def test_small_b_gives_the_poisson_values(capacity, rho):
    from scipy.stats import poisson

    mean = rho * capacity
    expected = oracles.measures_of(oracles.chain_law(poisson.pmf(np.arange(200), mean), capacity, 250))
    assert_measures(sq.solve(sq.Queue(sq.Poisson(mean), capacity)), expected, rel=1e-11)
    assert_measures(sq.solve(sq.Queue(sq.GammaPoisson(mean / 1e-9, 1e-9), capacity)), expected, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.solve(QUEUE, "rots"), "unknown method 'rots'; choose from auto.*Did you mean 'roots'"),
        (lambda: sq.solve(QUEUE, root_finder="newton"), "goes with method='roots'"),
        (lambda: sq.solve(QUEUE.demand), "expected a Queue"),
        (lambda: sq.solve(sq.GaussianWalk(1), "roots"), "no finite set of roots"),
        (lambda: sq.solve(sq.Queue(sq.Tabulated([0.7, 0, 0.3]), 1), "spitzer"), "use method='pollaczek'"),
    ],
)
def test_bad_calls(call, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        call()
