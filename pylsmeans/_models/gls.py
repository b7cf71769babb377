"""Generalised least squares, as nlme's gls fits it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import choose
from pylsmeans._core.basis import Coefficients
from pylsmeans._core.degrees import ConstantDf
from pylsmeans._core.messages import NOT_CONVERGED
from pylsmeans._display.model_table import ModelTable, model_table
from pylsmeans._formula.frame import ModelFrame
from pylsmeans._mixed.blocks import Blocks
from pylsmeans._mixed.estimation import Estimation
from pylsmeans._mixed.jets import Jet
from pylsmeans._mixed.likelihood import Likelihood, Regression
from pylsmeans._mixed.optimiser import Position, locate, minimise, unidentified
from pylsmeans._models import gls_structures as structures
from pylsmeans._models.fit import Fit, Request, short
from pylsmeans._models.mixed_fit import MixedFit, likelihood_ratios, regression_of
from pylsmeans._models.variance_tables import model_terms

_MOST_NUMBERS = 100_000_000  # in the second derivatives of all the groups' matrices
_MODES = {name: name for name in ("satterthwaite", "df.error", "residual", "asymptotic")}
_MODES["appx-satterthwaite"] = "satterthwaite"


class _Errors:
    """The parameters: log sigma squared, those of the variance function, then the correlation's."""

    def __init__(self, frame: ModelFrame, correlation: Any, variance: Any) -> None:
        self.correlation = structures.Correlation(correlation, frame)
        self.variance = structures.VarianceFunction(variance, frame)
        self.names = ["sigma", *self.variance.names, *self.correlation.names]
        self.values = np.concatenate([[0.0], self.variance.start, self.correlation.start])
        held = [False, *[variance and variance.fixed] * len(self.variance.names)]
        self.is_free = ~np.array(
            [*held, *[correlation and correlation.fixed] * len(self.correlation.names)], dtype=bool
        )
        self.sizes = np.bincount(self.correlation.group)
        if len(self.names) ** 2 * float((self.sizes.astype(float) ** 2).sum()) > _MOST_NUMBERS:
            raise ValueError(
                f"The covariance is too large: {len(self.names)} parameters, and groups of up to "
                f"{self.sizes.max():,} rows. The limit on parameters^2 x the sum of size^2 is "
                f"{_MOST_NUMBERS:,}. Name a grouping factor, as in form='~ 1 | subject', or use mmrm."
            )

    def filled(self, free: np.ndarray) -> np.ndarray:
        values = self.values.copy()
        values[self.is_free] = free
        return values

    def _covariance(self, rows: np.ndarray, free: np.ndarray) -> Jet:
        p = Jet.of(self.filled(free))
        p = replace(p, first=p.first[self.is_free])
        logs = self.variance.log_products(p, 1, rows)
        spread = (logs + p[np.zeros(logs.value.shape, dtype=int)]).exp()
        return spread * self.correlation.matrices(p, 1 + len(self.variance.names), rows)

    def blocks(self, regression: Regression) -> list[Blocks]:
        group, parameters = self.correlation.group, np.arange(self.is_free.sum())
        order = np.argsort(group, kind="stable")
        members = [
            order[self.sizes[group[order]] == k].reshape(-1, k) for k in np.unique(self.sizes)
        ]
        return [
            Blocks(regression.columns[rows], partial(self._covariance, rows), parameters)
            for rows in members
        ]


def _optimum(
    errors: _Errors, regression: Regression, response: np.ndarray, reml: bool
) -> tuple[Position, bool]:
    """A variance that follows the fitted values is held at them, and the fit repeated, as in nlme."""
    likelihood = Likelihood(regression, errors.blocks(regression), reml)
    free, fitted = errors.values[errors.is_free], response - regression.columns[:, -1]
    free[0] = np.log(regression.variance)
    for _ in range(100):
        if errors.variance.follows_fit:
            errors.variance.use_covariate(fitted)
        start = locate(likelihood, free)
        if start is None:
            raise ValueError("The values given for the structures make no valid covariance matrix.")
        position, has_converged = minimise(start)
        earlier, free = fitted, position.free
        fitted = response - regression.columns @ position.point.residual
        if (
            not errors.variance.follows_fit
            or np.abs(fitted - earlier).max() < 1e-10 * regression.variance**0.5
        ):
            return position, has_converged
    return position, False


class GlsFit(MixedFit):
    """The result of `gls`."""

    _title = "Generalised least squares"

    def __init__(self, request: Request) -> None:
        arguments = request.arguments
        correlation = structures.read_specification(
            arguments["correlation"], structures.CORRELATIONS, "correlation"
        )
        variance = structures.read_specification(
            arguments["weights"], structures.VARIANCES, "weights"
        )
        reml = choose(arguments["method"], ("REML", "ML"), "method") == "REML"
        extra = [node for part in (correlation, variance) if part for node in part.nodes]
        frame = request.frame(extra=extra, weights=None)
        self._errors = errors = _Errors(frame, correlation, variance)
        design, regression = regression_of(request, replace(frame, weights=errors.variance.weights))
        position, has_converged = _optimum(errors, regression, frame.numeric_response(), reml)
        if lost := np.array(errors.names)[errors.is_free][unidentified(position.point)].tolist():
            if has_converged and errors.correlation.kind not in ("corExp", "corGaus", "corCAR1"):
                raise ValueError(
                    f"The data cannot identify {', '.join(lost)}. Simplify the structure."
                )
            has_converged = False  # a range that tends to zero
        self._values = errors.filled(position.free)
        self._estimation = estimation = Estimation(
            position, design.names, (NOT_CONVERGED,) * (not has_converged)
        )
        super().__init__(request, frame, design, estimation, self._on_df("residual"), self.sigma())

    def _on_df(self, mode: Any) -> Coefficients:
        mode, estimation = choose(mode, _MODES, "df method (mode)"), self._estimation
        regression = estimation.point.likelihood.regression
        residual = regression.size - regression.rank
        counts = {"residual": residual, "df.error": residual - len(estimation.position.free) + 1}
        found = estimation.satterthwaite
        if mode != "satterthwaite":
            found = replace(found, df=ConstantDf(counts.get(mode, np.inf)), df_method=mode)
        # nlme gives an ML fit the covariance of the unbiased residual variance.
        return replace(
            found, covariance=found.covariance * (1 if self.is_reml else regression.size / residual)
        )

    def _reported(self) -> Coefficients:
        return self._basis.coefficients

    def sigma(self) -> float:
        """The residual standard deviation, where the variance function is one."""
        return float(np.exp(self._values[0] / 2))

    def BIC(self) -> float:
        """Schwarz's criterion; as in nlme, a REML fit's sample size is its residual df."""
        size = self.df_residual if self.is_reml else self.nobs
        return float(self.deviance + np.log(size) * self._parameter_count())

    @property
    def variance_parameters(self) -> pd.Series:
        """Those of the variance function; for varIdent, the ratios of standard deviations."""
        variance = self._errors.variance
        return pd.Series(
            variance.natural(self._values[1 : 1 + len(variance.names)]), variance.names
        )

    @property
    def correlation_parameters(self) -> pd.Series:
        """Those of the correlation structure."""
        correlation, first = self._errors.correlation, 1 + len(self._errors.variance.names)
        return pd.Series(correlation.natural(self._values[first:]), correlation.names)

    def _description(self) -> list[str]:
        parts = {
            "Correlation": self.correlation_parameters,
            "Variance function": self.variance_parameters,
        }
        lines = [
            f"{title}: {', '.join(f'{name} = {short(value)}' for name, value in values.items())}"
            for title, values in parts.items()
            if len(values)
        ]
        return [*lines, f"Residual standard error: {short(self.sigma())}", self._criterion()]

    def summary(self) -> ModelTable:
        """The coefficients, on the residual df as in nlme."""
        return self._coefficient_table(self._description(), sigma=self.sigma())

    def anova(self, *others: Any, type: str | None = None) -> ModelTable:
        """See `pylsmeans.anova`."""
        if others:
            if type is not None:
                raise ValueError("type is for the table of one model, not a comparison.")
            return likelihood_ratios([self, *others])
        coefficients = self._basis.coefficients
        kept = ~coefficients.null.aliased
        rows = np.eye(len(kept))
        if choose(type or "sequential", ("sequential", "marginal"), "type") == "sequential":
            precision = np.linalg.inv(coefficients.covariance[np.ix_(kept, kept)])
            rows[np.ix_(kept, kept)] = np.linalg.cholesky(precision).T
        terms = model_terms(self._basis.design, with_intercept=True)
        tests = {term.label: rows[term.columns[kept[term.columns]]] for term in terms}
        found = self._f_tests(coefficients, tests)
        columns = {"numDF": found["NumDF"], "F-value": found["F value"], "p-value": found["Pr(>F)"]}
        return model_table(columns, list(tests), [f"Denom. DF: {self.df_residual}"], self._notes())

    def __repr__(self) -> str:
        return "\n".join([Fit.__repr__(self), *self._description()])


def gls(
    formula: str,
    data: Any,
    correlation: Any = None,
    weights: Any = None,
    *,
    method: str = "REML",
    subset: Any = None,
    contrasts: Any = None,
    tran: Any = None,
    constants: Mapping[str, Any] | None = None,
) -> GlsFit:
    """Fit a linear model with correlated or unequal errors, as nlme's ``gls``.

    Means from the fit take ``mode="satterthwaite"`` (the default), ``"residual"`` for the rows
    less the coefficients, ``"df.error"`` for less the structures' parameters too, or
    ``"asymptotic"``.

    Parameters
    ----------
    formula : str
    data : DataFrame
    correlation : structure or str, optional
        `corAR1`, `corCAR1`, `corCompSymm`, `corSymm`, `corExp` or `corGaus`; or R's call as text,
        such as ``"corAR1(form = ~ 1 | Subject)"``.
    weights : structure or str, optional
        `varIdent`, `varPower`, `varExp` or `varFixed`; or R's call as text.
    method : {"REML", "ML"}
    subset, contrasts, tran, constants : optional
        As for `lm`.

    Returns
    -------
    fit
        With ``correlation_parameters`` and ``variance_parameters``, and the verbs of `lm`.

    Examples
    --------
    >>> from pylsmeans import corAR1, datasets
    >>> fit = gls("distance ~ Sex * age", datasets.load("Orthodont"), corAR1(form="~ 1 | Subject"))
    >>> fit.correlation_parameters.round(3).to_dict()
    {'Phi': 0.624}
    """
    return GlsFit(Request.of(gls, locals()))
