"""A verdict on a smooth error, from fits of several forms to several last parts of the range."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from simqueue.validation.verdicts.curve import Curve, Lead, nearby_max
from simqueue.validation.verdicts.logarithms import logarithmic
from simqueue.validation.verdicts.powers import sum_of_powers
from simqueue.validation.verdicts.verdict import Verdict, persists, vanishes

_SHARP = 0.003
"""A margin so small that no further fit is tried."""
_FLAT = 0.003
"""The largest fitted order that can be taken for 0."""
_OVERLOOKED = 0.015
"""A fit must rule out a limit above this share of the last error."""
_MISFITS = (1e-8, 1e-6, 1e-4)


def by_form(curve: Curve, lost_digits: float, *, measured_noise: bool) -> Verdict | None:
    """`lost_digits` is the largest last error that could be the formula's own rounding."""
    unavoidable = 3 * curve.noise[-1] if measured_noise else 100 * curve.noise[len(curve) // 2 :].min()
    outcome = partial(_outcome, curve=curve, unavoidable=unavoidable, lost_digits=lost_digits)
    leads: list[Lead] = []
    best = None
    for group in _leads(curve, measured_noise):
        leads += group
        best = _best(leads, outcome)
        if best and best.margin < _SHARP and (len(leads) > 1 or _is_exact(best)):
            break
    if not best:
        return None
    return vanishes(best) if outcome(best) else persists(best, curve)


def _leads(curve: Curve, measured_noise: bool) -> Iterator[list[Lead]]:
    """Fits that explain the errors down to their noise, then ones that ask for more, then for less."""
    tails = curve.tails(0.75, 0.5, 1, 0.3)
    for index, tail in enumerate(tails):
        fits = _fits(tail, logarithms=index < 2 or (index == 3 and not measured_noise))
        if measured_noise:  # It is some four standard deviations already, so it needs less safety.
            fits = [lead._replace(margin=lead.margin / 2, room=lead.room / 3) for lead in fits]
            fits = [_roughened(lead, smooth=False) for lead in fits]
        yield fits
    if measured_noise:
        return
    for tail in tails[:2]:  # The stated noise is a bound, and the digits are often better.
        fits = _fits(tail.with_noise(-0.99 * tail.noise), logarithms=False)
        # A term that grows quickly and stays within that bound is the rounding itself.
        yield [lead for lead in fits if lead.order > -0.3 or lead.height > tail.noise[-1]]
    for misfit in _MISFITS:
        for index, tail in enumerate(tails):
            # A slow drift must not pass for misfit, so the yardstick is how much the error still moves.
            motion = nearby_max(np.abs(np.gradient(tail.errors, tail.x)), 1)
            more = misfit * np.minimum(tail.height, 3 * motion)
            if (more > 3 * tail.noise).any():
                fits = _fits(tail.with_noise(more), logarithms=index == 1 and misfit == 1e-6)
                yield [_roughened(lead, smooth=True) for lead in fits]


def _roughened(lead: Lead, *, smooth: bool) -> Lead:
    """A fit that leaves more than noise unexplained says less than its margin suggests."""
    margin, room = lead.margin + 0.02 * smooth * abs(lead.order), lead.room  # A smooth misfit is a bias.
    # A logarithm bends to fit almost anything. A round power is evidence, unless it is 1, as of two powers.
    nearest = round(2 * lead.log_power) / 2
    if nearest == 1 or abs(lead.log_power - nearest) > 0.003:
        margin += 0.3 * abs(lead.log_power) / max(lead.last, 1) if abs(lead.order) > 2e-4 else 0
        room *= 10
    return lead._replace(margin=margin, room=room, rough=True)


def _fits(curve: Curve, *, logarithms: bool) -> list[Lead]:
    powers, logs = sum_of_powers(curve), None
    # The powers that mimic a logarithm are many, and close together.
    mimicked = not powers or (powers.parameters > 4 and not _is_exact(powers) and powers.gap * curve.span < 6)
    if logarithms and mimicked and not (powers is None and curve.is_ragged):
        logs = logarithmic(curve, powers and (powers.order, powers.rival))
    if logs and powers and logs.parameters > powers.parameters:
        logs = None
    return [lead for lead in (logs, powers) if lead]


def _is_simple(lead: Lead) -> bool:
    """A few terms that explain many sizes down to their noise are the error's true form."""
    return not lead.rough and lead.parameters <= min(6, lead.points / 2)


def _is_exact(lead: Lead) -> bool:
    return _is_simple(lead) and lead.margin < 1e-4


def _best(leads: list[Lead], outcome: Callable[[Lead], bool | None]) -> Lead | None:
    """The sharpest fit that still decides when its margin is stretched to what the others found."""
    ranked = sorted(leads, key=lambda lead: lead.margin)
    for lead in ranked:
        if not _is_exact(lead):
            others = [other for other in ranked if other is not lead]
            # Powers only mimic a logarithm, so they are no check on it; but ln n is two of them run together.
            mimicked = lead.log_power and abs(lead.log_power - 1) > 0.05
            peers = [other for other in others if other.margin < 0.2 and (other.log_power or not mimicked)]
            witnesses = peers[:1] + [other for other in peers if not other.rough][:1]
            witnesses += [other for other in others if other.high < lead.low and other.margin < 1]
            distance = max((abs(other.order - lead.order) for other in witnesses), default=lead.margin)
            lead = lead._replace(margin=max(lead.margin, 1.5 * distance))
        vanishing = outcome(lead)
        if vanishing or (vanishing is False and _is_confirmed(lead, leads)):
            return lead
    return None


def _is_confirmed(lead: Lead, leads: list[Lead]) -> bool:
    """A fit with many parameters can invent a limit, but not the same one on two ranges."""
    return lead.parameters <= (2 if lead.rough else 4) or any(
        other.first != lead.first
        and abs(other.height - lead.height) < 0.1 * lead.height
        and abs(other.order - lead.order) < max(_FLAT, -0.1 * lead.order)
        for other in leads
    )


def _outcome(lead: Lead, curve: Curve, unavoidable: float, lost_digits: float) -> bool | None:
    """Whether the error vanishes, by this fit."""
    x, errors, noise = curve.x[-lead.points :], curve.errors[-lead.points :], curve.noise[-lead.points :]
    flat, span = _is_flat(lead, curve), lead.last - lead.first
    if lead.low > 1e-5 or (flat and lead.log_power < 0):
        unavoidable = min(unavoidable, 0.003 * np.abs(errors).max())
        return True if lead.room <= max(_OVERLOOKED * lead.height, unavoidable) else None
    if flat and not lead.log_power:
        return False if lead.height > 3 * noise.min() else None
    if lead.height < 3 * noise[-1]:
        return None
    # An error that rises may yet turn, unless its form is certain or the rise is plain to see.
    if flat:
        return False if abs(lead.constant) * x[-1] ** lead.log_power > 0.2 * lead.height else None
    if _is_simple(lead) and lead.high < 0 and lead.margin < 0.1 * lead.gap and lead.gap * span > 0.3:
        return (
            False
            if lead.parameters <= 4 or (lead.margin < -0.02 * lead.order and lead.gap * span > 2)
            else None
        )
    rising = np.abs(errors[-3:]).max() > max(np.abs(errors[:-3]).max(), lost_digits)
    return False if rising and lead.high < -0.05 and 0.5 < lead.height / abs(errors[-1]) < 2 else None


def _is_flat(lead: Lead, curve: Curve) -> bool:
    # Two slow powers can pass for one of order 0 and another, so the next term has to stand well apart.
    apart = min(lead.gap / 0.3, 1)
    if abs(lead.order) > lead.margin + 1e-5 or lead.margin > 0.03 * apart:
        return False
    drift, span = abs(lead.order) * lead.height, lead.last - lead.first
    if drift * span <= curve.noise[-min(lead.points, 3) :].min() and abs(lead.order) < 0.01 * apart:
        return True
    # The error still moves, and the other terms must account for that.
    motion = np.abs(np.diff(curve.errors[-3:]) / np.diff(curve.x[-3:])).max()
    return abs(lead.order) <= _FLAT * apart and drift + lead.margin * lead.height / 10 <= 0.02 * motion
