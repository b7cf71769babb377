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
    return Estimates(value, se, df)
