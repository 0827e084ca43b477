"""Result types that the engines share."""

import math
from dataclasses import dataclass, field
from typing import Any


class Readable:
    """A result that a notebook shows as `print` does."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@dataclass(frozen=True)
class Performance(Readable):
    """The five measures of a backlog. `p_backlog` is computed in its own right, not as 1 − `p_empty`."""

    mean: float
    variance: float
    std: float = field(init=False)
    p_empty: float
    p_backlog: float

    def __post_init__(self) -> None:
        for name in ("mean", "variance", "p_empty", "p_backlog"):
            object.__setattr__(self, name, float(getattr(self, name)))
        object.__setattr__(self, "std", math.sqrt(self.variance) if self.variance >= 0 else math.nan)

    @classmethod
    def from_log_empty(cls, mean: float, variance: float, log_empty: float) -> "Performance":
        return cls(mean, variance, p_empty=math.exp(log_empty), p_backlog=0.0 - math.expm1(log_empty))

    def __str__(self) -> str:
        return "\n".join(f"{name:<10} {getattr(self, name):.8g}" for name in self.__dataclass_fields__)


NO_BACKLOG = Performance(mean=0, variance=0, p_empty=1, p_backlog=0)


@dataclass(frozen=True)
class Estimate(Readable):
    """A simulated value with its standard error and 95% confidence interval."""

    value: float
    standard_error: float
    low: float
    high: float

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return f"{self.value:.6g} ± {self.standard_error:.2g} (95%: {self.low:.6g} to {self.high:.6g})"


def relative_error(value: float, exact: float) -> float:
    """value/exact − 1. Against an exact 0, it is 0 for a match and NaN otherwise."""
    if exact == 0:
        return 0.0 if value == 0 else math.nan
    return value / exact - 1
