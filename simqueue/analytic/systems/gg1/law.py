"""The law of W for any two laws of which one has a density.

It is solved in stages, each going further down the tail or closer to the points where the law is not smooth.
A level takes its value from the first stage that is accurate there, so no value depends on earlier calls.
"""

import math
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from simqueue.analytic.solver import RESOLVED
from simqueue.analytic.systems.gg1 import moments
from simqueue.analytic.systems.gg1.convolution import SIGNS, TERMS
from simqueue.analytic.systems.gg1.refinement import MAX_PANELS, Goal, Refiner, Trial
from simqueue.analytic.systems.gg1.result import TOLERANCE, checked, input_error
from simqueue.analytic.systems.gg1.tails import SmoothLaw
from simqueue.model import AccuracyError, FloatArray
from simqueue.model.systems.gg1 import GG1

_FLOORS = (1e-4, 1e-10, 1e-18, RESOLVED / 10)
_SLIVERS = (1e-3, 1e-8, 0.0)
"""A stage leaves panels alone that are narrower than this share of the mean service time."""
_TARGET = TOLERANCE / 2


class GalerkinLaw(SmoothLaw):
    def __init__(self, system: GG1) -> None:
        self._refiner = Refiner(system)
        waiting, self._edges = moments.solve(system, self._refiner, order=0)
        super().__init__(system, checked(system, waiting))
        self._tolerance = TOLERANCE - input_error(system, waiting.p_backlog)
        self._trials: dict[tuple[int, int], Trial] = {}

    def inner_sf(self, levels: FloatArray) -> FloatArray:
        """What is certainly below the last floor counts as 0."""
        values, pending = np.zeros(len(levels)), np.arange(len(levels))
        for depth in range(len(_FLOORS)):
            if depth == 1 and pending.size:  # Lundberg's bound spares stages that would find nothing.
                pending = pending[levels[pending] * self.system.decay_rate < -math.log(_FLOORS[-1])]
            deeper = []
            for sharpness in range(len(_SLIVERS)):
                if not pending.size:
                    break
                trial = self._trial(depth, sharpness)
                found, errors, ceilings = self._read(trial, levels[pending] / self._refiner.unit)
                done = errors <= self._tolerance * _size(found, found)
                values[pending[done]] = found[done]
                below = ~done & (ceilings < 2 * self._floor(depth))
                deeper.append(pending[below])
                pending = pending[~done & ~below]
            if pending.size:
                raise AccuracyError(
                    f"P(W > {levels[pending[0]]:.17g}) of {self.system} does not reach a relative error "
                    f"of {TOLERANCE:g} with {MAX_PANELS} panels: the law is too rough there, or the level "
                    "too far out"
                )
            pending = np.concatenate([pending, *deeper])
        return values

    def _floor(self, depth: int) -> float:
        return _FLOORS[-1] if depth == len(_FLOORS) - 1 else max(_FLOORS[depth] * self.p_backlog, _FLOORS[-1])

    def _trial(self, depth: int, sharpness: int) -> Trial:
        if (depth, sharpness) not in self._trials:
            earlier = (depth, sharpness - 1) if sharpness else (depth - 1, 0)
            edges = self._trial(*earlier).edges if depth or sharpness else self._edges
            goal = Goal(_ends, partial(_allowed, self._floor(depth), _SLIVERS[sharpness]), 2.0)
            self._trials[depth, sharpness] = self._refiner.refine(goal, edges)
        return self._trials[depth, sharpness]

    def _read(self, trial: Trial, x: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Values, their errors, and upper bounds that also use the fact that G falls."""
        edges, far, right = trial.edges, trial.far, _at_ends(trial)[1]
        by_panel = trial.errors[1:].reshape(2, -1).max(axis=0) + trial.doubt * np.abs(1 - right)
        panel = np.searchsorted(edges, x, "right") - 1
        inside = panel < len(by_panel)
        (values, errors), at = np.empty((2, len(x))), panel[inside]
        local = 2 * (x[inside] - edges[at]) / (edges[at + 1] - edges[at]) - 1
        values[inside] = far + (1 - far) * legendre.legval(local, trial.coefficients[at].T, tensor=False)
        errors[inside] = by_panel[at]
        if not inside.all():
            values[~inside] = self._refiner.far_tail(x[~inside])
            errors[~inside] = values[~inside] * trial.doubt / far if trial.doubt < far else far + trial.doubt
        ceilings = np.minimum.accumulate(np.append(1, np.abs(right) + by_panel))
        return values, errors, np.minimum(np.abs(values) + errors, ceilings[panel])


def _size(low: FloatArray, high: FloatArray) -> FloatArray:
    """What the error is relative to, for values of G in this range: the smaller of the two tails."""
    return np.minimum(low, np.maximum(1 - high, _FLOORS[0]))


def _ends(edges: FloatArray) -> FloatArray:
    """G at the left end of each panel, and then at the right end."""
    panels = np.eye(len(edges) - 1)
    return np.vstack([np.kron(panels, SIGNS), np.kron(panels, np.ones(TERMS))])


def _at_ends(trial: Trial) -> FloatArray:
    return trial.far + (1 - trial.far) * trial.values[1:].reshape(2, -1)


def _allowed(floor: float, sliver: float, trial: Trial) -> tuple[FloatArray, float]:
    left, right = np.minimum.accumulate(_at_ends(trial), axis=1)
    sizes = _TARGET * np.maximum(_size(right, left), floor)
    wanted = (left > floor) & (np.diff(trial.edges) > sliver)
    sizes = np.where(wanted, sizes, np.inf)
    return np.concatenate([[np.inf], sizes, sizes]), _TARGET / 2 * max(floor, trial.far)
