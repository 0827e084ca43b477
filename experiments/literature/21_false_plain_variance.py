"""For correlated demand, E Q ~ (variance of one period's demand)/(2d) as ρ → 1.

Credit: none; a false variant of claim 20
"""

import numpy as np

import simqueue as sq


def queue(n):
    laws = [sq.Poisson(mean * (1 - 1 / n)) for mean in (7, 13)]
    return sq.Queue(sq.Modulated(laws, [[0.8, 0.2], [0.2, 0.8]]), capacity=10)


found = sq.convergence(lambda q: q.demand.variance / (2 * q.slack), queue, sizes=np.geomspace(10, 1e4, 13))
print(found)
