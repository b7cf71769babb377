"""Adjustments that need only the p-values, as R's ``p.adjust``."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats


def p_adjust(p: ArrayLike, method: str) -> Floats:
    """Adjust one family of p-values. NaNs stay NaN and do not count towards its size.

    Examples
    --------
    >>> p_adjust([0.01, float("nan"), 0.04], "holm").tolist()
    [0.02, nan, 0.04]
    """
    if method not in _ON_SORTED:
        raise ValueError(f"Unknown adjustment {method!r}; choose from {', '.join(_ON_SORTED)}.")
    values = np.asarray(p, dtype=float)
    result = values.flatten()
    if ((result < 0) | (result > 1)).any():
        raise ValueError("p-values must lie between 0 and 1; use NaN for a missing one.")
    order = np.argsort(result)[: np.count_nonzero(~np.isnan(result))]
    if order.size > 1:
        result[order] = np.minimum(_ON_SORTED[method](result[order]), 1)
    return result.reshape(values.shape)


def _ranks(p: Floats) -> Floats:
    return np.arange(1.0, p.size + 1)


def _step_up(bounds: Floats) -> Floats:
    return np.minimum.accumulate(bounds[::-1])[::-1]


def _benjamini_hochberg(p: Floats) -> Floats:
    return _step_up(p.size / _ranks(p) * p)


def _hommel(p: Floats) -> Floats:
    """Hommel's closed Simes test, without its quadratic loop.

    With s[m] the Simes p-value of the m largest p-values, which falls as m grows, the adjusted
    value is the minimum over m of max(m p, s[m + 1]).
    """
    simes = np.append(_simes_of_largest(p), 0.0)
    sizes = _ranks(p)
    # The first m at which m p reaches s[m + 1]; the minimum is there or just before.
    crossing = np.searchsorted(-simes[1:] / sizes, -p)
    return np.minimum(sizes[crossing] * p, simes[crossing])


def _simes_of_largest(p: Floats) -> Floats:
    """Return min over j of m p[n - m + j] / j, for m = 1, ..., n.

    Each minimum is the slope of a tangent from (n - m, 0) to the lower convex hull of (i, p[i]).
    """
    zeros = np.count_nonzero(p == 0)
    heights = p.tolist()
    hull: list[int] = []
    for i in range(zeros, p.size):
        while len(hull) > 1:
            a, b = hull[-2], hull[-1]
            if (heights[b] - heights[a]) * (i - a) < (heights[i] - heights[a]) * (b - a):
                break
            hull.pop()
        hull.append(i)
    corners = np.array(hull, dtype=np.intp)
    with np.errstate(divide="ignore"):
        # Where each edge, extended, meets the axis: there the tangent moves to the next corner.
        feet = corners[:-1] - p[corners[:-1]] / np.diff(p[corners]) * np.diff(corners)
    origins = np.arange(zeros - 1, p.size - 1)
    first_ahead = np.searchsorted(corners, origins, side="right")
    touched = corners[np.maximum(np.searchsorted(feet, origins), first_ahead)]
    simes = (p.size - 1 - origins) * p[touched] / (touched - origins)
    return np.append(simes[::-1], np.zeros(zeros))


_ON_SORTED: dict[str, Callable[[Floats], Floats]] = {
    "holm": lambda p: np.maximum.accumulate(_ranks(p)[::-1] * p),
    "hochberg": lambda p: _step_up(_ranks(p)[::-1] * p),
    "hommel": _hommel,
    "bonferroni": lambda p: p.size * p,
    "BH": _benjamini_hochberg,
    "BY": lambda p: np.sum(1 / _ranks(p)) * _benjamini_hochberg(p),
    "fdr": _benjamini_hochberg,
    "none": lambda p: p,
}
