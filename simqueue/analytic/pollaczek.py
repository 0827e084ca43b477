"""Pollaczek's integrals along the path of steepest descent, at a cost independent of s.

Integrating by parts against L = ln(1 − exp K), over the upper half of the path:

    E Q = −(1/π) ∫ Im 1/(z − 1) dL,   Var Q = −(1/π) ∫ Im z/(z − 1)² dL,
    ln P(Q = 0) = −(1/π) ∫ arg(1 − 1/z) dL,   with z = exp θ.

For the Gaussian walk the three kernels become 1/θ, 1/θ² and arg θ.
"""

from typing import NamedTuple

import numpy as np

from simqueue.analytic.descent import gamma_poisson_path, gaussian_path
from simqueue.model import AccuracyError, FloatArray, GammaPoisson, Performance

# Halving the step squares the error, so rules that agree this well leave the finer one at rounding.
_COARSE_TOLERANCE = 1e-8
_LEAST_BETA = 1e-100


class WalkIntegrals(NamedTuple):
    mean: float
    variance: float
    log_empty: float
    polylog: float
    """Li_{3/2}(exp(−β²/2)) / √(2π)"""


def solve_gamma_poisson(law: GammaPoisson, capacity: int) -> Performance:
    path = gamma_poisson_path(law, capacity)
    inverse = 1 / np.expm1(path.theta)
    # For huge z the real part of 1 + inverse is safe, but that of 1 − 1/z is what holds the angle.
    angle = np.angle(-np.expm1(-path.theta))
    kernels = np.array([-inverse.imag, -inverse.imag * (1 + 2 * inverse.real), -angle])
    return Performance.from_log_empty(*_integrate(kernels, path.weights))


def walk_integrals(beta: float) -> WalkIntegrals:
    if not _LEAST_BETA <= beta <= 1 / _LEAST_BETA:
        raise AccuracyError(f"β = {beta:g} is outside {_LEAST_BETA:g} to {1 / _LEAST_BETA:g}")
    path = gaussian_path(beta)
    inverse = 1 / path.theta
    kernels = np.array([-inverse.imag, -(inverse * inverse).imag, -np.angle(path.theta), path.theta.imag])
    return WalkIntegrals(*_integrate(kernels, path.weights))


def solve_walk(beta: float) -> Performance:
    return Performance.from_log_empty(*walk_integrals(beta)[:3])


def _integrate(kernels: FloatArray, weights: FloatArray) -> list[float]:
    fine, coarse = (kernels @ weights).tolist(), (kernels[:, 1::2] @ weights[1::2]).tolist()
    if not all(
        abs(2 * c - f) <= _COARSE_TOLERANCE * abs(f) + 1e-300 for c, f in zip(coarse, fine, strict=True)
    ):
        raise AccuracyError("Pollaczek's integrals did not converge; try method='spitzer' or 'roots'")
    return fine
