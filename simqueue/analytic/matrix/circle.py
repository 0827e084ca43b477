"""From a series to its values on a circle just outside 1, and back.

Heavy traffic and slow chains put poles within θ of the circle at z = 1, and evenly spaced nodes would
have to number 1/θ. So a smooth window splits each integral in two. An FFT takes the part away from 1, and
a patch of nodes that crowd geometrically towards 1 takes the rest, at a cost that grows like ln(1/θ).
"""

import math

import numpy as np
from scipy import special

from simqueue.model import ComplexArray, FloatArray

# The window's edge, in spacings of the even nodes. The rule is then good to about 1e-6.
_EDGE, _SOFTNESS = 9.0, 2.5
_PATCH_STEP = 0.5


class Circle:
    """Nodes on the upper half of |z| = exp(θ), for series with powers from −`below` to `above`."""

    def __init__(self, below: int, above: int, theta: float, points: int) -> None:
        self.points, self._below, self._count = points, below, below + above + 1
        spacing = 2 * math.pi / points
        even = spacing * np.arange(points // 2 + 1)
        self._window = special.erfc((_EDGE - even / spacing) / _SOFTNESS) / 2
        self._window *= even > 0

        ratio = min(theta / spacing, 1)
        places = np.arange(_PATCH_STEP / 2, 2 * _EDGE + math.log(1 + 1 / ratio), _PATCH_STEP)
        stretched = ratio * np.sinh(places)
        patch = spacing * np.arcsinh(stretched)
        self._weights = ratio * spacing * np.cosh(places) / np.hypot(1, stretched) * _PATCH_STEP / math.pi
        self._weights *= special.erfc((patch / spacing - _EDGE) / _SOFTNESS) / 2

        self.less_one: ComplexArray = special.expm1(theta - 1j * np.append(even, patch))
        """z − 1 at each node."""
        self._tilt = np.exp(theta * np.arange(-below, above + 1))
        # A power is a coarse one times a fine one, so no table has a row for every power.
        block = math.isqrt(self._count) + 1
        self._fine = np.exp(-1j * np.outer(np.arange(block), patch)).view(float)
        self._coarse = np.exp(-1j * np.outer(np.arange(-below, above + 1, block), patch))

    def values(self, terms: FloatArray) -> ComplexArray:
        shape, below = terms.shape[:-1], self._below
        blocks = np.zeros((*shape, len(self._coarse) * len(self._fine)))
        tilted = np.multiply(terms, self._tilt, out=blocks[..., : self._count])
        wrapped = np.zeros((*shape, self.points))
        wrapped[..., : self._count - below], wrapped[..., -below:] = tilted[..., below:], tilted[..., :below]
        partial = (blocks.reshape(-1, len(self._fine)) @ self._fine).view(complex)
        patch = (partial.reshape(*shape, *self._coarse.shape) * self._coarse).sum(axis=-2)
        return np.concatenate([np.fft.rfft(wrapped), patch], axis=-1)

    def terms(self, values: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """The terms of a function, and the size of those furthest from 0, which show any aliasing."""
        even, below = len(self._window), self._below
        wrapped = np.fft.irfft(values[..., :even] * self._window, self.points)
        partial = (values[..., even:] * self._weights)[..., None, :] * self._coarse.conj()
        patch = np.ascontiguousarray(partial).view(float).reshape(-1, self._fine.shape[1]) @ self._fine.T
        terms = patch.reshape(*values.shape[:-1], -1)[..., : self._count]
        terms[..., :below] += wrapped[..., -below:]
        terms[..., below:] += wrapped[..., : self._count - below]
        far = wrapped[..., self.points * 7 // 16 : self.points * 9 // 16]
        return terms / self._tilt, np.abs(far).sum(axis=-1)

    def mean(self, values: ComplexArray) -> FloatArray:
        """The constant term."""
        weights = 2 * self._window / self.points
        weights[-1] /= 2 - self.points % 2
        return (values @ np.append(weights, self._weights)).real
