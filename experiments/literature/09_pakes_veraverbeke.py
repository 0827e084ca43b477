"""For subexponential S, P(W > x) ~ (1/d) ∫ₓ^∞ P(S > u) du as x → ∞; here S is Pareto(2.5).

Credit: Pakes 1975, Veraverbeke 1977
"""

import numpy as np
from scipy import stats

import simqueue as sq

queue = sq.GG1(stats.gamma(2, scale=0.5), stats.pareto(2.5, scale=0.3))


def integrated_tail(x):
    return 0.3**2.5 * x**-1.5 / 1.5 / queue.slack


found = sq.convergence(
    integrated_tail, lambda x: x, exact=sq.distribution(queue).sf, sizes=np.geomspace(10, 1e4, 13)
)
print(found)
