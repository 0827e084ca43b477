"""One interface to every analytic method and every measure."""

import math
from functools import cached_property

from simqueue.analytic.approximations import APPROXIMATIONS, approximate
from simqueue.analytic.exact import solve
from simqueue.analytic.law import RESOLVED, Distribution, distribution
from simqueue.model import AccuracyError, GaussianWalk, InvalidInputError, Measure, Performance, Queue, System
from simqueue.model.queue import checked_queue


class Evaluator:
    """The measures of one system by one exact method or approximation. Shared work is done once."""

    def __init__(self, system: System, method: str = "auto") -> None:
        self._system, self._method = system, method
        self._performance: Performance | None = None

    def __call__(self, measure: Measure) -> float:
        if measure.kind not in ("quantile", "tail"):
            if self._performance is None:
                self._performance = self._five_measures()
            return getattr(self._performance, measure.kind)
        scale, law = self._scaled_law
        if measure.kind == "quantile":
            return scale * float(law.ppf(measure.argument))
        value = float(law.sf(measure.level(self._system) / scale))
        if value < RESOLVED and not _resolves_every_tail(law.queue):
            raise AccuracyError(f"{measure.name} is below {RESOLVED:g}, the least that this law resolves")
        return value

    def _five_measures(self) -> Performance:
        if self._method in APPROXIMATIONS:
            return approximate(checked_queue(self._system), self._method)
        return solve(self._system, self._method)

    @cached_property
    def _scaled_law(self) -> tuple[float, Distribution]:
        if self._method in ("auto", "pollaczek"):
            return 1.0, distribution(self._system)
        scaled_walk = getattr(APPROXIMATIONS.get(self._method), "scaled_walk", None)
        if scaled_walk is None:
            raise InvalidInputError(
                f"method {self._method!r} gives no quantiles or tails; 'classical' and 'robust' do"
            )
        scale, beta = scaled_walk(checked_queue(self._system))
        return (
            (scale, distribution(GaussianWalk(beta)))
            if math.isfinite(beta)
            else (1.0, distribution(self._system))
        )


def _resolves_every_tail(system: System) -> bool:
    if not isinstance(system, Queue):
        return True
    return system.demand.gamma_poisson is not None or system.demand.maximum <= system.capacity
