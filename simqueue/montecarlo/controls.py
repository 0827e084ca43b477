"""Control variates for Lindley's recursion with independent steps X.

With d = −E X and I = Q' − (Q + X), the capacity left idle, these have stationary mean 0:

    I − d,      E X² − 2dQ − I²,      E X³ + 3 E X² Q − 3dQ² + I³.

The chains' averages of a measure are regressed on their averages of these, and the intercept is the
estimate. What is left of the noise can be so small that one rare step outweighs it, and a run that has not
met that step would be sure of a wrong value. So each measure drops controls, from the last, until the law
of X shows that no such step exists.
"""

import math
from dataclasses import replace

import numpy as np

from simqueue.model import Estimate, FloatArray
from simqueue.montecarlo.intervals import (
    SimulatedPerformance,
    hall_reaches,
    root_estimate,
    share_estimate,
    summarise,
)
from simqueue.montecarlo.step_law import StepLaw

_MOST_LUMPINESS = 0.3
_MOST_LEVERAGE = 0.9999
_ROUNDING = 1e-11
# A rough rule for the mean over an exponential law, which is densest near 0, where a fall leaves idle time.
_DEPTHS = np.geomspace(1e-3, 5, 16)
_DEPTH_SHARES = _DEPTHS * np.exp(-_DEPTHS) / (_DEPTHS @ np.exp(-_DEPTHS))


def summarise_with_controls(averages: FloatArray, periods: int, law: StepLaw) -> SimulatedPerformance:
    """`averages` has a column a chain, and rows for Q, Q², Q > 0, I, I² and I³."""
    plain, run = summarise(averages[:3], periods), _Run(averages, periods, law)
    found: dict[str, Estimate] = {}
    for count in range(1, len(run.controls) + 1):
        found |= run.estimates(count)
    return replace(plain, **found)  # type: ignore[arg-type]


def _positive(value: float, influences: FloatArray, error: float) -> Estimate:
    """What the controls leave may lean to either side. The lower end is on the log scale, to stay above 0."""
    below, above = hall_reaches(influences)
    return Estimate(value, error, value * math.exp(-below * error / value), value + above * error)


class _Run:
    def __init__(self, averages: FloatArray, periods: int, law: StepLaw) -> None:
        self._measures, self._periods = averages[:3], periods
        backlog, square, _, *idle = averages
        drift, second, third = -law.moments[0], *law.moments[1:]
        usable = next((order for order, moment in enumerate(law.moments) if not math.isfinite(moment)), 3)
        second, third = (second if usable > 1 else 0), (third if usable > 2 else 0)
        self.controls = np.array(
            [
                idle[0] - drift,
                second - 2 * drift * backlog - idle[1],
                third + 3 * second * backlog - 3 * drift * square + idle[2],
            ][:usable]
        )

        mean, _, busy, first_idle, second_idle, third_idle = averages.mean(axis=1)
        self._usual_idle = third_idle / second_idle
        steps, self._chances = law.sketch
        backlogs = _DEPTHS * mean / busy
        backlogs = np.append(0, np.ceil(backlogs) if law.lattice else backlogs)
        self._shares = np.append(1 - busy, busy * _DEPTH_SHARES)
        # What a free level y = Q + X adds to the sums from then on. For the controls it is exactly −yᵏ. For
        # the measures it follows from that, as a backlog y displaces y of the usual idle capacity.
        levels = np.add.outer(steps, backlogs)
        self._powers = np.array([levels, levels**2, levels**3])
        above = np.maximum(levels, 0)
        total = above * (above + second_idle / first_idle) / (2 * drift)
        squares = (above**3 + 3 * second * total - above * third_idle / first_idle) / (3 * drift)
        self._effects = np.array([total, squares, above * (1 - busy) / drift])

    def estimates(self, count: int) -> dict[str, Estimate]:
        """The measures that the first `count` controls serve safely."""
        controls, chains = self.controls[:count], self.controls.shape[1]
        scales = controls.std(axis=1)
        if not scales.all():
            return {}
        design = np.vstack([np.ones(chains), controls / scales[:, None]]).T
        solver = np.linalg.pinv(design, rcond=1e-10)
        leverages = np.einsum("ij,ji->i", design, solver)
        if leverages.max() > _MOST_LEVERAGE:
            return {}
        fits = self._measures @ solver.T
        # Each chain stands for its own noise (HC2): those that met a long backlog are far out and noisy.
        residuals = (self._measures - fits @ design.T) * solver[0]
        influences = residuals * (chains / np.sqrt(1 - leverages))
        values, slopes = fits[:, 0], fits[:, 1:] / scales

        def checked(mix: list[float]) -> tuple[FloatArray, float] | None:
            own, slope = mix @ influences, mix @ slopes
            # One more idle period than was seen; this keeps an interval open where the fit is perfect.
            idle = np.abs(slope) @ self._usual_idle ** np.arange(1, count + 1)
            rounding = _ROUNDING * (idle + np.abs(mix) @ np.abs(values))
            error = math.hypot(own.std(ddof=1) / math.sqrt(chains), idle / self._periods, rounding)
            return (own, error) if self._lumpiness(mix, slope, error) <= _MOST_LUMPINESS else None

        found, (mean, square, busy) = {}, values.tolist()
        if mean > 0 and (spread := checked([1, 0, 0])):
            found["mean"] = _positive(mean, *spread)
        if square > mean**2 and (spread := checked([-2 * mean, 1, 0])):
            found["variance"] = _positive(square - mean**2, *spread)
            found["std"] = root_estimate(found["variance"])
        if 0 < busy < 1 and (spread := checked([0, 0, 1])):
            found["p_backlog"] = share_estimate(busy, spread[1], chains)
            found["p_empty"] = share_estimate(1 - busy, spread[1], chains)
        return found

    def _lumpiness(self, mix: list[float], slope: FloatArray, error: float) -> float:
        """Berry and Esseen's Σ E min(|u|³, |u|), for the shifts u, in standard errors, that steps cause."""
        effects = np.tensordot(mix, self._effects, 1) + np.tensordot(slope, self._powers[: len(slope)], 1)
        shifts = np.abs(effects - self._chances @ effects) / (self._periods * error)
        return self._periods * float(self._chances @ np.minimum(shifts**3, shifts) @ self._shares)
