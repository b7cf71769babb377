"""Quantiles from tail probabilities, many at a time."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from .arrays import Floats, Indices, broadcast_floats, equal_groups
from .interpolation import Interpolant

FamilyTail = Callable[[ArrayLike, ArrayLike, ArrayLike], Floats]

_TOLERANCE = 1e-12
_SECANT_STEPS = 20
_BISECTION_STEPS = 60
_TABULATE_FROM = 200
# Older SciPy has t quantiles to eight digits only.
_T_QUANTILE_IS_ROUGH = tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17)


def t_isf(alpha: Floats | float, df: Floats | float) -> Floats:
    """Upper quantile of Student's t; ``df`` may be infinite."""
    t, df = np.asarray(special.stdtrit(df, alpha), dtype=float), np.asarray(df, dtype=float)
    if _T_QUANTILE_IS_ROUGH:  # one step of Newton's method
        with np.errstate(all="ignore"):
            log_density = (
                -special.betaln(0.5, df / 2) - np.log(df) / 2 - (df + 1) / 2 * np.log1p(t * t / df)
            )
            step = (special.stdtr(df, t) - alpha) / np.exp(log_density)
            t = np.where(np.abs(step) < 1e-4 * np.abs(t), t - step, t)
    return -np.where(np.isinf(df), special.ndtri(alpha), t)


def t_sf(t: Floats, df: Floats | float) -> Floats:
    """Upper tail of Student's t; ``df`` may be infinite."""
    return np.where(np.isinf(df), special.ndtr(-t), special.stdtr(df, -t))


def f_sf(value: Floats, df1: Floats, df2: Floats) -> Floats:
    """Upper tail of F; ``df2`` may be infinite."""
    finite = special.fdtrc(df1, np.where(np.isinf(df2), 1.0, df2), value)
    return np.where(np.isinf(df2), special.chdtrc(df1, df1 * value), finite)


def f_isf(alpha: float, df1: Floats, df2: Floats) -> Floats:
    """Upper quantile of F; ``df2`` may be infinite."""
    df = np.where(np.isinf(df2), 1.0, df2)
    share = special.betaincinv(df1 / 2, df / 2, 1 - alpha)
    finite = df / df1 * share / special.betaincinv(df / 2, df1 / 2, alpha)
    return np.where(np.isinf(df2), special.chdtri(df1, alpha) / df1, finite)


def family_isf(sf: FamilyTail, alpha: ArrayLike, size: ArrayLike, df: ArrayLike) -> Floats:
    """Invert ``sf(abs_t, size, df)``, the tail of the largest of ``size`` absolute t ratios."""
    alpha, size, df = broadcast_floats(alpha, size, df)
    valid = (alpha >= 0) & (alpha <= 1) & np.isfinite(size) & (size >= 1) & (df > 0)
    result = np.where(valid, np.where(alpha == 0, np.inf, 0.0), np.nan)
    inside = valid & (alpha > 0) & (alpha < 1)
    alpha, size, df = alpha[inside], size[inside], df[inside]
    quantiles = np.empty_like(df)
    for rows in equal_groups(alpha, size):
        quantiles[rows] = _over_df(sf, float(alpha[rows[0]]), float(size[rows[0]]), df[rows])
    result[inside] = quantiles
    return result


def _over_df(sf: FamilyTail, alpha: float, size: float, df: Floats) -> Floats | float:
    if (df == df[0]).all():
        return _solve_one(sf, alpha, size, float(df[0]))
    solve = partial(_solve, sf, alpha, size)
    distinct, position = np.unique(df, return_inverse=True)
    if distinct.size < _TABULATE_FROM or distinct[0] < 0.5:
        return solve(distinct)[position]
    table = Interpolant(
        lambda inverse: np.log(solve(1 / inverse.ravel())).reshape(inverse.shape),
        np.array([0, 1 / distinct[0]]),
        1e-11,
    )
    return np.exp(table(1 / df))


@lru_cache(maxsize=1024)
def _solve_one(sf: FamilyTail, alpha: float, size: float, df: float) -> float:
    return float(_solve(sf, alpha, size, np.array([df]))[0])


def _solve(sf: FamilyTail, alpha: float, size: float, df: Floats) -> Floats:
    level = np.full(df.size, alpha)
    unadjusted, bonferroni = t_isf(level / 2, df), t_isf(level / (2 * size), df)
    return invert_tail(lambda t, rows: sf(t, size, df[rows]), level, unadjusted, bonferroni)


def invert_tail(
    tail: Callable[[Floats, Indices], Floats], alpha: Floats, low: Floats, high: Floats
) -> Floats:
    """Solve ``tail(x, rows) = alpha[rows]`` for a decreasing tail, with ``low <= x <= high``.

    The secant method runs on asinh(x) and log(-log(p)), where tails are nearly straight, and
    gives way to bisection when it leaves the bracket.
    """
    target = _straighten(alpha)
    rows = np.arange(alpha.size)
    # The bounds can be attained.
    low, high = np.arcsinh(low) - 1e-6, np.arcsinh(high) + 1e-6
    last, x = low, high
    last_miss = _straighten(tail(np.sinh(last), rows)) - target
    roots = high.copy()
    for step in range(_SECANT_STEPS + _BISECTION_STEPS):
        miss = _straighten(tail(np.sinh(x), rows)) - target[rows]
        low, high = np.where(miss <= 0, x, low), np.where(miss >= 0, x, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = x - miss * (x - last) / (miss - last_miss)
        usable = np.isfinite(last_miss) & (low <= secant) & (secant <= high)
        guess = np.where(usable & (step < _SECANT_STEPS), secant, (low + high) / 2)
        roots[rows] = guess
        moving = np.abs(guess - x) > _TOLERANCE * np.abs(x)
        if not moving.any():
            break
        rows, low, high = rows[moving], low[moving], high[moving]
        last, last_miss, x = x[moving], miss[moving], guess[moving]
    return np.sinh(roots)


def _straighten(p: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(-np.log(p))
