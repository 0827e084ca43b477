"""A SciPy distribution of the rate, turned into nodes and weights that are accurate far into its tails."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from simqueue.model.arrays import FloatArray
from simqueue.model.errors import AccuracyError
from simqueue.model.scipy_law import ScipyLaw, quietly

_FARTHEST = 1e50
_MAX_PANELS = 100_000
_MAX_ATOMS = 2**20
_TOLERANCE = 1e-9

_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(16)
# Lobatto's rule is the check because it includes the ends, where a jump could hide from Gauss's.
_LOBATTO_NODES = np.concatenate([[-1], legendre.Legendre.basis(16).deriv().roots().real, [1]])
_LOBATTO_WEIGHTS = 2 / (17 * 16 * legendre.Legendre.basis(16)(_LOBATTO_NODES) ** 2)


@dataclass(frozen=True, eq=False)
class RateQuadrature:
    """Panels on which the density is smooth, and point masses for all that is not."""

    rate: ScipyLaw
    panels: FloatArray
    atoms: FloatArray
    atom_masses: FloatArray

    def nodes(self, fine_from: float = 0, fine_to: float = 0) -> tuple[FloatArray, FloatArray]:
        """Sorted rates and weights. Between the two bounds they also resolve the Poisson kernel."""
        pieces = [np.empty((0, 2))]
        # The kernel has width 1/2 in √rate, whatever the rate.
        cuts = np.arange(math.floor(math.sqrt(fine_from)), math.sqrt(fine_to) + 1) ** 2
        for left, right in self.panels:
            inside = cuts[np.searchsorted(cuts, left, "right") : np.searchsorted(cuts, right)]
            edges = np.concatenate([[left], inside, [right]])
            pieces.append(np.column_stack([edges[:-1], edges[1:]]))
        rates, weights = _apply(self.rate, np.concatenate(pieces), _GAUSS_NODES, _GAUSS_WEIGHTS)
        rates, weights = np.append(rates, self.atoms), np.append(weights, self.atom_masses)
        order = np.argsort(rates)
        order = order[weights[order] > 0]
        return rates[order], weights[order]


def build(rate: ScipyLaw) -> RateQuadrature:
    """Discretise `rate`, and check the result against its known mass, mean and variance."""
    mean, variance = rate.mean, rate.variance
    if not rate.discrete:
        quadrature = _refine(rate, _first_panels(rate, mean, math.sqrt(variance)), mean)
    else:
        quadrature = RateQuadrature(rate, np.empty((0, 2)), *_atoms(rate))
    rates, weights = quadrature.nodes()
    spread = moment(rates, weights * (rates - mean) ** 2)
    # SciPy's variance of a narrow law is itself only good to a few ulps of mean².
    scale = mean + variance + 1e-6 * mean**2
    errors = np.array([weights.sum() - 1, weights @ rates / mean - 1, (spread - variance) / scale])
    if not np.max(np.abs(errors)) <= _TOLERANCE:
        raise AccuracyError(
            f"the rate's density cannot be integrated to {_TOLERANCE:g}: its mass, mean and variance come "
            f"out wrong by {', '.join(f'{error:.1e}' for error in errors)}. Pass the law as Tabulated instead"
        )
    return quadrature


def moment(rates: FloatArray, terms: FloatArray) -> float:
    """The sum of `terms`, continued past the farthest node as a power law; inf if that diverges."""
    total = float(terms.sum())
    last = terms[rates > _FARTHEST / 2].sum()
    if last <= 1e-16 * total:
        return total
    ratio = last / terms[(rates > _FARTHEST / 4) & (rates <= _FARTHEST / 2)].sum()
    return total + last * ratio / (1 - ratio) if ratio < 1 - 1e-6 else math.inf


def _density(rate: ScipyLaw, points: FloatArray) -> FloatArray:
    if not points.size:
        return points
    with quietly():  # `build` notices any mass that this hides.
        return np.nan_to_num(rate.density(points), nan=0, posinf=0)


def _apply(
    rate: ScipyLaw, panels: FloatArray, nodes: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    left, half = panels[:, :1], np.diff(panels) / 2
    points = left + half * (1 + nodes)
    return points, half * weights * _density(rate, points)


def _first_panels(rate: ScipyLaw, mean: float, std: float) -> FloatArray:
    low, high = rate.low, rate.high
    steps = std * 2.0 ** np.arange(-1, max(2, math.log2(mean / std) + 1))
    octaves = _FARTHEST / 2.0 ** np.arange(math.ceil(math.log2(_FARTHEST / mean)))[::-1]
    alive = np.flatnonzero(_density(rate, octaves) > 0)
    octaves = octaves[: (alive[-1] if alive.size else 0) + 3]
    top = high if math.isfinite(high) else octaves[-1]
    edges = np.unique(np.clip(np.concatenate([[low, top], mean - steps, mean + steps, octaves]), low, top))
    return np.column_stack([edges[:-1], edges[1:]])


def _refine(rate: ScipyLaw, panels: FloatArray, mean: float) -> RateQuadrature:
    smooth, rough = [], []
    while len(panels):
        if len(panels) > _MAX_PANELS:
            raise AccuracyError("the rate's density is too rough to integrate. Pass the law as Tabulated")
        gauss = _apply(rate, panels, _GAUSS_NODES, _GAUSS_WEIGHTS)[1].sum(axis=1)
        lobatto = _apply(rate, panels, _LOBATTO_NODES, _LOBATTO_WEIGHTS)[1].sum(axis=1)
        left, right = panels.T
        # Rounding the nodes makes a steep density noisy, the more so on a narrow panel.
        noise = 1e-12 + 1e-14 * right / (right - left)
        underflow = 1e-290 * np.maximum(right - left, 1)
        done = np.abs(gauss - lobatto) <= noise * gauss + underflow
        narrow = ~done & (right - left <= 1e-9 * right + 1e-18 * mean)
        smooth.append(panels[done & (gauss > 0)])
        rough.append(panels[narrow])
        left, right = panels[~done & ~narrow].T
        middle = (left + right) / 2
        panels = np.column_stack([np.append(left, middle), np.append(middle, right)])
    left, right = np.concatenate(rough).T
    masses = np.where(left < mean, rate.cdf(right) - rate.cdf(left), rate.sf(left) - rate.sf(right))
    return RateQuadrature(rate, np.concatenate(smooth), (left + right) / 2, masses)


def _atoms(rate: ScipyLaw) -> tuple[FloatArray, FloatArray]:
    if rate.listed:
        return rate.listed
    low, high = rate.low, rate.high
    low = max(low, low + math.floor(rate.mean - low) - _MAX_ATOMS // 2)
    atoms = low + np.arange(min(high - low + 1, _MAX_ATOMS), dtype=float)
    masses = rate.density(atoms)
    if high > atoms[-1] and masses[-1] > 1e-300:
        raise AccuracyError(f"a discrete rate may take at most {_MAX_ATOMS:,} values")
    return atoms, masses
