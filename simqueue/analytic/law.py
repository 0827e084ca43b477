"""`distribution`: the whole stationary law, with the interface of a frozen SciPy distribution."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simqueue.analytic.solver import Law, solvers
from simqueue.model import FloatArray, InvalidInputError, System, checks

MAX_POINTS = 10**8


@dataclass(frozen=True)
class Distribution:
    """The stationary law of the backlog. Each method takes a number or an array."""

    queue: System
    _law: Law = field(repr=False, compare=False)

    def pmf(self, x: ArrayLike) -> Any:
        """P(Q = x)."""
        levels = _array("x", x)
        values = np.zeros(levels.shape)
        inside = (levels > 0) & (levels < np.inf)
        if self._law.lattice:
            inside &= levels == np.floor(levels)
        if inside.any():
            values[inside] = np.minimum(self._law.pmf(levels[inside]), 1)
        values[levels == 0] = self._law.p_empty
        return values[()]

    def sf(self, x: ArrayLike) -> Any:
        """P(Q > x)."""
        levels = _array("x", x)
        values = np.where(levels < 0, 1.0, 0.0)
        inside = (levels >= 0) & (levels < np.inf)
        if inside.any():
            chosen = np.floor(levels[inside]) if self._law.lattice else levels[inside]
            values[inside] = np.minimum(self._law.sf(chosen), 1)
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
        values = np.where(chances == 1, self._law.maximum, 0.0)
        # The allowance for rounding makes ppf(cdf(x)) return x.
        tails = (1 - chances) * (1 + 1e-12) + 2.0**-54
        search = (chances < 1) & (tails < self.sf(0))
        if search.any():
            values[search] = self._law.isf(tails[search])
        return values[()]

    @property
    def resolution(self) -> float:
        """The least tail probability that keeps its relative accuracy."""
        return self._law.resolution


def distribution(queue: System) -> Distribution:
    """The stationary law of the backlog of a `Queue` or another system."""
    return Distribution(queue, solvers(queue).law())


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
