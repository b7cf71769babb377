"""What each verb does to a grid: sort its arguments, apply the user's options, call the engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import (
    UNSET,
    as_flag,
    as_list,
    as_names,
    as_positions,
    given,
    reject_keywords,
)
from pylsmeans._core.messages import LsmeansWarning, warn
from pylsmeans._core.options import option
from pylsmeans._display.levels import levels_text
from pylsmeans._display.table import SummaryTable
from pylsmeans._grid import averaging, nesting, regridding
from pylsmeans._grid.labels import Labels, product_size
from pylsmeans._grid.rows import ProductRows
from pylsmeans._grid.settings import KEYWORDS, revise
from pylsmeans._grid.specs import Spec, is_several, read_spec
from pylsmeans._grid.state import Grid
from pylsmeans._inference.contrasts import Wording, contrast_grid
from pylsmeans._inference.families import BUILT_IN, keywords_of
from pylsmeans._inference.interactions import interaction_grid
from pylsmeans._inference.joint import joint_table
from pylsmeans._inference.letters import DEFAULT_SYMBOLS, as_symbols, letter_display
from pylsmeans._inference.regrouping import stack_grids, take_rows
from pylsmeans._inference.summary import predictions, summarize

FAMILY_KEYWORDS = tuple(dict.fromkeys(k for name in BUILT_IN for k in keywords_of(name) or ()))
_CONTRAST_KEYWORDS = ("interaction", "offset", "name", "options")
_MEAN_NAMES = ("prediction", "lsmean", "pmmean", "emmean")


def split(arguments: Mapping[str, Any], names: Sequence[str]) -> tuple[dict[str, Any], ...]:
    """The arguments with these names, and the others."""
    chosen = {name: value for name, value in arguments.items() if name in names}
    return chosen, {name: value for name, value in arguments.items() if name not in names}


def with_defaults(grid: Grid, kind: str, options: Any = None) -> Grid:
    """Apply the user's standing options for this kind of object, or `options` in their place."""
    if options is None:
        return revise(grid, option(grid.dialect, kind), grid.dialect.options_function)
    return revise(grid, options, "options")


def _for_summary(grid: Grid, settings: Mapping[str, Any], verb: str) -> Grid:
    return revise(with_defaults(grid, "summary"), settings, verb)


def summary(grid: Grid, **settings: Any) -> SummaryTable:
    return summarize(_for_summary(grid, settings, "summary"))


def _only(settings: Mapping[str, Any], verb: str) -> None:
    if "infer" in settings:
        raise TypeError(f"{verb} does not take infer; use summary(..., infer=...) instead.")


def confint(grid: Grid, level: float, **settings: Any) -> SummaryTable:
    _only(settings, "confint")
    return summarize(_for_summary(grid, {"level": level, "infer": (1, 0), **settings}, "confint"))


def test(
    grid: Grid, null: Any, joint: bool, verbose: bool = False, rows: Any = None, **settings: Any
) -> SummaryTable:
    _only(settings, "test")
    if not as_flag(joint, "joint"):
        if rows is not None or verbose:
            raise ValueError("rows and verbose belong to joint=True; index the grid to test some.")
        return summarize(_for_summary(grid, {"null": null, "infer": (0, 1), **settings}, "test"))
    status = as_flag(settings.pop("status", False), "status")
    reject_keywords(settings, ("by", "df"), "A joint test")
    grid = revise(grid, settings)
    if rows is not None:
        every = [(str(i + 1),) for i in range(grid.listed.size)]
        grid = take_rows(grid, np.array(as_positions(rows, every, "rows"), dtype=int))
    grid = revise(grid, {"null": null})
    if verbose:
        print("Joint test of the following linear predictions")
        print(pd.DataFrame(grid.label_columns()).to_string(index=False))
    return joint_table(grid, status)


def predict(grid: Grid, type: str | None, **settings: Any) -> Any:
    reject_keywords(settings, ("tran", "tran2", "tran_mult", "tran_offset"), "predict")
    settings |= {} if type is None else {"type": type}
    return predictions(_for_summary(grid, settings, "predict"))


def contrast(
    grid: Grid,
    method: Any,
    *,
    interaction: Any = False,
    by: Any = UNSET,
    offset: Any = None,
    name: str = "contrast",
    options: Any = None,
    **arguments: Any,
) -> Any:
    settings, family_options = split(arguments, KEYWORDS)
    grid = revise(grid, given(by=by))
    if interaction is False or interaction is None:
        if (allowed := keywords_of(method)) is not None:
            reject_keywords(family_options, (*allowed, *KEYWORDS, *_CONTRAST_KEYWORDS), "contrast")
        result = contrast_grid(grid, method, family_options, name=str(name), offset=offset)
    elif offset is not None or name != "contrast":
        raise ValueError("Interaction contrasts take no offset, and name their own columns.")
    elif interaction is not True and not (isinstance(method, str) and method == "eff"):
        raise ValueError("interaction names the methods; to use method for each, pass True.")
    else:
        if by is UNSET and not grid.dialect.interaction_keeps_by:
            is_named = isinstance(interaction, Mapping)
            kept = [name for name in grid.settings.by if is_named and name not in interaction]
            grid = grid.with_settings(by=tuple(kept))
        result = interaction_grid(grid, interaction, method, family_options, True, Wording.of(grid))
    return revise(with_defaults(result, "contrast", options), settings, "contrast")


def pairs(grid: Grid, reverse: bool, **arguments: Any) -> Any:
    return contrast(grid, "revpairwise" if as_flag(reverse, "reverse") else "pairwise", **arguments)


def cld(
    grid: Grid,
    details: bool,
    sort: bool,
    *,
    Letters: Any = DEFAULT_SYMBOLS,
    reversed: bool = False,
    **settings: Any,
) -> Any:
    reject_keywords(settings, ("Letters", "reversed", *KEYWORDS), "cld")
    if "side" in settings or "null" in settings or "delta" in settings:
        raise ValueError("Letters show two-sided tests of no difference: no side, null or delta.")
    means = _for_summary(grid, settings, "cld")
    table, comparisons = letter_display(
        means,
        split(settings, ("adjust",))[0],
        sort=as_flag(sort, "sort"),
        symbols=as_symbols(Letters),
        reverse=as_flag(reversed, "reversed"),
        details=as_flag(details, "details"),
    )
    if comparisons is None:
        return table
    return {grid.dialect.name: table, "comparisons": comparisons}


def coef(grid: Grid) -> pd.DataFrame | None:
    if grid.source is None:
        warn("No contrast coefficients are available: this grid is no contrast.", LsmeansWarning)
        return None
    labels, weights = grid.source.labels, grid.source.weights
    grid.check_size(labels.size, "The table of coefficients", weights.shape[0])
    columns = {f"c.{i + 1}": row for i, row in enumerate(weights.toarray())}
    return pd.DataFrame(labels.columns() | columns)


def rbind(grids: Sequence[Grid], adjust: str | None) -> Grid:
    default = grids[0].dialect.rbind_adjust
    return revise(stack_grids(grids), {"adjust": default if adjust is None else adjust})


def subset(grid: Grid, rows: np.ndarray, adjust: str | None, drop_levels: bool) -> Grid:
    adjust = grid.dialect.subset_adjust if adjust is None else adjust
    taken = take_rows(grid, rows, as_flag(drop_levels, "drop_levels"))
    return taken if adjust is None else revise(taken, {"adjust": adjust})


def regrid(
    grid: Grid, transform: Any, *, inv_log_lbl: str = "response", predict_type: str | None = None
) -> Grid:
    result = regridding.regrid(grid, regridding.read_scale(transform), str(inv_log_lbl))
    return result if predict_type is None else revise(result, {"type": predict_type})


def describe(grid: Grid) -> str:
    kind = grid.dialect.grid_class if grid.is_reference else grid.dialect.means_class
    lines = [f"'{kind}' object with variables:"]
    texts = {name: levels_text(axis.values, axis.is_plain) for name, axis in grid.axes.items()}
    for name in texts.keys() & set(grid.outcomes):
        texts[name] = f"multivariate response levels: {texts[name]}"
    if isinstance(grid.rows, ProductRows):
        texts |= dict.fromkeys(grid.rows.dependent, "(predicted by other variables)")
        texts = {name: texts[name] for name in grid.rows.order if name in texts} | texts
    lines += [f"    {name} = {text}" for name, text in texts.items()]
    if grid.nesting:
        lines.append(f"Nesting structure:  {nesting.describe(grid.nesting)}")
    if grid.tran is not None:
        lines.append(f"Transformation: “{grid.tran.name}”")
    if grid.tran2 is not None:
        lines.append(f"Additional response transformation: “{grid.tran2.name}”")
    return "\n".join([*lines, *(f"WARNING: {text}" for text in grid.coefficients.cautions)])


def means(
    grid: Grid,
    specs: Any,
    mean_name: str,
    *,
    by: Any = None,
    contr: Any = None,
    contr_list: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> Any:
    """One grid, or a dict of them when `specs` asks for contrasts or is a list."""
    heading = f"{mean_name}s"
    if not is_several(specs):
        spec = _completed(grid, specs, by, contr)
        results = _one_spec(grid, spec, mean_name, contr, contr_list, **arguments)
        return (
            dict(zip((heading, "contrasts"), results, strict=True)) if results[1:] else results[0]
        )
    named = specs.items() if isinstance(specs, Mapping) else [(None, s) for s in as_list(specs)]
    collected: dict[str, Any] = {}
    for label, item in named:
        spec = _completed(grid, item, by, contr)
        results = _one_spec(grid, spec, mean_name, contr, contr_list, **arguments)
        kinds = [heading, *(result.settings.description for result in results[1:])]
        for kind, result in zip(kinds, results, strict=True):
            name = f"{kind} of {spec.title}"
            if label is not None:
                name = f"{label} {kind}" if results[1:] else str(label)
            collected[f"{name} ({len(collected) + 1})" if name in collected else name] = result
    return collected


def _completed(grid: Grid, specs: Any, by: Any, contr: Any) -> Spec:
    spec = read_spec(specs, grid.axes)
    if spec.contrast is not None and contr is not None:
        raise ValueError("Name the contrasts once: on the left of the formula, or with contr=.")
    groups = tuple(dict.fromkeys((*spec.by, *as_names(by, grid.axes, "by variable"))))
    return Spec(tuple(name for name in spec.names if name not in groups), groups, spec.contrast)


def _one_spec(
    grid: Grid,
    spec: Spec,
    mean_name: str,
    contr: Any,
    contr_list: Mapping[str, Any] | None,
    *,
    weights: Any = None,
    fac_reduce: Any = None,
    options: Any = None,
    **arguments: Any,
) -> list[Any]:
    method = (
        contr if spec.contrast is None else (contr_list or {}).get(spec.contrast, spec.contrast)
    )
    scheme = averaging.read_weights(weights, fac_reduce)
    if isinstance(scheme, str) and scheme == "show.levels":
        return [_averaged_levels(grid, spec)]
    is_letters = isinstance(method, str) and method == "cld"
    # With contrasts, R gives them the adjustment and the means all the other settings.
    settings, others = split(arguments, [k for k in KEYWORDS if method is None or k != "adjust"])
    if method is None:
        reject_keywords(others, KEYWORDS, f"{mean_name}s")
    result = averaging.marginal_means(grid, spec.names, spec.by, scheme)
    if result.settings.estimate_name in _MEAN_NAMES:
        result = result.with_settings(estimate_name=mean_name)
    result = revise(with_defaults(result, grid.dialect.name, options), settings)
    if is_letters:
        return [cld(result, others.pop("details", False), others.pop("sort", True), **others)]
    if method is None:
        return [result]
    return [result, contrast(result, method, **others, **split(settings, ("infer",))[0])]


def _averaged_levels(grid: Grid, spec: Spec) -> pd.DataFrame:
    names = averaging.averaged_variables(grid, averaging.with_parents(grid, spec.names, spec.by))
    grid.check_size(product_size(grid.axes, names), "The list of levels")
    return pd.DataFrame(Labels.product({name: grid.axes[name] for name in names}).columns())
