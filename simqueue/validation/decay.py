"""Does a sequence of errors go to zero like s^−p? A verdict from its last decades, or none."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simqueue.model import FloatArray

_DECADE = math.log(10)
_WINDOW, _LEAST_WINDOW, _LEAST_POINTS = 3 * _DECADE, 0.9 * _DECADE, 6
_LEAST_ORDER = 0.01
_SMALL = 1e-3  # Noise above this is too coarse to show that an error has vanished.


@dataclass(frozen=True)
class Verdict:
    converges: bool | None
    order: float | None
    reason: str
    fitted: tuple[float, float] | None = None
    """The range of s that the order comes from."""


def judge(sizes: FloatArray, errors: FloatArray, noise: FloatArray) -> Verdict:
    """`sizes` ascend; `noise` is the error that rounding alone could cause at each."""
    if len(sizes) < _LEAST_POINTS or math.log(sizes[-1] / sizes[0]) < _LEAST_WINDOW:
        return Verdict(None, None, f"only {len(sizes)} sizes gave an error, or they span less than a decade")
    audible = np.abs(errors) > noise
    if not audible.any() and noise.max() < 1e-6:
        return Verdict(True, math.inf, "the error is within rounding at every size")
    power_law = _power_law(*_last_stretch(sizes, errors, np.abs(errors) > 10 * noise))
    if not audible[-3:].any() and noise[-1] < _SMALL:
        quiet = sizes[np.flatnonzero(audible)[-1] + 1] if audible.any() else sizes[0]
        return power_law or Verdict(
            True, None, f"the error is within rounding from s = {quiet:.3g}, at no steady order"
        )
    # A fit that ends before the data do counts only if the error has fallen further since.
    if power_law and power_law.fitted and np.abs(errors[-1]) <= np.abs(errors[sizes == power_law.fitted[1]]):
        return power_law
    last = sizes >= sizes[-1] * math.exp(-_WINDOW) * 0.99
    if np.all(np.abs(errors[last]) > 10 * noise[last]) and (reason := _persists(sizes[last], errors[last])):
        return Verdict(False, None, reason)
    return Verdict(
        None,
        None,
        f"the error, {errors[-1]:.2g} at s = {sizes[-1]:.3g}, has settled to neither a power law nor a limit",
    )


def _last_stretch(
    sizes: FloatArray, errors: FloatArray, usable: NDArray[np.bool_]
) -> tuple[FloatArray, FloatArray]:
    """The last usable points, at most three decades of them, that share a sign."""
    indices = np.flatnonzero(usable)
    if indices.size:
        breaks = np.flatnonzero((np.diff(indices) > 1) | (np.diff(np.sign(errors[indices])) != 0))
        indices = indices[breaks[-1] + 1 :] if breaks.size else indices
        recent = sizes[indices] >= sizes[indices[-1]] * math.exp(-_WINDOW) * 0.99
        indices = indices[-max(int(recent.sum()), _LEAST_POINTS) :]
    return sizes[indices], errors[indices]


def _power_law(sizes: FloatArray, errors: FloatArray) -> Verdict | None:
    """A steady slope on these points, or on their last part if the first are not yet asymptotic."""
    while len(sizes) >= _LEAST_POINTS and (span := math.log(sizes[-1] / sizes[0])) >= _LEAST_WINDOW:
        if (order := _steady_order(np.log(sizes), np.log(np.abs(errors)), span)) is not None:
            reason = f"the error falls like s^-{order:.3f} from s = {sizes[0]:.3g} to {sizes[-1]:.3g}"
            return Verdict(True, order, reason, (sizes[0], sizes[-1]))
        sizes, errors = sizes[1:], errors[1:]
    return None


def _steady_order(x: FloatArray, y: FloatArray, span: float) -> float | None:
    """Minus the slope of y on x, if its bend is negligible, or small and dying away."""
    curve = np.polynomial.Polynomial.fit(x, y, 3)
    early, late = x[0] + span / 4, x[-1] - span / 4
    slope, bend = -curve.deriv()(late), curve.deriv(2)
    scatter = float(np.std(y - curve(x)))
    if slope <= _LEAST_ORDER or scatter > 0.02 + slope * span / 100:
        return None
    # Rounding to whole numbers makes some errors ragged; a bend lost in that scatter says nothing.
    line = np.polyfit(x, y, 1)
    if len(x) >= 10 and np.std(y - np.polyval(line, x)) < 1.5 * scatter:
        return float(-line[0])
    # In an error of L + C·s^−p, the limit L makes up a share of about bend/slope², and that share grows.
    before, after = abs(bend(early)), abs(bend(late))
    negligible = max(before, after) <= 0.02 * slope**2
    if negligible or after <= before <= min(0.45 * slope**2, 0.05 * slope):
        return float(slope - bend(late) / slope)  # What the slope tends to, if the next term is s^−2p.
    return None


def _persists(sizes: FloatArray, errors: FloatArray) -> str | None:
    """Why the error does not vanish, if that is clear."""
    if len(sizes) < _LEAST_POINTS or len(set(np.sign(errors))) > 1:
        return None
    x = np.log(sizes)
    points = np.interp(np.linspace(x[0], x[-1], 4), x, errors)
    steps = np.diff(points)
    if np.ptp(errors) <= 0.01 * abs(errors[-1]):
        return f"the error settles at {errors[-1]:.3g}"
    if abs(errors[-1]) > 1 and np.all(steps * errors[-1] > 0) and abs(steps[2]) >= 0.95 * abs(steps[1]):
        return f"the error grows, to {errors[-1]:.3g} at s = {sizes[-1]:.3g}"
    if np.all(steps[:-1] * steps[1:] > 0) and np.all((ratios := steps[1:] / steps[:-1]) < 0.95):
        limits = points[2:] + steps[1:] * ratios / (1 - ratios)  # Aitken's extrapolation, twice
        if abs(limits[1] - limits[0]) <= 0.02 * abs(limits[1]) and limits[1] / errors[-1] > 0.5:
            return f"the error tends to about {limits[1]:.3g}"
    return None
