"""`simulate`: a run of given length, or one that goes on until the mean is known well enough."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from simqueue.model import AccuracyError, InvalidInputError, Queue, SimqueueWarning, System, checks
from simqueue.model.queue import checked_system
from simqueue.montecarlo.chains import Chains
from simqueue.montecarlo.intervals import SimulatedPerformance, missing_evidence, never_a_backlog, summarise
from simqueue.montecarlo.kernels import LANES
from simqueue.montecarlo.walks import Walk, walk_of

MAX_PERIODS = 10**14
_DEFAULT_RTOL = 0.01
_FEW_GROUPS, _MANY_GROUPS, _LONG_RUN = 4, 16, 10**9
_PILOT = 2**20

# Below these, intervals for the variance cover visibly less than 95%.
_LEAST_RELAXATIONS = 2500
_MOST_VARIANCE_ERROR = 0.12
_MOST_UNSEEN = 0.02

Progress = Callable[[int, int], None]


def _silent(done: int, expected: int) -> None:
    pass


def simulate(
    queue: System,
    periods: int | None = None,
    *,
    rtol: float | None = None,
    rng: Any = None,
    n_jobs: int = 1,
    max_periods: int | None = None,
    progress: Progress | None = None,
) -> SimulatedPerformance:
    """Estimate the five measures of a `Queue` or a `GaussianWalk`, with 95% intervals and no warm-up.

    Give `periods`, the total over all chains, or `rtol` (0.01 if neither is given): the run then goes
    on until both ends of the mean's interval are within that fraction of it, or raises `AccuracyError`
    if `max_periods` is not enough. `n_jobs` threads (−1 for all cores) do not change the result.
    `progress(done, expected)` is called now and then with counts of periods.
    """
    checked_system(queue)
    if periods is not None and (rtol is not None or max_periods is not None):
        raise InvalidInputError("give either periods, or rtol with an optional max_periods; not both")
    periods, max_periods = _checked_length("periods", periods), _checked_length("max_periods", max_periods)
    rtol = _DEFAULT_RTOL if rtol is None else checks.probability("rtol", rtol)
    threads, generator = checks.job_count("n_jobs", n_jobs), checks.generator(rng)
    if isinstance(queue, Queue) and queue.demand.maximum <= queue.capacity:
        return never_a_backlog()

    report = progress or _silent
    if periods is None:
        walk = walk_of(queue)
        sampler = walk.sampler(4 / (rtol * min(queue.beta, 0.5)) ** 2)
        chains = Chains(walk, sampler, _MANY_GROUPS, generator)
        return _run_to_tolerance(queue, walk, chains, rtol, max_periods or sampler.budget, threads, report)

    result = run_periods(queue, periods, generator, threads, report)
    if result.warning:
        warnings.warn(result.warning, SimqueueWarning, stacklevel=2)
    return result


def run_periods(
    system: System, periods: int, rng: np.random.Generator, threads: int = 1, report: Progress = _silent
) -> SimulatedPerformance:
    """A run of fixed length. Any doubt about its intervals goes in the result's `warning`."""
    walk = walk_of(system)
    walk.unseen_share(periods)  # An infinite moment is refused before the run.
    chains = Chains(walk, walk.sampler(periods), _FEW_GROUPS if periods < _LONG_RUN else _MANY_GROUPS, rng)
    chains.run_to(periods, threads, lambda done: report(done, periods))
    result, doubt = _assess(system, walk, chains)
    advice = "run more periods or give rtol; estimate_tail() reaches rare backlogs"
    if result is None:
        raise AccuracyError(f"{periods:,} periods support no interval: {doubt}; {advice}")
    if doubt:
        return replace(
            result, warning=f"{periods:,} periods are too few to trust the intervals: {doubt}; {advice}"
        )
    return result


def _checked_length(name: str, value: int | None) -> int | None:
    return None if value is None else checks.whole(name, value, least=_FEW_GROUPS * LANES, most=MAX_PERIODS)


def _assess(system: System, walk: Walk, chains: Chains) -> tuple[SimulatedPerformance | None, str | None]:
    """The result if there is one, and the reason not to trust it if there is one."""
    averages = chains.averages()
    if reason := missing_evidence(averages):
        return None, reason
    result = summarise(averages, chains.periods)
    if chains.periods < (least := _LEAST_RELAXATIONS / min(system.beta, 0.5) ** 2):
        return result, f"at β = {system.beta:.3g} they need about {least:.1g}"
    if result.variance.standard_error > _MOST_VARIANCE_ERROR * result.variance.value:
        return result, "a few large backlogs dominate the run"
    if walk.unseen_share(chains.periods) > _MOST_UNSEEN:
        return result, "demand has a heavy tail, of which the run has seen too little"
    return result, None


def _run_to_tolerance(
    system: System, walk: Walk, chains: Chains, rtol: float, budget: int, threads: int, report: Progress
) -> SimulatedPerformance:
    target = expected = min(_PILOT, budget)
    while True:
        chains.run_to(target, threads, lambda done, total=expected: report(done, total))  # type: ignore[misc]
        result, doubt = _assess(system, walk, chains)
        reached = math.inf if result is None else result.mean.high / result.mean.value - 1
        if result and not doubt and reached <= rtol:
            return result
        needed = chains.periods * (
            8 if result is None else max(1.1 * (reached / rtol) ** 2, 4 if doubt else 1.1)
        )
        if chains.periods >= budget or (not doubt and needed > 2 * budget):
            state = f"reached rtol={reached:.2g}, with mean {result.mean}" if result else "gave no interval"
            cause = doubt or f"it needs about {needed:.1g}"
            raise AccuracyError(
                f"rtol={rtol:g} is beyond the budget of {budget:.3g} periods (max_periods): {cause}. "
                f"{chains.periods:,} periods {state}"
            )
        expected = math.ceil(min(needed, budget))
        target = min(expected, 16 * chains.periods)
