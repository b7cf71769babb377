"""Mixed models for repeated measures, in the syntax of R's mmrm package."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import as_flag, choose, listing
from pylsmeans._core.basis import Coefficients
from pylsmeans._core.degrees import ConstantDf, ContainmentDf
from pylsmeans._core.messages import NOT_CONVERGED, LsmeansWarning, warn
from pylsmeans._display.model_table import ModelTable
from pylsmeans._formula import values as kinds
from pylsmeans._formula.frame import ModelFrame
from pylsmeans._formula.syntax import Call, Node, deparse, error_at, is_call, unbracketed
from pylsmeans._formula.terms import Terms
from pylsmeans._mixed.blocks import Blocks
from pylsmeans._mixed.estimation import Estimation
from pylsmeans._mixed.likelihood import Likelihood, Regression
from pylsmeans._mixed.optimiser import Position, locate, minimise, unidentified
from pylsmeans._mixed.structures import ORDERLESS, TITLES, Structure
from pylsmeans._models import hypotheses
from pylsmeans._models.bars import combinations
from pylsmeans._models.fit import Fit, Request
from pylsmeans._models.mixed_fit import MixedFit, likelihood_ratios, regression_of

_DEFAULT_VCOV = {
    "Satterthwaite": "Asymptotic",
    "Kenward-Roger": "Kenward-Roger",
    "Between-Within": "Asymptotic",
    "Residual": "Empirical",
}
_VCOVS = ("Asymptotic", "Kenward-Roger", "Kenward-Roger-Linear", "Empirical")
_MOST_PARAMETERS = 500
_MOST_NUMBERS = 50_000_000  # in the second derivatives of a structure


def _read_methods(method: Any, vcov: Any, reml: bool) -> tuple[str, str]:
    method = choose(method, list(_DEFAULT_VCOV), "method")
    vcov = _DEFAULT_VCOV[method] if vcov is None else choose(vcov, _VCOVS, "vcov")
    if (method == "Kenward-Roger") != vcov.startswith("Kenward-Roger"):
        raise ValueError(
            f"method={method!r} and vcov={vcov!r} do not go together: Kenward-Roger df need a "
            "Kenward-Roger covariance, and the other way round."
        )
    if method == "Kenward-Roger" and not reml:
        raise ValueError("The Kenward-Roger method needs a REML fit; pass reml=True.")
    return method, vcov


def _covariance_term(terms: Terms) -> tuple[str, Node, Node | None, Node]:
    """The kind of structure, the visit, any group, and the subject."""
    if len(terms.specials) != 1:
        raise ValueError(
            "The formula needs exactly one covariance term, such as us(visit | subject). The "
            f"structures: {listing(TITLES)}."
        )
    call = terms.specials[0]
    bar = call.arguments[0] if len(call.arguments) == 1 else None
    if not isinstance(bar, Call) or bar.function != "|":
        problem = (
            f"Write {call.function}(visit | subject) or {call.function}(visit | group / subject)"
        )
        raise error_at(terms.text, call.position, problem)
    visit, within = map(unbracketed, bar.arguments)
    if isinstance(within, Call) and is_call(within, "/"):
        return call.function, visit, within.arguments[0], within.arguments[1]
    return call.function, visit, None, within


def _visits(value: Any, label: str, kind: str, drop: bool) -> Any:
    factor = kinds.as_factor(value)
    used = kinds.used_levels(factor)
    if kinds.is_text(value) and kind not in ORDERLESS:
        stems = {re.sub(r"\d", "0", level) for level in used}
        if len(stems) > 1:  # "Week 10" sorts before "Week 2"
            raise ValueError(
                f"{kind}() depends on the order of the visits, and {label} is text, which would be "
                f"sorted as {listing(used)}. Make it a Categorical with its levels in order."
            )
    if not drop or len(used) == len(factor.categories):
        return factor
    dropped = listing(level for level in factor.categories if level not in used)
    warn(f"In {label}, these visits have no data and are dropped: {dropped}.", LsmeansWarning)
    return kinds.with_levels(factor, used)


@dataclass(frozen=True, eq=False)
class _Schedule:
    """Who was seen when."""

    subject: np.ndarray  # of each row
    visit: np.ndarray
    group: np.ndarray  # of each subject
    groups: Sequence[str]
    structure: Structure

    @classmethod
    def read(cls, frame: ModelFrame, drop_visits: bool) -> _Schedule:
        kind, visit, group, subject = _covariance_term(frame.terms)
        visits = _visits(frame.values[visit], deparse(visit), kind, drop_visits)
        structure, count = Structure(kind, list(visits.categories)), len(visits.categories)
        if count < 2:
            raise ValueError(f"{deparse(visit)} has one visit, so nothing is repeated; use lm.")
        size = (
            count * (count + 1) // 2
            if kind == "us"
            else {"cs": 2, "ar1": 2}.get(kind, count * (1 + (kind in ("toeph", "adh"))))
        )
        if size > _MOST_PARAMETERS or (kind != "us" and (size * count) ** 2 > _MOST_NUMBERS):
            raise ValueError(
                f"{kind}() over the {count:,} values of {deparse(visit)} is too large; the limit is "
                f"{_MOST_PARAMETERS} parameters. Is {deparse(visit)} the planned visit?"
            )
        codes, subjects = combinations([frame.values[subject]])
        repeated = pd.Index(codes * count + visits.codes).duplicated()
        if repeated.any():
            row = int(repeated.argmax())
            raise ValueError(
                f"Subject {subjects[codes[row]]!r} has more than one row for the visit "
                f"{visits[row]!r} ({int(repeated.sum())} such rows in all). Keep one row for each "
                "subject and visit; subjects in different groups need different names."
            )
        of_subject, groups = np.zeros(len(subjects), dtype=int), [""]
        if group is not None:
            of_row, groups = combinations([frame.values[group]])
            of_subject[codes] = of_row
            if (moved := of_subject[codes] != of_row).any():
                name = subjects[codes[moved.argmax()]]
                raise ValueError(f"Subject {name!r} is in more than one {deparse(group)}.")
        return cls(codes, visits.codes.astype(int), of_subject, groups, structure)

    def blocks(self, regression: Regression) -> list[Blocks]:
        shape, width = (len(self.group), len(self.structure.visits)), len(self.structure.names)
        data, seen = np.zeros((*shape, regression.rank + 1)), np.zeros(shape, dtype=bool)
        data[self.subject, self.visit], seen[self.subject, self.visit] = regression.columns, True
        blocks = []
        for g in range(len(self.groups)):
            own = np.flatnonzero(self.group == g)
            present, pattern = np.unique(seen[own], axis=0, return_inverse=True)
            order, parameters = (
                np.argsort(pattern.ravel(), kind="stable"),
                np.arange(width) + g * width,
            )
            blocks.append(
                Blocks(
                    data[own[order]], self.structure, parameters, pattern.ravel()[order], present
                )
            )
        return blocks

    def start(self, likelihood: Likelihood) -> Position:
        """From each visit's residual variance. Refuses a structure that the data cannot identify."""
        regression, count = likelihood.regression, len(self.structure.visits)
        squares = np.bincount(self.visit, regression.columns[:, -1] ** 2, count)
        variances = (squares + 1e-3 * regression.variance) / (
            np.bincount(self.visit, None, count) + 1e-3
        )
        start = locate(likelihood, np.tile(self.structure.start(variances), len(self.groups)))
        assert start is not None
        names = [f"{n} in {g}" if g else n for g in self.groups for n in self.structure.names]
        if lost := [n for n, flag in zip(names, unidentified(start.point), strict=True) if flag]:
            raise ValueError(
                f"The data cannot identify {'; '.join(lost[:6])}{'; ...' * (len(lost) > 6)}. Too few "
                "subjects were seen at these visits together. Choose a simpler structure."
            )
        return start

    def between_within(self, matrix: np.ndarray, coefficients: Coefficients) -> ContainmentDf:
        """Schluchter and Elashoff (1990): columns constant within subjects use the subjects' df."""
        one_row = np.empty(len(self.group), dtype=int)
        one_row[self.subject] = np.arange(len(self.subject))
        is_between, kept = (
            (matrix == matrix[one_row[self.subject]]).all(axis=0),
            ~coefficients.null.aliased,
        )
        between = len(self.group) - int((is_between & kept).sum())
        within = len(matrix) - len(self.group) - int((~is_between & kept).sum())
        if min(between, within) < 1:
            raise ValueError("No df are left between or within subjects; choose another method.")
        is_intercept = np.array(coefficients.names) == "(Intercept)"
        df = np.where(is_between & ~is_intercept, between, within)
        return ContainmentDf(np.where(kept, df, np.inf))


class MmrmFit(MixedFit):
    """The result of `mmrm`."""

    _title = "Mixed model for repeated measures"

    def __init__(self, request: Request) -> None:
        arguments = request.arguments
        reml = as_flag(arguments["reml"], "reml")
        self.method, self._vcov = _read_methods(arguments["method"], arguments["vcov"], reml)
        terms = request.terms(tuple(TITLES))
        frame = request.frame(terms, extra=[node for node in _covariance_term(terms)[1:] if node])
        self._schedule = _Schedule.read(
            frame, as_flag(arguments["drop_visit_levels"], "drop_visit_levels")
        )
        design, regression = regression_of(request, frame)
        likelihood = Likelihood(regression, self._schedule.blocks(regression), reml)
        position, has_converged = minimise(self._schedule.start(likelihood))
        advice = " The covariance matrix may be tending to a singular one; try a simpler structure."
        estimation = Estimation(
            position, design.names, (NOT_CONVERGED + advice,) * (not has_converged)
        )
        coefficients = self._coefficients(estimation, frame, arguments["contrasts"])
        super().__init__(request, frame, design, estimation, coefficients, None)

    def _coefficients(
        self, estimation: Estimation, frame: ModelFrame, contrasts: Any
    ) -> Coefficients:
        if self.method == "Kenward-Roger":
            uncertainty, is_linear = (
                estimation.position.uncertainty(),
                self._vcov.endswith("Linear"),
            )
            return estimation.kenward_roger(estimation.point, uncertainty, is_linear)
        found = estimation.empirical if self._vcov == "Empirical" else estimation.satterthwaite
        if self.method == "Residual":
            found = replace(found, df=ConstantDf(frame.size - found.null.rank))
        elif self.method == "Between-Within":
            found = replace(
                found, df=self._schedule.between_within(frame.design(contrasts)[1], found)
            )
        return replace(found, df_method=self.method.lower())

    def _reported(self) -> Coefficients:
        return self._basis.coefficients

    def _parameter_count(self) -> int:
        # As in the mmrm package and SAS, a REML fit counts only its covariance parameters.
        return super()._parameter_count() - self.is_reml * self.rank

    def BIC(self) -> float:
        """Schwarz's criterion, with the number of subjects as the sample size."""
        return float(self.deviance + np.log(len(self._schedule.group)) * self._parameter_count())

    def VarCorr(self) -> Any:
        """The covariance of a subject's visits; with groups, a dict of them."""
        schedule, visits = self._schedule, list(self._schedule.structure.visits)
        matrices = [
            pd.DataFrame(s.jet.value[0], visits, visits) for s in self._estimation.point.sums
        ]
        return (
            dict(zip(schedule.groups, matrices, strict=True)) if schedule.groups[0] else matrices[0]
        )

    def _description(self) -> list[str]:
        structure, count = self._schedule.structure, len(self._estimation.point.parameters)
        return [
            f"{self.nobs} observations of {len(self._schedule.group)} subjects at up to {len(structure.visits)} visits",
            f"Covariance: {TITLES[structure.kind]} ({count} parameters)",
            f"Method: {self.method}; vcov: {self._vcov}",
            self._criterion(),
        ]

    def summary(self) -> ModelTable:
        """The coefficients, with the fit's own covariance and df."""
        return self._coefficient_table(self._description(), None, True)

    def anova(self, *others: Any, type: Any = None) -> ModelTable:
        """See `pylsmeans.anova`."""
        if others:
            if type is not None:
                raise ValueError("type is for the table of one model, not a comparison.")
            return likelihood_ratios([self, *others])
        kind = hypotheses.read_kind(3 if type is None else type)
        tests = hypotheses.term_hypotheses(self._frame, self._request.arguments["contrasts"], kind)
        columns = self._f_tests(self._basis.coefficients, tests)
        return self._anova_table(columns, tests, kind, f"{self.method} df")

    def Anova(self, type: Any = 2) -> ModelTable:
        """See `pylsmeans.Anova`."""
        return self.anova(type=type)

    def __repr__(self) -> str:
        return "\n".join([Fit.__repr__(self), *self._description()])


def mmrm(
    formula: str,
    data: Any,
    weights: Any = None,
    reml: bool = True,
    *,
    method: str = "Satterthwaite",
    vcov: str | None = None,
    drop_visit_levels: bool = True,
    subset: Any = None,
    contrasts: Any = None,
    tran: Any = None,
    constants: Mapping[str, Any] | None = None,
) -> MmrmFit:
    """Fit a mixed model for repeated measures, written as for R's mmrm package.

    Subjects may drop out or miss visits, and the rows may be in any order.

    Parameters
    ----------
    formula : str
        With one covariance term, ``us(visit | subject)`` or ``us(visit | group / subject)`` for a
        matrix in each group. In place of ``us``: ``cs``, ``ar1``, ``toep`` or ``ad``, each also
        with an ``h`` for a variance at each visit.
    data : DataFrame
    weights : str or array, optional
    reml : bool, default True
    method : {"Satterthwaite", "Kenward-Roger", "Between-Within", "Residual"}
        For the degrees of freedom.
    vcov : {"Asymptotic", "Kenward-Roger", "Kenward-Roger-Linear", "Empirical"}, optional
        By default, as in R: "Kenward-Roger" for that method, "Empirical" for "Residual", and
        otherwise "Asymptotic". Kenward-Roger is that of SAS PROC MIXED.
    drop_visit_levels : bool, default True
        Whether a visit with no data is dropped, so that its neighbours become adjacent.
    subset, contrasts, tran, constants : optional
        As for `lm`.

    Returns
    -------
    fit
        Takes `VarCorr` and `anova`, and the verbs of `lm`.

    Examples
    --------
    >>> from pylsmeans import datasets
    >>> fit = mmrm("distance ~ Sex * age + us(age | Subject)", datasets.load("Orthodont"))
    >>> fit.VarCorr().shape
    (4, 4)
    """
    return MmrmFit(Request.of(mmrm, locals()))
