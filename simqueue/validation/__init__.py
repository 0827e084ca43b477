"""Errors, orders of convergence, worst cases, counterexamples, and the audit of the paper."""

from simqueue.validation.comparison import compare
from simqueue.validation.counterexamples import falsify
from simqueue.validation.rates import convergence
from simqueue.validation.worst import worst_case

__all__ = ["compare", "convergence", "falsify", "worst_case"]
