"""Comparisons allow 4.5 standard errors: a false-alarm rate of 1e-5 each, and about 1e-3 for the file."""

import json
import random
import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import stats

import simqueue as sq
from simqueue.model import BASIC_MEASURES

QUEUE = sq.Queue(sq.GammaPoisson(55, 1.5), 100)
SYSTEMS = [
    QUEUE,
    sq.Queue(sq.GammaPoisson(0.02, 100), 10),
    sq.Queue(sq.Poisson(80), 85),
    sq.PowerLaw(1, 0.6).queue(10**12),
    sq.PowerLaw(1, 0.9).queue(10**12),
    sq.Queue(sq.Tabulated([0.5, 0, 0.3, 0, 0.2]), 2),
    sq.Queue(sq.MixedPoisson(stats.lognorm(0.2, scale=80)), 100),
    sq.GaussianWalk(0.3),
]


def assert_near(estimate, exact):
    assert estimate.standard_error > 0
    assert estimate.low < estimate.value < estimate.high
    assert abs(estimate.value - exact) < 4.5 * estimate.standard_error


@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_simulation_agrees_with_the_exact_values(system):
    result, exact = sq.simulate(system, 4 * 10**6, rng=1), sq.solve(system)
    for name in BASIC_MEASURES:
        assert_near(getattr(result, name), getattr(exact, name))


def test_chains_far_shorter_than_the_relaxation_time_are_unbiased():
    queue = sq.Queue(QUEUE.demand, 83)  # Relaxes in thousands of periods; each chain runs 100.
    with pytest.warns(sq.SimqueueWarning, match="too few"):
        means = [sq.simulate(queue, 25_600, rng=seed).mean.value for seed in range(100)]
    assert abs(np.mean(means) - sq.solve(queue).mean) < 4.5 * stats.sem(means)


@pytest.mark.parametrize("system", [QUEUE, sq.GaussianWalk(0.3)], ids=str)
def test_intervals_cover_95_percent(system):
    """A binomial count of 1,000 leaves 92.5-97.5% with probability 4e-4 a measure."""
    runs, exact = [sq.simulate(system, 400_000, rng=seed) for seed in range(1000)], sq.solve(system)
    for name in BASIC_MEASURES:
        assert (
            925
            <= sum(getattr(r, name).low <= getattr(exact, name) <= getattr(r, name).high for r in runs)
            <= 975
        )


@pytest.mark.parametrize("system", [QUEUE, SYSTEMS[3], sq.GaussianWalk(1)], ids=str)
@pytest.mark.parametrize("length", [{"periods": 10**6}, {"rtol": 0.005}])
def test_a_seed_fixes_the_result_for_any_n_jobs(system, length):
    assert len({sq.simulate(system, rng=7, n_jobs=jobs, **length) for jobs in (1, 2, 5)}) == 1
    assert sq.simulate(system, rng=7, **length) != sq.simulate(system, rng=8, **length)


def test_global_random_state_is_left_alone():
    before = random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]  # noqa: NPY002
    for system in (SYSTEMS[3], SYSTEMS[6]):
        sq.simulate(system, 10**6)
        sq.sample(system, 10)
    assert (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]) == before  # noqa: NPY002


def test_rtol_stops_once_the_interval_is_narrow_enough():
    calls = []
    mean = sq.simulate(QUEUE, rtol=0.002, rng=1, progress=lambda *call: calls.append(call)).mean
    assert 0.001 < mean.high / mean.value - 1 <= 0.002
    assert calls == sorted(calls, key=lambda call: call[0]) != []


@pytest.mark.parametrize("options", [{"rtol": 1e-9}, {"rtol": 0.002, "max_periods": 10**7}])
def test_a_budget_too_small_says_what_it_reached(options):
    with pytest.raises(sq.AccuracyError, match=r"beyond the budget.*reached rtol=0\.0\d+, with mean 1\.2"):
        sq.simulate(QUEUE, rng=1, **options)


def test_a_run_without_backlogs_is_refused():
    with pytest.raises(sq.AccuracyError, match="only 0 of 256 chains ever saw a backlog"):
        sq.simulate(sq.Queue(QUEUE.demand, 250), 10**6, rng=1)


def test_heavy_tails_warn_or_refuse():
    with pytest.warns(sq.SimqueueWarning):
        sq.simulate(sq.Queue(sq.MixedPoisson(stats.pareto(3.2, scale=10)), 25), 10**6, rng=1)
    with pytest.raises(sq.InvalidInputError, match="Var Q is infinite"):
        sq.simulate(sq.Queue(sq.MixedPoisson(stats.pareto(2.9, scale=1)), 5), 10**6, rng=1)


def test_a_long_enough_run_is_quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sq.simulate(QUEUE, 10**5, rng=1).periods >= 10**5


def test_demand_within_capacity_is_certain_to_leave_no_backlog():
    queue = sq.Queue(sq.Tabulated([0.5, 0.5]), 1)
    assert sq.simulate(queue, 10**4).p_empty.low == 1
    assert not sq.sample(queue, 5).any()
    assert sq.estimate_tail(queue, 0).high == 0


@pytest.mark.parametrize(
    "options",
    [
        {"periods": 10},
        {"periods": 1e30},
        {"periods": 1000.5},
        {"rtol": 0},
        {"periods": 10**4, "rtol": 0.1},
        {"rng": -1},
        {"n_jobs": 0},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(sq.InvalidInputError, match=next(iter(options))):
        sq.simulate(QUEUE, **options)


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_a_run_of_hours(jobs):
    script = (
        "import signal, simqueue as sq; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"sq.simulate(sq.GaussianWalk(1), 10**13, n_jobs={jobs}, progress=lambda *_: print(flush=True))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        try:
            run.stdout.readline()
            run.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in run.communicate(timeout=60)[1]
        finally:
            run.kill()


def test_the_command_prints_the_librarys_result(cli):
    outcome = cli(
        "simulate", "--a", 55, "--b", 1.5, "--capacity", 100, "--periods", "1e6", "--seed", 3, "--json"
    )
    assert json.loads(outcome.out)["mean"] == vars(sq.simulate(QUEUE, 10**6, rng=3).mean)


def test_the_command_warns_on_standard_error(cli):
    outcome = cli("simulate", "--a", 55, "--b", 1.5, "--capacity", 84, "--periods", 9000, "--seed", 3)
    assert "warning: 9,000 periods are too few" in outcome.err
    assert "seed 3" in outcome.out
