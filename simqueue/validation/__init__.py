"""Errors against exact values, orders of convergence, counterexamples, and the audit of the paper."""

from simqueue.validation.comparison import compare
from simqueue.validation.counterexamples import falsify
from simqueue.validation.rates import convergence

__all__ = ["compare", "convergence", "falsify"]
