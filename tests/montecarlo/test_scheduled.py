import numpy as np
import pytest
from oracles import FOUR
from scipy import stats

import simqueue as sq
from simqueue import Cycle, GammaPoisson, Modulated, Poisson, Queue, Tabulated


def two_states(calm, busy, up, down):
    return Modulated([Poisson(calm), Poisson(busy)], [[1 - up, up], [down, 1 - down]])


SYSTEMS = {
    "overloaded state": Queue(two_states(3, 7, 0.05, 0.1), 6),
    "periodic chain": Queue(
        Modulated([Poisson(1), GammaPoisson(2, 2), stats.binom(9, 0.8)], np.eye(3)[[1, 2, 0]]), 5
    ),
    "frozen chain": Queue(two_states(2, 4, 1e-9, 1e-9), 5),
    "closed hours": Cycle([(Poisson(20), 0)] * 5 + [(GammaPoisson(5, 2), 22)] * 9),
    "modulated cycle": Cycle(
        [(two_states(1, 4, 0.1, 0.2), 0), (Poisson(2), 3), (two_states(1, 3, 0.1, 0.2), 5)]
    ),
}


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_intervals_cover(system):
    exact, runs = sq.solve(system), [sq.simulate(system, 400_000, rng=seed) for seed in range(60)]
    for name in FOUR:
        found, truth = [getattr(run, name) for run in runs], getattr(exact, name)
        # Each of these fails about once in 5,000 if the intervals are right.
        assert sum(estimate.low <= truth <= estimate.high for estimate in found) >= 50
        scores = [(estimate.value - truth) / estimate.standard_error for estimate in found]
        assert abs(np.mean(scores)) < 3.7 / np.sqrt(60) + 0.1


def test_a_run_shorter_than_the_cycle_is_unbiased():
    year = Cycle([(Poisson(5), 0)] * 100 + [(Poisson(5), 30)] * 300)
    runs = [sq.simulate(year, 256 * 40, rng=seed).mean for seed in range(10)]
    error = np.hypot.reduce([run.standard_error for run in runs]) / 10
    assert np.mean([run.value for run in runs]) == pytest.approx(sq.solve(year).mean, abs=4 * error)


def test_a_state_that_the_run_never_meets_is_not_overlooked():
    queue = Queue(two_states(3, 6, 1e-9, 1e-4), 5)
    with pytest.warns(sq.SimqueueWarning, match="too few to trust"):
        short = sq.simulate(queue, 10**6, rng=1)
    assert short.variance.high < sq.solve(queue).variance / 100


def test_a_seldom_visited_state_is_named():
    with pytest.warns(sq.SimqueueWarning, match="independent visits to state 1"):
        sq.simulate(Queue(two_states(1, 4, 1e-12, 1e-9), 5), 10**6, rng=1)


def test_a_rare_state_that_cannot_matter_raises_no_doubt():
    assert sq.simulate(Queue(two_states(3, 4, 1e-12, 0.5), 5), 10**6, rng=1).warning is None


def test_a_tolerance_is_met_whatever_the_threads():
    system = SYSTEMS["modulated cycle"]
    found = sq.simulate(system, rtol=0.01, rng=1)
    assert found.mean.high / found.mean.value <= 1.01
    assert found == sq.simulate(system, rtol=0.01, rng=1, n_jobs=2)


def test_constant_demand():
    found = sq.simulate(Cycle([(Tabulated([0, 0, 1]), 0), (Tabulated([1]), 3)]), 256 * 1000, rng=1)
    assert (found.mean.value, found.variance.value, found.p_empty.value) == (1, 1, 0.5)


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (Queue(two_states(3, 6.9, 1e-12, 1e-12), 5), "forget their start"),
        (Cycle([(stats.zipf(3.9), 0), (Poisson(1), 9)]), "Var Q is infinite"),
        (Cycle([(Poisson(1e12), 2 * 10**12)]), "the limits are"),
    ],
)
def test_refusals_say_why(system, cause):
    with pytest.raises(sq.SimqueueError, match=cause):
        sq.simulate(system, rng=1)
