"""The exact methods against the paper's iteration, QuantEcon and discreteTimeAnalysis."""

from collections.abc import Iterator
from functools import partial

import discreteTimeAnalysis as dta
import numpy as np
from quantecon import gth_solve
from scipy import stats

import simqueue as sq
from benchmarks.harness import Ratio, best_times
from simqueue.model.regimes import mean_at_hedge


def queue(a: float, b: float, s: int) -> sq.Queue:
    return sq.Queue(sq.GammaPoisson(a, b), s)


def fixed_point_mean(a: float, b: float, s: int) -> float:
    """The paper's iteration on all roots, until none moves by more than 1e-14."""
    turns, z = np.exp(2j * np.pi * np.arange(1, s) / s), np.zeros(s - 1, complex)
    while np.abs((new := turns * (1 + (1 - z) * b) ** (-a / s)) - z).max() > 1e-14:
        z = new
    return a * b * (1 + b) / (2 * (s - a * b)) - (s - 1 + a * b) / 2 + (1 / (1 - z)).sum().real


def transition_matrix(a: float, b: float, s: int, states: int) -> np.ndarray:
    demand, levels = stats.nbinom(a, 1 / (1 + b)), np.arange(states)
    matrix = demand.pmf(np.arange(-states, states) + s)[levels - levels[:, None] + states]
    matrix[:, 0], matrix[:, -1] = demand.cdf(s - levels), demand.sf(states - 2 + s - levels)
    return matrix


def power_iteration(a: float, b: float, s: int, states: int) -> np.ndarray:
    """Lindley's recursion on discreteTimeAnalysis's distributions, until no probability moves by 1e-12."""
    demand = stats.nbinom(a, 1 / (1 + b))
    counts = np.arange(int(demand.isf(1e-14)))
    step = dta.DiscreteDistribution(counts - s, demand.pmf(counts))
    backlog, law = dta.DiscreteDistribution([0], [1.0]), np.zeros(states)
    while True:
        backlog = dta.pi0(backlog + step)
        previous, law = law, np.append(backlog.pk, np.zeros(states))[:states]
        backlog = dta.DiscreteDistribution(np.arange(states), law / law.sum())
        if np.abs(law - previous).max() < 1e-12:
            return law


def versus(work: str, mine, theirs, *, at_least: float | None = None, atol: float = 0) -> Ratio:
    np.testing.assert_allclose(mine(), theirs(), rtol=1e-6, atol=atol)
    own, other = best_times(mine, theirs, rounds=3)
    return Ratio(work, other / own, at_least=at_least, detail=f"{own * 1e3:.3g} against {other * 1e3:.3g} ms")


def sweep_against_loop(least: float, most: float, method: str, at_least: float | None) -> Ratio:
    """On 1e5 queues with β from 0.1 to 2.5 and b from 0.1 to 30. The loop takes every fiftieth of them."""
    rng, count, stride = np.random.default_rng(1), 10**5, 50
    s, b, beta = (
        np.exp(rng.uniform(*np.log(ends), count)) for ends in [(least, most), (0.1, 30), (0.1, 2.5)]
    )
    s = np.rint(s)
    a = np.vectorize(mean_at_hedge)(s, b, beta) / b
    queues = [queue(*parameters) for parameters in zip(a[::stride], b[::stride], s[::stride], strict=True)]
    one = sq.solve if method == "exact" else partial(sq.approximate, method=method)
    np.testing.assert_allclose(sq.sweep(a, b, s, method).mean[::stride], [one(q).mean for q in queues], 1e-11)
    swept, looped = best_times(lambda: sq.sweep(a, b, s, method), lambda: [*map(one, queues)], rounds=3)
    detail = f"{swept / count * 1e6:.2g} against {looped / len(queues) * 1e6:.0f} µs a queue"
    work = f"sweep against a loop, {method}, s from {least:g} to {most:g}"
    return Ratio(work, looped * stride / swept, at_least=at_least, detail=detail)


def run() -> Iterator[Ratio]:
    for case in [
        (10, 1e3, "exact", 20),
        (1e3, 1e9, "exact", 20),
        (1, 10, "exact", None),
        (10, 1e9, "uniform", 20),
    ]:
        yield sweep_against_loop(*case)
    small, middle, large = (sq.PowerLaw(1, 0.6).queue(s) for s in (100, 10**4, 10**9))
    at_large, at_small = best_times(lambda: sq.solve(large), lambda: sq.solve(small))
    yield Ratio("solve at s = 1e9 against s = 100", at_large / at_small, at_most=2)
    yield versus(
        "solve against the fixed-point iteration, s = 1e4",
        lambda: sq.solve(middle).mean,
        lambda: fixed_point_mean(middle.demand.a, middle.demand.b, middle.capacity),
        at_least=100,
    )
    matrix = transition_matrix(55, 1.5, 100, 600)
    yield versus(
        "solve against gth_solve, 600 states",
        lambda: sq.solve(queue(55, 1.5, 100)).mean,
        lambda: gth_solve(matrix) @ np.arange(600),
        at_least=100,
    )
    yield versus(
        "law to 1e-10 at (55, 1.5, 100) against gth_solve on 600 states",
        lambda: sq.distribution(queue(55, 1.5, 100)).pmf(np.arange(158)),
        lambda: gth_solve(matrix)[:158],
    )
    for parameters, target in (((55, 1.5, 100), 10), ((11, 35, 500), 100)):
        # The fewest states that leave out less than 1e-10; the peer's matrix is built outside the timing.
        states = int(sq.distribution(queue(*parameters)).ppf(1 - 1e-10)) + 1
        chain = transition_matrix(*parameters, states)

        def law(p=parameters, n=states):
            return sq.distribution(queue(*p)).pmf(np.arange(n))

        label = f"law to 1e-10 at {parameters}, {states} states, against"
        yield versus(f"{label} gth_solve", law, lambda c=chain: gth_solve(c), at_least=target, atol=1e-10)
        yield versus(
            f"{label} power iteration", law, lambda p=parameters, n=states: power_iteration(*p, n), atol=1e-10
        )
