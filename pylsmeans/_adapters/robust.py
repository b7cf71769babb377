"""statsmodels' robust, quantile and beta regressions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pylsmeans._adapters import statsmodels_parts as parts
from pylsmeans._adapters import two_parts
from pylsmeans._adapters.fitted_rows import recover
from pylsmeans._adapters.registry import adapts
from pylsmeans._core.arguments import as_list, as_probability, choose
from pylsmeans._core.basis import Basis
from pylsmeans._core.degrees import ConstantDf
from pylsmeans._core.dialects import Dialect
from pylsmeans._core.transforms import Transform


@adapts("statsmodels.RLM")
def _robust(fit: Any, dialect: Dialect, data: pd.DataFrame | None) -> Basis:
    model = fit.model
    design, predictors = recover(model, data)
    coefficients = parts.sound_coefficients(fit, design.names, model.exog, parts.cannot_refit)[0]
    transform = parts.response_transform(model)
    return Basis(coefficients, design, predictors, len(model.exog), transform=transform)


@adapts("statsmodels.QuantReg")
def _quantile(fit: Any, dialect: Dialect, data: pd.DataFrame | None) -> Basis:
    basis = _robust(fit, dialect, data)
    df = ConstantDf(basis.size - basis.coefficients.null.rank)
    return replace(basis, coefficients=replace(basis.coefficients, df=df))


def _beta_variance(mu: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, ...]:
    variance = mu * (1 - mu) / (1 + phi)
    return variance, (1 - 2 * mu) / (1 + phi), -variance / (1 + phi)


def _beta_quantiles(chances: Any, mu: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, ...]:
    def at(mean: np.ndarray, precision: np.ndarray) -> Any:
        return special.betaincinv(mean * precision, (1 - mean) * precision, chances)

    h, k = 1e-5 * mu * (1 - mu), 1e-5 * phi  # the derivatives have no closed form
    by_mean = (at(mu + h, phi) - at(mu - h, phi)) / (2 * h)
    return at(mu, phi), by_mean, (at(mu, phi + k) - at(mu, phi - k)) / (2 * k)


@adapts("statsmodels.BetaModel")
def _beta(
    fit: Any,
    dialect: Dialect,
    data: pd.DataFrame | None,
    *,
    mode: str = "response",
    quantile: Any = None,
    precision: str | None = None,
) -> Basis:
    model, heading = fit.model, dialect.mean_name
    mode = choose(
        mode, ("response", "link", "precision", "phi.link", "variance", "quantile"), "mode"
    )
    if quantile is not None and mode != "quantile":
        raise ValueError("quantile is for mode='quantile'.")
    matrix = model.exog_precision
    two_parts.require_independent(model.exog, matrix)
    link, phi_link = (
        parts.link_of(own) or Transform("identity") for own in (model.link, model.link_precision)
    )
    part = mean = two_parts.main_part(fit, data, 0, link)
    if mode not in ("response", "link") or precision is not None:
        phi = two_parts.second_part(
            fit, data, matrix, model.exog.shape[1], phi_link, precision, "precision"
        )
        part = phi if mode in ("precision", "phi.link") else mean
    if mode in ("link", "phi.link"):
        return two_parts.on_link_scale(fit, part)
    if mode in ("response", "precision"):
        return two_parts.on_response_scale(fit, part, heading)
    if mode == "variance":
        return two_parts.combined(fit, mean, phi, _beta_variance, heading)
    chances = tuple(
        as_probability(q, "quantile") for q in as_list(0.5 if quantile is None else quantile)
    )
    function = partial(_beta_quantiles, chances)
    return two_parts.combined(fit, mean, phi, function, heading, name="quantile", levels=chances)
