"""Readers for the analytic methods and for users' formulas."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simqueue.analytic import APPROXIMATIONS, EXACT_METHODS, Evaluator, relaxation_time
from simqueue.model import BASIC_MEASURES, Estimate, InvalidInputError, Measure, Queue, System, checks
from simqueue.model.queue import checked_queue
from simqueue.validation.distances import distance_to_walk
from simqueue.validation.rows import Reader, Reading, failure

Formula = Callable[[Any], Any]

ANALYTIC_METHODS = (*APPROXIMATIONS, "exact", *EXACT_METHODS)
SIMULATED_METHODS = ("simulation", "gaussian_simulation")
BUILT_IN_METHODS = (*ANALYTIC_METHODS, *SIMULATED_METHODS)

COVERAGE = {f"coverage:{name}": name for name in BASIC_MEASURES}
STUDY_MEASURES = {
    "scaled_mean": Measure("scaled_mean", "mean", in_sigmas=True),
    "scaled_variance": Measure("scaled_variance", "variance", in_sigmas=True),
    **{name: Measure(name, name) for name in ("kolmogorov", "relaxation", "hedge", "sigma")},
    **{name: Measure(name, "coverage") for name in COVERAGE},
}
"""What a study can ask for besides the measures that every function takes."""


def sigma_of(system: System) -> float:
    return (system.demand.std or 1.0) if isinstance(system, Queue) else 1.0


def analytic_reader(system: System, method: str, measures: Sequence[Measure]) -> Reader:
    evaluate = Evaluator(system, "auto" if method == "exact" else method)
    if STUDY_MEASURES.keys().isdisjoint([measure.name for measure in measures]):
        return evaluate.__call__
    approximation = APPROXIMATIONS.get(method)

    def read(measure: Measure) -> float | None:
        if measure.name not in STUDY_MEASURES:
            return evaluate(measure)
        if measure.in_sigmas:
            return evaluate(measure) / sigma_of(system) ** measure.power
        if measure.kind in ("hedge", "sigma"):
            scaled_walk = getattr(approximation or APPROXIMATIONS["classical"], "scaled_walk", None)
            return scaled_walk and scaled_walk(checked_queue(system))[measure.kind == "hedge"]
        if approximation or measure.kind == "coverage":
            return None
        queue = checked_queue(system)
        return distance_to_walk(queue) if measure.kind == "kolmogorov" else float(relaxation_time(queue))

    return read


def formula_reader(system: System, formula: Formula, measures: Sequence[Measure]) -> Reader:
    """A bare number stands for the only measure asked for, or else for the mean."""
    try:
        result = formula(system)
    except (Exception, SystemExit) as error:
        reading = Reading(status=failure(error))
        return lambda measure: reading
    names = [measure.name for measure in measures]

    def read(measure: Measure) -> float | Reading | None:
        if isinstance(result, Mapping) or hasattr(result, "p_empty"):
            found = (
                result.get(measure.name)
                if isinstance(result, Mapping)
                else getattr(result, measure.name, None)
            )
            if found is None:
                raise InvalidInputError(f"the formula's result has no {measure.name!r}")
            return _number(found)
        if len(names) > 1 and "mean" not in names:
            raise InvalidInputError(f"the formula gave one number for {len(names)} measures; return a dict")
        return _number(result) if len(names) == 1 or measure.name == "mean" else None

    return read


def _number(result: Any) -> float | Reading:
    if isinstance(result, Estimate):
        return Reading(result.value, result.standard_error, result.low, result.high)
    is_complex = isinstance(result, numbers.Complex) and not isinstance(result, numbers.Real)
    if not (is_complex or isinstance(result, str | bytes | bool | np.bool_)):
        try:
            return float(result)
        except (TypeError, ValueError, OverflowError):
            pass
    return Reading(status=f"error: the formula gave {checks.shown(result)}, not a real number")
