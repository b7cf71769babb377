"""Reference grids and marginal means, in the dialect of emmeans."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pylsmeans._api.building import (
    bare_coefficients,
    grid_from_estimates,
    grid_of,
    means_of,
    trends_of,
)
from pylsmeans._api.extending import described_grid
from pylsmeans._api.objects import RefGrid, in_dialect
from pylsmeans._api.options import get_option, set_options
from pylsmeans._core.arguments import UNSET, given
from pylsmeans._core.dialects import EMMEANS
from pylsmeans._core.history import recorded, recorded_in_emm


@recorded_in_emm
def ref_grid(object: Any, at: Any = None, cov_reduce: Any = True, **arguments: Any) -> RefGrid:
    """The reference grid of a fitted model, with emmeans' defaults.

    Parameters
    ----------
    object, at, cov_reduce
        As for `pylsmeans.ref_grid`, whose other arguments it takes too.
    **arguments
        cov_keep : str, int or list
            Covariates to treat as factors: by name, or all with at most so many values. By
            default those with two.
        nuisance, non_nuisance : str or list
            Variables to average out at the start, or the only ones not to.
        wt_nuis : {"equal", "proportional"}
        regrid : str or transformation
            A scale to `regrid` to.
        submodel : str
            A formula of predictors' names; or, for means, "minimal" or "type2".
        counterfactuals : str or list
            Factors to impute in every fitted row, for averages of the responses.
        rg_limit : int
            Refuse a grid with more rows.
        params : str or list
            Names in the formula that are not predictors. These are known, so it is only checked.
        mult_names, sigma, tran, df
            As `mult_name`, and as the settings of `update`.

    Returns
    -------
    RefGrid

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> ref_grid(lm("emo ~ treat + age", datasets.load("framing")))
    'emmGrid' object with variables:
        treat = 0, 1
        age = 47.766
    """
    return RefGrid(grid_of(object, EMMEANS, at=at, cov_reduce=cov_reduce, **arguments))


@recorded
def emmeans(object: Any, specs: Any, by: Any = UNSET, **arguments: Any) -> Any:
    """Estimated marginal means, with emmeans' defaults, labels and printing.

    Parameters
    ----------
    object, specs, by
        As for `lsmeans`.
    **arguments
        Those of `lsmeans` and of `pylsmeans.emm.ref_grid`. `offset` may have a value for each mean.

    Returns
    -------
    RefGrid or ResultList

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> fit = lm("log(conc) ~ source + factor(percent)", datasets.load("pigs"))
    >>> emmeans(fit, "source", type="response")
     source response   SE df lower.CL upper.CL
     fish       29.8 1.09 23     27.6     32.1
     soy        39.1 1.47 23     36.2     42.3
     skim       44.6 1.75 23     41.1     48.3
    <BLANKLINE>
    Results are averaged over the levels of: percent
    Confidence level used: 0.95
    Intervals are back-transformed from the log scale
    """
    source = in_dialect(object, EMMEANS)
    return means_of(source, specs, EMMEANS, "emmean", **given(by=by), **arguments)


@recorded_in_emm
def lsmeans(object: Any, specs: Any, by: Any = UNSET, **arguments: Any) -> Any:
    """`emmeans`, with the column called ``lsmean``: what ``library(lsmeans)`` gives today.

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> list(lsmeans(lm("breaks ~ wool", datasets.load("warpbreaks")), "wool").summary())[:2]
    ['wool', 'lsmean']
    """
    source = in_dialect(object, EMMEANS)
    return means_of(source, specs, EMMEANS, "lsmean", **given(by=by), **arguments)


@recorded
def emtrends(object: Any, specs: Any = None, var: Any = None, **arguments: Any) -> Any:
    """Slopes of the predictions along a covariate.

    Parameters
    ----------
    object : fitted model
    specs : str, list or dict, optional
        As for `emmeans`. Without it, the reference grid of slopes is returned.
    var : str
        A covariate, or a monotone function of one such as ``"log(dose)"``.
    **arguments
        delta_var : float
            The step of the difference quotient; by default 1/1000 of the covariate's range.
        max_degree : int
            Up to 5. It adds the factor ``degree``, for the coefficients of the local polynomial.
        regrid : str
            "response" for slopes on that scale, with the full delta method.

        Also the arguments of `emmeans`.

    Returns
    -------
    RefGrid or ResultList

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> fit = lm("strength ~ diameter * machine", datasets.load("fiber"))
    >>> emtrends(fit, "machine", var="diameter").predict().round(3).tolist()
    [1.104, 0.857, 0.864]
    """
    return trends_of(object, specs, var, EMMEANS, "emtrend", **arguments)


@recorded_in_emm
def lstrends(object: Any, specs: Any = None, var: Any = None, **arguments: Any) -> Any:
    """`emtrends`, under its older name.

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> fit = lm("strength ~ diameter * machine", datasets.load("fiber"))
    >>> list(lstrends(fit, "pairwise ~ machine", var="diameter"))
    ['lstrends', 'contrasts']
    """
    return trends_of(object, specs, var, EMMEANS, "lstrend", **arguments)


@recorded
def emmobj(
    bhat: Any,
    V: Any,
    levels: Any = None,
    linfct: Any = None,
    df: Any = None,
    dffun: Callable[..., float] | None = None,
    dfargs: Any = None,
    post_beta: Any = None,
    **settings: Any,
) -> RefGrid:
    """A grid from estimates and their covariance: `lsmobj` in emmeans' dialect.

    Examples
    --------
    >>> emmobj([4.0, 6.0], [[1, 0], [0, 4]], {"dose": [1, 2]}, df=20).pairs().grid
            contrast
    0  dose1 - dose2
    """
    if df is not None and dffun is not None:
        raise ValueError("Give df or dffun, not both.")
    coefficients = bare_coefficients(bhat, V, dffun or df, dfargs, post_beta)
    return RefGrid(grid_from_estimates(coefficients, levels, linfct, EMMEANS, **settings))


@recorded_in_emm
def qdrg(
    formula: str,
    data: Any,
    coef: Any = None,
    vcov: Any = None,
    df: Any = None,
    link: Any = None,
    **arguments: Any,
) -> RefGrid:
    """`pylsmeans.qdrg`, in emmeans' dialect.

    Examples
    --------
    >>> qdrg("~ dose", {"dose": [0, 1]}, [10, 2], [[1, -1], [-1, 2]]).predict()
    array([10., 12.])
    """
    return described_grid(EMMEANS, formula, data, coef, vcov, df, link, **arguments)


def emm_options(**options: Any) -> Any:
    """Set the emmeans dialect's options from now on, or for the length of a ``with`` block.

    They are those of `lsm_options`, with `emmeans` in the place of `lsmeans`, and are kept apart
    from them. One more, `emtrends`, holds settings for trends.

    Examples
    --------
    >>> with emm_options(sep=","):
    ...     get_emm_option("sep")
    ','
    """
    return set_options(EMMEANS, options)


def get_emm_option(x: str, default: Any = UNSET) -> Any:
    """The value of one of the options of `emm_options`, or `default` if it was not set.

    Examples
    --------
    >>> get_emm_option("lmer.df")
    'kenward-roger'
    """
    return get_option(EMMEANS, x, default)


def with_emm_options(expr: Callable[[], Any], **options: Any) -> Any:
    """Call a function with these options in force. ``with emm_options(...):`` does the same.

    Examples
    --------
    >>> with_emm_options(lambda: get_emm_option("sep"), sep="_")
    '_'
    """
    with emm_options(**options):
        return expr()
