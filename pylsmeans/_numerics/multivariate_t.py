"""The largest of several correlated t ratios, behind the ``mvt`` adjustment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .arrays import Floats
from .max_t_exact import ExactTail, patterned_tail, planar_tail
from .max_t_sampled import SampledTail
from .quantiles import invert_tail, t_isf

_QUADRATURE_ERROR = 1e-7
_SAME_ROW = 1e-12
_ZERO_VARIANCE = 1e-10
_ROUNDING = 1e-6


def max_t_sf(t: ArrayLike, corr: ArrayLike, df: float, two_sided: bool) -> tuple[Floats, float]:
    """P(max |T_j| > t), or P(max T_j > t), for each ``t``, and a bound on the absolute error.

    T is multivariate t with correlation ``corr``, which may be singular. The digits are the same
    on every call. Where no exact form applies, the bound is three standard errors.

    Examples
    --------
    >>> p, error = max_t_sf([0.0], [[1, 0.5], [0.5, 1]], 10, two_sided=False)
    >>> p.round(6).tolist(), error < 1e-4
    ([0.666667], True)
    """
    t = np.asarray(t, dtype=float)
    result = np.full(t.shape, np.nan)
    known = ~np.isnan(t)
    family = _family(corr, two_sided) if df > 0 and known.any() else None
    if family is None:
        return result, np.nan
    result[known], errors = family.sf(t[known], float(df))
    return result, float(errors.max())


def max_t_isf(alpha: float, corr: ArrayLike, df: float, two_sided: bool) -> tuple[float, float]:
    """The ``t`` at which :func:`max_t_sf` equals ``alpha``, and that probability's error bound.

    Examples
    --------
    >>> round(max_t_isf(0.05, [[1, 0.5], [0.5, 1]], 10, two_sided=True)[0], 2)
    2.57
    """
    family = _family(corr, two_sided) if df > 0 and 0 <= alpha <= 1 else None
    if family is None:
        return np.nan, np.nan
    level = np.array([alpha], dtype=float)
    if alpha in (0, 1):
        return (np.inf if alpha == 0 else 0.0 if two_sided else -np.inf), 0.0
    unadjusted = t_isf(level / family.sides, df)
    bonferroni = t_isf(level / (family.sides * family.size), df)
    root = invert_tail(lambda t, _: family.sf(t, df)[0], level, unadjusted, bonferroni)
    return float(root[0]), float(family.sf(root, df)[1][0])


@dataclass(frozen=True)
class _Family:
    size: int
    sides: int
    tail: Callable[[Floats, float], tuple[Floats, Floats]]

    def sf(self, t: Floats, df: float) -> tuple[Floats, Floats]:
        t = np.clip(t, 0 if self.sides == 2 else -np.inf, np.inf)
        unadjusted = self.sides * special.stdtr(df, -t)
        bonferroni = np.minimum(self.size * unadjusted, 1)
        p, error = self.tail(t, df)
        return np.clip(p, unadjusted, bonferroni), np.minimum(error, bonferroni - unadjusted)


def _family(corr: ArrayLike, two_sided: bool) -> _Family | None:
    matrix = np.atleast_2d(np.asarray(corr, dtype=float))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"corr must be a square matrix with a row or more, not {matrix.shape}.")
    if np.isnan(matrix).any():
        return None
    build = _cached_family if len(matrix) <= 200 else _cached_large_family
    return build(matrix.tobytes(), len(matrix), bool(two_sided))


def _build_family(entries: bytes, size: int, two_sided: bool) -> _Family:
    corr = np.frombuffer(entries).reshape(size, size)
    if np.abs(corr).max() > 1 + _ROUNDING or np.abs(np.diag(corr) - 1).max() > _ROUNDING:
        raise ValueError("corr must be a correlation matrix; divide a covariance by its SEs.")
    if np.abs(corr - corr.T).max() > _ROUNDING:
        raise ValueError("corr must be symmetric.")
    scale = np.sqrt(np.diag(corr))
    corr = (corr + corr.T) / 2 / np.outer(scale, scale)
    repeats = np.tril((np.abs(corr) if two_sided else corr) >= 1 - _SAME_ROW, -1).any(axis=1)
    corr = corr[np.ix_(~repeats, ~repeats)]
    return _Family(len(corr), 1 + two_sided, _choose_tail(corr, two_sided))


_cached_family = lru_cache(maxsize=32)(_build_family)
_cached_large_family = lru_cache(maxsize=1)(_build_family)


def _choose_tail(corr: Floats, two_sided: bool) -> Callable[[Floats, float], tuple[Floats, Floats]]:
    exact: ExactTail | None = patterned_tail(corr, two_sided)
    if exact is None:
        directions = _unit_root(corr)
        if directions.shape[1] > 2:
            return SampledTail(directions, two_sided)
        plane = np.pad(directions, ((0, 0), (0, 2 - directions.shape[1])))
        exact = planar_tail(np.vstack([plane, -plane]) if two_sided else plane)
    return lambda t, df: (exact(t, df), np.full(t.shape, _QUADRATURE_ERROR))


def _unit_root(corr: Floats) -> Floats:
    """Return unit rows whose products are ``corr``, with as many columns as its rank.

    Pivoted Cholesky, unlike eigenvectors, has no signs or rotations for a library to choose.
    """
    root = np.zeros_like(corr)
    left = np.ones(len(corr))
    rank = 0
    while left.max() > _ZERO_VARIANCE:
        pivot = np.argmax(left >= left.max() * (1 - _ROUNDING))
        root[:, rank] = (corr[pivot] - root[:, :rank] @ root[pivot, :rank]) / np.sqrt(left[pivot])
        left -= root[:, rank] ** 2
        rank += 1
    root = root[:, :rank]
    if np.abs(root @ root.T - corr).max() > 10 * _ROUNDING:
        raise ValueError("corr is not positive semi-definite; check the covariance it came from.")
    return root / np.linalg.norm(root, axis=1, keepdims=True)
