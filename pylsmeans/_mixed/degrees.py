"""Satterthwaite's and Kenward and Roger's degrees of freedom."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pylsmeans._core.degrees import DfRule
from pylsmeans._core.functions import Functions


def _principal(rows: np.ndarray, covariance: np.ndarray, rank: int) -> np.ndarray:
    """The uncorrelated combinations of the rows, each scaled to variance one."""
    values, vectors = np.linalg.eigh(rows @ covariance @ rows.T)
    return (vectors[:, -rank:] / np.sqrt(values[-rank:])).T @ rows


@dataclass(frozen=True, eq=False)
class _Pooled(DfRule):
    covariance: np.ndarray

    def joint(self, rows: np.ndarray, rank: int) -> tuple[float, float]:
        """Fai and Cornelius (1996): match the mean of a sum of squared t ratios."""
        df = self.each(Functions(_principal(rows, self.covariance, rank)))
        if np.isinf(df).all() or np.ptp(df) < 1e-8:
            return float(df.mean()), 1.0
        if (df <= 2).any():
            return 2.0, 1.0
        excess = (2 / (df - 2)).sum()
        return float(2 * (rank + excess) / excess), 1.0


@dataclass(frozen=True, eq=False)
class SatterthwaiteDf(_Pooled):
    slopes: np.ndarray  # of the covariance, in each variance parameter
    uncertainty: np.ndarray  # the covariance of those parameters

    def each(self, functions: Functions) -> np.ndarray:
        variance = functions.quadratic(self.covariance)
        gradient = np.array([functions.quadratic(slope) for slope in self.slopes])
        spread = np.einsum("in,in->n", gradient, self.uncertainty @ gradient)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(spread > 0, 2 * variance**2 / spread, np.inf)


@dataclass(frozen=True, eq=False)
class KenwardRogerDf(SatterthwaiteDf):
    """For one function it is Satterthwaite's formula; a joint test is also scaled."""

    def joint(self, rows: np.ndarray, rank: int) -> tuple[float, float]:
        basis, q = _principal(rows, self.covariance, rank), rank
        if q == 1:
            return float(self.each(Functions(basis))[0]), 1.0
        slopes = basis @ self.slopes @ basis.T
        traces = slopes.trace(axis1=1, axis2=2)
        a1 = traces @ self.uncertainty @ traces
        a2 = (np.tensordot(slopes, slopes, axes=([1, 2], [1, 2])) * self.uncertainty).sum()
        b = (a1 + 6 * a2) / (2 * q)
        g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        inverse_mean, below = 1 - a2 / q, 1 - c2 * b
        if max(abs(inverse_mean), abs(below)) < 1e-8:
            return 2.0, 1.0  # an exact F on 2 df, which has no mean to match
        spread = (inverse_mean / below) ** 2 * (1 + c1 * b)
        df = 4 + (q + 2) * (1 - c3 * b) / (spread - (1 - c3 * b))
        return float(df), float(df * inverse_mean / (df - 2))


@dataclass(frozen=True, eq=False)
class SandwichDf(_Pooled):
    """Bell and McCaffrey (2002), for a covariance estimated from the subjects' residuals."""

    to_scores: np.ndarray  # from a function to the coefficients of its influence on the estimate
    matrix: np.ndarray  # subjects x visits x coefficients
    solved: np.ndarray  # the same, times each subject's inverse covariance
    phi: np.ndarray

    def each(self, functions: Functions) -> np.ndarray:
        return np.array([self._one(row) for rows in functions.chunks() for row in rows])

    def _one(self, row: np.ndarray) -> float:
        influence = row @ self.to_scores
        fitted = self.matrix @ influence
        own = np.einsum("sv,sv->s", fitted, self.solved @ influence)
        shared = np.einsum("svp,sv->sp", self.solved, fitted)
        leverage = np.einsum("sp,sp->s", shared @ self.phi, shared)
        between = self.phi @ shared.T @ shared
        squares = own @ own - 2 * own @ leverage + (between * between.T).sum()
        return float((own - leverage).sum() ** 2 / squares) if squares > 0 else np.inf
