"""The two systems under study: the queue, and the Gaussian random walk that is its limit."""

import math
from dataclasses import dataclass
from functools import cached_property

from simqueue.model import checks
from simqueue.model.demand import Demand, checked_demand
from simqueue.model.errors import InvalidInputError, UnstableQueueError

MAX_CAPACITY = 10**15

# A slack this small is the rounding of parameters that were meant to give ρ = 1.
_ROUNDING = 4e-16


def _is_stable(demand: Demand, capacity: int) -> bool:
    return demand.maximum <= capacity or demand.slack(capacity) > _ROUNDING * capacity


def least_stable_capacity(demand: Demand) -> int:
    capacity = max(1, math.floor(demand.mean))
    while capacity <= MAX_CAPACITY and not _is_stable(demand, capacity):
        capacity += 1
    return capacity


@dataclass(frozen=True)
class Queue:
    """The stable queue Q' = max(Q + A − s, 0), with `demand` A and `capacity` s per period."""

    demand: Demand
    capacity: int

    def __post_init__(self) -> None:
        checked_demand(self.demand)
        object.__setattr__(self, "capacity", checks.whole("capacity", self.capacity, most=MAX_CAPACITY))
        if not _is_stable(self.demand, self.capacity):
            raise UnstableQueueError(
                f"the queue is unstable: mean demand {self.demand.mean:.15g} is not below capacity "
                f"{self.capacity} (ρ = {self.rho:.6g}); the least stable capacity is "
                f"{least_stable_capacity(self.demand)}"
            )

    @cached_property
    def slack(self) -> float:
        """s − μ, without the cancellation of subtracting the two."""
        return self.demand.slack(self.capacity)

    @property
    def rho(self) -> float:
        """The load μ/s."""
        return self.demand.mean / self.capacity

    @property
    def beta(self) -> float:
        """The hedge (s − μ)/σ; infinite for constant demand."""
        return self.slack / self.demand.std if self.demand.variance else math.inf

    @property
    def robust_beta(self) -> float:
        """The paper's β_n."""
        a, b = self._shape_and_scale()
        return self.slack / (1 + b) * math.sqrt(1 / self.capacity + 1 / a)

    @property
    def robust_sigma(self) -> float:
        """The paper's σ̃_n = β_n (b + ρ)/(1 − ρ)."""
        _, b = self._shape_and_scale()
        return self.robust_beta * (b + self.rho) * self.capacity / self.slack

    def _shape_and_scale(self) -> tuple[float, float]:
        law = self.demand.gamma_poisson
        if law is None:
            raise InvalidInputError(
                f"the robust hedge is derived for Gamma-Poisson or Poisson demand only, not {self.demand}; "
                "the classical approximation takes any law"
            )
        return law.a, law.b


@dataclass(frozen=True)
class GaussianWalk:
    """The random walk with Normal(−β, 1) steps. Its all-time maximum M_β plays the part of Q."""

    beta: float

    def __post_init__(self) -> None:
        beta = checks.positive("beta", self.beta)
        checks.real("beta", beta, "between 1e-50 and 1e50", lambda x: 1e-50 <= x <= 1e50)
        object.__setattr__(self, "beta", beta)


System = Queue | GaussianWalk


def checked_queue(value: object) -> Queue:
    if not isinstance(value, Queue):
        raise InvalidInputError(f"expected a Queue(demand, capacity), not {checks.shown(value)}")
    return value


def checked_system(value: object) -> System:
    if not isinstance(value, Queue | GaussianWalk):
        raise InvalidInputError(
            f"expected a Queue(demand, capacity) or a GaussianWalk(beta), not {checks.shown(value)}"
        )
    return value
