"""Heavy-traffic approximations, one a module.

A module has `measures(queue)`. If it stands for Q ≈ scale · M_β, it also has `scaled_walk(queue)`,
which gives it quantiles and tails.
"""

from simqueue.analytic.approximations import classical, robust, uniform
from simqueue.model import Performance, Queue, checks
from simqueue.model.queue import checked_queue

APPROXIMATIONS = {"classical": classical, "robust": robust, "uniform": uniform}


def approximate(queue: Queue, method: str = "robust") -> Performance:
    """The five measures by the "classical", "robust" or "uniform" approximation."""
    return APPROXIMATIONS[checks.choice("method", method, APPROXIMATIONS)].measures(checked_queue(queue))
