"""From a fitted model, or from bare estimates, to a grid in a given dialect."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pylsmeans._adapters import basis_of, model_options
from pylsmeans._api import steps
from pylsmeans._api.objects import RefGrid, ResultList, wrap
from pylsmeans._core.arguments import as_list, as_numbers, reject_keywords
from pylsmeans._core.basis import Basis, Coefficients, checked_covariance
from pylsmeans._core.degrees import ConstantDf, DfRule, UserDf
from pylsmeans._core.dialects import Dialect
from pylsmeans._core.functions import Functions
from pylsmeans._core.nullspace import NullSpace
from pylsmeans._grid import trends
from pylsmeans._grid.labels import Axis, Labels, product_size
from pylsmeans._grid.mapping import mapped
from pylsmeans._grid.outcomes import with_outcome_factors
from pylsmeans._grid.reference import reference_grid
from pylsmeans._grid.regridding import read_scale, regrid
from pylsmeans._grid.rows import ListedRows
from pylsmeans._grid.scale import to_undo
from pylsmeans._grid.settings import KEYWORDS, as_df, revise
from pylsmeans._grid.state import Grid, Settings

_BASIS_KEYWORDS = ("data", "vcov", "mult_name", "mult_levs")
_LEVEL_KEYWORDS = ("at", "cov_reduce", "nesting", "offset")
_SCALE_KEYWORDS = ("tran", "tran2", "tran_mult", "tran_offset")
GRID_KEYWORDS = (*_BASIS_KEYWORDS, *_LEVEL_KEYWORDS, "transform")
_MEANS_KEYWORDS = ("by", "contr", "contr_list", "weights", "fac_reduce", "options")
_CONTRAST_KEYWORDS = (*steps.FAMILY_KEYWORDS, "interaction", "name", "Letters", "reversed", "sort")


def _basis(
    model: Any, dialect: Dialect, arguments: Mapping[str, Any]
) -> tuple[Basis, dict[str, Any]]:
    """The model's basis, and the arguments that it did not use."""
    if isinstance(model, RefGrid | ResultList):
        raise TypeError("This needs the fitted model itself, not a grid made from it.")
    own = model_options(model)
    reject_keywords(arguments, (*GRID_KEYWORDS, "options", *own, *KEYWORDS), "ref_grid")
    used, rest = steps.split(arguments, (*_BASIS_KEYWORDS, *own))
    name, levels = used.pop("mult_name", None), used.pop("mult_levs", None)
    return with_outcome_factors(basis_of(model, dialect, **used), name, levels), rest


def _grid(
    basis: Basis,
    dialect: Dialect,
    *,
    transform: Any = "none",
    options: Any = None,
    **arguments: Any,
) -> Grid:
    levels, settings = steps.split(arguments, _LEVEL_KEYWORDS)
    if (outcome_map := basis.outcome_map) is None:
        grid = reference_grid(basis, dialect, **levels)
    else:
        of_results, at = steps.split(levels.pop("at", None) or {}, [outcome_map.name or ""])
        grid = mapped(reference_grid(basis, dialect, at, **levels), outcome_map, of_results)
    grid = steps.with_defaults(grid, "ref_grid", options)
    grid, scale = revise(grid, settings), read_scale(transform)
    return grid if scale == "link" else regrid(grid, scale)


def grid_of(model: Any, dialect: Dialect, **arguments: Any) -> Grid:
    basis, rest = _basis(model, dialect, arguments)
    return _grid(basis, dialect, **rest)


def _for_grid(model: Any, what: str, arguments: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
    """The arguments that shape the reference grid, and those for the means."""
    names = (*GRID_KEYWORDS, *_SCALE_KEYWORDS, *model_options(model))
    if not callable(arguments.get("contr")) and not arguments.get("contr_list"):
        reject_keywords(arguments, (*_MEANS_KEYWORDS, *names, *KEYWORDS, *_CONTRAST_KEYWORDS), what)
    return steps.split(arguments, names)


def means_of(source: Any, specs: Any, dialect: Dialect, mean_name: str, **arguments: Any) -> Any:
    if "trend" in arguments:
        return trends_of(source, specs, arguments.pop("trend"), dialect, **arguments)
    if isinstance(source, ResultList):
        source = source[0]
    if not isinstance(source, RefGrid):
        early, arguments = _for_grid(source, f"{mean_name}s", arguments)
        return wrap(steps.means(grid_of(source, dialect, **early), specs, mean_name, **arguments))
    early, arguments = steps.split(arguments, (*GRID_KEYWORDS, *_SCALE_KEYWORDS))
    scale = read_scale(early.pop("transform", "none"))
    for name in early.keys() - {"nesting", *_SCALE_KEYWORDS}:
        raise TypeError(
            f"{name}= shapes a new reference grid, so it needs the fitted model; this is "
            "already a grid."
        )
    grid = revise(source._state, early)
    grid = grid if scale == "link" else regrid(grid, scale)
    return wrap(steps.means(grid, specs, mean_name, **arguments))


def trends_of(
    model: Any, specs: Any, var: Any, dialect: Dialect, *, delta_var: Any = None, **arguments: Any
) -> Any:
    if isinstance(model, RefGrid | ResultList):
        raise TypeError("Trends need the fitted model itself, not a grid made from it.")
    early, later = _for_grid(model, "A trend", arguments)
    basis, rest = _basis(model, dialect, early)
    trend = trends.Trend.read(basis, var, delta_var, dialect.trend_step, 1)
    scale = read_scale(rest.pop("transform", "none"))
    if not isinstance(scale, str):
        raise ValueError("For trends, transform is 'none', 'response' or 'unlink'.")
    if scale == "link" and basis.outcome_map is None:
        grid = _grid(trends.slope_basis(basis, trend), dialect, **rest)
        notes = (
            [f"Trends are based on the {grid.tran.name} (transformed) scale"] if grid.tran else []
        )
    else:
        grid = _grid(trends.stepped_basis(basis, trend), dialect, **rest)
        notes = _back_transformed_trend_notes(grid, scale)
        grid = trends.slopes_of_steps(grid, trend, scale)
    return wrap(steps.means(trends.as_trends(grid, trend, notes), specs, "lstrend", **later))


def _back_transformed_trend_notes(grid: Grid, scale: str) -> list[str]:
    undone, unknown = to_undo(grid.with_settings(type=scale))
    names = " and ".join(step.name for step in undone)
    return unknown + [f"Trends are obtained after back-transforming from the {names} scale"] * bool(
        undone
    )


def df_rule(df: Any, dfargs: Any) -> DfRule:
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
    return Coefficients(names, values, covariance, null, df_rule(df, dfargs), draws=draws)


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
