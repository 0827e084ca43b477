"""The names of what can be measured: `mean`, `quantile:0.99`, `tail:200`, `tail:2sigma`."""

from dataclasses import dataclass

from simqueue.model import checks
from simqueue.model.errors import InvalidInputError
from simqueue.model.queue import Queue, System

BASIC_MEASURES = ("mean", "variance", "std", "p_empty", "p_backlog")
_FORMS = (*BASIC_MEASURES, "quantile:P", "tail:X", "tail:Xsigma")


@dataclass(frozen=True)
class Measure:
    """A parsed measure. `in_sigmas` measures the backlog in standard deviations of demand."""

    name: str
    kind: str
    argument: float = 0.0
    in_sigmas: bool = False

    @classmethod
    def parse(cls, name: object) -> "Measure":
        kind, _, text = str(name).partition(":")
        if kind not in ("quantile", "tail"):
            basic = checks.choice("measure", name, _FORMS)
            return cls(basic, basic)
        in_sigmas = kind == "tail" and text.endswith("sigma")
        try:
            number = float(text.removesuffix("sigma") if in_sigmas else text)
        except ValueError:
            raise InvalidInputError(
                f"measure {name!r} needs a number, as in quantile:0.99, tail:200 or tail:2sigma"
            ) from None
        if kind == "quantile":
            checks.probability(f"the probability in {name!r}", number)
        else:
            checks.real(f"the level in {name!r}", number, "a finite number from 0", lambda x: x >= 0)
        return cls(str(name), kind, number, in_sigmas)

    @property
    def power(self) -> int:
        """The power of the backlog's unit that this measure is in."""
        return {"mean": 1, "std": 1, "quantile": 1, "variance": 2}.get(self.kind, 0)

    def level(self, system: System) -> float:
        """The x of P(Q > x)."""
        if self.in_sigmas and isinstance(system, Queue):
            return self.argument * system.demand.std
        return self.argument
