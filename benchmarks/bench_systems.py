"""Modulated queues against a dense solve, cycles against iterating `transient`, and the growth of both."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg, stats

import simqueue as sq
from benchmarks.harness import Ratio, best_times


def modulated(states: int, capacity: int, rho: float, spread: float) -> sq.Queue:
    """Means within `spread` of ρs, and a chain that redraws its state once in five periods."""
    means = rho * capacity * (1 + spread * np.linspace(-1, 1, states))
    laws = [sq.GammaPoisson(mean / 1.5, 1.5) for mean in means]
    return sq.Queue(sq.Modulated(laws, 0.8 * np.eye(states) + 0.2 / states), capacity)


def week(b: float, rho: float = 0.95, demand: float = 100, hours: int = 168) -> sq.Cycle:
    """Demand with a daily and a slower wave, and six closed hours a night."""
    clock = np.arange(hours)
    shape = (1 + 0.4 * np.sin(2 * np.pi * (clock - 8) / 24)) * (1 + 0.1 * np.sin(2 * np.pi * clock / 168))
    capacities = np.where(clock % 24 < 6, 0, round(demand / rho * 24 / 18))
    means = shape * rho * capacities.sum() / shape.sum()
    return sq.Cycle(zip((sq.GammaPoisson(mean / b, b) for mean in means), capacities, strict=True))


def dense_system(queue: sq.Queue, count: int) -> np.ndarray:
    """The balance equations of the chain on `count` levels, with the last replaced by the total mass."""
    levels, blocks = np.arange(count), []
    for law, row in zip(queue.demand.laws, queue.demand.transition, strict=True):
        step = stats.nbinom(law.a, 1 / (1 + law.b), loc=-queue.capacity)
        moves = linalg.toeplitz(step.pmf(-levels), step.pmf(levels))
        moves[:, 0], moves[:, -1] = step.cdf(-levels), step.sf(count - levels - 2)
        blocks.append([chance * moves for chance in row])
    system = np.block(blocks).T - np.eye(count * len(blocks))
    system[-1] = 1
    return system


def against_dense(rho: float) -> Ratio:
    queue = modulated(3, 100, rho, 0.15)
    # The fewest levels that leave out less than 1e-10; the matrix is built outside the timing.
    count = int(sq.distribution(queue).ppf(1 - 1e-10)) + 1
    system = dense_system(queue, count)

    def dense() -> float:
        return np.linalg.solve(system, np.arange(3 * count) == 3 * count - 1) @ np.tile(np.arange(count), 3)

    np.testing.assert_allclose(sq.solve(queue).mean, dense(), rtol=1e-7)
    ours, theirs = best_times(partial(sq.solve, queue), dense, rounds=2)
    work = f"Modulated, 3 states, s = 100, ρ = {rho:g}: against LAPACK, {3 * count:,} unknowns"
    return Ratio(work, theirs / ours, at_least=20, detail=f"{ours * 1e3:.3g} against {theirs * 1e3:.3g} ms")


def against_transient(b: float) -> Ratio:
    cycle = week(b)
    exact = np.array([(hour.mean, hour.variance) for hour in sq.solve(cycle).by_period])
    start, weeks = 0, 0
    while True:  # The fewest weeks that bring every hour within 1e-8, which the peer is then told.
        run, weeks = sq.transient(cycle.periods, start, pmf=True), weeks + 1
        if np.allclose(run[["mean", "variance"]], exact, rtol=1e-8, atol=0):
            break
        start = run["pmf"].iloc[-1]
    calls = partial(sq.solve, cycle), partial(sq.transient, cycle.periods * weeks)
    ours, theirs = best_times(*calls, rounds=3 if b < 10 else 1)
    work = f"Cycle, a week at ρ = 0.95 with b = {b:g}: against {weeks} weeks of transient"
    return Ratio(work, theirs / ours, at_least=10, detail=f"{ours:.3g} against {theirs:.3g} s")


def traced_peak(system: sq.Queue | sq.Cycle) -> int:
    tracemalloc.start()
    try:
        sq.solve(system)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth(work: str, *systems: sq.Queue | sq.Cycle) -> Iterator[Ratio]:
    small, large = best_times(*(partial(sq.solve, system) for system in systems), rounds=2)
    yield Ratio(f"{work}: time", large / small, detail=f"{large:.3g} s")
    small, large = map(traced_peak, systems)
    yield Ratio(f"{work}: memory", large / small, detail=f"{large / 1e6:.3g} MB")


def run() -> Iterator[Ratio]:
    yield from map(against_dense, (0.85, 0.9))
    yield from growth(
        "Modulated, 2 states, s = 1e6 against 1e5",
        *(modulated(2, s, 1 - 1.5 / s**0.5, 1.5 / s**0.5) for s in (10**5, 10**6)),
    )
    yield from growth(
        "Modulated, s = 400, 20 states against 2", *(modulated(m, 400, 0.95, 0.1) for m in (2, 20))
    )
    yield from growth(
        "Modulated, ρ = 0.9999 against 0.999", *(modulated(3, 100, rho, 0.15) for rho in (0.999, 0.9999))
    )
    yield from map(against_transient, (2, 9, 20))
    yield from growth("Cycle, 1,680 hours against 168", week(2), week(2, hours=1680))
    yield from growth("Cycle, demand 1,000 against 100", week(2), week(2, demand=1000))
    yield from growth("Cycle, ρ = 0.9999 against 0.999", week(2, 0.999), week(2, 0.9999))
