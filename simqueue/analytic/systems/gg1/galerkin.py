"""Lindley's equation on one mesh, by Galerkin's method.

With G(x) = P(W > x) and V(x) = P(W + S > x), for x ≥ 0,

    V(x) = P(S > x) + E[G(x − S); S ≤ x],    G(x) = E V(x + T).

Both are sought as polynomials on each panel, and as 0 past the last. The equations are solved with ten terms
a panel and with eight. For any linear quantity, the adjoint equations then split the difference between the
two answers exactly into a share for each panel. Those shares are the error estimate, and say where to refine.
"""

from typing import Any

import numpy as np
from scipy import linalg

from simqueue.analytic.systems.gg1.convolution import TERMS, Convolution
from simqueue.model import FloatArray, IntArray

_FEWER = TERMS - 2


class Solution:
    def __init__(self, service: Convolution, interarrival: Convolution, edges: FloatArray) -> None:
        self.edges, self.widths = edges, np.diff(edges)
        count = len(self.widths)
        self._up_ones, self._up = service.matrix(edges, forward=True)
        self._down_ones, self._down = interarrival.matrix(edges, forward=False)
        self._source = service.law(np.zeros(count, np.int64), edges[:-1], edges[1:])[:, :TERMS].ravel()
        self._backlog_row = interarrival.expectation(edges)

        self.g, self._factors, self._scales = self._solve(np.arange(count * TERMS))
        self.v = self._source + self._up_ones * self.g + self._up @ self.g
        kept = np.flatnonzero(np.arange(count * TERMS) % TERMS < _FEWER)
        g, v = np.zeros((2, count * TERMS))
        g[kept] = self._solve(kept)[0]
        self._v_residual = self._source + self._up @ g
        v[kept] = (self._v_residual + self._up_ones * g)[kept]
        self._g_residual = self._down @ v

    def _solve(self, kept: IntArray) -> tuple[FloatArray, Any, FloatArray]:
        up, down = (matrix if len(kept) == len(matrix) else matrix[kept][:, kept] for matrix in (self._up, self._down))
        up_ones, down_ones, source = self._up_ones[kept], self._down_ones[kept], self._source[kept]
        matrix = -(down @ up)
        matrix -= down_ones[:, None] * up
        matrix -= down * up_ones
        matrix[np.diag_indices(len(kept))] += 1 - up_ones * down_ones
        target = down_ones * source + down @ source
        scales = 1 / np.abs(matrix).max(axis=1)
        matrix *= scales[:, None]
        target *= scales
        factors = linalg.lu_factor(matrix, check_finite=False)
        g = linalg.lu_solve(factors, target, check_finite=False)
        for _ in range(2):  # Refinement makes the rounding relative to each entry, however far down the tail.
            g += linalg.lu_solve(factors, target - matrix @ g, check_finite=False)
        return g, factors, scales

    def measure(self, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """P(W > 0) and then `rows` @ G, with each one's error by panel."""
        on_g = np.vstack([self._up_ones * self._backlog_row + self._backlog_row @ self._up, rows])
        g_weights = linalg.lu_solve(self._factors, on_g.T, trans=1, check_finite=False).T * self._scales
        v_weights = g_weights * self._down_ones + g_weights @ self._down
        v_weights[0] += self._backlog_row
        shares = g_weights * self._g_residual + v_weights * self._v_residual
        errors = np.abs(shares.reshape(len(on_g), -1, TERMS)[..., _FEWER:]).sum(axis=2)
        return np.append(self._backlog_row @ self.v, rows @ self.g), errors
