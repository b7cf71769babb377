"""Estimates, standard errors and degrees of freedom of a grid's rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pylsmeans._grid.state import Grid


@dataclass(frozen=True, eq=False)
class Estimates:
    """On the scale of the linear predictor; NaN in the rows that are not estimable."""

    value: np.ndarray
    se: np.ndarray
    df: np.ndarray


def estimate(grid: Grid) -> Estimates:
    value = grid.estimates()
    known = np.flatnonzero(~np.isnan(value))
    se, df = np.full(len(value), np.nan), np.full(len(value), np.nan)
    if len(known):
        functions = grid.listed.functions
        functions = functions if len(known) == len(value) else functions.take(known)
        se[known] = np.sqrt(np.maximum(functions.quadratic(grid.coefficients.covariance), 0.0))
        df[known] = grid.settings.df or grid.coefficients.df.each(functions)
    if len(flat := np.flatnonzero(se == 0)):
        # A contrast that the model makes zero leaves a rounding error, which must not get p = 0.
        rows = grid.listed.take(flat)
        value[flat] = rows.functions.dense() @ grid.coefficients.solution
        if rows.offset is not None:
            value[flat] += np.where(np.abs(rows.offset) < 1e-13, 0.0, rows.offset)
    return Estimates(value, se, df)
