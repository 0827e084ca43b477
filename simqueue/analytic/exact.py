"""`solve`: choose an exact method for a system."""

from simqueue.analytic import ladder, pollaczek, roots, spitzer
from simqueue.analytic.root_finders import ROOT_FINDERS
from simqueue.model import GaussianWalk, InvalidInputError, Performance, System, checks
from simqueue.model.queue import checked_system
from simqueue.model.results import NO_BACKLOG

EXACT_METHODS = ("auto", "pollaczek", "spitzer", "roots")


def solve(queue: System, method: str = "auto", *, root_finder: str | None = None) -> Performance:
    """The exact stationary measures of a `Queue`, or of the maximum of a `GaussianWalk`.

    `method` is "auto" (the same as "pollaczek"), "spitzer" or "roots". With "roots", `root_finder` is
    "newton" (the default), "fixed_point" or "burmann_lagrange". A method that cannot reach a relative
    error of 1e-8 raises `AccuracyError`.
    """
    checked_system(queue)
    checks.choice("method", method, EXACT_METHODS)
    if root_finder is not None:
        checks.choice("root_finder", root_finder, ROOT_FINDERS)
        if method != "roots":
            raise InvalidInputError(f"root_finder goes with method='roots', not method={method!r}")

    if isinstance(queue, GaussianWalk):
        if method == "roots":
            raise InvalidInputError("the Gaussian walk has no finite set of roots; use method='pollaczek'")
        return spitzer.solve_walk(queue.beta) if method == "spitzer" else pollaczek.solve_walk(queue.beta)
    if queue.demand.maximum <= queue.capacity:
        return NO_BACKLOG

    law = queue.demand.gamma_poisson
    if method in ("auto", "pollaczek"):
        return pollaczek.solve_gamma_poisson(law, queue.capacity) if law else ladder.solve(queue)
    if law is None:
        raise InvalidInputError(
            f"method {method!r} rests on closed forms that only Gamma-Poisson and Poisson demand have, "
            f"not {queue.demand}; use method='pollaczek'"
        )
    if method == "spitzer":
        return spitzer.solve_gamma_poisson(law, queue.capacity)
    return roots.solve_gamma_poisson(law, queue.capacity, root_finder or "newton")
