"""Simulation of every system. It takes no answer from `analytic`."""

from simqueue.montecarlo import systems
from simqueue.montecarlo.perfect import sample
from simqueue.montecarlo.rare_events import estimate_tail
from simqueue.montecarlo.simulation import simulate

__all__ = ["estimate_tail", "sample", "simulate", "systems"]
