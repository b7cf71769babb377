"""R's multcomp: simultaneous tests and intervals for general linear hypotheses."""

from pylsmeans._inference.contrast_matrices import contrMat
from pylsmeans._multcomp.building import as_glht, glht, lsm, pmm
from pylsmeans._multcomp.comparisons import mcp
from pylsmeans._multcomp.objects import Glht, GlhtList
from pylsmeans._multcomp.procedures import (
    Chisqtest,
    Ftest,
    adjusted,
    adjusted_calpha,
    univariate,
    univariate_calpha,
)

__all__ = [
    "Chisqtest",
    "Ftest",
    "Glht",
    "GlhtList",
    "adjusted",
    "adjusted_calpha",
    "as_glht",
    "contrMat",
    "glht",
    "lsm",
    "mcp",
    "pmm",
    "univariate",
    "univariate_calpha",
]
