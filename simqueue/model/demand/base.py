"""What the engines need to know about a law of demand per period."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simqueue.model.arrays import FloatArray, IntArray
from simqueue.model.errors import InvalidInputError

MAX_TABLE = 2**23


@dataclass(frozen=True, eq=False)
class DemandTable:
    """P(A = start), P(A = start + 1), ... and a summary of the tail that was not listed."""

    start: int
    pmf: FloatArray
    beyond: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    """E[(A − stop)ⁿ; A ≥ stop] for n = 0 to 3."""

    @property
    def stop(self) -> int:
        return self.start + len(self.pmf)


class Saddle(NamedTuple):
    """The minimum of K(θ) = ln E exp(θ(A − s)) over θ > 0."""

    theta: float
    height: float
    curvature: float


class Demand(ABC):
    """A law on 0, 1, 2, ... A subclass sets `mean` and `variance` and writes the abstract methods."""

    mean: float
    variance: float

    @property
    def std(self) -> float:
        return math.sqrt(self.variance)

    @property
    def maximum(self) -> float:
        """The largest possible demand."""
        return math.inf

    @property
    def reduced(self) -> Demand:
        """The same law in the class that has the best methods for it, such as GammaPoisson."""
        return self

    @property
    def shape_and_scale(self) -> tuple[float, float]:
        """The a and b to report: (inf, 0) for Poisson, and NaN for a law that has none."""
        return (math.nan, math.nan) if self.reduced is self else self.reduced.shape_and_scale

    def slack(self, capacity: int) -> float:
        """Capacity less mean demand."""
        return capacity - self.mean if self.reduced is self else self.reduced.slack(capacity)

    def saddle(self, capacity: int) -> Saddle:
        if self.reduced is self:
            raise InvalidInputError(
                f"this method needs the generating function of demand beyond 1, which {self} "
                "does not provide (a heavy-tailed rate, such as a lognormal, has none)"
            )
        return self.reduced.saddle(capacity)

    @abstractmethod
    def window(self, floor: float) -> tuple[int, int]:
        """`(start, stop)` with P(A < start) and P(A ≥ stop) each at most `floor`. Cheap at any size."""

    def table(self, floor: float, stop: int | None = None) -> DemandTable:
        """The pmf on `window(floor)`. A long-tailed law may end at `stop` and summarise the rest."""
        return self._tabulate(*self._checked(*self.window(floor)))

    def _checked(self, start: int, stop: int) -> tuple[int, int]:
        if stop - start > MAX_TABLE:
            raise InvalidInputError(
                f"a table of {self} would need {stop - start:.3g} entries; the limit is {MAX_TABLE:,}"
            )
        return start, stop

    @abstractmethod
    def _tabulate(self, start: int, stop: int) -> DemandTable: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> IntArray:
        """Independent demands, from NumPy's samplers."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis and IPython would otherwise print a dataclass field by field."""
        printer.text(repr(self))

    def _store(self, **values: Any) -> None:
        """Set attributes of a frozen dataclass while it is being built."""
        vars(self).update(values)


def checked_demand(value: object) -> Demand:
    if not isinstance(value, Demand):
        raise InvalidInputError(
            f"demand must be a GammaPoisson, Poisson, MixedPoisson or Tabulated, not {type(value).__name__}"
        )
    return value
