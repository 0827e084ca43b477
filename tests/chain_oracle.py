"""Modulated queues and cycles as explicit finite chains, in a way that shares no code with simqueue."""

import numpy as np
from oracles import transition_matrix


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
