"""The law of W for any two laws of which one has a density.

It is solved in stages, each going further down the tail or closer to the points where the law is not smooth.
A level takes its value from the first stage that is accurate there, so no value depends on earlier calls.
"""

import math
from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class _Stage:
    trial: Trial
    floor: float
    errors: FloatArray
    """The absolute error on each panel, and then the relative error past the mesh."""


class GalerkinLaw(SmoothLaw):
    def __init__(self, system: GG1) -> None:
        self._refiner = Refiner(system)
        waiting, self._edges = moments.solve(system, self._refiner, order=0)
        super().__init__(system, checked(system, waiting))
        self._blur = input_error(system, waiting.p_backlog)
        self._stages: dict[tuple[int, int], _Stage] = {}

    def inner_sf(self, levels: FloatArray) -> FloatArray:
        values = np.zeros(len(levels))
        # Lundberg's bound spares the stages that would only find a level to be past them all.
        bounded = levels > 60 * self._refiner.unit
        if bounded.any():
            bounded = levels * self.system.decay_rate > -math.log(_FLOORS[-1])
        pending = np.flatnonzero(~bounded)
        for depth in range(len(_FLOORS)):
            deeper = []
            for sharpness in range(len(_SLIVERS)):
                if not pending.size:
                    break
                stage = self._stage(depth, sharpness)
                found, errors = self._read(stage, levels[pending] / self._refiner.unit)
                done = errors <= (TOLERANCE - self._blur) * np.minimum(found, np.maximum(1 - found, _FLOORS[0]))
                values[pending[done]] = found[done]
                below = ~done & (found + np.minimum(errors, stage.floor / 2) < 2 * stage.floor)
                deeper.append(pending[below])
                pending = pending[~done & ~below]
            if pending.size:
                raise AccuracyError(
                    f"P(W > {levels[pending[0]]:.17g}) of {self.system} does not reach a relative error of "
                    f"{TOLERANCE:g} with {MAX_PANELS} panels; the law is too rough there, or the level too far"
                )
            pending = np.concatenate([pending, *deeper])
        return values

    def _read(self, stage: _Stage, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        edges, far = stage.trial.edges, stage.trial.far
        panel = np.searchsorted(edges, x, "right") - 1
        inside = panel < len(edges) - 1
        values, at = np.empty(len(x)), panel[inside]
        local = 2 * (x[inside] - edges[at]) / (edges[at + 1] - edges[at]) - 1
        values[inside] = far + (1 - far) * legendre.legval(local, stage.trial.coefficients[at].T, tensor=False)
        errors = stage.errors[panel]
        if not inside.all():
            values[~inside] = self._refiner.far_tail(x[~inside])
            errors[~inside] = errors[~inside] * np.maximum(values[~inside], 1e-300) + 1e-300
            if far + stage.trial.doubt >= stage.floor:  # Too little is known of them to call them small.
                values[~inside] += (stage.errors[-1] > TOLERANCE) * 2 * stage.floor
        return values, errors

    def _stage(self, depth: int, sharpness: int) -> _Stage:
        if (depth, sharpness) not in self._stages:
            earlier = (depth, sharpness - 1) if sharpness else (depth - 1, 0)
            edges = self._stage(*earlier).trial.edges if depth or sharpness else self._edges
            floor = max(_FLOORS[depth] * self.p_backlog, _FLOORS[-1]) if depth < len(_FLOORS) - 1 else _FLOORS[-1]
            goal = Goal(_ends, partial(_allowed, floor, _SLIVERS[sharpness]), 2.0)
            trial = self._refiner.refine(goal, edges)
            errors = trial.errors[1:].reshape(2, -1).max(axis=0) + trial.doubt * (1 - _at_ends(trial)[1])
            self._stages[depth, sharpness] = _Stage(trial, floor, np.append(errors, trial.doubt / max(trial.far, 1e-300)))
        return self._stages[depth, sharpness]


def _ends(edges: FloatArray) -> FloatArray:
    """G at the left end of each panel, and then at the right end."""
    panels = np.eye(len(edges) - 1)
    return np.vstack([np.kron(panels, SIGNS), np.kron(panels, np.ones(TERMS))])


def _at_ends(trial: Trial) -> FloatArray:
    return trial.far + (1 - trial.far) * trial.values[1:].reshape(2, -1)


def _allowed(floor: float, sliver: float, trial: Trial) -> tuple[FloatArray, float]:
    left, right = np.minimum.accumulate(_at_ends(trial), axis=1)
    sizes = _TARGET * np.maximum(np.minimum(right, np.maximum(1 - left, _FLOORS[0])), floor)
    wanted = (left > floor) & (np.diff(trial.edges) > sliver)
    sizes = np.where(wanted, sizes, np.inf)
    return np.concatenate([[np.inf], sizes, sizes]), _TARGET / 2 * max(floor, trial.far)
