"""A target judged on the observed series instead of on the model."""

import numpy as np

from simqueue.model import IntArray
from simqueue.planning.observed import backlogs, performance_of
from simqueue.planning.sizing import Candidate
from simqueue.planning.targets import Target


def _measured(path: IntArray, target: Target) -> float:
    if target.measure.kind == "quantile":
        return float(np.quantile(path, target.measure.argument, method="inverted_cdf"))
    return getattr(performance_of(path), target.measure.attribute)


def observed(counts: IntArray, target: Target, capacity: int) -> Candidate:
    path = backlogs(counts, capacity)
    return Candidate(capacity, target.score(capacity, _measured(path, target)), **vars(performance_of(path)))


def least_in_hindsight(counts: IntArray, target: Target) -> int:
    spread = float(counts.std())
    return target.least_capacity(
        lambda capacity: _measured(backlogs(counts, capacity), target), 1, counts.mean() + spread, spread / 2
    )
