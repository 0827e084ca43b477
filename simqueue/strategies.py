"""Hypothesis strategies for your own regression tests.

Values are spread evenly over the orders of magnitude, have few digits, and shrink towards 1, so a
failing example is small and easy to read. Every bound is inclusive.
"""

import math

from hypothesis import strategies as st

from simqueue.model import MAX_CAPACITY, GammaPoisson, InvalidInputError, Queue, checks
from simqueue.model.regimes import mean_at_hedge

__all__ = ["demands", "queues"]

_TICKS_PER_DECADE = 40


def demands(
    *, min_a: float = 0.01, max_a: float = 1e4, min_b: float = 0.01, max_b: float = 100
) -> st.SearchStrategy[GammaPoisson]:
    """Gamma-Poisson laws with shape `a` and scale `b` within the bounds."""
    return st.builds(
        GammaPoisson, _readable(*_bounds("a", min_a, max_a)), _readable(*_bounds("b", min_b, max_b))
    )


def queues(
    *,
    min_capacity: int = 1,
    max_capacity: int = 10**6,
    min_beta: float = 0.01,
    max_beta: float = 5,
    min_b: float = 0.01,
    max_b: float = 100,
    min_a: float = 1e-3,
    max_a: float = 1e30,
    min_rho: float = 1e-12,
    max_rho: float = 1,
) -> st.SearchStrategy[Queue]:
    """Stable Gamma-Poisson queues within all of the bounds."""
    least = checks.whole("min_capacity", min_capacity, most=MAX_CAPACITY)
    most = checks.whole("max_capacity", max_capacity, least=least, most=MAX_CAPACITY)
    betas, scales = _bounds("beta", min_beta, max_beta), _bounds("b", min_b, max_b)
    shapes, loads = _bounds("a", min_a, max_a), _bounds("rho", min_rho, max_rho)

    def build(capacity: int, b: float, beta: float) -> Queue | None:
        def shape(hedge: float) -> float:
            return mean_at_hedge(capacity, b, hedge) / b

        low = max(shapes[0], loads[0] * capacity / b, shape(betas[1]))
        high = min(shapes[1], loads[1] * capacity / b, shape(betas[0]))
        if low > high:
            return None
        wanted = min(max(shape(beta), low), high)
        beta = (capacity - wanted * b) / GammaPoisson(wanted, b).std
        for digits in range(1, 18):
            demand = GammaPoisson(float(f"{wanted:.{digits}g}"), b)
            hedge = demand.slack(capacity) / demand.std
            # Equal bounds on β can only be met to within rounding.
            fits = (
                _within(hedge, betas) and _within(demand.a, shapes) and _within(demand.mean / capacity, loads)
            )
            if abs(hedge / beta - 1) < 0.05 and (fits or (digits == 17 and betas[0] == betas[1])):
                return Queue(demand, capacity)
        return None

    candidates = st.builds(build, _capacities(least, most), _readable(*scales), _readable(*betas))
    return candidates.filter(lambda queue: queue is not None)  # type: ignore[return-value]


def _bounds(name: str, low: float, high: float) -> tuple[float, float]:
    low, high = checks.positive(f"min_{name}", low), checks.positive(f"max_{name}", high)
    if low > high:
        raise InvalidInputError(f"min_{name} = {low:g} is above max_{name} = {high:g}")
    return low, high


def _within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]


def _integers(low: int, high: int) -> st.SearchStrategy[int]:
    # Hypothesis mixes in the literals of whichever modules are loaded. None of them falls in a range
    # this far out, so a seed gives the same examples in any program.
    far = 7**21
    return st.integers(far + low, far + high).map(lambda number: number - far)


def _readable(low: float, high: float) -> st.SearchStrategy[float]:
    first, last = (_TICKS_PER_DECADE * math.log10(bound) for bound in (low, high))
    ticks = sorted(range(math.floor(first) - 1, math.ceil(last) + 2), key=abs)
    values = [min(max(float(f"{10 ** (tick / _TICKS_PER_DECADE):.2g}"), low), high) for tick in ticks]
    return _integers(0, len(values) - 1).map(values.__getitem__)


def _capacities(least: int, most: int) -> st.SearchStrategy[int]:
    lengths = _integers(len(str(least)), len(str(most)))
    return lengths.flatmap(lambda digits: _integers(least, min(most, 10**digits - 1)))
