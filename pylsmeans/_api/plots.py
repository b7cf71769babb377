"""Plots of estimates, and interaction plots."""

from __future__ import annotations

from typing import Any

from pylsmeans._api import plotting, steps
from pylsmeans._api.building import means_of
from pylsmeans._api.objects import RefGrid, first_of, state_of
from pylsmeans._core.dialects import LSMEANS, Dialect

_DRAWING = ("CIs", "xlab", "ylab", "pch", "lty", "col", "layout", "ax", "plotit")
_SUMMARY = ("type", "level", "adjust", "df")


def plot(
    x: Any,
    *,
    type: str | None = None,
    intervals: bool | None = None,
    PIs: bool = False,
    comparisons: bool = False,
    alpha: float | None = None,
    adjust: str | None = None,
    int_adjust: str | None = None,
    horizontal: bool = True,
    xlab: str | None = None,
    ylab: str | None = None,
    ax: Any = None,
    plotit: bool = True,
    **arguments: Any,
) -> Any:
    """Plot estimates side by side, with a panel for each by-group.

    Parameters
    ----------
    x : RefGrid, SummaryTable, glht or ResultList
        Of a list, the first member is plotted. A table from `cld` shows its letters.
    type : str, optional
        As in `summary`; or ``"scale"``, for responses on an axis spaced as the linear predictor.
    intervals : bool, default True
        Draw confidence intervals; in emmeans' dialect, the HPD intervals of a posterior sample.
        ``CIs`` is another name for it.
    PIs : bool
        Draw prediction intervals, at ``level`` or 0.95, with the grid's own adjustment.
    comparisons : bool
        Draw arrows that overlap unless two estimates differ significantly. An `LsmeansWarning`
        names the pairs for which that fails.
    alpha : float, default 0.05
        The arrows' significance level.
    adjust : str, default "tukey"
        The arrows' adjustment.
    int_adjust : str, optional
        The intervals' adjustment; by default, the grid's own.
    horizontal : bool
        Whether the intervals lie horizontally.
    xlab, ylab : str, optional
        Labels of the horizontal and vertical axes.
    ax : Axes or sequence of Axes, optional
        Where to draw: one for each by-group.
    plotit : bool
        False returns the data, and needs no matplotlib.
    **arguments
        ``colors`` (of estimates, intervals, prediction intervals and arrows; recycled),
        ``layout`` (columns and rows of panels), ``scale`` (of the estimates' axis: a matplotlib
        name, or a function and its inverse), ``breaks`` (its ticks), and settings of `summary`:
        ``by``, ``level``, ``sigma``...

    Returns
    -------
    matplotlib.figure.Figure or SummaryTable
        The data have the columns ``the.emmean``, ``pri.fac`` and, for arrows, ``lcmpl``, ``rcmpl``;
        for prediction intervals, ``lpl``, ``upl``.

    Examples
    --------
    >>> from pylsmeans import lsmobj
    >>> means = lsmobj([1.0, 5.0], [[1, 0], [0, 1]], {"dose": ["low", "high"]}, df=9)
    >>> plot(means, comparisons=True, plotit=False)["rcmpl"].round(2).tolist()
    [2.6, nan]
    """
    x = first_of(x)
    arguments |= {"type": type, "alpha": alpha, "adjust": adjust, "int_adjust": int_adjust}
    arguments |= {"horizontal": horizontal, "xlab": xlab, "ylab": ylab, "ax": ax, "plotit": plotit}
    source = x._state if isinstance(x, RefGrid) else x
    return plotting.plot(source, intervals=intervals, PIs=PIs, comparisons=comparisons, **arguments)


def interaction_plot_of(
    source: Any, formula: str, dialect: Dialect, mean_name: str, **arguments: Any
) -> Any:
    drawing, arguments = steps.split(arguments, _DRAWING)
    settings, arguments = steps.split(arguments, _SUMMARY)
    for name in {"contr", "by", "side", "infer"} & set(arguments):
        raise TypeError(f"An interaction plot does not take {name}; its formula says what to draw.")
    specs = plotting.interaction_parts(formula)[1]
    means = state_of(means_of(source, specs, dialect, mean_name, **arguments), "lsmip")
    settings = {name: value for name, value in settings.items() if value is not None}
    return plotting.interaction_plot(means, formula, **drawing, **settings)


def lsmip(object: Any, formula: str, type: str | None = None, **arguments: Any) -> Any:
    """Draw an interaction plot of least-squares means.

    Parameters
    ----------
    object : fitted model or RefGrid
        Where the means come from.
    formula : str
        ``"trace ~ x | by"``: a line for each level of ``trace`` and a panel for each of ``by``,
        both optional. Each part may join several variables with ``*``.
    type : str, optional
        The scale, as in `summary`.
    **arguments
        ``CIs=True`` adds intervals. ``pch``, ``lty`` and ``col`` are the traces' markers, line
        styles and colours, as R's codes or matplotlib's, recycled. ``xlab``, ``ylab``, ``layout``,
        ``ax`` and ``plotit`` are as in `plot`. The rest go to `lsmeans`.

    Returns
    -------
    matplotlib.figure.Figure or SummaryTable
        The data have the columns ``lsmean`` (also as ``yvar``), ``SE``, ``df``, ``tvar``,
        ``xvar`` and, with intervals, ``LCL`` and ``UCL``.

    Examples
    --------
    >>> from pylsmeans import lsmobj
    >>> means = lsmobj([1.0, 5.0], [[1, 0], [0, 1]], {"dose": ["low", "high"]}, df=9)
    >>> lsmip(means, "~ dose", plotit=False)["yvar"].tolist()
    [1.0, 5.0]
    """
    return interaction_plot_of(object, formula, LSMEANS, "lsmean", type=type, **arguments)


def pmmip(object: Any, formula: str, type: str | None = None, **arguments: Any) -> Any:
    """`lsmip`, for those who say "predicted marginal means".

    Examples
    --------
    >>> from pylsmeans import lsmobj
    >>> means = lsmobj([1.0, 5.0], [[1, 0], [0, 1]], {"dose": ["low", "high"]}, df=9)
    >>> pmmip(means, "~ dose", plotit=False)["xvar"].tolist()
    ['low', 'high']
    """
    return interaction_plot_of(object, formula, LSMEANS, "pmmean", type=type, **arguments)
