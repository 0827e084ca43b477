"""What is being studied: demand laws, queues, the Gaussian walk, regimes and result types."""

from simqueue.model.demand import Demand, DemandTable, FloatArray, IntArray
from simqueue.model.errors import (
    AccuracyError,
    InvalidInputError,
    SimqueueError,
    SimqueueWarning,
    UnstableQueueError,
)
from simqueue.model.gamma_poisson import GammaPoisson, Poisson
from simqueue.model.measure import BASIC_MEASURES, Measure
from simqueue.model.mixed_poisson import MixedPoisson
from simqueue.model.queue import MAX_CAPACITY, GaussianWalk, Queue, System, least_stable_capacity
from simqueue.model.regimes import PowerLaw
from simqueue.model.results import Estimate, Performance
from simqueue.model.tabulated import Tabulated

__all__ = [
    "BASIC_MEASURES",
    "MAX_CAPACITY",
    "AccuracyError",
    "Demand",
    "DemandTable",
    "Estimate",
    "FloatArray",
    "GammaPoisson",
    "GaussianWalk",
    "IntArray",
    "InvalidInputError",
    "Measure",
    "MixedPoisson",
    "Performance",
    "Poisson",
    "PowerLaw",
    "Queue",
    "SimqueueError",
    "SimqueueWarning",
    "System",
    "Tabulated",
    "UnstableQueueError",
    "least_stable_capacity",
]
