"""The studentized range distribution, behind Tukey's adjustment."""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .arrays import Floats, broadcast_floats, equal_groups
from .quantiles import family_isf
from .studentize import StudentizedTail

# Beyond this x, two pairs almost never exceed it together: Bonferroni's sum is exact.
_BONFERRONI_FROM = 17.0


def range_sf(q: ArrayLike, n_means: ArrayLike, df: ArrayLike) -> Floats:
    """Upper tail of the studentized range, as R's ``ptukey(lower.tail = FALSE)``.

    The arguments broadcast. ``n_means`` may be fractional and ``df`` infinite. The result is NaN
    unless ``n_means >= 2`` and ``df > 0``.

    Examples
    --------
    >>> range_sf([3.5, 5.0], 3, 12).round(4).tolist()
    [0.07, 0.0106]
    """
    q, n_means, df = broadcast_floats(q, n_means, df)
    valid = ~np.isnan(q) & np.isfinite(n_means) & (n_means >= 2) & (df > 0)
    result = np.where(valid, 1.0, np.nan)
    inside = valid & (q > 0)
    t, n_means, df = q[inside] / np.sqrt(2), n_means[inside], df[inside]
    tail = np.empty_like(t)
    for rows in equal_groups(n_means):
        tail[rows] = _largest_difference(float(n_means[rows[0]])).sf(t[rows], df[rows])
    result[inside] = tail
    return result


def range_isf(alpha: ArrayLike, n_means: ArrayLike, df: ArrayLike) -> Floats:
    """The ``q`` at which :func:`range_sf` equals ``alpha``.

    Examples
    --------
    >>> round(float(range_isf(0.05, 3, 12)), 3)
    3.773
    """
    means = np.asarray(n_means, dtype=float)
    pairs = np.where(means >= 2, means * (means - 1) / 2, np.nan)
    return np.asarray(np.sqrt(2) * family_isf(all_pairs_sf, alpha, pairs, df))


def all_pairs_sf(abs_t: ArrayLike, n_pairs: ArrayLike, df: ArrayLike) -> Floats:
    """Tail of the largest |t| among all ``n_pairs`` differences of equally precise means."""
    n_means = (1 + np.sqrt(1 + 8 * np.asarray(n_pairs, dtype=float))) / 2
    return range_sf(np.sqrt(2) * np.asarray(abs_t, dtype=float), n_means, df)


@lru_cache(maxsize=256)
def _largest_difference(n_means: float) -> StudentizedTail:
    return StudentizedTail(partial(_log_excess, n_means), n_means * (n_means - 1) / 2, 1e-12)


def _log_excess(n_means: float, x: Floats) -> Floats:
    """Return log P(range > x sqrt 2) + x^2 / 2 for standard normal means."""
    result = np.log(n_means * (n_means - 1) / 2 * special.erfcx(x / np.sqrt(2)))
    near = x < _BONFERRONI_FROM
    result[near] = np.log(_normal_range_sf(np.sqrt(2) * x[near], n_means)) + x[near] ** 2 / 2
    return result


def _normal_range_sf(w: Floats, n_means: float) -> Floats:
    """Integrate, over the largest mean z, the chance that another lies below z - w."""
    step = 1 / (2.6 + 0.9 * np.log(n_means))
    lowest = special.ndtri(1e-16 ** (1 / n_means))
    window = np.arange(int(max(8.5 - lowest, 12.5) / step) + 1)
    # For large w the integrand is a bell at w / 2, so the window slides along a shared lattice.
    nodes = (np.maximum(w / 2 - 6 - lowest, 0) / step).astype(np.intp)[:, None] + window
    z = lowest + step * np.arange(nodes.max(initial=0) + 1)
    density = np.exp((n_means - 1) * special.log_ndtr(z) - z * z / 2)
    below = special.ndtr(z[nodes] - w[:, None]) / special.ndtr(z)[nodes]
    with np.errstate(divide="ignore"):
        any_below = -np.expm1((n_means - 1) * np.log1p(-np.minimum(below, 1)))
    return (density[nodes] * any_below).sum(axis=1) * (n_means * step / np.sqrt(2 * np.pi))
