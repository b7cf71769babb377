"""The tables behind the plots of a grid or a summary, and the calls that draw them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from pylsmeans._api import steps
from pylsmeans._core.arguments import as_flag, level_text
from pylsmeans._core.messages import LsmeansWarning, warn
from pylsmeans._display.canvas import combined
from pylsmeans._display.cells import Layout
from pylsmeans._display.interaction_plot import draw_interaction
from pylsmeans._display.interval_plot import ARROWS, ESTIMATE, FACTOR, draw_intervals
from pylsmeans._display.table import SummaryTable, joined, make_table
from pylsmeans._grid.settings import revise
from pylsmeans._grid.specs import read_spec
from pylsmeans._grid.state import Grid
from pylsmeans._inference.arrows import comparison_arrows
from pylsmeans._inference.summary import summarize

_LIMITS = (("lower.CL", "upper.CL"), ("asymp.LCL", "asymp.UCL"), ("lwr", "upr"))
_MOST_NAMED = 6


def plot(
    x: Any,
    *,
    intervals: bool | None = None,
    CIs: bool | None = None,
    comparisons: bool = False,
    horizontal: bool = True,
    xlab: str | None = None,
    ylab: str | None = None,
    colors: Any = None,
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
    if isinstance(x, Grid):
        data, name = _grid_data(x, intervals, comparisons, **settings)
    elif comparisons:
        raise ValueError("Comparison arrows need the grid itself, such as lsmeans(fit, 'dose').")
    else:
        data, name = _plot_data(_table_of(x, settings))
        if True in flags and not data._layout.limits:
            raise ValueError("This table has no intervals; plot confint(...) of the grid instead.")
    if not as_flag(plotit, "plotit"):
        return data
    look = {"xlab": xlab, "ylab": ylab, "colors": colors, "layout": layout, "ax": ax}
    horizontal = as_flag(horizontal, "horizontal")
    return draw_intervals(data, name, intervals=intervals, horizontal=horizontal, **look)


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


def _for_plot(grid: Grid, intervals: bool, settings: dict[str, Any]) -> Grid:
    if "infer" in settings:
        raise TypeError("A plot does not take infer; use CIs= to show or hide the intervals.")
    grid = steps.with_defaults(grid, "summary")
    return revise(grid, {**settings, "infer": (intervals, False)}, "plot")


def _grid_data(
    grid: Grid,
    intervals: bool,
    comparisons: bool,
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
    grid = _for_plot(grid, intervals, settings)
    data, name = _plot_data(summarize(grid))
    if not comparisons:
        return data, name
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
    ends = dict(zip(ARROWS, (arrows.lower, arrows.upper), strict=True))
    columns = joined({str(n): column for n, column in data.items()}, ends)
    return make_table(columns, replace(data._layout, notes=(*data.notes, *notes))), name


def interaction_parts(formula: Any) -> tuple[str, str]:
    """The trace side of ``trace ~ x | by``, and the specification of its means."""
    if not isinstance(formula, str) or formula.count("~") != 1:
        raise ValueError('formula must look like "trace ~ x | by"; trace and by are optional.')
    left, right = (side.strip() for side in formula.split("~"))
    left = "" if left in ("1", ".") else left
    if not re.match(r"[^|\s]", right):
        raise ValueError("formula needs a variable for the horizontal axis, after the ~.")
    return left, f"~ {left} * {right}" if left else f"~ {right}"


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
    left = interaction_parts(formula)[0]
    traces = read_spec(f"~ {left}", means.axes).names if left else ()
    across = read_spec("~" + formula.split("~")[1], means.axes).names
    if not across or set(traces) & {*across, *means.settings.by}:
        raise ValueError("formula needs an x variable, and may name each variable only once.")
    grid = _for_plot(means, as_flag(CIs, "CIs"), settings)
    table = summarize(grid)
    shape = table._layout
    # A nested factor brings its parents along, and they must tell its rows apart.
    across = (*across, *(n for n in grid.axes if n not in (*traces, *across, *shape.by)))
    names = {str(shape.estimate): "yvar", **dict(zip(shape.limits, ("LCL", "UCL"), strict=False))}
    columns = {names.get(str(n), str(n)): column for n, column in table.items()}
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
    return draw_interaction(data, trace=":".join(traces), xlab=xlab, ylab=ylab, **look)
