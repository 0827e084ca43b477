"""The paper's queue as a random walk: in closed form for Gamma-Poisson demand, and else from a table."""

import math
from functools import cached_property

import numpy as np

from simqueue.model import Demand, FloatArray, GammaPoisson, InvalidInputError, Queue
from simqueue.model.special import expm1mx, gamma_poisson_sf
from simqueue.montecarlo.samplers import MAX_ALIAS, TAIL_FLOOR, AliasSampler, DirectSampler, Sampler
from simqueue.montecarlo.walk import Walk, walks


@walks.register(GammaPoisson)
class GammaPoissonWalk(Walk):
    """Tilted, the law is Gamma-Poisson again, with scale b·exp(θ₀(1 + s/a))."""

    _MAX_TILT = 150.0

    def __init__(self, queue: Queue) -> None:
        law, capacity = GammaPoisson(*queue.demand.reduced.shape_and_scale), queue.capacity
        self._law, self._capacity = law, capacity
        self.theta = law.decay_rate(capacity)
        self._tilt = self.theta * (1 + capacity / law.a)
        capped = min(self._tilt, self._MAX_TILT)
        self._tilted_b = law.b * math.exp(capped)
        self.descent = law.slack(capacity)
        self.ascent = law.mean * math.expm1(capped) - self.descent
        self._tables: dict[bool, Sampler] = {}

    def sampler(self, draws: float, *, tilted: bool = False) -> Sampler:
        a, b = self._law.a, self._tilted_b if tilted else self._law.b
        if b < MAX_ALIAS and not (tilted and self._tilt > self._MAX_TILT):
            law = GammaPoisson(a, b)
            start, stop = law.window(TAIL_FLOOR / 2)
            if stop - start <= min(MAX_ALIAS, max(draws, 2**14)):
                if tilted not in self._tables:
                    first, pmf = _trimmed(law)
                    self._tables[tilted] = AliasSampler(first - self._capacity, pmf)
                return self._tables[tilted]
        return DirectSampler(a, self._law.b, self._capacity, self._tilt if tilted else 0)

    def exceedance_ratio(self, gaps: FloatArray) -> FloatArray:
        a, counts = self._law.a, gaps + self._capacity
        tilted = gamma_poisson_sf(counts, a, self._tilted_b)
        if self._tilt > self._MAX_TILT:  # So far out, P(A ≤ count) is proportional to scale^−a.
            tilted = 1 - (1 - tilted) * math.exp(a * (self._MAX_TILT - self._tilt))
        return gamma_poisson_sf(counts, a, self._law.b) / tilted


@walks.register(Demand)
class TableWalk(Walk):
    """Any law, cut to a table. That has a θ₀ even where the law itself has none."""

    def __init__(self, queue: Queue) -> None:
        self._demand = demand = queue.demand
        start, stop = demand.window(TAIL_FLOOR / 2)
        if stop - start > MAX_ALIAS:
            raise InvalidInputError(
                f"simulating {demand} needs a table of {stop - start:.3g} entries, past the limit of "
                f"{MAX_ALIAS:,}; GammaPoisson has no such limit"
            )
        table = demand.table(TAIL_FLOOR / 2)
        self._steps = np.arange(table.start, table.stop, dtype=float) - queue.capacity
        self._pmf, self._cut_third_moment = table.pmf / table.pmf.sum(), table.beyond[3]
        self.theta, self.ascent, self.descent = math.inf, math.inf, queue.slack
        if self._pmf[self._steps > 0].any():
            self.theta = _table_decay_rate(self._steps[self._pmf > 0], self._pmf[self._pmf > 0])
            self._tilted = self._pmf * np.exp(np.minimum(self.theta * self._steps, 700))
            self.ascent = float(self._tilted @ self._steps)

    @cached_property
    def _samplers(self) -> list[Sampler]:
        laws = [self._pmf] if math.isinf(self.theta) else [self._pmf, self._tilted]
        return [AliasSampler(int(self._steps[0]), pmf) for pmf in laws]

    def sampler(self, draws: float, *, tilted: bool = False) -> Sampler:
        return self._samplers[tilted]

    def exceedance_ratio(self, gaps: FloatArray) -> FloatArray:
        above = (self._steps[-1] - gaps - 1).astype(int)
        return np.cumsum(self._pmf[::-1])[above] / np.cumsum(self._tilted[::-1])[above]

    def require_light_tail(self) -> None:
        if math.isinf(self._demand.maximum):
            raise InvalidInputError(
                f"importance sampling tilts by the generating function beyond 1, which {self._demand} "
                "does not provide; use distribution()"
            )

    def unseen_share(self, periods: int) -> float:
        if math.isinf(self._cut_third_moment):
            raise InvalidInputError(
                f"Var Q is infinite, because the third moment of {self._demand} is, so no run "
                "supports an interval; sample() still draws from the law"
            )
        cubes = (self._pmf * np.maximum(self._steps, 0) ** 3)[::-1]
        rare = np.cumsum(self._pmf[::-1]) * periods < 3
        return float(
            (cubes[rare].sum() + self._cut_third_moment) / (cubes.sum() + self._cut_third_moment + 1e-300)
        )


def _trimmed(demand: Demand) -> tuple[int, FloatArray]:
    """The table without the slack in its window, which can halve the alias table."""
    table = demand.table(TAIL_FLOOR / 2)
    low, high = (
        int(np.searchsorted(np.cumsum(side), TAIL_FLOOR / 2)) for side in (table.pmf, table.pmf[::-1])
    )
    return table.start + low, table.pmf[low : len(table.pmf) - high]


def _table_decay_rate(steps: FloatArray, pmf: FloatArray) -> float:
    from scipy.optimize import brentq

    slack, rising = -float(pmf @ steps), steps > 0
    if slack <= 0:
        raise InvalidInputError("the queue is too close to ρ = 1 to be simulated")
    high = min(np.min((1 - np.log(pmf[rising])) / steps[rising]), 700 / steps[-1])
    return brentq(lambda t: pmf @ expm1mx(t * steps) / t - slack, 1e-100, high, xtol=1e-300, maxiter=500)
