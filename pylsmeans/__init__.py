"""Least-squares means that give R's answers.

The names in ``__all__`` are the public interface, in the dialect of R's lsmeans 2.27. Modules
whose names start with an underscore are private.
"""

import importlib as _importlib
from typing import Any as _Any

from pylsmeans import datasets
from pylsmeans._api.analyses import (
    eff_size,
    hpd_summary,
    joint_tests,
    make_meanint,
    make_symmint,
    meanint,
    mvcontrast,
    symmint,
)
from pylsmeans._api.contrast_functions import (
    consec_emmc,
    consec_lsmc,
    del_eff_emmc,
    del_eff_lsmc,
    dunnett_emmc,
    dunnett_lsmc,
    eff_emmc,
    eff_lsmc,
    identity_emmc,
    mean_chg_emmc,
    mean_chg_lsmc,
    pairwise_emmc,
    pairwise_lsmc,
    poly_emmc,
    poly_lsmc,
    revpairwise_emmc,
    revpairwise_lsmc,
    trt_vs_ctrl1_emmc,
    trt_vs_ctrl1_lsmc,
    trt_vs_ctrl_emmc,
    trt_vs_ctrl_lsmc,
    trt_vs_ctrlk_emmc,
    trt_vs_ctrlk_lsmc,
    tukey_emmc,
    tukey_lsmc,
    wtcon_emmc,
)
from pylsmeans._api.emm_plots import emmip
from pylsmeans._api.emmeans import (
    emm_options,
    emmeans,
    emmobj,
    emtrends,
    get_emm_option,
    with_emm_options,
)
from pylsmeans._api.estimability import epredict, eupdate, legacy_nonest_basis, nonest_basis
from pylsmeans._api.export import xtable
from pylsmeans._api.extending import as_mcmc, emm_basis, lsm_basis, qdrg, recover_data
from pylsmeans._api.factors import (
    add_grouping,
    add_submodels,
    comb_facs,
    force_regular,
    permute_levels,
    split_fac,
)
from pylsmeans._api.means import lsmeans, lsmobj, lstrends, pmmeans, pmmobj, pmtrends, ref_grid
from pylsmeans._api.mixed_verbs import VarCorr, difflsmeans, fixef, isSingular, ls_means, ranef
from pylsmeans._api.model_verbs import (
    AIC,
    BIC,
    Anova,
    anova,
    deviance,
    df_residual,
    fitted,
    logLik,
    model_matrix,
    nobs,
    residuals,
    sigma,
)
from pylsmeans._api.objects import RefGrid, ResultList
from pylsmeans._api.options import get_lsm_option, get_pmm_option, lsm_options, pmm_options
from pylsmeans._api.pairwise_matrix import pwpm
from pylsmeans._api.pairwise_plot import pwpp
from pylsmeans._api.plots import lsmip, plot, pmmip
from pylsmeans._api.scales import inverse, make_tran, mvregrid, regrid
from pylsmeans._api.verbs import (
    cld,
    coef,
    confint,
    contrast,
    pairs,
    predict,
    rbind,
    summary,
    test,
    update,
    vcov,
    weights,
)
from pylsmeans._bridge.comparison import RComparison, compare_with_r
from pylsmeans._bridge.script import to_r
from pylsmeans._core.messages import (
    AdjustmentWarning,
    EstimabilityWarning,
    FitWarning,
    InteractionWarning,
    LsmeansWarning,
    NestingWarning,
    TransformationWarning,
)
from pylsmeans._display.table import SummaryTable
from pylsmeans._doby import (
    LE_matrix,
    LSmatrix,
    LSmeans,
    esticon,
    is_estimable,
    linest,
    null_basis,
    popMeans,
    summaryBy,
)
from pylsmeans._estimability import all_estble, estble_subspace, is_estble
from pylsmeans._evidence.model_calls import TranslationError
from pylsmeans._evidence.record import audit
from pylsmeans._evidence.verification import Verification, verify
from pylsmeans._files.options import DataWarning
from pylsmeans._files.reading import read_data
from pylsmeans._formula.syntax import FormulaError
from pylsmeans._models.gee import geeglm
from pylsmeans._models.generalised import glm
from pylsmeans._models.glmer import glmer
from pylsmeans._models.gls import gls
from pylsmeans._models.gls_structures import (
    corAR1,
    corARMA,
    corCAR1,
    corCompSymm,
    corExp,
    corGaus,
    corSymm,
    varComb,
    varConstPower,
    varExp,
    varFixed,
    varIdent,
    varPower,
)
from pylsmeans._models.linear import aov, lm
from pylsmeans._models.lmer import lmer
from pylsmeans._models.mmrm import mmrm
from pylsmeans._models.multinomial import multinom
from pylsmeans._models.negative_binomial import glm_nb
from pylsmeans._models.nlme import SSlogis, nlme
from pylsmeans._models.ordinal import clm, polr
from pylsmeans._multcomp import (
    Chisqtest,
    Ftest,
    Glht,
    GlhtList,
    adjusted,
    adjusted_calpha,
    as_glht,
    contrMat,
    glht,
    lsm,
    mcp,
    pmm,
    univariate,
    univariate_calpha,
)
from pylsmeans._trials import HSD_test, LSD_test, SNK_test, analyze_trial, duncan_test
from pylsmeans._validation.qualification import Validation, validate
from pylsmeans._version import __version__ as __version__

__all__ = [
    "AIC",
    "BIC",
    "AdjustmentWarning",
    "Anova",
    "Chisqtest",
    "DataWarning",
    "EstimabilityWarning",
    "FitWarning",
    "FormulaError",
    "Ftest",
    "Glht",
    "GlhtList",
    "HSD_test",
    "InteractionWarning",
    "LE_matrix",
    "LSD_test",
    "LSmatrix",
    "LSmeans",
    "LsmeansWarning",
    "NestingWarning",
    "RComparison",
    "RefGrid",
    "ResultList",
    "SNK_test",
    "SSlogis",
    "SummaryTable",
    "TransformationWarning",
    "TranslationError",
    "Validation",
    "VarCorr",
    "Verification",
    "add_grouping",
    "add_submodels",
    "adjusted",
    "adjusted_calpha",
    "all_estble",
    "analyze_trial",
    "anova",
    "aov",
    "as_glht",
    "as_mcmc",
    "audit",
    "cld",
    "clm",
    "coef",
    "comb_facs",
    "compare_with_r",
    "confint",
    "consec_emmc",
    "consec_lsmc",
    "contrMat",
    "contrast",
    "corAR1",
    "corARMA",
    "corCAR1",
    "corCompSymm",
    "corExp",
    "corGaus",
    "corSymm",
    "datasets",
    "del_eff_emmc",
    "del_eff_lsmc",
    "deviance",
    "df_residual",
    "difflsmeans",
    "duncan_test",
    "dunnett_emmc",
    "dunnett_lsmc",
    "eff_emmc",
    "eff_lsmc",
    "eff_size",
    "emm",
    "emm_basis",
    "emm_options",
    "emmeans",
    "emmip",
    "emmobj",
    "emtrends",
    "epredict",
    "estble_subspace",
    "esticon",
    "eupdate",
    "fitted",
    "fixef",
    "force_regular",
    "geeglm",
    "get_emm_option",
    "get_lsm_option",
    "get_pmm_option",
    "glht",
    "glm",
    "glm_nb",
    "glmer",
    "gls",
    "hpd_summary",
    "identity_emmc",
    "inverse",
    "isSingular",
    "is_estble",
    "is_estimable",
    "joint_tests",
    "legacy_nonest_basis",
    "linest",
    "lm",
    "lmer",
    "logLik",
    "ls_means",
    "lsm",
    "lsm_basis",
    "lsm_options",
    "lsmeans",
    "lsmip",
    "lsmobj",
    "lstrends",
    "make_meanint",
    "make_symmint",
    "make_tran",
    "mcp",
    "mean_chg_emmc",
    "mean_chg_lsmc",
    "meanint",
    "mmrm",
    "model_matrix",
    "multinom",
    "mvcontrast",
    "mvregrid",
    "nlme",
    "nobs",
    "nonest_basis",
    "null_basis",
    "pairs",
    "pairwise_emmc",
    "pairwise_lsmc",
    "permute_levels",
    "plot",
    "pmm",
    "pmm_options",
    "pmmeans",
    "pmmip",
    "pmmobj",
    "pmtrends",
    "polr",
    "poly_emmc",
    "poly_lsmc",
    "popMeans",
    "predict",
    "pwpm",
    "pwpp",
    "qdrg",
    "ranef",
    "rbind",
    "read_data",
    "recover_data",
    "ref_grid",
    "regrid",
    "residuals",
    "revpairwise_emmc",
    "revpairwise_lsmc",
    "sigma",
    "split_fac",
    "summary",
    "summaryBy",
    "symmint",
    "test",
    "to_r",
    "trt_vs_ctrl1_emmc",
    "trt_vs_ctrl1_lsmc",
    "trt_vs_ctrl_emmc",
    "trt_vs_ctrl_lsmc",
    "trt_vs_ctrlk_emmc",
    "trt_vs_ctrlk_lsmc",
    "tukey_emmc",
    "tukey_lsmc",
    "univariate",
    "univariate_calpha",
    "update",
    "validate",
    "varComb",
    "varConstPower",
    "varExp",
    "varFixed",
    "varIdent",
    "varPower",
    "vcov",
    "verify",
    "weights",
    "with_emm_options",
    "wtcon_emmc",
    "xtable",
]


def __getattr__(name: str) -> _Any:
    # The second dialect is built from the names above, so it can only be loaded after them.
    if name == "emm":
        return _importlib.import_module("pylsmeans.emm")
    raise AttributeError(f"module 'pylsmeans' has no attribute {name!r}")
