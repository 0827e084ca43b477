"""Laws and capacities on which a richer system must reduce to `Queue`."""

from scipy import stats

from simqueue import GammaPoisson, Poisson, Tabulated

PLAIN_QUEUES = {
    "usual": (GammaPoisson(55, 1.5), 100),
    "heavy": (GammaPoisson(99.99, 1), 100),
    "light": (GammaPoisson(10, 1), 100),
    "tiny": (Poisson(1e-20), 3),
    "lattice": (Tabulated([0.5, 0, 0, 0.3, 0, 0, 0, 0, 0, 0.2]), 3),
    "power tail": (stats.zipf(4.5), 2),
}
