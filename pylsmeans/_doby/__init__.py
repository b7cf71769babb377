"""The vocabulary of R's doBy, over the same engine as `lsmeans`."""

from pylsmeans._doby.estimability import is_estimable, null_basis
from pylsmeans._doby.estimates import esticon, linest
from pylsmeans._doby.means import LE_matrix, LSmatrix, LSmeans, popMeans
from pylsmeans._doby.summary_by import summaryBy

__all__ = [
    "LE_matrix",
    "LSmatrix",
    "LSmeans",
    "esticon",
    "is_estimable",
    "linest",
    "null_basis",
    "popMeans",
    "summaryBy",
]
