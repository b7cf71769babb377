"""From the tail of a normal statistic X to the tail of X / S, where df S^2 is chi-squared.

Write P(X > x) = exp(-x^2 / 2) R(x). For a maximum of standard normals the excess R varies slowly,
and the Gaussian factor integrates exactly:

    P(X / S > t) = (1 + t^2 / df)^(-df / 2) E[R(x0 S)],   x0 = t / sqrt(1 + t^2 / df).

So one trapezoid rule in log S has the same relative accuracy at every t.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Floats, blocks, equal_groups
from .interpolation import Interpolant

_INFINITE_DF = 1e18
_LOWEST_LOG_SCALE = -35.0
_TABULATE_FROM = 400
_EDGES = np.log([1e-15, 1e-8, 1e-5, 1e-3, 0.02, 0.1, 0.3, 0.7, 1.3, 2, 3, 4, 5.5, 8, 12, 20, 70])


def log_gaussian_factor(t: Floats, df: Floats | float) -> Floats:
    """Return log E[exp(-(t S)^2 / 2)] for t >= 0."""
    df = np.minimum(df, _INFINITE_DF)
    with np.errstate(divide="ignore"):
        return -df / 2 * np.logaddexp(0, 2 * np.log(t) - np.log(df))


class StudentizedTail:
    """The tail of X / S, where X is the largest of about ``count`` standard normals.

    ``log_excess`` is log R, given one row of points for each panel of its table.
    """

    def __init__(self, log_excess: Callable[[Floats], Floats], count: float, tolerance: float):
        # In log x, because R has a fractional power at 0 when the number of means is fractional.
        self._log_excess = Interpolant(lambda y: log_excess(np.exp(y)), _EDGES, tolerance)
        self._log_count = float(np.log(count))
        self._tolerance = tolerance

    def sf(self, t: Floats, df: Floats) -> Floats:
        """Return P(X / S > t) for one-dimensional t >= 0 and df > 0 of the same length."""
        df = np.minimum(df, _INFINITE_DF)
        log_factor = log_gaussian_factor(t, df)
        log_x0 = -np.logaddexp(-2 * np.log(np.maximum(t, 1e-300)), -np.log(df)) / 2
        log_mean = np.empty_like(t)
        direct = np.ones(t.size, dtype=bool)
        if t.size >= _TABULATE_FROM:
            values, counts = np.unique(df, return_counts=True)
            for value in values[counts >= _TABULATE_FROM]:
                rows = df == value
                log_mean[rows] = self._tabulate(value)(log_x0[rows])
                direct[rows] = False
        log_mean[direct] = self._log_mean_excess(log_x0[direct], df[direct])
        return np.minimum(np.exp(log_factor + log_mean), 1.0)

    def _tabulate(self, df: float) -> Interpolant:
        def log_mean(log_x0: Floats) -> Floats:
            flat = self._log_mean_excess(log_x0.ravel(), np.full(log_x0.size, df))
            return flat.reshape(log_x0.shape)

        top = np.clip(np.log(df) / 2, _EDGES[1], _EDGES[-1])  # x0 stays below sqrt(df)
        return Interpolant(log_mean, np.append(_EDGES[top > _EDGES], top), self._tolerance)

    def _log_mean_excess(self, log_x0: Floats, df: Floats) -> Floats:
        # The limits leave out a mass of exp(-30) / count. The step resolves both the density of
        # log S and the fall of the tail, which steepens with the size of the family.
        depth = (30 + self._log_count) / df
        low = np.maximum(-depth - np.sqrt(depth), _LOWEST_LOG_SCALE)
        high = np.log1p(2 * depth + 2 * np.sqrt(depth)) / 2
        needed = (high - low) * np.sqrt(4 * df + (8 + 2.2 * self._log_count) ** 2)
        sizes = 8 * np.ceil(needed / 8) + 1
        log_mean = np.empty_like(log_x0)
        for group in equal_groups(sizes):
            size = int(sizes[group[0]])
            for block in blocks(group.size, size):
                rows = group[block]
                step = (high[rows] - low[rows]) / (size - 1)
                log_s = low[rows, None] + step[:, None] * np.arange(size)
                weights = np.exp(df[rows, None] * (log_s - np.expm1(2 * log_s) / 2))
                # Nodes left of the limit form a geometric series, which matters when df < 1.
                weights[:, 0] /= -np.expm1(-df[rows] * step)
                excess = np.exp(self._log_excess(log_x0[rows, None] + log_s))
                log_mean[rows] = np.log((weights * excess).sum(axis=1) / weights.sum(axis=1))
        return log_mean
