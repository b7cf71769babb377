"""Adaptive piecewise Chebyshev interpolation of a smooth function."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats, blocks

_ORDER = 16
_MAX_HALVINGS = 10
_ANGLES = np.pi * (np.arange(_ORDER) + 0.5) / _ORDER
_NODES = np.cos(_ANGLES)
_TO_COEFFICIENTS = np.cos(np.outer(_ANGLES, np.arange(_ORDER))) * (2 / _ORDER)
_TO_COEFFICIENTS[:, 0] /= 2


class Interpolant:
    """A fast stand-in for ``function``, constant outside ``edges``.

    ``function`` is given one row of points for each panel. A panel is halved until its last
    Chebyshev coefficients are below ``tolerance``.
    """

    def __init__(self, function: Callable[[Floats], Floats], edges: Floats, tolerance: float):
        self._limits = edges[0], edges[-1]
        left, width = edges[:-1], np.diff(edges)
        panels = []
        for halvings in range(_MAX_HALVINGS + 1):
            points = left[:, None] + width[:, None] * (_NODES + 1) / 2
            coefficients = function(points) @ _TO_COEFFICIENTS
            rough = np.abs(coefficients[:, -2:]).max(axis=1) > tolerance
            rough &= halvings < _MAX_HALVINGS
            panels.append(np.column_stack([left, width, coefficients])[~rough])
            if not rough.any():
                break
            left = np.concatenate([left[rough], left[rough] + width[rough] / 2])
            width = np.tile(width[rough] / 2, 2)
        table = np.concatenate(panels)
        table = np.ascontiguousarray(table[np.argsort(table[:, 0])].T)
        self._left, self._width, self._coefficients = table[0], table[1], table[2:]

    def __call__(self, x: Floats) -> Floats:
        values = np.clip(x, *self._limits).ravel()
        for block in blocks(values.size):
            values[block] = self._clenshaw(values[block])
        return values.reshape(x.shape)

    def _clenshaw(self, x: Floats) -> Floats:
        panel = np.searchsorted(self._left[1:], x, side="right")
        doubled = 4 * (x - self._left[panel]) / self._width[panel] - 2
        current, previous = self._coefficients[-1][panel], np.zeros_like(x)
        for row in self._coefficients[-2:0:-1]:
            following = doubled * current
            following -= previous
            following += row[panel]
            current, previous = following, current
        return self._coefficients[0][panel] + doubled * current / 2 - previous
