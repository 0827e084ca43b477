"""Laws of demand."""

from hypothesis import strategies as st

from simqueue.model import GammaPoisson
from simqueue.strategies.numbers import bounds, readable


def demands(
    *, min_a: float = 0.01, max_a: float = 1e4, min_b: float = 0.01, max_b: float = 100
) -> st.SearchStrategy[GammaPoisson]:
    """Gamma-Poisson laws with shape `a` and scale `b` within the bounds."""
    return st.builds(GammaPoisson, readable(*bounds("a", min_a, max_a)), readable(*bounds("b", min_b, max_b)))
