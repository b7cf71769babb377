"""Correlation patterns for which the tail of the largest t ratio is a low-dimensional integral."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from .arrays import Floats, blocks
from .studentize import StudentizedTail, log_gaussian_factor
from .studentized_range import all_pairs_sf

ExactTail = Callable[[Floats, float], Floats]

_PATTERN_TOLERANCE = 1e-9
# The one-factor rule needs ever more nodes as a loading nears 1.
_LARGEST_LOADING = 0.9995
# The normal tail underflows soon after this.
_LARGEST_NORMAL = 37.0
_WEDGE_EDGES = np.concatenate([[0, 0.05, 0.1, 0.2, 0.35, 0.6], np.arange(1.0, 26)])


def patterned_tail(corr: Floats, two_sided: bool) -> ExactTail | None:
    """Return the tail for balanced pairs or one common factor, if ``corr`` is either."""
    if two_sided and _is_all_pairs(corr):
        size = len(corr)
        return lambda t, df: all_pairs_sf(t, size, df)
    loadings = _one_factor_loadings(corr) if len(corr) > 2 else None
    return None if loadings is None else _one_factor_tail(loadings, two_sided)


def planar_tail(directions: Floats) -> ExactTail:
    """Return the one-sided tail for unit vectors in a plane: a sum over the wedges between them."""
    angles = np.sort(np.arctan2(directions[:, 1], directions[:, 0]))
    half_gaps = np.diff(angles, append=angles[0] + 2 * np.pi) / 2

    def tail(t: Floats, df: float) -> Floats:
        wedge = partial(_wedge, np.abs(t), df)
        upper = 2 * np.sum([wedge(min(half, np.pi / 2)) for half in half_gaps], axis=0)
        if (t >= 0).all():
            return upper
        # All ratios are negative only in the middle of a gap wider than a half turn.
        all_below = 2 * (wedge(np.pi / 2) - wedge(min(np.pi - half_gaps.max(), np.pi / 2)))
        return np.where(t >= 0, upper, 1 - all_below)

    return tail


def _wedge(t: Floats, df: float, angle: float) -> Floats:
    """P(T1 > t, 0 < T2 < T1 tan(angle)) for a spherical pair: Owen's T function when df = inf."""
    top = min(np.arcsinh(np.tan(angle)), _WEDGE_EDGES[-1])
    edges = np.append(_WEDGE_EDGES[top > _WEDGE_EDGES], top)
    nodes, weights = _LEGENDRE
    half = np.diff(edges)[:, None] / 2
    secant = np.cosh(edges[:-1, None] + half * (nodes + 1)).ravel()
    weights = (half * weights).ravel() / secant / (2 * np.pi)
    result = np.empty_like(t)
    for block in blocks(t.size, secant.size + 1):
        result[block] = np.exp(log_gaussian_factor(t[block, None] * secant, df)) @ weights
    return result


_LEGENDRE = np.polynomial.legendre.leggauss(12)


def _is_all_pairs(corr: Floats) -> bool:
    """Whether the distinct rows are, up to order and sign, all differences of iid means."""
    n_means = round((1 + np.sqrt(1 + 8 * len(corr))) / 2)
    doubled = np.rint(2 * corr)
    if n_means < 3 or n_means * (n_means - 1) != 2 * len(corr):
        return False
    neighbours = np.flatnonzero(np.abs(doubled[0]) == 1)
    if neighbours.size == 0 or np.abs(corr - doubled / 2).max() > _PATTERN_TOLERANCE:
        return False
    # Find the differences from one mean, then express every row in them.
    aligned = doubled[neighbours[0], neighbours] * doubled[0, neighbours]
    star = np.append(0, neighbours[aligned * doubled[0, neighbours[0]] > 0])
    if star.size != n_means - 1:
        return False
    products = doubled[star] * np.sign(doubled[0, star])[:, None]
    contrasts = np.vstack([np.zeros(len(corr)), products])
    contrasts -= contrasts.mean(axis=0)
    whole = np.allclose(contrasts, np.rint(contrasts))
    return whole and np.allclose(contrasts.T @ contrasts, doubled)


def _one_factor_loadings(corr: Floats) -> Floats | None:
    """Return loadings whose products are the correlations, as in comparisons with a control."""
    off = corr - np.diag(np.diag(corr))
    j, k = np.unravel_index(np.abs(off).argmax(), off.shape)
    if abs(off[j, k]) <= _PATTERN_TOLERANCE:
        return np.zeros(len(corr))
    i = np.abs(off[j] * off[k]).argmax()
    linked = min(abs(off[i, j]), abs(off[i, k])) > _PATTERN_TOLERANCE
    pivot = np.sqrt(abs(off[j, k] * (off[i, j] / off[i, k] if linked else 1)))
    loadings = off[j] / pivot
    loadings[j] = pivot
    misfit = np.abs(np.outer(loadings, loadings) - np.diag(loadings**2) - off).max()
    usable = misfit <= _PATTERN_TOLERANCE and np.abs(loadings).max() <= _LARGEST_LOADING
    return loadings if usable else None


def _one_factor_tail(loadings: Floats, two_sided: bool) -> ExactTail:
    distinct, counts = np.unique(loadings.round(12), return_counts=True)
    spreads = np.sqrt(1 - distinct**2)
    step = spreads.min() / (1.2 + 0.45 * np.log(loadings.size))

    def normal_tail(x: Floats, negative: bool) -> Floats:
        reach = np.ceil((np.abs(distinct).max() * x.max() + 6.5) / step)
        z = step * (np.arange(0 if two_sided else -reach, reach) + 0.5)
        weights = np.exp(-z * z / 2) * (1 + two_sided) * step / np.sqrt(2 * np.pi)
        limit = -x[:, None] if negative else x[:, None]
        log_inside = np.zeros((x.size, z.size))
        for loading, spread, count in zip(distinct, spreads, counts, strict=True):
            if two_sided:
                outside = special.ndtr((loading * z - limit) / spread)
                outside += special.ndtr((-loading * z - limit) / spread)
                with np.errstate(divide="ignore"):
                    log_inside += count * np.log1p(-np.minimum(outside, 1))
            else:
                log_inside += count * special.log_ndtr((limit - loading * z) / spread)
        if negative:
            # P(all < -x) falls too fast to tabulate alone, so one normal's tail is added to it.
            return np.exp(log_inside) @ weights + special.ndtr(-x)
        return -np.expm1(log_inside) @ weights

    def studentized(negative: bool) -> StudentizedTail:
        def log_excess(x: Floats) -> Floats:
            near = np.minimum(x, _LARGEST_NORMAL)
            ratio = np.array([normal_tail(row, negative) for row in near]) / special.ndtr(-near)
            return np.log(ratio * special.erfcx(x / np.sqrt(2)) / 2)

        return StudentizedTail(log_excess, loadings.size, 1e-8)

    tables: dict[bool, StudentizedTail] = {}

    def tail(t: Floats, df: float) -> Floats:
        result = np.empty_like(t)
        for negative in set((t < 0).tolist()):
            if negative not in tables:
                tables[negative] = studentized(negative)
            rows = (t < 0) == negative
            result[rows] = tables[negative].sf(np.abs(t[rows]), np.full(rows.sum(), df))
        return np.where(t < 0, 1 - result + special.stdtr(df, t), result)

    return tail
