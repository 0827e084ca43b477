"""With σ = μ^0.75, the rule μ + βσ still misses the least capacity by a bounded number.

Credit: none; a false variant of claim 13
"""

import numpy as np

import simqueue as sq

target = sq.solve(sq.GaussianWalk(1)).p_backlog  # What β = 1 aims at


def demand(mean):
    return sq.GammaPoisson.from_moments(mean, variance=mean**1.5)


def least_capacity(law):
    return sq.size(law, p_backlog=target).capacity


sizes = np.geomspace(1e4, 1e12, 17)
found = sq.convergence(
    lambda law: law.mean + law.std, demand, exact=least_capacity, error="absolute", sizes=sizes
)
print(found)
