"""The path of steepest descent of K(θ) = ln E exp(θ(A − s)), on which K is real.

For Gamma-Poisson demand the path is explicit in an angle 0 < ω < π. With p = s/(a + s), q = 1 − p and
f(t) = ln(sin t / t):

    θ = θ* − [f(ω) − f(pω)] + iqω,     K = K* + a[f(ω) − f(qω)] + s[f(ω) − f(pω)].

Nodes are spaced evenly in u, where ω = 2 arctan(ε sinh u). Integrands are then even and analytic in a
strip of half-width about π/4, so the trapezoid rule converges geometrically, and the count of nodes
depends on the load but not on s.
"""

import math
from typing import NamedTuple

import numpy as np

from simqueue.model import ComplexArray, FloatArray, GammaPoisson

STEP = 0.06
_DEPTH = 46.0  # The path ends where exp(K) has fallen by exp(−46), or 1e-20.

# −f(t) = Σ ζ(2n) (t/π)^2n / n; sixteen terms give every digit for t ≤ 1.
_ORDERS = np.arange(2.0, 34.0, 2)
_ZETA = np.array([math.pi**2 / 6, math.pi**4 / 90, math.pi**6 / 945] + [0.0] * 13)
_ZETA[3:] = (np.arange(400.0, 0, -1)[:, None] ** -_ORDERS[3:]).sum(axis=0)
_SERIES = 2 * _ZETA / _ORDERS / math.pi**_ORDERS


class Path(NamedTuple):
    """Nodes on the upper half of the path, with K and the step in K between them."""

    theta: ComplexArray
    height: FloatArray
    drop: FloatArray

    @property
    def weights(self) -> FloatArray:
        """dL/π, for L = ln(1 − exp K). Positive, so that the integrals do not cancel."""
        return self.drop * np.exp(self.height) / (-math.pi * np.expm1(self.height))


def gamma_poisson_path(law: GammaPoisson, capacity: int) -> Path:
    a, s = law.a, capacity
    saddle = law.saddle(s)
    p, q = s / (a + s), a / (a + s)
    stiffness = a * p  # K − K* ≤ −stiffness ω²/2

    half_width = 0.5 * min(saddle.theta / q, 1 / math.sqrt(stiffness), 1.0)
    last = math.sqrt(2 * _DEPTH / stiffness)
    # A soft path decays only as ω nears π, and then like a power of the gap.
    farthest = math.tan(last / 2) if last < 3 else 4 * math.expm1(_DEPTH / (a + s)) / (p * q) + 15
    u = np.arange(1.0, math.asinh(farthest / half_width) / STEP + 2) * STEP
    tangent = half_width * np.sinh(u)
    omega = 2 * np.arctan(tangent)
    step = (2 * STEP * half_width) * np.cosh(u) / (1 + tangent * tangent)

    gap = 2 * np.arctan(1 / tangent)  # π − ω, which the sines need in full near the end
    phi, psi = q * omega, p * omega
    sin_omega = 2 * tangent / (1 + tangent * tangent)
    sin_phi, sin_psi = np.sin(np.minimum(phi, gap + psi)), np.sin(np.minimum(psi, gap + phi))
    cot_phi, cot_psi = np.cos(phi) / sin_phi, np.cos(psi) / sin_psi

    near = int(np.searchsorted(omega, 1.0))
    log_p, log_q = -math.log1p(a / s), -math.log1p(s / a)
    powers = omega[:near, None] ** _ORDERS
    fall_p, fall_q = (_SERIES * np.expm1(np.multiply.outer([log_p, log_q], _ORDERS))) @ powers.T
    if near < len(omega):
        far = slice(near, None)
        fall_p = np.append(fall_p, _fall(p, log_p, sin_omega[far] / sin_psi[far], cot_psi[far], phi[far]))
        fall_q = np.append(fall_q, _fall(q, log_q, sin_omega[far] / sin_phi[far], cot_phi[far], psi[far]))

    slope = (1 + (q * cot_phi - p * cot_psi) ** 2) * sin_phi * sin_psi / sin_omega
    return Path(
        theta=(saddle.theta - fall_p) + 1j * phi,
        height=saddle.height + a * fall_q + s * fall_p,
        drop=(a + s) * slope * step,
    )


def _fall(share: float, log_share: float, ratio: FloatArray, cot: FloatArray, rest: FloatArray) -> FloatArray:
    """f(ω) − f(share·ω), given the ratio of their sines and rest = (1 − share)ω."""
    if share < 0.5:
        return np.log(share * ratio)
    ratio_less_one = np.maximum(cot * np.sin(rest) - 2 * np.sin(rest / 2) ** 2, -0.75)
    return np.where(ratio > 0.5, np.log1p(ratio_less_one), np.log(ratio)) + log_share


def gaussian_path(beta: float) -> Path:
    """The vertical line θ = β + it, on which K = −(β² + t²)/2."""
    width = min(beta, 1.0)
    u = np.arange(1.0, math.asinh(math.sqrt(2 * _DEPTH) / width) / STEP + 2) * STEP
    t = width * np.sinh(u)
    return Path(beta + 1j * t, -0.5 * (beta * beta + t * t), (STEP * width) * t * np.cosh(u))
