"""The loss queue: banded elimination against a dense solve, its growth, and the simulator against NumPy."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg, stats

import simqueue as sq
from benchmarks.harness import Ratio, best_times

DEMAND, CAPACITY = sq.Poisson(900), 900


def dense_mean(buffer: int) -> float:
    levels = np.arange(buffer + 1)
    law = stats.poisson(DEMAND.mean, loc=-CAPACITY)
    matrix = linalg.toeplitz(law.pmf(-levels), law.pmf(levels))
    matrix[:, 0], matrix[:, -1] = law.cdf(-levels), law.sf(buffer - levels - 1)
    system = matrix.T - np.eye(buffer + 1)
    system[-1] = 1
    return float(levels @ linalg.solve(system, levels == buffer))


def numpy_chains(queue, periods: int, chains: int = 1024) -> float:
    rng, backlogs, total = np.random.default_rng(1), np.zeros(chains, np.int64), 0
    for _ in range(periods // chains):
        backlogs += rng.poisson(queue.demand.mean, chains) - rng.binomial(backlogs, queue.abandon)
        backlogs = np.clip(backlogs - queue.capacity, 0, queue.buffer)
        total += backlogs.sum()
    return total / periods


def traced_peak(queue) -> int:
    tracemalloc.start()
    sq.solve(queue)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def run() -> Iterator[Ratio]:
    queue = sq.LossQueue(DEMAND, CAPACITY, 4000)
    np.testing.assert_allclose(sq.solve(queue).mean, dense_mean(4000), rtol=1e-7)
    ours, theirs = best_times(partial(sq.solve, queue), partial(dense_mean, 4000), rounds=3)
    yield Ratio(
        "LossQueue, 4,000 levels at σ = 30: against a dense solve", theirs / ours, detail=f"{ours:.3f} s"
    )

    for name, limits in [
        ("buffer", [{"buffer": 10**4}, {"buffer": 10**5}]),
        ("abandonment", [{"abandon": 7.3e-4}, {"abandon": 8e-6}]),
    ]:
        queues = [sq.LossQueue(DEMAND, CAPACITY, **limit) for limit in limits]
        small, large = best_times(*(partial(sq.solve, queue) for queue in queues), rounds=3)
        work = f"LossQueue with {name}, 10⁵ levels against 10⁴ at σ = 30"
        yield Ratio(f"{work}: time", large / small, at_most=15, detail=f"{large:.2f} s")
        small, large = map(traced_peak, queues)
        yield Ratio(f"{work}: memory", large / small, at_most=11, detail=f"{large / 1e6:.0f} MB")

    queue, periods = sq.LossQueue(sq.Poisson(100), 100, 200, 0.02), 10**7
    calls = partial(sq.simulate, queue, periods, rng=1), partial(numpy_chains, queue, periods)
    ours, theirs = best_times(*calls, rounds=3)
    detail = f"{ours / periods * 1e9:.0f} ns a period"
    yield Ratio("LossQueue simulation, warm-up included: against NumPy chains", theirs / ours, detail=detail)
