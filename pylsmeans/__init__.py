"""Least-squares means that give R's answers.

The names in ``__all__`` are the public interface, in the dialect of R's lsmeans 2.27. Modules
whose names start with an underscore are private.
"""

from pylsmeans import datasets
from pylsmeans._api.contrast_functions import (
    consec_lsmc,
    del_eff_lsmc,
    dunnett_lsmc,
    eff_lsmc,
    mean_chg_lsmc,
    pairwise_lsmc,
    poly_lsmc,
    revpairwise_lsmc,
    trt_vs_ctrl1_lsmc,
    trt_vs_ctrl_lsmc,
    trt_vs_ctrlk_lsmc,
    tukey_lsmc,
)
from pylsmeans._api.estimability import epredict, eupdate, legacy_nonest_basis, nonest_basis
from pylsmeans._api.means import lsmeans, lsmobj, pmmeans, pmmobj, ref_grid
from pylsmeans._api.objects import RefGrid, ResultList
from pylsmeans._api.options import get_lsm_option, get_pmm_option, lsm_options, pmm_options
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
)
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
from pylsmeans._estimability import all_estble, estble_subspace, is_estble
from pylsmeans._formula.syntax import FormulaError
from pylsmeans._version import __version__ as __version__

__all__ = [
    "AdjustmentWarning",
    "EstimabilityWarning",
    "FitWarning",
    "FormulaError",
    "InteractionWarning",
    "LsmeansWarning",
    "NestingWarning",
    "RefGrid",
    "ResultList",
    "SummaryTable",
    "TransformationWarning",
    "all_estble",
    "cld",
    "coef",
    "confint",
    "consec_lsmc",
    "contrast",
    "datasets",
    "del_eff_lsmc",
    "dunnett_lsmc",
    "eff_lsmc",
    "epredict",
    "estble_subspace",
    "eupdate",
    "get_lsm_option",
    "get_pmm_option",
    "is_estble",
    "legacy_nonest_basis",
    "lsm_options",
    "lsmeans",
    "lsmobj",
    "mean_chg_lsmc",
    "nonest_basis",
    "pairs",
    "pairwise_lsmc",
    "pmm_options",
    "pmmeans",
    "pmmobj",
    "poly_lsmc",
    "predict",
    "rbind",
    "ref_grid",
    "revpairwise_lsmc",
    "summary",
    "test",
    "trt_vs_ctrl1_lsmc",
    "trt_vs_ctrl_lsmc",
    "trt_vs_ctrlk_lsmc",
    "tukey_lsmc",
    "update",
    "vcov",
]
