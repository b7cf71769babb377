"""emmeans' interaction plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._api import plotting, steps
from pylsmeans._api.building import means_of
from pylsmeans._api.objects import in_dialect, state_of
from pylsmeans._core.arguments import as_flag, as_number, choose
from pylsmeans._core.dialects import EMMEANS
from pylsmeans._display.aesthetics import from_ggplot
from pylsmeans._display.canvas import combined
from pylsmeans._display.interaction_plot import Details, draw_interaction
from pylsmeans._display.table import SummaryTable, joined, make_table
from pylsmeans._grid.scale import to_undo
from pylsmeans._grid.state import Grid

_SUMMARY = ("level", "adjust", "df", "frequentist")
_REFUSED = ("contr", "by", "side", "infer", "null", "delta", "alpha", "cross_adjust")
_LABELLERS = ("label_context", "label_value", "label_both")


def emmip(
    object: Any,
    formula: str,
    type: str | None = None,
    CIs: bool = False,
    PIs: bool = False,
    style: str | None = None,
    engine: str | None = None,
    plotit: bool = True,
    nesting_order: bool = False,
    *,
    dodge: float | None = None,
    xlab: str | None = None,
    ylab: str | None = None,
    tlab: str | None = None,
    facetlab: str = "label_context",
    abbr_len: int | None = None,
    scale: Any = None,
    breaks: Any = None,
    dotarg: Any = None,
    linearg: Any = None,
    CIarg: Any = None,
    PIarg: Any = None,
    pch: Any = None,
    lty: Any = None,
    col: Any = None,
    layout: Any = None,
    ax: Any = None,
    **arguments: Any,
) -> Any:
    """Draw an interaction plot of estimated marginal means.

    Parameters
    ----------
    object : fitted model or RefGrid
    formula : str
        ``"trace ~ x | by"``, as in `lsmip`.
    type : str, optional
        As in `summary`; or ``"scale"``, for responses on an axis spaced as the linear predictor.
    CIs, PIs : bool
        Add confidence intervals (HPD intervals of a posterior sample), or prediction intervals.
    style : {"numeric", "factor"}, optional
        A lone numeric ``x`` gets a numeric axis and no markers, unless this is ``"factor"``.
    engine : "none", optional
        The same as ``plotit=False``. R's other engines raise a TypeError.
    plotit : bool
        False returns the data.
    nesting_order : bool
        Order nested levels by the factors that they are nested in.
    dodge : float, optional
        The width, along ``x``, that the traces share. By default they part only for intervals.
    xlab, ylab, tlab : str, optional
        Labels of the axes and of the legend.
    facetlab : {"label_context", "label_value", "label_both"}
        Whether panels' titles name their variables; by default, when there are several.
    abbr_len : int, optional
        Abbreviate the levels on the horizontal axis to this length, keeping them distinct.
    scale, breaks
        The vertical axis and its ticks, as in `plot`.
    dotarg, linearg, CIarg, PIarg : dict, optional
        ggplot2's ``color``, ``alpha`` and ``size``; ``shape`` for dots; ``linetype`` and
        ``linewidth`` for the others.
    pch, lty, col, layout, ax
        As in `lsmip`.
    **arguments
        For `emmeans`: ``at``, ``cov_reduce``, ``level``, ``sigma``... As in R, ``adjust`` takes
        all the panels as one family.

    Returns
    -------
    matplotlib.figure.Figure or SummaryTable
        The data have the columns ``yvar``, ``tvar`` and ``xvar``, with ``LCL``, ``UCL``, ``LPL``
        and ``UPL`` for intervals, and the default labels in ``attrs["labs"]``.

    Examples
    --------
    >>> from pylsmeans import emmobj
    >>> means = emmobj([1.0, 5.0], [[1, 0], [0, 1]], {"dose": ["low", "high"]}, df=9)
    >>> emmip(means, "~ dose", PIs=True, sigma=2, plotit=False)["UPL"].round(2).tolist()
    [6.06, 10.06]
    """
    for name in sorted(arguments.keys() & set(_REFUSED)):
        raise TypeError(f"An interaction plot does not take {name}; its formula says what to draw.")
    settings, arguments = steps.split(arguments, _SUMMARY)
    settings = {k: v for k, v in (settings | {"type": type}).items() if v is not None}
    is_scaled = plotting.take_scale_type(settings, scale)
    specs = plotting.interaction_parts(formula)[1]
    source = in_dialect(object, EMMEANS)
    means = state_of(means_of(source, specs, EMMEANS, "emmean", **arguments), "emmip")
    as_factor = style is not None and choose(style, ("factor", "numeric"), "style") == "factor"
    flags = as_flag(CIs, "CIs"), as_flag(PIs, "PIs"), as_flag(nesting_order, "nesting_order")
    data = _data(means, formula, settings, as_factor, *flags)
    if not plotting.wants_figure(plotit, engine):
        return data
    if abbr_len is not None and (as_number(abbr_len, "abbr_len") < 1 or abbr_len % 1):
        raise ValueError(f"abbr_len is a number of characters, 1 or more; got {abbr_len!r}.")
    if is_scaled:
        scale = plotting.link_scale(means)
    labeller, labs = choose(facetlab, _LABELLERS, "facetlab"), data.attrs["labs"]
    is_named = labeller == "label_both" or (labeller == "label_context" and data._layout.by[1:])
    details = Details(
        legend_title=tlab,
        dodge=None if dodge is None else as_number(dodge, "dodge"),
        names_in_titles=bool(is_named),
        marks_curves=pch is not None or bool(dotarg),
        abbreviation=None if abbr_len is None else int(abbr_len),
        scale=scale,
        breaks=breaks,
        dots=from_ggplot(dotarg, "point", "dotarg"),
        lines=from_ggplot(linearg, "line", "linearg"),
        confidence=from_ggplot(CIarg, "line", "CIarg"),
        prediction=from_ggplot(PIarg, "line", "PIarg"),
    )
    xlab, ylab = labs["xlab"] if xlab is None else xlab, labs["ylab"] if ylab is None else ylab
    look = {"pch": pch, "lty": lty, "col": col, "layout": layout, "ax": ax}
    return draw_interaction(data, details, trace=labs["tlab"], xlab=xlab, ylab=ylab, **look)


def _as_met(frame: pd.DataFrame, names: Sequence[str]) -> Any:
    """One factor from several, with its levels in the order of the rows."""
    factor = combined(frame, names)
    return factor.reorder_categories(list(dict.fromkeys(factor)))


def _data(
    means: Grid,
    formula: str,
    settings: dict[str, Any],
    as_factor: bool,
    CIs: bool,
    PIs: bool,
    nesting_order: bool,
) -> SummaryTable:
    traces, across = plotting.interaction_variables(means, formula)
    by, means = means.settings.by, means.with_settings(by=())
    table = steps.summary(means, infer=(CIs, False), **settings)
    grid, shape = plotting.for_plot(means, CIs, settings), table._layout
    names = {str(shape.estimate): "yvar", **dict(zip(shape.limits, ("LCL", "UCL"), strict=False))}
    columns = {
        names.get(str(n), str(n)): c for n, c in table.items() if CIs or n not in shape.limits
    }
    notes = [note for note in shape.notes if CIs or not note.startswith("HPD")]
    if PIs:
        *ends, note = plotting.prediction_limits(grid, settings.get("level"), grid.settings.adjust)
        columns, notes = (
            joined(columns, dict(zip(("LPL", "UPL"), ends, strict=True))),
            [*notes, note],
        )
    frame = pd.DataFrame(columns)
    named = [*traces, *across, *by]
    if frame.duplicated(named).any():  # nested levels that only their parents tell apart
        across = (*across, *(name for name in grid.axes if name not in named))
    if not nesting_order:
        frame = frame.iloc[
            np.argsort(combined(frame, [*traces, *across, *by]).codes, kind="stable")
        ]
    is_numeric = not as_factor and len(across) == 1 and frame[across[0]].dtype.kind in "fiu"
    x = frame[across[0]].to_numpy() if is_numeric else _as_met(frame, across)
    columns = {str(name): column.array for name, column in frame.items()}
    frame = pd.DataFrame(joined(columns, {"tvar": _as_met(frame, traces), "xvar": x}))
    data = make_table(
        frame.sort_values("xvar", kind="stable", ignore_index=True),
        replace(shape, by=by, notes=tuple(notes), estimate="yvar", limits=("LCL", "UCL") * CIs),
    )
    data.attrs["labs"] = {
        "xlab": "Levels of " * (not is_numeric) + " ".join(across),
        "ylab": "Predicted response" if to_undo(grid)[0] else "Linear prediction",
        "tlab": " ".join(traces),
    }
    return data
