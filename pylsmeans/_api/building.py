"""From a fitted model, or from bare estimates, to a grid in a given dialect."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pylsmeans._adapters import basis_of, model_options
from pylsmeans._api import steps
from pylsmeans._api.objects import RefGrid, ResultList, wrap
from pylsmeans._core.arguments import UNSET, as_list, as_numbers, reject_keywords
from pylsmeans._core.basis import Coefficients, checked_covariance
from pylsmeans._core.degrees import ConstantDf, DfRule, UserDf
from pylsmeans._core.dialects import Dialect
from pylsmeans._core.functions import Functions
from pylsmeans._core.nullspace import NullSpace
from pylsmeans._grid.labels import Axis, Labels, product_size
from pylsmeans._grid.reference import reference_grid
from pylsmeans._grid.rows import ListedRows
from pylsmeans._grid.settings import KEYWORDS, as_df, revise
from pylsmeans._grid.state import Grid, Settings

GRID_KEYWORDS = ("at", "cov_reduce", "data", "vcov", "nesting", "offset")
_MEANS_KEYWORDS = ("by", "contr", "contr_list", "weights", "fac_reduce", "options")


def grid_of(
    model: Any,
    dialect: Dialect,
    *,
    at: Any = None,
    cov_reduce: Any = True,
    data: Any = None,
    vcov: Any = None,
    nesting: Any = UNSET,
    offset: Any = None,
    options: Any = None,
    **arguments: Any,
) -> Grid:
    if isinstance(model, RefGrid | ResultList):
        raise TypeError("This needs the fitted model itself, not a grid made from it.")
    own = model_options(model)
    reject_keywords(arguments, (*GRID_KEYWORDS, *own, *KEYWORDS), "ref_grid")
    for_model, settings = steps.split(arguments, own)
    basis = basis_of(model, dialect, data, vcov, **for_model)
    grid = reference_grid(basis, dialect, at, cov_reduce, nesting, offset)
    return revise(steps.with_defaults(grid, "ref_grid", options), settings)


def means_of(source: Any, specs: Any, dialect: Dialect, mean_name: str, **arguments: Any) -> Any:
    if isinstance(source, ResultList):
        source = source[0]
    if isinstance(source, RefGrid):
        for name in steps.split(arguments, GRID_KEYWORDS)[0].keys() - {"nesting"}:
            raise TypeError(
                f"{name}= shapes a new reference grid, so it needs the fitted model; this is "
                "already a grid."
            )
        early, arguments = steps.split(arguments, ("nesting",))
        return wrap(steps.means(revise(source._state, early), specs, mean_name, **arguments))
    for_grid = (*GRID_KEYWORDS, *model_options(source))
    if not callable(arguments.get("contr")) and not arguments.get("contr_list"):
        allowed = (*_MEANS_KEYWORDS, *for_grid, *KEYWORDS, *steps.FAMILY_KEYWORDS)
        reject_keywords(
            arguments, (*allowed, "Letters", "reversed", "sort", "name"), f"{mean_name}s"
        )
    early, arguments = steps.split(arguments, for_grid)
    return wrap(steps.means(grid_of(source, dialect, **early), specs, mean_name, **arguments))


def _df_rule(df: Any, dfargs: Any) -> DfRule:
    if callable(df):
        return UserDf(df if dfargs is None else lambda row: df(row, dfargs))
    if dfargs is not None:
        raise ValueError("dfargs is passed to df, so df must be a function.")
    return ConstantDf(as_df(df) or np.inf)


def bare_coefficients(bhat: Any, V: Any, df: Any, dfargs: Any, draws: Any) -> Coefficients:
    values = np.array(bhat, dtype=float)
    if values.ndim != 1 or not len(values) or np.isinf(values).any():
        raise ValueError("bhat must be a vector of coefficients, with NaN for any that is aliased.")
    names = tuple(map(str, getattr(bhat, "keys", lambda: range(len(values)))()))
    unknown = np.isnan(values)
    if draws is not None:
        draws = as_numbers(draws, "post_beta")
        if draws.ndim not in (2, 3) or draws.shape[-1] != len(values):
            raise ValueError(
                f"post_beta needs a column for each of the {len(values)} coefficients."
            )
        draws = draws.reshape(-1, *draws.shape[-2:])
    covariance = checked_covariance(V, names, ~unknown)
    null = NullSpace.of_unknowns(unknown)
    return Coefficients(names, values, covariance, null, _df_rule(df, dfargs), draws=draws)


def grid_from_estimates(
    coefficients: Coefficients, levels: Any, linfct: Any, dialect: Dialect, **settings: Any
) -> Grid:
    size = len(coefficients.values)
    rows = np.eye(size) if linfct is None else np.atleast_2d(as_numbers(linfct, "linfct"))
    if rows.ndim != 2 or rows.shape[1] != size:
        raise ValueError(f"linfct has shape {rows.shape}; it needs {size} columns, as bhat has.")
    if levels is None:
        levels = range(1, len(rows) + 1)
    named = levels if isinstance(levels, Mapping) else {"level": levels}
    axes = {str(name): Axis.of(as_list(values)) for name, values in named.items()}
    for name, axis in axes.items():
        if len(set(axis.values)) < len(axis):
            raise ValueError(f"levels[{name!r}] lists a level twice; list each once.")
    if product_size(axes) != len(rows):
        raise ValueError(
            f"levels has {product_size(axes)} combinations, but there are {len(rows)} estimates."
        )
    grid = Grid(
        coefficients,
        ListedRows(Labels.product(axes), Functions(rows), weights=np.ones(len(rows))),
        dialect,
        Settings(infer=(True, False), estimate_name="estimate"),
        has_exact_rows=False,
    )
    return revise(grid, settings, "lsmobj")
