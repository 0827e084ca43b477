"""The paper's Corollary 3: Q ≈ σ M_β."""

from simqueue.analytic.pollaczek import walk_integrals
from simqueue.model import Performance, System
from simqueue.model.results import NO_BACKLOG


def scaled_walk(queue: System) -> tuple[float, float]:
    return queue.sigma, queue.beta


def measures(queue: System) -> Performance:
    sigma, beta = scaled_walk(queue)
    if not sigma:
        return NO_BACKLOG
    walk = walk_integrals(beta)
    return Performance.from_log_empty(sigma * walk.mean, sigma**2 * walk.variance, walk.log_empty)
