"""Poisson demand with any non-negative random rate."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simqueue.model import checks, rate_quadrature
from simqueue.model.demand import Demand, DemandTable, FloatArray, IntArray
from simqueue.model.errors import InvalidInputError
from simqueue.model.gamma_poisson import GammaPoisson
from simqueue.model.special import log1pmx, poisson_logpmf


@dataclass(frozen=True, repr=False)
class MixedPoisson(Demand):
    """Poisson demand whose `rate` is a frozen SciPy distribution, drawn afresh each period."""

    rate: Any

    def __post_init__(self) -> None:
        mean, variance = _checked_moments(self.rate)
        self._store(mean=mean, variance=mean + variance)

    def __repr__(self) -> str:
        return f"MixedPoisson({_describe(self.rate)})"

    @cached_property
    def gamma_poisson(self) -> GammaPoisson | None:
        name = getattr(getattr(self.rate, "dist", None), "name", None)
        if name not in ("gamma", "erlang", "expon") or self.rate.support()[0] != 0:
            return None
        scale = float(self.rate.var()) / self.mean
        return GammaPoisson(self.mean / scale, scale)

    @cached_property
    def _quadrature(self) -> rate_quadrature.RateQuadrature:
        return rate_quadrature.build(self.rate, self.mean, float(self.rate.var()))

    @cached_property
    def _coarse_nodes(self) -> tuple[FloatArray, FloatArray]:
        return self._quadrature.nodes()

    def slack(self, capacity: int) -> float:
        return self.gamma_poisson.slack(capacity) if self.gamma_poisson else capacity - self.mean

    def window(self, floor: float) -> tuple[int, int]:
        if self.gamma_poisson:
            return self.gamma_poisson.window(floor)
        rates, weights = self._coarse_nodes
        # Half of the floor goes to the rate's tails, half to the Poisson noise around them.
        first = np.searchsorted(np.cumsum(weights), floor / 2)
        last = len(rates) - 1 - int(np.searchsorted(np.cumsum(weights[::-1]), floor / 2))
        low = rates[first - 1] if first else float(self.rate.support()[0])
        high = rates[min(last + 1, len(rates) - 1)]
        return _poisson_window(low, floor / 2)[0], _poisson_window(high, floor / 2)[1]

    def table(self, floor: float, stop: int | None = None) -> DemandTable:
        if self.gamma_poisson:
            return self.gamma_poisson.table(floor)
        start, end = self.window(floor)
        return self._tabulate(*self._checked(start, end if stop is None else min(end, stop)), floor)

    def _tabulate(self, start: int, stop: int, floor: float = 1e-300) -> DemandTable:
        # Rates above `near` put all their mass past the table, and count only through their moments.
        reach = math.sqrt(-2 * math.log(floor))
        near = (math.sqrt(stop) + reach) ** 2
        rates, weights = self._quadrature.nodes(max(0, math.sqrt(start) - reach) ** 2, near)
        split = np.searchsorted(rates, near)
        pmf = np.zeros(_poisson_window(near, floor)[1] - start)
        groups = np.flatnonzero(np.diff(np.floor(np.sqrt(rates[:split])))) + 1
        for group in np.split(np.arange(split), groups):
            _add_poissons(pmf, start, rates[group], weights[group], floor)

        over, far_rates, far_weights = pmf[stop - start :], rates[split:], weights[split:]
        gap = far_rates - stop
        far_moments = [gap**0, gap, gap**2 + far_rates, gap**3 + 3 * gap * far_rates + far_rates]
        beyond = tuple(
            over @ np.arange(len(over), dtype=float) ** n
            + rate_quadrature.moment(far_rates, far_weights * far_moments[n])
            for n in range(4)
        )
        total = weights.sum()
        return DemandTable(start, pmf[: stop - start] / total, tuple(float(x / total) for x in beyond))

    def draw(self, rng: np.random.Generator, size: int) -> IntArray:
        return rng.poisson(self.rate.rvs(size=size, random_state=rng))


def _poisson_window(rate: float, floor: float) -> tuple[int, int]:
    depth = -math.log(floor)
    reach = math.sqrt(2 * depth * rate)
    return max(0, math.floor(rate - reach)), math.ceil(rate + reach + depth / 3) + 1


def _add_poissons(pmf: FloatArray, start: int, rates: FloatArray, weights: FloatArray, floor: float) -> None:
    """Add the Poisson laws of a few neighbouring rates, each as a tilt of the law of the last."""
    if not len(rates):
        return
    rates = np.maximum(rates, 1e-300)
    anchor = rates[-1]
    low, high = max(start, _poisson_window(rates[0], floor)[0]), _poisson_window(anchor, floor)[1]
    if high <= low:
        return
    counts = np.arange(low, high, dtype=float)
    shift = (rates - anchor) / anchor
    bend = log1pmx(shift, rates / anchor)
    exponents = np.multiply.outer(bend + shift, counts - anchor)
    exponents += (anchor * bend)[:, None]
    exponents += poisson_logpmf(counts, anchor)
    pmf[low - start : high - start] += weights @ np.exp(exponents, out=exponents)


def _describe(rate: Any) -> str:
    if not hasattr(rate, "dist"):
        return type(rate).__name__
    arguments = [*map(checks.shown, rate.args), *(f"{k}={checks.shown(v)}" for k, v in rate.kwds.items())]
    return f"{rate.dist.name}({', '.join(arguments)})"


def _checked_moments(rate: Any) -> tuple[float, float]:
    try:
        with np.errstate(all="ignore"):
            low, mean, variance = float(rate.support()[0]), float(rate.mean()), float(rate.var())
    except (AttributeError, TypeError, ValueError) as error:
        raise InvalidInputError(
            "rate must be one frozen SciPy distribution, such as scipy.stats.lognorm(0.2, scale=80), "
            f"not {checks.shown(rate)}"
        ) from error
    name = _describe(rate)
    if math.isnan(low):
        raise InvalidInputError(f"the rate {name} has parameters that SciPy rejects")
    if low < 0:
        raise InvalidInputError(f"a rate cannot be negative, but {name} reaches down to {low}")
    if not 0 < mean < math.inf:
        raise InvalidInputError(f"the rate {name} has mean {mean}; it must be above 0 and not infinite")
    if not 0 <= variance < math.inf:
        raise InvalidInputError(f"the rate {name} has infinite variance, so the mean backlog is infinite")
    return mean, variance
