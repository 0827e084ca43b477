"""Correlated demand: a Markov chain picks each period's law."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from simqueue.model import checks, markov
from simqueue.model.arrays import FloatArray, IntArray
from simqueue.model.demand.base import Demand
from simqueue.model.demand.scipy_demand import checked_demand
from simqueue.model.errors import InvalidInputError


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Modulated(Demand):
    """In state i demand follows `laws[i]`; the state then moves to j with probability `transition[i][j]`.

    `mean` and `variance` are those of one period's demand in the long run, in which the chain spends the
    shares `stationary` of its time in the states.
    """

    laws: tuple[Demand, ...]
    transition: FloatArray

    def __init__(self, laws: Iterable[Any], transition: ArrayLike) -> None:
        checked = _checked_laws(laws)
        matrix = markov.checked_transition(transition, len(checked))
        shares = markov.stationary(matrix)
        if not shares.min() > 1e-100:
            raise InvalidInputError(
                "the chain is all but reducible: a state has a long-run share below 1e-100"
            )
        shares.flags.writeable = False
        means = np.array([law.mean for law in checked])
        within = math.fsum(shares * [law.variance for law in checked])
        between = float(shares @ ((means[:, None] - means) @ shares) ** 2)
        self._store(laws=checked, transition=matrix, _shares=shares, _within=within)
        self._store(mean=math.fsum(shares * means), variance=within + between)

    def __repr__(self) -> str:
        if len(self.laws) <= 6:
            return f"Modulated({list(self.laws)}, {self.transition.tolist()})"
        return f"Modulated(<{len(self.laws)} states, mean {self.mean:g}, variance {self.variance:g}>)"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Modulated)
            and self.laws == other.laws
            and np.array_equal(self.transition, other.transition)
        )

    def __hash__(self) -> int:
        return hash((len(self.laws), self.mean, self.variance))

    @property
    def stationary(self) -> FloatArray:
        return vars(self)["_shares"]

    @cached_property
    def long_run_variance(self) -> float:
        """The limit of Var(A₁ + ... + Aₙ)/n: the variance, plus twice the sum of the autocovariances."""
        means = np.array([law.mean for law in self.laws])
        return vars(self)["_within"] + markov.long_run_variance(self.transition, self.stationary, means)

    @property
    def maximum(self) -> float:
        return max(law.maximum for law in self.laws)

    def slack(self, capacity: int) -> float:
        return math.fsum(self.stationary * [law.slack(capacity) for law in self.laws])

    def draw(self, rng: np.random.Generator, size: int) -> IntArray:
        """The demands of consecutive periods, from a stationary start."""
        edges, states = self.transition.cumsum(axis=1)[:, :-1], np.empty(size, np.int64)
        state = rng.choice(len(self.laws), p=self.stationary)
        for index, uniform in enumerate(rng.random(size)):
            states[index], state = state, edges[state].searchsorted(uniform, side="right")
        demands = np.empty(size, np.int64)
        for state, law in enumerate(self.laws):
            demands[states == state] = law.draw(rng, int((states == state).sum()))
        return demands

    # One period's law would let a method for independent periods answer, and be wrong in silence.

    def window(self, floor: float) -> NoReturn:
        self._refuse()

    def _tabulate(self, start: int, stop: int) -> NoReturn:
        self._refuse()

    def saddle(self, capacity: int) -> NoReturn:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise InvalidInputError(
            "this needs demand that is independent from period to period, and Modulated demand is not; "
            "a Queue, a Cycle and transient() take it"
        )


def _checked_laws(laws: Iterable[Any]) -> tuple[Demand, ...]:
    if not isinstance(laws, Iterable) or isinstance(laws, str):
        raise InvalidInputError(f"laws must list a demand law for each state, not {checks.shown(laws)}")
    entries = list(itertools.islice(laws, markov.MAX_STATES + 1))
    if not 0 < len(entries) <= markov.MAX_STATES:
        raise InvalidInputError(f"Modulated demand must have from 1 to {markov.MAX_STATES} states")
    checked = []
    for state, entry in enumerate(entries):
        if isinstance(entry, Modulated):
            raise InvalidInputError(
                f"laws[{state}] is itself Modulated; give one chain on the pairs of states"
            )
        try:
            checked.append(checked_demand(entry))
        except InvalidInputError as error:
            raise InvalidInputError(f"laws[{state}]: {error}") from None
    return tuple(checked)
