"""Their correction improves on Kingman's v/(2d). This gives its worst case over Gamma laws.

Credit: Krämer and Langenbach-Belz 1976
"""

from scipy import stats

import simqueue as sq


def queue(rho, scv_t, scv_s):
    return sq.GG1(stats.gamma(1 / scv_t, scale=scv_t), stats.gamma(1 / scv_s, scale=rho * scv_s))


bounds = {"rho": (0.5, 0.99), "scv_t": (0.25, 4), "scv_s": (0.25, 4)}
found = sq.worst_case("klb", system=queue, max_examples=300, rng=1, **bounds)
rival = sq.worst_case(lambda q: q.sigma**2 / (2 * q.slack), system=queue, max_examples=100, rng=1, **bounds)
holds = abs(found.error) < abs(rival.error)
table = sq.compare("klb", [queue(r / 20, t, s) for r in range(10, 20) for t in (0.25, 4) for s in (0.25, 4)])
print(found)
