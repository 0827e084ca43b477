"""Modulated queues and cycles as explicit finite chains, in a way that shares no code with simqueue."""

import mpmath
import numpy as np
from oracles import FOUR, transition_matrix


def period_matrix(pmfs, capacity, transition, levels):
    """One period's matrix on the pairs (state, level), with the backlog held below `levels`."""
    moves = [transition_matrix(np.asarray(pmf, float), capacity, levels) for pmf in pmfs]
    return np.block([[chance * move for chance in row] for row, move in zip(transition, moves, strict=True)])


def laws_by_period(pmfs, capacities, transition, levels):
    """The stationary law after each period, by squaring, which adds only positive numbers."""
    matrices = [period_matrix(*period, transition, levels) for period in zip(pmfs, capacities, strict=True)]
    size = len(matrices[0])
    power = (np.linalg.multi_dot([np.eye(size), *matrices]) + np.eye(size)) / 2
    for _ in range(80):
        power = power @ power
        power[power < 1e-140] = 0
        power /= power.sum(axis=1, keepdims=True)
        if (np.ptp(power, axis=0) <= 1e-12 * power[0] + 1e-60).all():
            break
    joint, laws = power[0], []
    for matrix in matrices:
        joint = joint @ matrix
        laws.append(joint.reshape(-1, levels).sum(axis=0))
    return np.array(laws)


def one_server(pmfs, transition):
    """The four measures at capacity 1 for demand of at most 2, by logarithmic reduction in 60 digits."""
    with mpmath.workdps(60):
        count = len(pmfs)
        eye, ones = mpmath.eye(count), mpmath.ones(count, 1)
        chain = mpmath.matrix(np.asarray(transition).tolist())
        chain += mpmath.diag(ones - chain * ones)
        down, stay, up = (
            mpmath.diag([mpmath.mpf(pmf[k]) / mpmath.fsum(pmf) for pmf in pmfs]) * chain for k in range(3)
        )
        fall, rise = (eye - stay) ** -1 * down, (eye - stay) ** -1 * up
        passage, reach = fall, rise
        while mpmath.mnorm(reach, 1) > 1e-50:
            again = (eye - fall * rise - rise * fall) ** -1
            fall, rise = again * fall**2, again * rise**2
            passage, reach = passage + reach * fall, reach * rise
        rate = up * (eye - stay - up * passage) ** -1
        shares = ones.T * (eye - chain + ones * ones.T) ** -1
        more = rate * (eye - rate) ** -1
        mean, backlog = (shares * more * ones)[0], (shares * rate * ones)[0]
        variance = 2 * (shares * more * more * ones)[0] + mean - mean**2
        return dict(zip(FOUR, map(float, (mean, variance, 1 - backlog, backlog)), strict=True))
