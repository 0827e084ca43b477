"""Answers computed in ways that share no code with simqueue."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

FOUR = ("mean", "variance", "p_empty", "p_backlog")


def assert_measures(result, expected, rel):
    expected = expected if isinstance(expected, dict) else vars(expected)
    assert {name: getattr(result, name) for name in FOUR} == pytest.approx(
        {name: expected[name] for name in FOUR}, rel=rel, abs=0
    )


def transition_matrix(pmf, capacity, states):
    matrix = np.zeros((states, states))
    for state in range(states):
        targets = np.clip(state + np.arange(len(pmf)) - capacity, 0, states - 1)
        matrix[state] = np.bincount(targets, pmf, states)
    return matrix


def chain_law(pmf, capacity, states):
    """The truncated chain's stationary law, by censoring states one at a time, without subtraction."""
    matrix = transition_matrix(np.asarray(pmf), capacity, states)
    for n in range(states - 1, 0, -1):
        low = max(0, n - capacity)
        matrix[:n, n] /= matrix[n, :n].sum()
        matrix[:n, low:n] += np.outer(matrix[:n, n], matrix[n, low:n])
    law = np.ones(states)
    for n in range(1, states):
        law[n] = law[:n] @ matrix[:n, n]
    return law / law.sum()


def measures_of(law):
    levels = np.arange(len(law))
    mean = law @ levels
    return {
        "mean": mean,
        "variance": law @ (levels - mean) ** 2,
        "p_empty": law[0],
        "p_backlog": law[1:].sum(),
    }


def mixed_pmf(rate, size, step=0.002):
    """P(A = k) by the trapezoid rule in ln(rate), which suits a smooth density on (0, ∞)."""
    rates = np.exp(np.arange(np.log(rate.ppf(1e-30)), np.log(3 * size), step))
    return integrate.trapezoid(
        stats.poisson.pmf(np.arange(size)[:, None], rates) * rates * rate.pdf(rates), dx=step
    )


@mpmath.workdps(40)
def pollaczek(a, b, s):
    """Pollaczek's integrals in 40 digits, with z = exp θ running along a hyperbola through the saddle."""
    a, b = mpmath.mpf(a), mpmath.mpf(b)
    saddle = mpmath.log(s * (1 + b) / (b * (a + s)))
    bend = a / (a + s)
    width = min(saddle, bend, (s * (1 + s / a)) ** -0.5)
    end = mpmath.asinh(mpmath.pi / width)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    panels = int(4 * end) + 4
    totals = [0, 0, 0]
    for panel in range(panels):
        for node, weight in zip(nodes, weights, strict=True):
            u = end * (panel + (1 + mpmath.mpf(node)) / 2) / panels
            t = width * mpmath.sinh(u)
            root = mpmath.hypot(t, bend)
            theta = saddle + root - bend + 1j * t
            z = mpmath.exp(theta)
            dz = z * (t / root + 1j) * width * mpmath.cosh(u) * weight * end / (2 * panels)
            term = mpmath.log1p(-mpmath.exp(-a * mpmath.log(1 + b - b * z) - s * theta)) * dz / mpmath.pi
            for n, kernel in enumerate([-1 / (z - 1) ** 2, -(z + 1) / (z - 1) ** 3, 1 / (z * (z - 1))]):
                totals[n] += (term * kernel).imag
    mean, variance, log_empty = totals
    return dict(
        zip(FOUR, map(float, [mean, variance, mpmath.exp(log_empty), -mpmath.expm1(log_empty)]), strict=True)
    )
