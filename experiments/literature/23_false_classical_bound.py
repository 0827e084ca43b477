"""The classical approximation σ·E M_β is never above the exact mean, whatever the law of demand.

Credit: none; a tempting guess from the tables for Gamma-Poisson demand
"""

from scipy import stats

import simqueue as sq


def is_below(q):
    return sq.approximate(q, "classical").mean <= sq.solve(q).mean


found = sq.falsify(is_below, laws="any", rng=1)
table = sq.compare("classical", [sq.Queue(stats.binom(100, 0.9), capacity) for capacity in range(91, 96)])
print(found or "no counterexample")
