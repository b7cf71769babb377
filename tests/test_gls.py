"""What the fixtures from nlme leave out: derivatives, row order, and errors."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima_process import arma_acf

from pylsmeans import FitWarning, corAR1, datasets, gls, lsmeans, mmrm, summary, varIdent, varPower
from pylsmeans._models.gls_structures import corARMA, varComb

TRIAL = datasets.load("simtrial").assign(k=lambda d: d.visit.cat.codes + 1)
FORMULA = "change ~ arm * visit"


def means(fit, **options):
    return summary(lsmeans(fit, "~ arm | visit", **options))[["lsmean", "SE", "df"]].to_numpy()


@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize(
    ("correlation", "weights"),
    [
        ("corAR1(form=~ k | subject)", "varPower(form=~ week | sex)"),
        ("corARMA(form=~ k | subject, p=2, q=1)", None),
        ("corCAR1(form=~ week | subject)", "varConstPower(form=~ week)"),
        ("corGaus(form=~ week | subject)", "varExp(form=~ week)"),
        ("corExp(form=~ week | subject)", "varComb(varFixed(~ week), varIdent(form=~ 1 | arm))"),
        ("corCompSymm(form=~ 1 | subject)", "varIdent(form=~ 1 | arm, fixed=c(Low=2))"),
        ("corSymm(form=~ k | subject)", None),
    ],
)
@pytest.mark.filterwarnings("ignore::pylsmeans.FitWarning")  # any valid point serves
def test_derivatives_match_finite_differences(correlation, weights, method):
    best = gls(FORMULA, TRIAL, correlation, weights, method=method)._estimation.point
    at, t = best.likelihood.at, best.parameters * 0.9
    around = [(at(t + h), at(t - h)) for h in np.eye(len(t)) * 1e-5]
    gradient = [(up.deviance - down.deviance) / 2e-5 for up, down in around]
    hessian = np.array([(up.gradient - down.gradient) / 2e-5 for up, down in around])
    assert at(t).gradient == pytest.approx(gradient, rel=1e-5, abs=1e-5)
    assert at(t).observed == pytest.approx(hessian, rel=1e-5, abs=1e-5)


def test_arma_correlations_are_those_of_statsmodels():
    structure = corARMA([0.5, -0.2, 0.3, 0.4, 0.2], "~ 1 | Subject", p=3, q=2, fixed=True)
    fit = gls("Reaction ~ Days", datasets.load("sleepstudy"), structure)
    found = fit._estimation.point.sums[0].jet.value[0, 0] / fit.sigma() ** 2
    assert found == pytest.approx(arma_acf([1, -0.5, 0.2, -0.3], [1, 0.4, 0.2], 10))


@pytest.mark.parametrize(
    ("kind", "correlation"), [("us", "corSymm"), ("ar1h", "corAR1"), ("csh", "corCompSymm")]
)
def test_satterthwaite_df_do_not_depend_on_parameters_or_row_order(kind, correlation):
    shuffled = TRIAL.sample(frac=1, random_state=0)
    fit = gls(FORMULA, shuffled, f"{correlation}(form=~ k | subject)", varIdent(form="~ 1 | visit"))
    expected = means(mmrm(f"{FORMULA} + {kind}(visit | subject)", TRIAL))
    assert means(fit) == pytest.approx(expected, rel=1e-6)


def test_a_structure_prints_as_a_call_that_gives_the_same_fit():
    weights = varComb(varIdent(form="~ 1 | arm", fixed={"Low": 2}), varPower(form="~ week"))
    correlation = corAR1(0.4, "~ k | subject", fixed=True)
    fit = gls(FORMULA, TRIAL, correlation, weights)
    assert fit.variance_parameters["Low"] == pytest.approx(2)
    assert fit.correlation_parameters["Phi"] == 0.4
    assert gls(FORMULA, TRIAL, repr(correlation), repr(weights)).deviance == fit.deviance


def test_residual_df():
    fit = gls(FORMULA, TRIAL, corAR1(form="~ k | subject"))
    assert set(means(fit, mode="residual")[:, 2]) == {TRIAL.change.count() - 12}


def test_non_convergence_travels_with_the_results():
    constant = TRIAL.assign(change=TRIAL.change.where(TRIAL.week > 2, 0.0))
    with pytest.warns(FitWarning, match="did not converge"):
        fit = gls(FORMULA, constant, weights=varIdent(form="~ 1 | visit"))
    with pytest.warns(FitWarning, match="did not converge"):
        assert "did not converge" in str(lsmeans(fit, "~ arm | visit"))


@pytest.mark.parametrize(
    ("correlation", "weights", "message"),
    [
        ("corAR1(form=~ 1 | k / subject)", None, "No group has two rows"),
        ("corAR1(form=~ baseline | subject)", None, "'S01' has more than one row at position"),
        ("corAR1(form=~ visit | subject)", None, "as.numeric"),
        ("corAR1(form=~ I(k / 3) | subject)", None, "whole numbers"),
        ("corAR1(1.2, form=~ k | subject)", None, "no valid covariance"),
        ("corAR1(~ k | subject)", None, "give the formula by name"),
        ("corAR1(form=~ k | subject, fixed=TRUE)", None, "needs the value"),
        ("corARMA(form=~ k | subject)", None, "orders p and q"),
        ("corARMA(form=~ k | subject, p=3, q=3)", None, "cannot identify Phi1"),
        ("corExp(form=~ k | subject, nugget=TRUE)", None, "'nugget'"),
        ("varPower()", None, "structure for correlation"),
        (None, "week", "weights must be one of"),
        (None, "varPower(form=~ I(week - 2))", "zero in some rows"),
        (None, "varPower(0.5, form=~ week, fixed=TRUE)", "takes numbers"),
        (None, "varIdent(c(Medium=2), form=~ 1 | arm)", "'Medium'"),
        (None, "varFixed(~ week | arm)", "no strata"),
    ],
)
def test_errors_name_the_cause(correlation, weights, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gls(FORMULA, TRIAL, correlation, weights)


def test_one_long_series_is_refused_with_the_limit():
    series = pd.DataFrame({"y": np.sin(np.arange(6000))})
    with pytest.raises(ValueError, match=r"6,000 rows\. The limit"):
        gls("y ~ 1", series, corAR1())
