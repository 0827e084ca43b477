"""The paper's queue."""

from hypothesis import strategies as st

from simqueue.model import MAX_CAPACITY, GammaPoisson, Queue, checks
from simqueue.model.regimes import mean_at_hedge
from simqueue.strategies.numbers import bounds, counts, readable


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
    betas, scales = bounds("beta", min_beta, max_beta), bounds("b", min_b, max_b)
    shapes, loads = bounds("a", min_a, max_a), bounds("rho", min_rho, max_rho)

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

    candidates = st.builds(build, counts(least, most), readable(*scales), readable(*betas))
    return candidates.filter(lambda queue: queue is not None)  # type: ignore[return-value]


def _within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]
