import itertools

import numpy as np
import pytest
from chain_oracle import period_matrix
from oracles import assert_measures, measures_of, transition_matrix
from scipy import stats

import simqueue as sq
from simqueue.analytic import relaxation_time, solvers

QUEUE = sq.Queue(sq.GammaPoisson(55, 1.5), 100)
RUSH = [(sq.Poisson(5), 8), (sq.Poisson(30), 8), (sq.Poisson(2), 0), sq.Queue(sq.Poisson(3), 20)] * 2


@pytest.mark.parametrize(
    "queue",
    [
        QUEUE,
        sq.Queue(sq.Tabulated([0.5, 0, 0.3, 0, 0.2]), 3),
        sq.Queue(sq.MixedPoisson(stats.lognorm(0.2, scale=80)), 110),
    ],
)
def test_a_constant_schedule_converges_to_solve(queue):
    assert_measures(sq.solve(queue), dict(sq.transient([queue] * 200, start=40).iloc[-1]), rel=1e-9)


def test_overloaded_and_closed_periods_match_the_markov_chain():
    frame = sq.transient(RUSH, start=4, measures=["tail:20", "quantile:0.9"], pmf=True)
    assert frame.period.tolist() == list(range(1, 9))
    law = np.eye(300)[4]
    for _, row in frame.iterrows():
        law = law @ transition_matrix(stats.poisson.pmf(np.arange(200), row.mean_demand), row.capacity, 300)
        assert {name: row[name] for name in measures_of(law)} == pytest.approx(
            measures_of(law), rel=1e-10, abs=1e-25
        )
        assert row["tail:20"] == pytest.approx(law[21:].sum(), rel=1e-10, abs=1e-25)
        assert row["quantile:0.9"] == np.searchsorted(np.cumsum(law), 0.9)
        np.testing.assert_allclose(row.pmf, law[: len(row.pmf)], rtol=1e-10, atol=1e-25)


def test_matches_direct_simulation():
    """Eight two-sided tests at 4.5 standard errors: false-alarm rate below 1e-4."""
    rng, backlog = np.random.default_rng(1), np.full(100_000, 4)
    for _, row in sq.transient(RUSH, start=4).iterrows():
        backlog = np.maximum(backlog + rng.poisson(row.mean_demand, backlog.size) - row.capacity, 0)
        assert abs(backlog.mean() - row["mean"]) < 4.5 * row["std"] / backlog.size**0.5


def test_a_huge_start_keeps_the_variance():
    last = sq.transient([QUEUE] * 10, start=10**12).iloc[-1]
    assert (last["mean"] - 10**12, last["variance"], last.p_empty) == pytest.approx(
        (-175, 2062.5, 0), rel=1e-6
    )


def test_relaxation_time_is_the_first_period_within_tolerance():
    periods = relaxation_time(QUEUE)
    before, at = sq.transient([QUEUE] * periods)["mean"].iloc[-2:] / sq.solve(QUEUE).mean
    assert before < 0.99 <= at


@pytest.mark.parametrize("queue", [QUEUE, sq.Queue(sq.Poisson(9), 10), sq.Queue(sq.GammaPoisson(1, 1), 60)])
def test_the_relaxation_time_by_spitzers_series_is_that_by_convolution(queue):
    assert solvers(queue).relaxation_time() == relaxation_time(queue)


@pytest.mark.parametrize(
    ("schedule", "start", "cause"),
    [
        ([], 0, "from 1 to"),
        (itertools.repeat(QUEUE), 0, "from 1 to"),
        (QUEUE, 0, "must list the periods"),
        ([QUEUE, 5], 0, "period 2 must be"),
        ([(QUEUE.demand, 1.5)], 0, "capacity of period 1"),
        ([QUEUE], -1, "start must be"),
        ([sq.PowerLaw(1, 0.8).queue(10**9)], 0, "past the limit"),
    ],
)
def test_bad_schedules(schedule, start, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        sq.transient(schedule, start)


BUSY = sq.Queue(sq.Modulated([sq.Poisson(2), sq.Poisson(7)], [[0.8, 0.2], [0.5, 0.5]]), 5)
FIVE = ["mean", "variance", "std", "p_empty", "p_backlog"]


@pytest.mark.parametrize(("queue", "column"), [(QUEUE, "pmf"), (BUSY, "joint_pmf")])
def test_one_run_continues_another(queue, column):
    whole = sq.transient([queue] * 8, start=30, pmf=True)
    rest = sq.transient([queue] * 5, start=whole[column][2])
    np.testing.assert_allclose(rest[FIVE], whole[FIVE][3:], rtol=1e-12)


def test_the_stationary_law_stays_put():
    run = sq.transient([QUEUE] * 3, start=sq.distribution(QUEUE))
    np.testing.assert_allclose(run[FIVE], [[getattr(sq.solve(QUEUE), name) for name in FIVE]] * 3, rtol=1e-9)


@pytest.mark.parametrize("start", [sq.Poisson(5), stats.poisson(5), list(stats.poisson(5).pmf(range(60)))])
def test_a_start_from_a_law_adds_to_a_closed_period(start):
    row = sq.transient([(sq.Poisson(2), 0)], start=start).iloc[0]
    assert (row["mean"], row["variance"], row.p_empty) == pytest.approx((7, 7, np.exp(-7)), rel=1e-12)


def test_modulated_demand_follows_its_chain():
    pmfs = [stats.poisson(mean).pmf(range(60)) for mean in (2, 7)]
    matrix = period_matrix(pmfs, 5, BUSY.demand.transition, 90)
    joint = np.outer([5 / 7, 2 / 7], np.arange(90) == 3).ravel() @ np.linalg.matrix_power(matrix, 6)
    found = sq.transient([BUSY] * 6, start=3, pmf=True).iloc[-1]
    np.testing.assert_allclose(found.joint_pmf[:, :50], joint.reshape(2, 90)[:, :50], rtol=1e-10)
    np.testing.assert_allclose(found.pmf, found.joint_pmf.sum(axis=0))
    known_state = sq.transient([BUSY] * 2, start=[[0], [1]])
    assert list(known_state.mean_demand) == [7, 4.5]


@pytest.mark.parametrize(
    ("queue", "start", "cause"),
    [
        (QUEUE, [0.5, 0.4], "must sum to 1"),
        (QUEUE, [1.5, -0.5], "start must be"),
        (QUEUE, "empty", "start must be"),
        (QUEUE, sq.distribution(sq.GaussianWalk(1)), "a law on 0, 1, 2"),
        (QUEUE, sq.distribution(sq.Queue(sq.Poisson(1 - 1e-7), 1)), "past the limit"),
        (BUSY, [0.5, 0.5], "joint_pmf"),
        (BUSY, np.full((3, 2), 1 / 6), "states do not match"),
    ],
)
def test_bad_starts(queue, start, cause):
    with pytest.raises(sq.InvalidInputError, match=cause):
        sq.transient([queue], start)
