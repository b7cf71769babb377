"""Covariance structures over a fixed list of visits, in the parameters of SAS PROC MIXED."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import mul

import numpy as np

from pylsmeans._mixed.jets import ONE, ZERO, Jet

TITLES = {
    "us": "unstructured",
    "cs": "compound symmetry",
    "csh": "heterogeneous compound symmetry",
    "ar1": "autoregressive",
    "ar1h": "heterogeneous autoregressive",
    "toep": "Toeplitz",
    "toeph": "heterogeneous Toeplitz",
    "ad": "ante-dependence",
    "adh": "heterogeneous ante-dependence",
}
ORDERLESS = ("us", "cs", "csh")


@dataclass(frozen=True)
class Structure:
    """The variances come first among the parameters."""

    kind: str
    visits: Sequence[str]

    @property
    def _variances(self) -> int:
        return len(self.visits) if self.kind == "us" or self.kind.endswith("h") else 1

    @property
    def size(self) -> int:
        """The number of parameters."""
        gaps = len(self.visits) - 1
        others = {"us": gaps * (gaps + 1) // 2, "toep": gaps, "ad": gaps}
        return self._variances + others.get(self.kind.removesuffix("h"), 1)

    @property
    def names(self) -> list[str]:
        """What each parameter is, for messages."""
        visits = self.visits
        variances = (
            [f"the variance at {v}" for v in visits] if self._variances > 1 else ["the variance"]
        )
        if self.kind == "us":
            pairs = ((early, late) for i, late in enumerate(visits) for early in visits[:i])
            return variances + [f"the covariance of {a} and {b}" for a, b in pairs]
        others = {
            "cs": ["the correlation"],
            "ar1": ["the correlation"],
            "toep": [f"the correlation of visits {lag} apart" for lag in range(1, len(visits))],
            "ad": [f"the correlation of {a} and {b}" for a, b in pairwise(visits)],
        }
        return variances + others[self.kind.removesuffix("h")]

    def start(self, variances: np.ndarray) -> np.ndarray:
        """Slightly correlated visits: at zero, correlations across a gap have no gradient."""
        own = variances if self._variances > 1 else variances.mean(keepdims=True)
        correlation = 0.0 if self.kind in ("us", "cs", "toep", "toeph") else 0.3
        return np.append(own, np.full(self.size - self._variances, correlation))

    def __call__(self, parameters: np.ndarray) -> Jet:
        p, first = Jet.of(parameters), self._variances
        row, column = np.indices((len(self.visits),) * 2)[:, None]
        lag, early, late = np.abs(row - column), np.minimum(row, column), np.maximum(row, column)
        match self.kind:
            case "us":
                return p[np.where(lag == 0, row, first + late * (late - 1) // 2 + early)]
            case "cs":
                return p[np.where(lag == 0, 0, ZERO)] + p[np.ones_like(lag)]
            case "toep":
                return p[lag]
            case "csh":
                correlation = p[np.where(lag == 0, ONE, first)]
            case "toeph":
                correlation = p[np.where(lag == 0, ONE, first + lag - 1)]
            case "ar1" | "ar1h":
                correlation = p[np.full_like(lag, first)] ** lag
            case _:
                spans = ((early <= k) & (k < late) for k in range(len(self.visits) - 1))
                correlation = reduce(
                    mul, (p[np.where(s, first + k, ONE)] for k, s in enumerate(spans))
                )
        if first == 1:
            return p[np.zeros_like(lag)] * correlation
        return p[row] ** 0.5 * p[column] ** 0.5 * correlation
