"""`distribution`: the whole stationary law, with the interface of a frozen SciPy distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simqueue.analytic.exact import solve
from simqueue.analytic.ladder import FLOOR, out_of_reach
from simqueue.analytic.law_contour import ContourLaw, Transform
from simqueue.analytic.law_table import TableLaw
from simqueue.model import FloatArray, GaussianWalk, InvalidInputError, Queue, System, checks
from simqueue.model.queue import checked_system

MAX_POINTS = 10**8
RESOLVED = 1e-30
"""Probabilities down to this have a relative error of at most 1e-8, for every demand law."""

# Within these bounds a table is quicker than contour integrals.
_TABLE_SPREAD, _TABLE_BETA = 300, 5


@dataclass(frozen=True)
class Distribution:
    """The stationary law of Q, or the law of M_β. Each method takes a number or an array."""

    queue: System

    def pmf(self, x: ArrayLike) -> Any:
        """P(Q = x). The Gaussian walk has its only atom at 0."""
        levels = _array("x", x)
        values = np.zeros(levels.shape)
        whole = (levels > 0) & (levels < np.inf) & (levels == np.floor(levels))
        if self._lattice and whole.any():
            values[whole] = self._evaluate("pmf", levels[whole])
        if (levels == 0).any():
            values[levels == 0] = self._p_empty
        return values[()]

    def sf(self, x: ArrayLike) -> Any:
        """P(Q > x)."""
        levels = _array("x", x)
        values = np.where(levels < 0, 1.0, 0.0)
        inside = (levels >= 0) & (levels < np.inf)
        values[inside] = self._evaluate("sf", np.floor(levels[inside]) if self._lattice else levels[inside])
        return values[()]

    def cdf(self, x: ArrayLike) -> Any:
        """P(Q ≤ x)."""
        return 1 - self.sf(x)

    def ppf(self, q: ArrayLike) -> Any:
        """The least x ≥ 0 with P(Q ≤ x) ≥ q."""
        chances = _array("q", q)
        outside = chances[(chances < 0) | (chances > 1)]
        if outside.size:
            raise InvalidInputError(f"q must be a probability from 0 to 1, not {outside[0]}")
        values = np.where((chances == 1) & (not self._always_empty), np.inf, 0.0)
        # The allowance for rounding makes ppf(cdf(x)) return x.
        tails = (1 - chances) * (1 + 1e-12) + 2.0**-54
        search = (chances < 1) & (tails < self.sf(0))
        if search.any():
            values[search] = _least_level(self.sf, tails[search], self._lattice)
        return values[()]

    @property
    def _lattice(self) -> bool:
        return isinstance(self.queue, Queue)

    @property
    def _always_empty(self) -> bool:
        return isinstance(self.queue, Queue) and self.queue.demand.maximum <= self.queue.capacity

    @cached_property
    def _p_empty(self) -> float:
        if self._table:
            return self._table.p_empty
        return solve(self.queue).p_empty if self._contour else 1.0

    @cached_property
    def _table(self) -> TableLaw | None:
        if isinstance(self.queue, GaussianWalk) or out_of_reach(self.queue, FLOOR):
            return None
        law = self.queue.demand.gamma_poisson
        if law and (law.std + law.b > _TABLE_SPREAD or self.queue.beta > _TABLE_BETA):
            return None
        return TableLaw(self.queue)

    @cached_property
    def _contour(self) -> ContourLaw | None:
        if isinstance(self.queue, GaussianWalk):
            return ContourLaw(Transform.of_walk(self.queue.beta))
        law = self.queue.demand.gamma_poisson
        return ContourLaw(Transform.of_gamma_poisson(law, self.queue.capacity)) if law else None

    def _evaluate(self, function: str, levels: FloatArray) -> FloatArray:
        values = getattr(self._table, function)(levels) if self._table else np.zeros(len(levels))
        deep = values < RESOLVED
        if deep.any() and self._contour:
            values[deep] = getattr(self._contour, function)(levels[deep])
        return np.minimum(values, 1)


def distribution(queue: System) -> Distribution:
    """The stationary law of a `Queue`, or the law of the maximum of a `GaussianWalk`."""
    law = Distribution(checked_system(queue))
    law.pmf(0)  # A law past the size limits is refused now, not at first use.
    return law


def _array(name: str, values: Any) -> FloatArray:
    size = len(values) if isinstance(values, range) else getattr(values, "size", 0)
    if size > MAX_POINTS:
        raise InvalidInputError(f"{name} has {size:,} entries; the limit is {MAX_POINTS:,} a call")
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if np.isnan(array).any():
        raise InvalidInputError(
            f"{name} must be a number or an array of numbers without NaN, not {checks.shown(values)}"
        )
    return array


def _least_level(sf: Callable[[FloatArray], FloatArray], tails: FloatArray, lattice: bool) -> FloatArray:
    """The least x with sf(x) ≤ tail, for tails below sf(0): double, then bisect."""
    low, high = np.zeros(len(tails)), np.ones(len(tails))
    while (short := sf(high) > tails).any():
        low[short], high[short] = high[short], 2 * high[short] + 1
    for _ in range(100):
        middle = (low + high) // 2 if lattice else (low + high) / 2
        if np.all((middle == low) | (high - low <= 1e-14 * high)):
            break
        short = sf(middle) > tails
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high
