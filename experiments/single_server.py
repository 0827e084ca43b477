"""The queues of single_server.toml."""

from scipy import stats

import simqueue as sq


def gamma_queue(arrival_scv: float, service_scv: float, rho: float) -> sq.GG1:
    """Gamma times, each with the given variance over squared mean, and one arrival per unit of time."""
    return sq.GG1(
        interarrival=stats.gamma(1 / arrival_scv, scale=arrival_scv),
        service=stats.gamma(1 / service_scv, scale=rho * service_scv),
    )
