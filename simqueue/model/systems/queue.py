"""The paper's queue."""

import math
from dataclasses import dataclass

from simqueue.model import checks
from simqueue.model.demand.base import Demand, checked_demand
from simqueue.model.errors import InvalidInputError, UnstableQueueError
from simqueue.model.systems.base import Parameters, System

MAX_CAPACITY = 10**15

# A slack this small is the rounding of parameters that were meant to give ρ = 1.
_ROUNDING = 4e-16


def _is_stable(demand: Demand, capacity: int, slack: float) -> bool:
    return demand.maximum <= capacity or slack > _ROUNDING * capacity


def least_stable_capacity(demand: Demand) -> int:
    capacity = max(1, math.floor(demand.mean))
    while capacity <= MAX_CAPACITY and not _is_stable(demand, capacity, demand.slack(capacity)):
        capacity += 1
    return capacity


@dataclass(frozen=True)
class Queue(System):
    """The stable queue Q' = max(Q + A − s, 0), with `demand` A and `capacity` s per period."""

    demand: Demand
    capacity: int

    def __post_init__(self) -> None:
        demand = checked_demand(self.demand)
        capacity = checks.whole("capacity", self.capacity, most=MAX_CAPACITY)
        slack, rho = demand.slack(capacity), demand.mean / capacity
        if not _is_stable(demand, capacity, slack):
            raise UnstableQueueError(
                f"the queue is unstable: mean demand {demand.mean:.15g} is not below capacity "
                f"{capacity} (ρ = {rho:.6g}); the least stable capacity is {least_stable_capacity(demand)}"
            )
        vars(self).update(demand=demand, capacity=capacity, rho=rho, slack=slack, sigma=demand.std)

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

    @property
    def never_backlogged(self) -> bool:
        return self.demand.maximum <= self.capacity

    @property
    def parameters(self) -> Parameters:
        return Parameters(*self.demand.shape_and_scale, self.capacity, self.rho, self.beta)

    @property
    def engine_type(self) -> type:
        """The engines have a method for each kind of law."""
        return type(self.demand.reduced)

    @property
    def seed_key(self) -> str:
        return f"{self.demand.mean:.12g}|{self.demand.variance:.12g}|{self.capacity}"

    def _shape_and_scale(self) -> tuple[float, float]:
        a, b = self.demand.reduced.shape_and_scale
        if math.isnan(a):
            raise InvalidInputError(
                f"the robust hedge is derived for Gamma-Poisson or Poisson demand only, not {self.demand}; "
                "the classical approximation takes any law"
            )
        return a, b
