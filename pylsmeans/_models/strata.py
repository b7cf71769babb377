"""Analysis of variance with error strata: `aov` with an ``Error()`` term.

Each stratum is a regression of its own, whose coefficients estimate known linear functions of the
model's. The model's coefficients solve those equations, taken from the lowest strata first. In a
balanced design coded to sum to zero, each equation is one coefficient.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.basis import Coefficients, expand_values
from pylsmeans._core.design import Design
from pylsmeans._core.nullspace import column_lengths, null_space
from pylsmeans._display.model_table import ModelTable, model_table
from pylsmeans._formula.frame import ModelFrame
from pylsmeans._formula.syntax import error_at
from pylsmeans._formula.terms import Terms, expand_sides
from pylsmeans._mixed.degrees import SatterthwaiteDf
from pylsmeans._models.bars import combinations
from pylsmeans._models.fit import Fit, Request, basis_from
from pylsmeans._models.variance_tables import model_terms, squares_columns

MOST_ERROR_UNITS = 5000
UNBALANCED = (
    "The design is not balanced, so these are intra-block estimates; lmer uses all the strata. "
    "R's means from such a fit can be biased, and then differ from these."
)
_MEAN = "(Intercept)"
_ROUNDING = 1e-9  # of a column of unit length


@dataclass(frozen=True, eq=False)
class Stratum:
    """The regression in one stratum, on columns that have unit length in the whole data."""

    name: str
    kept: np.ndarray  # the columns that have a coefficient here
    targets: np.ndarray  # the function of all the columns that each one estimates
    effects: np.ndarray
    inverse: np.ndarray  # of the triangle: the coefficients are this times the effects
    squares: float
    df: int

    @classmethod
    def of(cls, name: str, size: int, projected: np.ndarray) -> Stratum:
        matrix, response = projected[:, :-1], projected[:, -1]
        present = np.flatnonzero(np.linalg.norm(matrix, axis=0) > _ROUNDING)
        kept = present[_independent(matrix[:, present])]
        basis, triangle = np.linalg.qr(matrix[:, kept])
        inverse, effects = np.linalg.inv(triangle), basis.T @ response
        squares = float(((response - basis @ effects) ** 2).sum())
        targets = _cleaned(inverse @ basis.T @ matrix)
        return cls(name, kept, targets, effects, inverse, squares, size - len(kept))


def _cleaned(matrix: np.ndarray) -> np.ndarray:
    return np.where(np.abs(matrix) > _ROUNDING, matrix, 0.0)


def _padded(matrix: np.ndarray) -> np.ndarray:
    return np.pad(matrix, ((0, max(matrix.shape[1] - len(matrix), 0)), (0, 0)))


def _independent(matrix: np.ndarray) -> np.ndarray:
    return ~null_space(_padded(matrix)).aliased if matrix.shape[1] else np.zeros(0, dtype=bool)


class Projections:
    """The orthogonal subspaces that the terms in Error() span, in turn."""

    def __init__(self, frame: ModelFrame, error: Terms) -> None:
        for term in error.terms:
            if (units := _units(frame, error, term)) > MOST_ERROR_UNITS:
                raise ValueError(
                    f"A term in Error() has {units:,} units; the limit is {MOST_ERROR_UNITS:,}. "
                    "Use lmer."
                )
        design, matrix = frame.design("contr.sum", error)
        kept = _independent(matrix)
        self._basis, place = np.linalg.qr(matrix[:, kept])[0], np.cumsum(kept) - 1
        self._rows = {term.label: place[term.columns[kept[term.columns]]] for term in design.terms}
        self._response = frame.numeric_response() - frame.offset

    def strata(self, matrix: np.ndarray) -> list[Stratum]:
        data = np.column_stack([matrix / column_lengths(matrix), self._response])
        rotated = self._basis.T @ data
        parts = [(name, len(rows), rotated[rows]) for name, rows in self._rows.items()]
        parts.append(("Within", len(data) - len(rotated), data - self._basis @ rotated))
        return [Stratum.of(*part) for part in parts if part[1]]


def _units(frame: ModelFrame, error: Terms, term: tuple[int, ...]) -> int:
    values = [frame.values[error.variables[i]] for i in term]
    factors = [v for v in values if isinstance(v, pd.Categorical) or np.asarray(v).dtype == object]
    return len(combinations(factors)[1]) if factors else 1


def _error_of(stratum: Stratum, strata: list[Stratum]) -> Stratum:
    """The grand mean varies as the largest units do."""
    return strata[1] if stratum.name == _MEAN and len(strata) > 1 else stratum


def _equations(strata: list[Stratum]) -> Iterator[tuple[Stratum, np.ndarray]]:
    """Independent equations: each column's from its lowest stratum, then any that are lacking."""
    lowest = {column: s for s in strata for column in s.kept}
    usable = [s for s in reversed(strata) if _error_of(s, strata).df]
    candidates = [(s, i) for s in usable for i in range(len(s.kept))]
    candidates.sort(key=lambda pair: lowest[pair[0].kept[pair[1]]] is not pair[0])
    if candidates:
        flags = _independent(np.transpose([s.targets[i] for s, i in candidates]))
        chosen = [pair for pair, flag in zip(candidates, flags, strict=True) if flag]
        for stratum in usable:
            if rows := [i for s, i in chosen if s is stratum]:
                yield stratum, np.array(rows)


def _combined(
    strata: list[Stratum], fitted: np.ndarray, design: Design, matrix: np.ndarray
) -> Coefficients:
    """The coefficients of `matrix`, from the strata of `fitted`, which spans the same space."""
    chosen, lengths = list(_equations(strata)), column_lengths(matrix)
    if not chosen:
        raise ValueError("No stratum has both a term to estimate and residual degrees of freedom.")
    recoding = np.linalg.lstsq(fitted / column_lengths(fitted), matrix / lengths, rcond=None)[0]
    targets = _cleaned(np.vstack([s.targets[rows] for s, rows in chosen]) @ recoding) * lengths
    null = null_space(_padded(targets))
    kept = ~null.aliased
    ends = np.cumsum([len(rows) for _, rows in chosen])[:-1]
    solver = np.nan_to_num(expand_values(np.linalg.inv(targets[:, kept]), kept))
    values, shares = np.zeros(len(kept)), dict[Stratum, np.ndarray]()
    for (stratum, rows), part in zip(chosen, np.split(solver, ends, axis=1), strict=True):
        loadings, error = part @ stratum.inverse[rows], _error_of(stratum, strata)
        values += loadings @ stratum.effects
        shares[error] = shares.get(error, 0) + error.squares / error.df * loadings @ loadings.T
    slopes = np.array(list(shares.values()))
    rule = SatterthwaiteDf(slopes.sum(axis=0), slopes, np.diag([2 / s.df for s in shares]))
    return Coefficients(design.names, np.where(kept, values, np.nan), rule.covariance, null, rule)


class StrataTables(dict[str, ModelTable]):
    """A table for each stratum, under R's names: ``"Error: Block"``."""

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self.values()))

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.values())


class StrataFit(Fit):
    """The result of `aov` with ``Error()``."""

    _title = "Analysis of variance with error strata"

    def __init__(self, request: Request, terms: Terms) -> None:
        error = _error_terms(terms)
        if request.arguments["weights"] is not None:
            raise ValueError("aov with Error() takes no weights, as in R; use lmer.")
        frame = request.frame(terms, extra=error.variables)
        design, matrix = frame.design(request.arguments["contrasts"])
        if not matrix.shape[1]:
            raise ValueError("The model has no coefficients: add a term or the intercept.")
        projections = Projections(frame, error)
        self._strata, self._lengths = projections.strata(matrix), column_lengths(matrix)
        centred, fitted = frame.design("contr.sum")
        if _independent(fitted).sum() != _independent(matrix).sum():
            centred, fitted = design, matrix  # the user's contrasts make it a smaller model
        kept = _independent(fitted)
        strata = projections.strata(fitted[:, kept])
        coefficients = _combined(strata, fitted[:, kept], design, matrix)
        cautions = [UNBALANCED] * _is_unbalanced(strata, _of_factors(frame, centred)[kept])
        if coefficients.null.rank < kept.sum():
            empty = ", ".join(s.name for s in strata if not s.df and s.name != _MEAN)
            cautions.append(
                f"The stratum {empty} has no residual degrees of freedom, so whatever needs it is "
                "shown as not estimable."
            )
        cautions += [
            f"{name} is a number, so Error() gives it one degree of freedom. If it names units, "
            f"write factor({name})."
            for name, predictor in frame.predictors(error).items()
            if predictor.levels is None and name not in frame.predictors()
        ]
        coefficients = replace(coefficients, cautions=tuple(cautions))
        more = {"response": frame.numeric_response()}
        super().__init__(request, frame, basis_from(frame, design, coefficients, **more))

    @property
    def df_residual(self) -> int:
        """The residual degrees of freedom of the lowest stratum."""
        return self._strata[-1].df

    def coef(self) -> dict[str, pd.Series]:
        """Each stratum's own coefficients, as R gives them."""
        names = pd.Index(self._basis.design.names)
        return {
            s.name: pd.Series(s.inverse @ s.effects / self._lengths[s.kept], names[s.kept])
            for s in self._strata
            if len(s.kept)
        }

    def _table(self, stratum: Stratum) -> ModelTable:
        drops = {
            term.label: (float((stratum.effects[own] ** 2).sum()), int(own.sum()))
            for term in model_terms(self._basis.design)
            if (own := np.isin(stratum.kept, term.columns)).any()
        }
        table = pd.DataFrame(
            squares_columns(drops, stratum.squares, stratum.df), [*drops, "Residuals"]
        )
        table = table if stratum.df else table.iloc[:-1, :3]
        notes = self._notes() if stratum is self._strata[-1] else []
        return model_table(table, table.index, [f"Error: {stratum.name}"], notes)

    def summary(self) -> StrataTables:
        """The sequential analysis of variance in each stratum."""
        strata = [s for s in self._strata if s.name != _MEAN]
        return StrataTables({f"Error: {s.name}": self._table(s) for s in strata})

    def anova(self, *others: Any) -> StrataTables:
        """The same as `summary`."""
        if others:
            raise ValueError("Fits with Error() cannot be compared; fit them with lmer.")
        return self.summary()

    def __repr__(self) -> str:
        return "\n".join([*self._heading(), "", repr(self.summary())])


def _error_terms(terms: Terms) -> Terms:
    call = terms.specials[-1]
    if len(terms.specials) > 1 or len(call.arguments) != 1:
        problem = "A formula has one Error() with one argument, as in Error(block / plot)"
        raise error_at(terms.text, call.position, problem)
    error = expand_sides(terms.text, None, call.arguments[0])
    if error.specials or error.offsets or not error.terms:
        raise error_at(terms.text, call.position, "Error() lists units, as in Error(block / plot)")
    return replace(error, has_intercept=terms.has_intercept)


def _of_factors(frame: ModelFrame, design: Design) -> np.ndarray:
    """Flag the columns that have no covariate in them."""
    predictors, flags = frame.predictors(), np.zeros(len(design.names), dtype=bool)
    for term in model_terms(design):
        flags[term.columns] = all(predictors[name].levels is not None for name in term.variables)
    return flags


def _is_unbalanced(strata: list[Stratum], of_factors: np.ndarray) -> bool:
    """Whether a column lies in two strata. A covariate may have a mean that is not zero."""
    counts = sum(s.targets.any(axis=0) & (of_factors | (s.name != _MEAN)) for s in strata)
    return bool(np.max(counts) > 1)
