"""What the engine needs to know about a fitted model, whatever its kind."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import as_numbers
from pylsmeans._core.degrees import DfRule
from pylsmeans._core.design import Design, as_floats, distinct
from pylsmeans._core.nullspace import NullSpace
from pylsmeans._core.transforms import Transform

HIDDEN = " outcome"
"""The pseudo-factor whose levels an `OutcomeMap` consumes."""


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Any solution of the normal equations serves, since only estimable functions are shown."""

    names: tuple[str, ...]
    values: np.ndarray  # NaN where the fit gives none
    covariance: np.ndarray  # zero in those rows and columns
    null: NullSpace
    df: DfRule
    df_method: str | None = None
    draws: np.ndarray | None = None  # from the posterior: chains x draws x coefficients
    cautions: tuple[str, ...] = ()  # doubts about the fit, shown with every result

    @cached_property
    def solution(self) -> np.ndarray:
        return np.where(np.isnan(self.values), 0.0, self.values)

    def with_covariance(self, matrix: Any) -> Coefficients:
        known = ~np.isnan(self.values)
        return replace(self, covariance=checked_covariance(matrix, self.names, known))


def checked_covariance(matrix: Any, names: Sequence[str], known: np.ndarray) -> np.ndarray:
    """A user's covariance matrix, with or without rows for the aliased coefficients."""
    if isinstance(matrix, pd.DataFrame) and matrix.shape[0] == matrix.shape[1]:
        order = [name for name in names if name in matrix.index and name in matrix.columns]
        if len(order) == len(matrix):
            matrix = matrix.loc[order, order]
    try:
        matrix = np.atleast_2d(np.array(matrix, dtype=float))
    except (TypeError, ValueError):
        raise TypeError("The covariance (vcov) must be a square matrix of numbers.") from None
    size, rank = len(known), int(known.sum())
    if matrix.shape == (size, size):
        matrix[np.isnan(matrix) & ~np.outer(known, known)] = 0.0
    elif matrix.shape == (rank, rank):
        matrix = expand_covariance(matrix, known)
    else:
        raise ValueError(
            f"The covariance (vcov) has shape {matrix.shape}, but there are {size} coefficients: "
            f"it must be {size} x {size}."
        )
    as_numbers(matrix, "The covariance (vcov)")
    if (matrix.diagonal() < -1e-12 * matrix.diagonal().max()).any():
        raise ValueError("The covariance (vcov) has a negative variance on its diagonal.")
    spread = np.sqrt(np.abs(matrix.diagonal()))
    allowed = 1e-6 * np.outer(spread, spread) + 1e-14 * spread.max() ** 2
    if (np.abs(matrix - matrix.T) > allowed).any():
        raise ValueError("The covariance (vcov) must be symmetric.")
    return matrix


def expand_values(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    out = np.full((len(kept), *values.shape[1:]), np.nan)
    out[kept] = values
    return out


def expand_covariance(matrix: np.ndarray, kept: np.ndarray, fill: float = 0.0) -> np.ndarray:
    out = np.full((len(kept), len(kept)), fill)
    out[np.ix_(kept, kept)] = matrix
    return out


@dataclass(frozen=True, eq=False)
class Predictor:
    """One variable's values in the fitted rows. A factor also has its levels."""

    values: Any
    levels: tuple[Any, ...] | None = None
    codes: np.ndarray | None = None

    @classmethod
    def read(cls, values: Any, is_factor: bool = False, order: Sequence[Any] = ()) -> Predictor:
        """Levels follow `order` where it has them all, then a Categorical's order, then R's."""
        values = getattr(values, "array", values)
        if is_number(values) and not is_factor:
            return cls(as_floats(values))
        codes, found = distinct(values)
        used = np.flatnonzero(np.bincount(codes, minlength=len(found))).tolist()
        rank = {level: i for i, level in enumerate(order)}
        if all(found[i] in rank for i in used):
            used.sort(key=lambda i: rank[found[i]])
        elif not isinstance(values, pd.Categorical):
            used.sort(key=lambda i: sort_key(found[i]))
        recode = np.zeros(len(found), dtype=np.intp)
        recode[used] = np.arange(len(used))
        return cls(values, tuple(found[i] for i in used), recode[codes])

    @property
    def is_plain(self) -> bool:
        """Numbers and booleans are shown as such even when they act as a factor."""
        return not isinstance(self.values, pd.Categorical) and (
            is_number(self.values) or pd.api.types.is_bool_dtype(self.values.dtype)
        )

    def level_values(self) -> Any:
        """The levels as a column of the data's own type, which is what the design expects."""
        assert self.levels is not None and self.codes is not None
        example = np.empty(len(self.levels), dtype=np.intp)
        example[self.codes] = np.arange(len(self.codes))
        return self.values.take(example)


def is_number(values: Any) -> bool:
    types = pd.api.types
    return types.is_numeric_dtype(values.dtype) and not types.is_bool_dtype(values.dtype)


def sort_key(level: Any) -> tuple[Any, ...]:
    """R's order in an English locale: punctuation, digits, then letters whatever their case."""
    if not isinstance(level, str):
        return (0, level)
    import unicodedata

    bare = [c for c in unicodedata.normalize("NFD", level) if not unicodedata.combining(c)]
    primary = [(c.isalpha(), c.isalnum(), _PUNCTUATION.find(c), c.lower()) for c in bare]
    return (1, primary, level.lower(), level.swapcase())


_PUNCTUATION = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"  # in Unicode collation order


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Several linear predictors for each row of the design, which act as a factor's levels.

    Outcome j at the design's row x has the linear function ``[constants[j], kron(mix[j], x)]``.
    """

    name: str | None  # None for a single outcome, which needs no factor
    levels: tuple[str, ...]
    mix: np.ndarray
    constants: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class OutcomeMap:
    """What is estimated is a function of the outcomes' linear predictors, such as probabilities.

    The function takes an array whose last axis is the outcomes. It returns the results on the last
    axis, and their derivatives as (..., results, outcomes).
    """

    function: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    heading: str
    name: str | None = None  # of the factor whose levels are the results; None for one result
    levels: tuple[str, ...] = ("",)


@dataclass(frozen=True, eq=False)
class Basis:
    coefficients: Coefficients
    design: Design
    predictors: Mapping[str, Predictor]  # in the formula's order
    size: int  # fitted rows
    weights: np.ndarray | None = None
    trials: np.ndarray | None = None  # of a binomial response
    offset: np.ndarray | None = None  # given to the fit beside the formula
    link: Transform | None = None
    transform: Transform | None = None  # of the response, in the formula
    response_name: str = "response"
    family: str = "gaussian"
    sigma: float | None = None
    notes: tuple[str, ...] = ()
    response: np.ndarray | None = None  # as fitted, where it is one number in each row
    response_label: str = ""
    outcomes: Outcomes | None = None
    outcome_map: OutcomeMap | None = None  # with no `outcomes`, of the pseudo-factor `HIDDEN`
    pseudo_factors: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)  # terms get codes
    unadjusted: Coefficients | None = None  # before any small-sample correction
    working_weights: np.ndarray | None = None  # of a GLM's last step

    @property
    def frame(self) -> dict[str, Any]:
        return {name: predictor.values for name, predictor in self.predictors.items()}
