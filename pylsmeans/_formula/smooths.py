"""Polynomial and spline bases. Each keeps in `memory` the constants learnt from the fitted data."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from pylsmeans._formula.values import Matrix, number, numbers


def _whole(value: Any, what: str, least: int = 1) -> int:
    found = number(value)
    if not found.is_integer() or found < least:
        raise ValueError(f"{what} must be a whole number, at least {least}")
    return int(found)


def _numbered(values: np.ndarray) -> Matrix:
    return Matrix(values, tuple(str(i + 1) for i in range(values.shape[1])))


def recurrence(x: np.ndarray, degree: int) -> np.ndarray:
    """How each orthonormal polynomial on `x` follows from x times the one before (Arnoldi)."""
    if degree >= len(np.unique(x)):
        raise ValueError(
            f"the degree must be below the number of distinct values, {len(np.unique(x))}"
        )
    centred = x - x.mean()
    basis = np.full((len(x), degree + 1), len(x) ** -0.5)
    steps = np.zeros((degree + 1, degree))
    for d in range(degree):
        column = centred * basis[:, d]
        for _ in range(2):
            overlap = column @ basis[:, : d + 1]
            column = column - basis[:, : d + 1] @ overlap
            steps[: d + 1, d] += overlap
        steps[d + 1, d] = np.linalg.norm(column)
        basis[:, d + 1] = column / steps[d + 1, d]
    return steps


def orthonormal_polynomials(x: np.ndarray, degree: int, memory: dict[Any, Any]) -> np.ndarray:
    if not memory:
        known = x[~np.isnan(x)]
        memory.update(steps=recurrence(known, degree), centre=known.mean(), count=len(known))
    steps = memory["steps"]
    basis = np.full((len(x), degree + 1), memory["count"] ** -0.5)
    for d in range(degree):
        column = (x - memory["centre"]) * basis[:, d] - basis[:, : d + 1] @ steps[: d + 1, d]
        basis[:, d + 1] = column / steps[d + 1, d]
    return basis[:, 1:]


def poly(memory: dict[Any, Any], *x: Any, degree: Any = None, raw: Any = None) -> Matrix:
    # As in R, a lone number after the variable is the degree.
    if degree is None and memory.setdefault("unnamed", len(x) == 2 and len(x[1]) == 1):
        x, degree = x[:1], x[1]
    order = 1 if degree is None else _whole(degree, "the degree")
    bases = []
    for i, variable in enumerate(map(numbers, x)):
        if raw is not None and number(raw):
            bases.append(variable[:, None] ** np.arange(1, order + 1))
        else:
            bases.append(orthonormal_polynomials(variable, order, memory.setdefault(i, {})))
    if len(bases) == 1:
        return _numbered(bases[0])
    every = (p[::-1] for p in itertools.product(range(order + 1), repeat=len(bases)))
    powers = [p for p in every if 0 < sum(p) <= order]
    columns = [
        np.prod([b[:, d - 1] for b, d in zip(bases, p, strict=True) if d], axis=0) for p in powers
    ]
    return Matrix(np.column_stack(columns), tuple(".".join(map(str, p)) for p in powers))


def _knots(x: np.ndarray, count: int, knots: Any, boundary: Any) -> tuple[np.ndarray, np.ndarray]:
    known = x[~np.isnan(x)]
    ends = np.array([known.min(), known.max()]) if boundary is None else np.sort(numbers(boundary))
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError("a spline needs two different boundary knots")
    if knots is not None:
        return np.sort(numbers(knots)), ends
    inside = known[(known >= ends[0]) & (known <= ends[1])]
    inner = np.quantile(inside, np.arange(1, count + 1) / (count + 1))
    for end in ends:  # R moves a knot off the boundary, an eighth of the way to the next
        others = inner[inner != end]
        if len(others) < len(inner):
            if not len(others):
                raise ValueError(
                    "every interior knot lies on the boundary; give knots= or fewer df"
                )
            inner[inner == end] += (others[np.abs(others - end).argmin()] - end) / 8
    return inner, ends


def _b_splines(inner: np.ndarray, ends: np.ndarray, degree: int) -> Any:
    from scipy.interpolate import BSpline

    knots = np.sort(np.concatenate([np.repeat(ends, degree + 1), inner]))
    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)


def _interior_count(df: Any, others: int) -> int:
    return 0 if df is None else _whole(df, "df", others) - others


def bs(
    memory: dict[Any, Any],
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = None,
    intercept: Any = None,
    Boundary_knots: Any = None,
) -> Matrix:
    x, order = numbers(x), 3 if degree is None else _whole(degree, "the degree")
    first = 0 if intercept is not None and number(intercept) else 1
    if not memory:
        memory["knots"] = _knots(x, _interior_count(df, order + 1 - first), knots, Boundary_knots)
    inner, ends = memory["knots"]
    return _numbered(_b_splines(inner, ends, order)(x)[:, first:])


def ns(
    memory: dict[Any, Any],
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: Any = None,
    Boundary_knots: Any = None,
) -> Matrix:
    """Cubic B-splines, projected on those with no curvature at the ends, and straight beyond."""
    x, first = numbers(x), 0 if intercept is not None and number(intercept) else 1
    if not memory:
        memory["knots"] = _knots(x, _interior_count(df, 2 - first), knots, Boundary_knots)
    inner, ends = memory["knots"]
    splines, nearest = _b_splines(inner, ends, 3), np.clip(x, *ends)
    basis = splines(nearest) + (x - nearest)[:, None] * splines(nearest, nu=1)
    rotation = np.linalg.qr(splines(ends, nu=2)[:, first:].T, mode="complete")[0]
    return _numbered(basis[:, first:] @ rotation[:, 2:])
