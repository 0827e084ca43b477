"""Simulation of the queue and of the Gaussian walk. It takes no answer from `analytic`."""

from simqueue.montecarlo.perfect import sample
from simqueue.montecarlo.rare_events import estimate_tail
from simqueue.montecarlo.simulation import simulate

__all__ = ["estimate_tail", "sample", "simulate"]
