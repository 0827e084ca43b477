"""A system with independent steps as a random walk: its steps, plain and tilted to make it climb.

Registering one gives a system `simulate`, `sample` and `estimate_tail`.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache

from simqueue.model import FloatArray, InvalidInputError, System, checked_system
from simqueue.model.registry import Registry
from simqueue.montecarlo.samplers import Sampler


class Walk(ABC):
    theta: float
    """θ₀ > 0 with E exp(θ₀·step) = 1; infinite if the walk never rises."""
    ascent: float
    """The mean step under the tilt."""
    descent: float
    """Minus the mean step without it."""

    def passage_time(self, level: float) -> float:
        """Roughly how many tilted steps it takes to pass `level`. Lumpy demand first waits for a jump."""
        return 2 + 1 / (self.theta * self.descent) + (level / self.ascent if self.ascent > 0 else math.inf)

    @abstractmethod
    def sampler(self, draws: float, *, tilted: bool = False) -> Sampler:
        """The fastest sampler for about this many steps."""

    @abstractmethod
    def exceedance_ratio(self, gaps: FloatArray) -> FloatArray:
        """P(step > gap), over the same probability under the tilt."""

    def require_light_tail(self) -> None:  # noqa: B027
        """Refuse importance sampling if the tilt is that of a cut-off law, whose far tail is unreal."""

    def unseen_share(self, periods: int) -> float:
        """The share of E[(step⁺)³] in steps too rare for a run this long to meet."""
        return 0.0


def _refuse(system: System) -> Walk:
    raise InvalidInputError(
        f"this needs a random walk with independent steps, and {system} is not simulated as one; "
        "distribution() gives its law"
    )


walks: Registry[Walk] = Registry(_refuse)
_remembered = lru_cache(maxsize=4)(walks)  # Repeated runs of one system share its tables.


def walk_of(system: System) -> Walk:
    return _remembered(checked_system(system))
