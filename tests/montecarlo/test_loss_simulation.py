import pytest
from scipy import stats

import simqueue as sq

MEASURES = ("mean", "variance", "std", "p_empty", "p_backlog", "loss")
QUEUES = {
    "critical": sq.LossQueue(sq.GammaPoisson(10, 2), 20, buffer=60),
    "few leave": sq.LossQueue(sq.Poisson(5.2), 5, abandon=0.02),
    "many leave": sq.LossQueue(sq.Poisson(100), 75, abandon=0.3),
    "most leave": sq.LossQueue(sq.GammaPoisson(20, 5), 70, buffer=80, abandon=0.8),
    "all leave": sq.LossQueue(sq.Tabulated([0.5, 0, 0, 0, 0, 0, 0.5]), 2, abandon=1),
    "nearly full": sq.LossQueue(sq.Poisson(12), 8, buffer=12),
}


@pytest.mark.parametrize("name", QUEUES)
def test_estimates_agree_with_exact_values(name):
    """36 comparisons at 4.5 standard errors: a false alarm once in about 3,000 runs."""
    found, exact = sq.simulate(QUEUES[name], 2 * 10**6, rng=1), sq.solve(QUEUES[name])
    for measure in MEASURES:
        estimate = getattr(found, measure)
        assert abs(estimate.value - getattr(exact, measure)) < 4.5 * estimate.standard_error
    assert found.loss.standard_error < 0.01 * exact.loss
    assert f"loss       {found.loss}" in str(found)


def test_intervals_cover_in_runs_shorter_than_the_warm_up():
    """Each count is Binomial(200, 0.95) if all is well: a false alarm once in about 1,000 runs."""
    queue = QUEUES["few leave"]
    exact, runs = sq.solve(queue), [sq.simulate(queue, 30_000, rng=seed) for seed in range(200)]
    for measure in ("mean", "variance", "p_backlog", "loss"):
        estimates = [getattr(run, measure) for run in runs]
        covered = sum(estimate.low <= getattr(exact, measure) <= estimate.high for estimate in estimates)
        assert stats.binom.ppf(2e-4, 200, 0.95) <= covered < 200


@pytest.mark.parametrize(
    "queue",
    [
        sq.LossQueue(sq.Poisson(8), 10, buffer=100),
        sq.LossQueue(sq.Poisson(8), 10),
        sq.LossQueue(sq.Poisson(200), 100, buffer=10),
        sq.LossQueue(sq.Poisson(8), 10, buffer=0),
        sq.LossQueue(sq.Tabulated([0.5, 0.5]), 1, buffer=4),
        sq.LossQueue(sq.Poisson(1e12), 10**11, abandon=0.5),
    ],
    ids=["no overflow seen", "no limit", "always full", "no room", "no backlog", "huge"],
)
def test_what_a_run_never_sees_still_gets_an_interval(queue):
    found = sq.simulate(queue, rng=1)
    huge = queue.capacity > 10**6
    exact = sq.approximate(queue) if huge else sq.solve(queue)
    for measure in ("mean", "p_empty", "loss"):
        estimate = getattr(found, measure)
        assert estimate.low <= estimate.value <= estimate.high <= estimate.low + 0.02 * max(estimate.value, 1)
        assert abs(estimate.value - getattr(exact, measure)) <= 4.5 * estimate.standard_error


def test_threads_do_not_change_the_result():
    queue = QUEUES["most leave"]
    assert sq.simulate(queue, 10**5, rng=2) == sq.simulate(queue, 10**5, rng=2, n_jobs=2)


def test_a_hopeless_warm_up_is_refused_at_once():
    with pytest.raises(sq.AccuracyError, match="forget their start"):
        sq.simulate(sq.LossQueue(sq.Poisson(5), 5, buffer=10**6), 10**6)
