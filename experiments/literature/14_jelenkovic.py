"""For Poisson demand and s = μ + β√μ, P(Q = 0) → P(M_β = 0), at order ½; here β = 1.

Credit: Jelenković, Mandelbaum and Momčilović 2004
"""

import math

import simqueue as sq


def queue(mean):
    return sq.Queue(sq.Poisson(mean), math.ceil(mean + math.sqrt(mean)))


limit = sq.solve(sq.GaussianWalk(1)).p_empty
found = sq.convergence(lambda q: limit, queue, "p_empty")
order = 0.5
print(found)
