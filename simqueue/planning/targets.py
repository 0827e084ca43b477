"""What a capacity has to achieve, and the search for the least one that does."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from simqueue.model import MAX_CAPACITY, InvalidInputError, Measure, checks


@dataclass(frozen=True)
class Target:
    """Keep `measure` at most `limit`; or, with `costs`, minimise their sum over capacity and mean backlog."""

    measure: Measure
    limit: float = math.nan
    costs: tuple[float, float] | None = None

    @classmethod
    def of(
        cls,
        p_backlog: float | None,
        mean_backlog: float | None,
        quantile: float | None,
        max_backlog: float | None,
        capacity_cost: float | None,
        backlog_cost: float | None,
    ) -> "Target":
        kinds = [(p_backlog,), (mean_backlog,), (quantile, max_backlog), (capacity_cost, backlog_cost)]
        given = [kind for kind in kinds if any(value is not None for value in kind)]
        if len(given) != 1 or None in given[0]:
            raise InvalidInputError(
                "give one target: p_backlog; mean_backlog; quantile with max_backlog; or capacity_cost "
                "with backlog_cost"
            )
        if p_backlog is not None:
            return cls(
                Measure.parse("p_backlog"),
                _resolvable("p_backlog", checks.probability("p_backlog", p_backlog)),
            )
        if mean_backlog is not None:
            return cls(
                Measure.parse("mean"),
                _resolvable("mean_backlog", checks.positive("mean_backlog", mean_backlog)),
            )
        if quantile is not None:
            measure = Measure.parse(f"quantile:{checks.probability('quantile', quantile)}")
            return cls(
                measure, checks.real("max_backlog", max_backlog, "a finite number from 0", lambda x: x >= 0)
            )
        costs = checks.positive("capacity_cost", capacity_cost), checks.positive("backlog_cost", backlog_cost)
        return cls(Measure.parse("mean"), costs=costs)

    @property
    def quantity(self) -> str:
        if self.costs:
            return "cost"
        return {"p_backlog": "P(Q>0)", "mean": "mean backlog"}.get(
            self.measure.name, f"{self.measure.argument} quantile"
        )

    def __str__(self) -> str:
        if self.costs:
            return (
                f"least cost, at {self.costs[0]:g} a unit of capacity and {self.costs[1]:g} a unit of backlog"
            )
        return f"{self.quantity} <= {self.limit:g}"

    def score(self, capacity: int, measured: float) -> float:
        return self.costs[0] * capacity + self.costs[1] * measured if self.costs else measured

    def least_capacity(self, measured: Callable[[int], float], floor: int, guess: float, step: float) -> int:
        """`measured` falls with capacity; the mean backlog is convex too, so a local least cost is global."""
        value = cache(measured)

        def enough(capacity: int) -> bool:
            if self.costs:
                return self.costs[1] * (value(capacity) - value(capacity + 1)) <= self.costs[0]
            return value(capacity) <= self.limit

        low, high, stride = floor - 1, max(floor, round(guess)), max(1, round(step))
        while high < MAX_CAPACITY and not enough(high):
            low, high, stride = high, high + stride, 2 * stride
        if high >= MAX_CAPACITY:
            raise InvalidInputError(f"no capacity below {MAX_CAPACITY:g} gives {self}")
        while high - low > 1:
            middle = max((low + high) // 2, high - stride)
            low, high, stride = (low, middle, 2 * stride) if enough(middle) else (middle, high, stride)
        return high


def _resolvable(name: str, limit: float) -> float:
    return checks.real(name, limit, "at least 1e-250", lambda x: x >= 1e-250)
