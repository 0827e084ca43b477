"""Exact values, the whole law, and the approximations."""

from simqueue.analytic.approximations import APPROXIMATIONS, approximate
from simqueue.analytic.evaluation import Evaluator
from simqueue.analytic.exact import EXACT_METHODS, solve
from simqueue.analytic.law import distribution
from simqueue.analytic.time_dependent import relaxation_time, transient

__all__ = [
    "APPROXIMATIONS",
    "EXACT_METHODS",
    "Evaluator",
    "approximate",
    "distribution",
    "relaxation_time",
    "solve",
    "transient",
]
