"""Reference grids and least-squares means, in the dialect of lsmeans 2.27."""

from __future__ import annotations

from typing import Any

from pylsmeans._api.building import (
    bare_coefficients,
    grid_from_estimates,
    grid_of,
    means_of,
    trends_of,
)
from pylsmeans._api.objects import RefGrid
from pylsmeans._core.arguments import UNSET, given
from pylsmeans._core.dialects import LSMEANS
from pylsmeans._core.history import recorded


@recorded
def ref_grid(object: Any, at: Any = None, cov_reduce: Any = True, **arguments: Any) -> RefGrid:
    """The reference grid of a fitted model: every combination of its predictors' levels.

    The grid is described, not built, so its size costs nothing until you ask for its rows.

    Parameters
    ----------
    object : fitted model
        Fitted with a formula.
    at : dict, optional
        Levels or values to use for some predictors. Otherwise a factor has the levels found in
        the fitted rows, and a covariate is reduced by `cov_reduce`.
    cov_reduce : bool, function, formula, list or dict, default True
        True for each covariate's mean, False for its distinct values, a function of its values,
        or formulas such as ``"x ~ treatment"`` that predict it in each cell; or a dict of these
        by covariate.
    **arguments
        data : DataFrame
            Rows to take the levels, covariate means and frequencies from.
        vcov : matrix or function of the fit
            The covariance of the coefficients, in place of the fit's own.
        offset : float
            In place of the model's offset.
        nesting : dict, str or None
            Such as ``{"city": "state"}``, in place of the detected nesting.
        mult_name : str
            The name of the factor whose levels are a model's several responses.
        mult_levs : dict
            Factors whose combinations are those responses.
        transform : str
            A scale to `regrid` to.
        options : dict
            Settings, as for `update`. They may also be given directly.

    Returns
    -------
    RefGrid

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from pylsmeans import datasets
    >>> fit = smf.ols("sales1 ~ price1 + day", datasets.load("oranges")).fit()
    >>> ref_grid(fit)
    'ref.grid' object with variables:
        price1 = 51.222
        day = 1, 2, 3, 4, 5, 6
    """
    return RefGrid(grid_of(object, LSMEANS, at=at, cov_reduce=cov_reduce, **arguments))


@recorded
def lsmeans(object: Any, specs: Any, by: Any = UNSET, **arguments: Any) -> Any:
    """Least-squares means: averages of a model's predictions over its reference grid.

    Parameters
    ----------
    object : fitted model or RefGrid
    specs : str, list or dict
        A name, a list of names, or a formula such as ``"~ a * b | c"``; ``"1"`` is the overall
        mean. A contrast method on the left, ``"pairwise ~ a"``, adds those contrasts. A list or
        dict of formulas gives each of them.
    by : str or list, optional
        Variables whose levels get separate tables, and separate families of contrasts.
    **arguments
        weights : str, vector or matrix
            "equal" (the default), "proportional", "outer", "cells" or "flat"; or a number for
            each prediction averaged, in the order that "show.levels" lists.
        fac_reduce : function
            From the matrix of linear functions being averaged to one row, in place of weights.
        contr : str, dict or function
            Contrasts to add, as for `contrast`; "cld" gives the letter display.
        trend : str
            A covariate, to give `lstrends` in place of means.
        contr_list : dict
            Your own contrasts or functions, by the name used on the left of a formula.

        Also the arguments of `ref_grid`, and the settings of `update`. With contrasts, `adjust`
        applies to them and not to the means.

    Returns
    -------
    RefGrid or ResultList
        A list when there are contrasts or several specs.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from pylsmeans import datasets
    >>> fit = smf.ols("breaks ~ wool + tension", datasets.load("warpbreaks")).fit()
    >>> lsmeans(fit, "tension")
     tension   lsmean       SE df lower.CL upper.CL
     L       36.38889 2.738184 50 30.88908 41.88869
     M       26.38889 2.738184 50 20.88908 31.88869
     H       21.66667 2.738184 50 16.16686 27.16647
    <BLANKLINE>
    Results are averaged over the levels of: wool
    Confidence level used: 0.95
    """
    return means_of(object, specs, LSMEANS, "lsmean", **given(by=by), **arguments)


@recorded
def pmmeans(object: Any, specs: Any, by: Any = UNSET, **arguments: Any) -> Any:
    """Predicted marginal means: `lsmeans`, with the column called ``pmmean``.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from pylsmeans import datasets
    >>> fit = smf.ols("breaks ~ wool + tension", datasets.load("warpbreaks")).fit()
    >>> pmmeans(fit, "wool").summary()["pmmean"].round(2).tolist()
    [31.04, 25.26]
    """
    return means_of(object, specs, LSMEANS, "pmmean", **given(by=by), **arguments)


@recorded
def lstrends(model: Any, specs: Any, var: str, **arguments: Any) -> Any:
    """Slopes of the predictions along a covariate, averaged as `lsmeans` averages predictions.

    Parameters
    ----------
    model : fitted model
    specs : str, list or dict
        As for `lsmeans`.
    var : str
        A covariate, or a monotone function of one such as ``"log(dose)"``.
    **arguments
        delta_var : float
            The step of the difference quotient; by default 1/100 of the covariate's range.
        transform : {"none", "response", "unlink"}
            The scale of the slopes. As in lsmeans, the chain rule treats the prediction as known.

        Also the arguments of `lsmeans`.

    Returns
    -------
    RefGrid or ResultList

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> fit = lm("strength ~ diameter * machine", datasets.load("fiber"))
    >>> lstrends(fit, "machine", var="diameter").predict().round(3).tolist()
    [1.104, 0.857, 0.864]
    """
    return trends_of(model, specs, var, LSMEANS, "lstrend", **arguments)


pmtrends = lstrends


@recorded
def lsmobj(
    bhat: Any,
    V: Any,
    levels: Any = None,
    linfct: Any = None,
    df: Any = None,
    post_beta: Any = None,
    *,
    dfargs: Any = None,
    **settings: Any,
) -> RefGrid:
    """A grid from estimates and their covariance, such as those in a published table.

    Parameters
    ----------
    bhat : vector
    V : matrix
        The covariance of `bhat`.
    levels : dict or sequence, optional
        Their combinations label the rows, the first variable varying fastest.
    linfct : matrix, optional
        A row of coefficients for each combination. By default the rows are `bhat` itself.
    df : float or function, optional
        Asymptotic by default. A function is called with a row of coefficients.
    post_beta : matrix, optional
        Draws from the posterior of the coefficients, one in each row.
    dfargs : optional
        A second argument for a function `df`.
    **settings
        As for `update`.

    Returns
    -------
    RefGrid

    Examples
    --------
    >>> lsmobj([4.0, 6.0], [[1, 0], [0, 4]], {"arm": ["placebo", "drug"]}, df=20).test()
     arm     estimate SE df t.ratio p.value
     placebo        4  1 20   4.000  0.0007
     drug           6  2 20   3.000  0.0071
    """
    coefficients = bare_coefficients(bhat, V, df, dfargs, post_beta)
    return RefGrid(grid_from_estimates(coefficients, levels, linfct, LSMEANS, **settings))


pmmobj = lsmobj
