"""Perfect sampling and rare events. Each comparison has a false-alarm rate of at most 1e-4."""

import numpy as np
import pytest
from scipy import stats

import simqueue as sq

ALPHA = 1e-4


def assert_law(draws, edges, tails):
    observed = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    assert stats.chisquare(observed, -len(draws) * np.diff([1, *tails, 0])).pvalue > ALPHA


@pytest.mark.parametrize("capacity", [100, 4, 500])
def test_samples_follow_the_reference_law(reference, capacity):
    rows = [row for row in reference("law") if row["capacity"] == capacity and row["sf"] > 1e-5]
    draws = sq.sample(sq.Queue(sq.GammaPoisson(rows[0]["a"], rows[0]["b"]), capacity), 10**6, rng=1)
    assert draws.dtype == np.int64
    assert_law(draws, [row["x"] for row in rows], [row["sf"] for row in rows])
    assert stats.pearsonr(draws[1:], draws[:-1]).pvalue > ALPHA


@pytest.mark.parametrize(
    "system",
    [
        sq.GaussianWalk(0.2),
        sq.PowerLaw(0.5, 0.7).queue(10**12),
        sq.Queue(sq.GammaPoisson(1e-3, 1e6), 300_000),
        sq.Queue(sq.Tabulated([0.5, 0, 0.3, 0, 0.2]), 2),
        sq.Queue(sq.MixedPoisson(stats.lognorm(0.5, scale=20)), 30),
    ],
    ids=str,
)
def test_samples_follow_the_exact_law(system):
    law = sq.distribution(system)
    edges = np.unique(law.ppf(1 - law.sf(0) * np.geomspace(1, 0.02, 20)))
    assert_law(sq.sample(system, 10**6, rng=2), edges, law.sf(edges))


def test_tails_match_the_reference_within_one_percent(reference):
    for seed, row in enumerate(reference("law")):
        tail = sq.estimate_tail(
            sq.Queue(sq.GammaPoisson(row["a"], row["b"]), row["capacity"]), row["x"], rng=seed
        )
        assert tail.value == pytest.approx(row["sf"], rel=0.01, abs=0)
        assert abs(tail.value - row["sf"]) < 4.5 * tail.standard_error


@pytest.mark.parametrize(
    ("system", "level"),
    [
        (sq.GaussianWalk(0.1), 340),
        (sq.GaussianWalk(10), 0),
        (sq.GaussianWalk(5), 7),
        (sq.Queue(sq.GammaPoisson(55, 1.5), 300), 10.5),
        (sq.Queue(sq.GammaPoisson(1e-3, 1e6), 300_000), 5e7),
        (sq.Queue(sq.Poisson(0.3), 8), 15),
        (sq.Queue(sq.Poisson(1e9), 10**9 + 160_000), 10),
        (sq.PowerLaw(1, 0.6).queue(10**12), 5e8),
        (sq.Queue(sq.Tabulated([0.2, 0.5, 0, 0.3]), 2), 60),
    ],
    ids=str,
)
def test_tails_in_heavy_and_light_traffic(system, level):
    tail, exact = sq.estimate_tail(system, level, rng=1), sq.distribution(system).sf(level)
    assert tail.value == pytest.approx(exact, rel=0.01, abs=0)
    assert abs(tail.value - exact) < 4.5 * tail.standard_error


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sq.sample(sq.GaussianWalk(1), 10**12), "size must be"),
        (lambda: sq.sample(sq.GaussianWalk(1e-7), 10), "the budget is"),
        (lambda: sq.sample(sq.Queue(sq.GammaPoisson(1e-50, 1e40), 5), 10), "the budget is"),
        (lambda: sq.estimate_tail(sq.GaussianWalk(1), -1), "level must be"),
        (lambda: sq.estimate_tail(sq.GaussianWalk(1), 1e9), "too small for floating point"),
        (lambda: sq.estimate_tail(sq.GaussianWalk(50), 0), "too small for floating point"),
        (lambda: sq.estimate_tail(sq.GaussianWalk(1), 1, rtol=1e-9, rng=1), "more than the budget"),
        (lambda: sq.estimate_tail(sq.Queue(sq.MixedPoisson(stats.lognorm(1)), 5), 9), "generating function"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(sq.SimqueueError, match=cause):
        call()
