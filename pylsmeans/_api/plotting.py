"""The tables behind the plots of a grid or a summary, and the calls that draw them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._api import steps
from pylsmeans._core.arguments import as_flag, level_text
from pylsmeans._core.messages import LsmeansWarning, warn
from pylsmeans._core.transforms import undo, undo_limits
from pylsmeans._display.canvas import combined
from pylsmeans._display.cells import Layout
from pylsmeans._display.interaction_plot import Details, draw_interaction
from pylsmeans._display.interval_plot import ARROWS, ESTIMATE, FACTOR, PREDICTION, draw_intervals
from pylsmeans._display.table import SummaryTable, joined, make_table
from pylsmeans._grid.scale import to_undo
from pylsmeans._grid.settings import revise
from pylsmeans._grid.specs import read_spec
from pylsmeans._grid.state import Grid
from pylsmeans._inference.arrows import comparison_arrows
from pylsmeans._inference.estimates import estimate
from pylsmeans._inference.posterior import posterior_table
from pylsmeans._inference.summary import summarize

_LIMITS = (("lower.CL", "upper.CL"), ("asymp.LCL", "asymp.UCL"), ("lwr", "upr"))
_MOST_NAMED = 6


def plot(
    x: Any,
    *,
    intervals: bool | None = None,
    CIs: bool | None = None,
    PIs: bool = False,
    comparisons: bool = False,
    horizontal: bool = True,
    xlab: str | None = None,
    ylab: str | None = None,
    colors: Any = None,
    scale: Any = None,
    breaks: Any = None,
    engine: str | None = None,
    layout: Any = None,
    ax: Any = None,
    plotit: bool = True,
    **settings: Any,
) -> Any:
    """Plot a `Grid`, a table, or anything whose ``confint()`` gives a table."""
    flags = {as_flag(flag, "intervals") for flag in (intervals, CIs) if flag is not None}
    if len(flags) > 1:
        raise ValueError("intervals and CIs are two names for one argument; give one.")
    intervals, comparisons = False not in flags, as_flag(comparisons, "comparisons")
    settings = {k: v for k, v in settings.items() if v is not None or k == "by"}
    is_drawn = wants_figure(plotit, engine)
    if isinstance(x, Grid):
        scale = link_scale(x) if take_scale_type(settings, scale) else scale
        data, name = _grid_data(
            x, intervals, as_flag(PIs, "PIs"), comparisons, is_drawn, **settings
        )
    elif comparisons or as_flag(PIs, "PIs"):
        what = "Comparison arrows" if comparisons else "Prediction intervals"
        raise ValueError(f"{what} need the grid itself, such as lsmeans(fit, 'dose').")
    else:
        data, name = _plot_data(_table_of(x, settings))
        if True in flags and not data._layout.limits:
            raise ValueError("This table has no intervals; plot confint(...) of the grid instead.")
    if not is_drawn:
        return data
    look = {"xlab": xlab, "ylab": ylab, "colors": colors, "layout": layout, "ax": ax}
    look |= {"scale": scale, "breaks": breaks}
    horizontal = as_flag(horizontal, "horizontal")
    return draw_intervals(data, name, intervals=intervals, horizontal=horizontal, **look)


def wants_figure(plotit: Any, engine: str | None) -> bool:
    if engine not in (None, "none"):
        raise TypeError(f"engine={engine!r} is not available: matplotlib draws. Leave engine out.")
    return as_flag(plotit, "plotit") and engine is None


def take_scale_type(settings: dict[str, Any], scale: Any) -> bool:
    """Whether the type is "scale", which for the data becomes "response"."""
    if settings.get("type") != "scale":
        return False
    if scale is not None:
        raise ValueError("type='scale' chooses the axis; with scale=, use type='response'.")
    settings["type"] = "response"
    return True


def link_scale(grid: Grid) -> Any:
    """The function and inverse that space responses as their linear predictors."""
    transforms = to_undo(grid.with_settings(type="response", bias_adjust=False))[0]
    if not transforms:
        return None
    sign = -1 if undo(transforms, np.ones(1))[1][0] < 0 else 1  # so that responses ascend

    def forward(values: Any) -> Any:
        for transform in reversed(transforms):
            values = transform.linkfun(values)
        return sign * values

    return forward, lambda values: undo(transforms, sign * values)[0]


def _is_posterior(grid: Grid) -> bool:
    has_draws = grid.dialect.posterior_summary and grid.coefficients.draws is not None
    return has_draws and not grid.settings.frequentist


def prediction_limits(
    grid: Grid, level: float | None, adjust: str
) -> tuple[np.ndarray, np.ndarray, str]:
    """Lower and upper limits, and a note on them. As in `predict`, the grid's level is not used."""
    if _is_posterior(grid):
        raise ValueError(
            "Prediction intervals of a Bayesian model need frequentist=True and sigma=."
        )
    level = 0.95 if level is None else level
    table = steps.predict(grid, grid.settings.type, "prediction", level=level, adjust=adjust)
    note = next(note for note in table.notes if note.startswith("Prediction"))
    made = f"level {level_text(level)}" + ", adjusted" * any("Conf-level" in n for n in table.notes)
    lower, upper = table[list(table._layout.limits)].to_numpy().T
    return lower, upper, note.replace("and SEs", f"(thin bars; {made})")


def _as_emmeans_plots(grid: Grid, table: SummaryTable) -> SummaryTable:
    """R summarises on the link scale, and back-transforms only what it draws."""
    transforms = to_undo(grid.with_settings(bias_adjust=False))[0]
    if transforms and not _is_posterior(grid):
        table["SE"] = estimate(grid).se
    elif transforms and not grid.settings.bias_adjust:
        linear = posterior_table(grid.with_settings(type="link"))
        value, lower, upper = (
            linear[[str(linear._layout.estimate), *linear._layout.limits]].to_numpy().T
        )
        for transform in transforms:
            lower, upper = undo_limits(transform, value, lower, upper)
            value = transform.linkinv(value)
        table[[str(table._layout.estimate), *table._layout.limits]] = np.c_[value, lower, upper]
        return _with_columns(table, {}, ["HPD intervals were found before back-transforming"])
    return table


def _with_columns(data: SummaryTable, more: dict[str, Any], notes: list[str]) -> SummaryTable:
    columns = joined({str(name): column for name, column in data.items()}, more)
    return make_table(columns, replace(data._layout, notes=(*data.notes, *notes)))


def _table_of(x: Any, settings: dict[str, Any]) -> pd.DataFrame:
    if isinstance(x, pd.DataFrame):
        if settings:
            raise TypeError(
                f"A table is already summarised, so {', '.join(settings)} cannot apply: plot the "
                "grid instead."
            )
        return x
    table = x.confint(**settings) if callable(getattr(x, "confint", None)) else None
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"plot needs a grid, such as lsmeans(fit, 'dose'), its summary or a glht, not "
            f"{type(x).__name__}."
        )
    return table


def _plot_data(table: pd.DataFrame) -> tuple[SummaryTable, str]:
    """The table with R's names for plotting, and the name that its estimate had."""
    layout = table._layout if isinstance(table, SummaryTable) else Layout()
    name = layout.estimate or next((n for n in ("Estimate", "estimate") if n in table), None)
    if name is None or name not in table or table.empty:
        raise ValueError(
            "plot finds no estimates in this table. Give it a whole summary; to plot some rows, "
            "index the grid."
        )
    limits = layout.limits or next((pair for pair in _LIMITS if set(pair) <= set(table)), ())
    columns = {ESTIMATE if n == name else str(n): column.array for n, column in table.items()}
    labels = layout.labels or tuple(columns)[: list(columns).index(ESTIMATE)]
    primary = [label for label in labels if label not in layout.by]
    factor = combined(table, primary) if labels else pd.Categorical(table.index.map(str))
    layout = replace(layout, estimate=ESTIMATE, limits=limits, labels=labels)
    return make_table(joined(columns, {FACTOR: factor}), layout), name


def for_plot(grid: Grid, intervals: bool, settings: dict[str, Any]) -> Grid:
    if "infer" in settings:
        raise TypeError("A plot does not take infer; use CIs= to show or hide the intervals.")
    grid = steps.with_defaults(grid, "summary")
    return revise(grid, {**settings, "infer": (intervals, False)}, "plot")


def _grid_data(
    grid: Grid,
    intervals: bool,
    predictions: bool,
    comparisons: bool,
    is_drawn: bool,
    /,
    alpha: float | None = None,
    adjust: str | None = None,
    int_adjust: str | None = None,
    **settings: Any,
) -> tuple[SummaryTable, str]:
    if not comparisons and (alpha is not None or adjust is not None):
        raise ValueError(
            "alpha and adjust belong to comparisons=True; for the intervals, use level and "
            "int_adjust."
        )
    settings |= {} if int_adjust is None else {"adjust": int_adjust}
    settings |= {} if alpha is None else {"alpha": alpha}
    is_emmeans = grid.dialect.plot_data_on_link_scale
    infer = (intervals or is_emmeans, False)  # emmeans' data have limits that it may not draw
    asked, grid = grid, for_plot(grid, infer[0], settings)
    table = steps.summary(asked, **settings, infer=infer)
    if is_emmeans:
        table = _as_emmeans_plots(grid, table)
    if is_emmeans and grid.ratio and not is_drawn:  # a figure says "A / B", and R's data "A - B"
        for label, column in grid.label_columns().items():
            table[label] = column
    if predictions:
        *ends, note = prediction_limits(grid, settings.get("level"), asked.settings.adjust)
        table = _with_columns(table, dict(zip(PREDICTION, ends, strict=True)), [note])
    data, name = _plot_data(table)
    if not comparisons:
        return data, name
    if _is_posterior(grid):
        raise ValueError("Comparison arrows show tests; for a Bayesian model add frequentist=True.")
    arrows = comparison_arrows(grid, grid.settings.alpha, adjust or "tukey")
    method = f"alpha = {level_text(grid.settings.alpha)}, adjustment: {arrows.method}"
    notes = [f"Estimates whose arrows do not overlap differ significantly ({method})"]
    by, rows = grid.settings.by, data[FACTOR].tolist()
    where = [f" (in {text})" if by else "" for text in combined(data, by)]
    problems = [f"no arrows can be drawn{where[row]}" for row in arrows.undrawn]
    problems += [
        f"they mislead for {rows[i]} and {rows[j]}{where[i]}" for i, j in arrows.misleading
    ]
    if problems:
        more = f"; and {len(problems) - _MOST_NAMED} more" if problems[_MOST_NAMED:] else ""
        text = "; ".join(problems[:_MOST_NAMED]) + more
        text = f"Arrows cannot show these comparisons truthfully: {text}. Use pairs() or cld()."
        warn(text, LsmeansWarning)
        notes.append(f"WARNING: {text}")
    tips = dict(zip(ARROWS, (arrows.lower, arrows.upper), strict=True))
    return _with_columns(data, tips, notes), name


def interaction_parts(formula: Any) -> tuple[str, str]:
    """The trace side of ``trace ~ x | by``, and the specification of its means."""
    if not isinstance(formula, str) or formula.count("~") != 1:
        raise ValueError('formula must look like "trace ~ x | by"; trace and by are optional.')
    left, right = (side.strip() for side in formula.split("~"))
    left = "" if left in ("1", ".") else left
    if not re.match(r"[^|\s]", right):
        raise ValueError("formula needs a variable for the horizontal axis, after the ~.")
    return left, f"~ {left} * {right}" if left else f"~ {right}"


def interaction_variables(means: Grid, formula: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those of the traces, and those of the horizontal axis."""
    left = interaction_parts(formula)[0]
    traces = read_spec(f"~ {left}", means.axes).names if left else ()
    across = read_spec("~" + formula.split("~")[1], means.axes).names
    if not across or set(traces) & {*across, *means.settings.by}:
        raise ValueError("formula needs an x variable, and may name each variable only once.")
    return traces, across


def interaction_plot(
    means: Grid,
    formula: str,
    *,
    CIs: bool = False,
    xlab: str | None = None,
    ylab: str | None = None,
    pch: Any = None,
    lty: Any = None,
    col: Any = None,
    layout: Any = None,
    ax: Any = None,
    plotit: bool = True,
    **settings: Any,
) -> Any:
    """Plot `means`, which has a row for each combination of the variables in `formula`."""
    traces, across = interaction_variables(means, formula)
    grid = for_plot(means, as_flag(CIs, "CIs"), settings)
    table = summarize(grid)
    shape = table._layout
    # A nested factor brings its parents along, and they must tell its rows apart.
    across = (*across, *(n for n in grid.axes if n not in (*traces, *across, *shape.by)))
    names = {str(shape.estimate): "yvar", **dict(zip(shape.limits, ("LCL", "UCL"), strict=False))}
    columns = {names.get(str(n), str(n)): column for n, column in table.items()}
    columns.setdefault("lsmean", columns["yvar"])  # its name in lsmeans 2.27; yvar is emmeans'
    is_scale = len(across) == 1 and table[across[0]].dtype.kind in "fiu"
    x = table[across[0]] if is_scale else combined(table, across)
    limits = ("LCL", "UCL") if shape.limits else ()
    frame = pd.DataFrame(joined(columns, {"tvar": combined(table, traces), "xvar": x}))
    data = make_table(
        frame.sort_values("xvar", kind="stable", ignore_index=True),
        replace(shape, estimate="yvar", limits=limits),
    )
    if not as_flag(plotit, "plotit"):
        return data
    xlab = ":".join(across) if xlab is None else xlab
    ylab = str(shape.estimate) if ylab is None else ylab
    look = {"pch": pch, "lty": lty, "col": col, "layout": layout, "ax": ax}
    return draw_interaction(data, Details(), trace=":".join(traces), xlab=xlab, ylab=ylab, **look)
