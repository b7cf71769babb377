"""Which linear functions are independent of one another."""

from __future__ import annotations

import numpy as np

from pylsmeans._core.functions import Functions
from pylsmeans._core.nullspace import independent_columns


def independent_among(rows: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Flag the rows that earlier ones do not span, whatever the units of the coefficients."""
    scaled = rows / lengths
    sizes = np.linalg.norm(scaled, axis=1)
    # A contrast that cancels to rounding error is zero, and no new direction.
    real = sizes > 1e-11 * sizes.max(initial=0)
    unit = scaled * (real / np.where(real, sizes, 1.0))[:, None]
    return independent_columns(unit.T)[0]


def spanning_rows(functions: Functions) -> np.ndarray:
    """Dense rows with the same span and sums of squares, no more than there are means."""
    weights = functions.combination
    if weights is None or len(functions) <= 2 * len(functions.base):
        return functions.dense()
    gram = (weights.T @ weights).toarray()
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-12 * values.max()
    return (vectors[:, kept] * np.sqrt(values[kept])).T @ functions.base


def independent_rows(functions: Functions, lengths: np.ndarray) -> np.ndarray:
    rows = spanning_rows(functions)
    return rows[independent_among(rows, lengths)]
