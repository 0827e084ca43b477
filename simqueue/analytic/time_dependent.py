"""The exact law of Q period by period: convolve with demand, subtract capacity, and fold at 0."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simqueue.analytic.convolution import convolve, tail_sums
from simqueue.analytic.exact import solve
from simqueue.model import (
    BASIC_MEASURES,
    MAX_CAPACITY,
    AccuracyError,
    Demand,
    FloatArray,
    InvalidInputError,
    Measure,
    Performance,
    Queue,
    checks,
)

if TYPE_CHECKING:
    import pandas as pd

MAX_PERIODS = 10**6
MAX_WIDTH = 2**20
MAX_CELLS = 10**9
_MAX_KEPT_CELLS = 10**8
_FLOOR = 1e-30

Period = tuple[Demand, int]


class _Law(NamedTuple):
    start: int
    pmf: FloatArray

    def performance(self) -> Performance:
        offsets = np.arange(len(self.pmf))
        centre = float(self.pmf @ offsets)
        empty, backlog = (self.pmf[0], self.pmf[1:].sum()) if self.start == 0 else (0, 1)
        return Performance(
            self.start + centre, float(self.pmf @ (offsets - centre) ** 2), empty, min(backlog, 1)
        )

    def measure(self, measure: Measure, sigma: float) -> float:
        if measure.kind == "quantile":
            return self.start + int((tail_sums(self.pmf[1:]) > 1 - measure.argument).sum())
        level = measure.argument * (sigma if measure.in_sigmas else 1)
        return float(self.pmf[max(0, int(level) + 1 - self.start) :].sum())


def transient(
    schedule: Iterable[Queue | Period], start: int = 0, *, measures: Iterable[str] = (), pmf: bool = False
) -> pd.DataFrame:
    """The backlog after each period of `schedule`, from a backlog of `start`.

    A period is a `Queue`, or a pair `(demand, capacity)`; a pair may be overloaded, or closed with
    capacity 0. `measures` adds columns such as "quantile:0.95" or "tail:20". With `pmf=True`, the column
    `pmf` holds each period's array of P(Q = 0), P(Q = 1), ...
    """
    import pandas as pd

    periods = _checked_schedule(schedule)
    start = checks.whole("start", start, least=0)
    names = [measures] if isinstance(measures, str) else measures
    extras = [measure for measure in map(Measure.parse, names) if measure.name not in BASIC_MEASURES]
    for measure in extras:
        if measure.kind == "summary":
            raise InvalidInputError(f"transient has no measure {measure.name!r}")
    _check_size(periods, start, keep=pmf)
    rows = []
    for number, ((demand, capacity), law) in enumerate(zip(periods, _laws(periods, start), strict=True), 1):
        row = {"period": number, **vars(law.performance()), "capacity": capacity, "mean_demand": demand.mean}
        row |= {measure.name: law.measure(measure, demand.std) for measure in extras}
        if pmf:
            row["pmf"] = np.append(np.zeros(law.start), law.pmf)
        rows.append(row)
    frame = pd.DataFrame(rows)
    return frame[list(dict.fromkeys(["period", *BASIC_MEASURES, *frame.columns]))]


def relaxation_time(queue: Queue, tolerance: float = 0.01) -> int:
    """The periods that an empty queue needs to bring its mean within `tolerance` of the stationary one."""
    target = (1 - tolerance) * solve(queue).mean
    if not target:
        return 0
    _check_size(
        [(queue.demand, queue.capacity)] * min(MAX_PERIODS, int(1 + 3 / queue.beta**2)), 0, keep=False
    )
    for number, law in enumerate(_laws(itertools.repeat((queue.demand, queue.capacity), MAX_PERIODS), 0), 1):
        if law.performance().mean >= target:
            return number
    raise AccuracyError(f"the mean is not within {tolerance:g} after {MAX_PERIODS:,} periods, the limit")


def _laws(periods: Iterable[Period], start: int) -> Iterator[_Law]:
    law, tabulated = _Law(start, np.ones(1)), None
    for demand, capacity in periods:
        if demand is not tabulated:
            table, tabulated = demand.table(_floor(demand)), demand
        pmf = convolve(law.pmf, table.pmf, _FLOOR * 1e-6)
        lowest = law.start + table.start - capacity
        if lowest < 0:
            pmf, lowest = np.append(pmf[: 1 - lowest].sum(), pmf[1 - lowest :]), 0
        alive = np.flatnonzero(pmf > _FLOOR * 1e-3)
        pmf = pmf[alive[0] : alive[-1] + 1]
        if len(pmf) > 2 * MAX_WIDTH:
            raise InvalidInputError(
                f"the backlog spreads over {len(pmf):,} levels; the limit is {MAX_WIDTH:,}"
            )
        law = _Law(lowest + int(alive[0]), pmf / pmf.sum())
        yield law


def _floor(demand: Demand) -> float:
    """The probability to cut from each tail of demand: 1e-30, or more if a heavy tail can spare it."""
    start, stop = demand.window(_FLOOR)
    if stop - start > 2**16 and math.isnan(demand.shape_and_scale[0]):
        for floor in (1e-18, 1e-21, 1e-24, 1e-27):
            if floor * demand.window(floor)[1] ** 2 < 1e-10 * demand.variance:
                return floor
    return _FLOOR


def _checked_schedule(schedule: Iterable[Queue | Period]) -> list[Period]:
    if not isinstance(schedule, Iterable):
        raise InvalidInputError(
            f"schedule must list the periods, as in [queue] * 50, not {checks.shown(schedule)}"
        )
    entries = list(itertools.islice(schedule, MAX_PERIODS + 1))
    if not 0 < len(entries) <= MAX_PERIODS:
        raise InvalidInputError(f"a schedule must have from 1 to {MAX_PERIODS:,} periods")
    periods = []
    for number, entry in enumerate(entries, 1):
        match entry:
            case Queue(demand, capacity):
                periods.append((demand, capacity))
            case (Demand() as demand, capacity):
                name = f"the capacity of period {number}"
                periods.append((demand, checks.whole(name, capacity, least=0, most=MAX_CAPACITY)))
            case _:
                raise InvalidInputError(
                    f"period {number} must be a Queue or a pair (demand, capacity), not {checks.shown(entry)}"
                )
    return periods


def _check_size(periods: list[Period], start: int, *, keep: bool) -> None:
    """Refuse a schedule from an estimate of its widths: the Brownian spread, until the drift undoes it."""
    facts = {}
    centre, variance, cells, kept = float(start), 0.0, 0.0, 0.0
    for demand, capacity in periods:
        if (key := (id(demand), capacity)) not in facts:
            low, high = demand.window(_floor(demand))
            facts[key] = high - low, demand.slack(capacity)
        table, slack = facts[key]
        centre, variance = max(0.0, centre - slack), variance + demand.variance
        if centre == 0 and slack > 0:
            variance = min(variance, (3 * demand.variance / slack) ** 2)
        reach = 12 * variance**0.5
        width = table + reach + min(centre, reach)
        cells, kept = cells + width, kept + centre + table + reach
        if width > MAX_WIDTH or cells > MAX_CELLS:
            raise InvalidInputError(
                f"this schedule is past the limit of {MAX_WIDTH:,} backlog levels a period, or "
                f"{MAX_CELLS:,} in all; it needs about {width:.2g} a period"
            )
        if keep and kept > _MAX_KEPT_CELLS:
            raise InvalidInputError(
                f"pmf=True keeps at most {_MAX_KEPT_CELLS:,} probabilities; ask for measures"
            )
