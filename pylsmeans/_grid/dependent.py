"""Covariates that are set to their prediction from other variables, and not to their mean."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import unknown
from pylsmeans._core.basis import Basis
from pylsmeans._core.design import Design, Frame, Term, constant_term
from pylsmeans._core.functions import Functions
from pylsmeans._core.nullspace import NullSpace, null_space
from pylsmeans._formula.frame import model_frame
from pylsmeans._formula.syntax import Name, error_at, sides
from pylsmeans._formula.terms import expand


def dependent_name(formula: str, covariates: Sequence[str]) -> str:
    left = sides(formula)[0]
    if not isinstance(left, Name):
        raise error_at(formula, 0, "In cov_reduce, the left side of a formula is one covariate")
    if left.name not in covariates:
        raise ValueError(unknown("covariate in cov_reduce", left.name, covariates))
    return left.name


def _predict(
    formula: str, design: Design, null: NullSpace, values: np.ndarray, frame: Frame, size: int
) -> np.ndarray:
    matrix, offset = design.rows(frame, size)
    if not Functions(matrix).estimable(null, 1e-8).all():
        raise ValueError(
            f"{formula!r} cannot be predicted in every cell of the grid, since some have no data. "
            "Simplify it, or leave those cells out with at=."
        )
    return np.asarray(matrix @ values + offset)[:, None]


def _regression(formula: str, basis: Basis) -> Term:
    data = pd.DataFrame(basis.frame)
    frame = model_frame(expand(formula, data.columns), data)
    design, matrix = frame.design()
    null = null_space(matrix)
    kept, values = ~null.aliased, np.zeros(matrix.shape[1])
    scaled, target = matrix[:, kept] / null.lengths[kept], frame.numeric_response() - frame.offset
    values[kept] = np.linalg.lstsq(scaled, target, rcond=None)[0] / null.lengths[kept]
    evaluate = partial(_predict, formula, design, null, values)
    return Term(formula, tuple(frame.predictors()), np.zeros(1, dtype=int), evaluate)


def _with_value(term: Term, name: str, source: Term, frame: Frame, size: int) -> np.ndarray:
    return term.evaluate({**frame, name: source.evaluate(frame, size)[:, 0]}, size)


def _substituted(term: Term, sources: Sequence[tuple[str, Term]]) -> Term:
    for name, source in reversed(sources):
        if name in term.variables:
            others = (variable for variable in term.variables if variable != name)
            variables = tuple(dict.fromkeys((*others, *source.variables)))
            evaluate = partial(_with_value, term, name, source)
            term = replace(term, variables=variables, evaluate=evaluate)
    return term


def with_dependent_covariates(
    design: Design, basis: Basis, formulas: Mapping[str, str]
) -> tuple[Design, dict[str, Term]]:
    """As in R, the formulas apply in order, and a covariate is at its mean until its turn."""
    sources = [(name, constant_term(basis.predictors[name].values.mean())) for name in formulas]
    predicted = {}
    for name, formula in formulas.items():
        regression = _regression(formula, basis)
        predicted[name] = _substituted(regression, sources)
        sources.append((name, regression))
    return replace(design, terms=tuple(_substituted(t, sources) for t in design.terms)), predicted
