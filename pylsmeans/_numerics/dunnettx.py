"""The approximation to Dunnett's distribution that R's ``adjust = "dunnettx"`` uses."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .arrays import Floats, broadcast_floats
from .quantiles import family_isf
from .studentized_range import all_pairs_sf


def dunnettx_sf(abs_t: ArrayLike, k: ArrayLike, df: ArrayLike) -> Floats:
    """Two-sided p-value of ``abs_t`` among ``k`` comparisons with a control.

    It mixes Tukey's p-value for ``k`` pairs, with weight (k - 1) / k, and Sidak's. The arguments
    broadcast; the result is NaN unless ``k >= 1`` and ``df > 0``.

    Examples
    --------
    >>> round(float(dunnettx_sf(1.959964, 1, float("inf"))), 6)
    0.05
    """
    abs_t, k, df = broadcast_floats(abs_t, k, df)
    k = np.where(k >= 1, k, np.nan)
    single = 2 * special.stdtr(df, -np.maximum(abs_t, 0))
    with np.errstate(divide="ignore"):
        sidak = -np.expm1(k * np.log1p(-single))
    return np.asarray(((k - 1) * all_pairs_sf(abs_t, k, df) + sidak) / k)


def dunnettx_isf(alpha: ArrayLike, k: ArrayLike, df: ArrayLike) -> Floats:
    """The ``abs_t`` at which :func:`dunnettx_sf` equals ``alpha``.

    Examples
    --------
    >>> round(float(dunnettx_isf(0.05, 1, 10)), 3)
    2.228
    """
    return family_isf(dunnettx_sf, alpha, k, df)
