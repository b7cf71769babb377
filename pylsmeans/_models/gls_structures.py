"""nlme's correlation and variance structures: how they are written, and their matrices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pylsmeans._core.arguments import as_flag, as_numbers, choose, listing, unknown
from pylsmeans._formula import values as kinds
from pylsmeans._formula.evaluation import Evaluator
from pylsmeans._formula.frame import ModelFrame
from pylsmeans._formula.syntax import (
    Call,
    Literal,
    Name,
    Node,
    deparse,
    is_call,
    names_in,
    parse,
    sides,
    walk,
)
from pylsmeans._mixed.jets import ONE, ZERO, Jet
from pylsmeans._models.bars import combinations

CORRELATIONS = ("corAR1", "corCAR1", "corCompSymm", "corSymm", "corExp", "corGaus")
VARIANCES = ("varIdent", "varPower", "varExp", "varFixed")
_FITTED = Call("fitted", (Name("."),), (None,))


@dataclass(frozen=True)
class Specification:
    """One of nlme's structures, as written."""

    kind: str
    form: str
    value: tuple[float, ...] | None = None
    fixed: bool = False

    def __repr__(self) -> str:
        value = "" if self.value is None else f"c({', '.join(map(repr, self.value))}), "
        if self.kind == "varFixed":
            return f"varFixed({self.form})"
        return f"{self.kind}({value}form = {self.form}{', fixed = TRUE' * self.fixed})"

    @property
    def parts(self) -> tuple[list[Node], list[Node]]:
        """The covariates, and the factors whose combinations are the groups or strata."""
        right = sides(self.form)[1]
        left, groups = (
            right.arguments if isinstance(right, Call) and is_call(right, "|") else (right, None)
        )
        factors = [] if groups is None else _split(groups, "/", "*", ":")
        return [part for part in _split(left, "+") if not isinstance(part, Literal)], factors

    @property
    def nodes(self) -> list[Node]:
        return [node for part in self.parts for node in part if _FITTED not in walk(node)]


def _split(node: Node, *operators: str) -> list[Node]:
    if isinstance(node, Call) and node.function in (*operators, "("):
        return [part for argument in node.arguments for part in _split(argument, *operators)]
    return [node]


def specify(
    kind: str, value: Any = None, form: str | None = None, fixed: bool = False
) -> Specification:
    if isinstance(value, str) and form is None:
        value, form = None, value
    form = form or ("~ fitted(.)" if kind in ("varPower", "varExp") else "~ 1")
    sides(form)
    if as_flag(fixed, "fixed") and value is None:
        raise ValueError(f"{kind}(fixed=True) needs the value to hold it at.")
    numbers = None if value is None else tuple(as_numbers(value, "value").ravel().tolist())
    return Specification(kind, form, numbers, fixed)


def read_specification(given: Any, allowed: tuple[str, ...], what: str) -> Specification | None:
    """From a constructor's result, or R's call as text."""
    if isinstance(given, str):
        node = parse(given)
        if is_call(node, "~"):
            given = specify("varFixed", form=given)
        elif isinstance(node, Call):
            arguments: dict[str, Any] = {}
            for default, keyword, part in zip(
                ("value", "form", "fixed"), node.keywords, node.arguments, strict=False
            ):
                value = (
                    deparse(part)
                    if is_call(part, "~")
                    else kinds.numbers(Evaluator(given).value(part, {}))
                )
                arguments[choose(keyword or default, ("value", "form", "fixed"), "argument")] = (
                    value
                )
            arguments["fixed"] = bool(np.any(arguments.get("fixed", False)))
            given = specify(node.function, **arguments)
    if given is not None and not isinstance(given, Specification):
        raise TypeError(
            f"{what} must be one of {listing(allowed)}, as in {allowed[0]}(form='~ 1 | g')."
        )
    if given is not None and given.kind not in allowed:
        raise ValueError(unknown(f"structure for {what}:", given.kind, allowed))
    return given


_DOC = """nlme's {what}, for `gls`.

    Parameters
    ----------
    value : float or sequence, optional
        Starting values.
    form : str
        {form}
    fixed : bool, default False
        Whether to hold the parameters at `value`.

    Examples
    --------
    >>> {kind}(form="{example}").form
    '{example}'
    """


def _constructor(kind: str, what: str, form: str, example: str) -> Callable[..., Specification]:
    def function(value: Any = None, form: str | None = None, fixed: bool = False) -> Specification:
        return specify(kind, value, form, fixed)

    function.__name__ = function.__qualname__ = kind
    function.__doc__ = _DOC.format(kind=kind, what=what, form=form, example=example)
    return function


_WHOLE = (
    "``~ position | group``, with whole numbers; ``~ 1 | group`` takes the rows in their order."
)
_REAL = "``~ time | group``, or several coordinates joined by ``+``."
_COVARIATE = "``~ covariate | stratum``; by default the fitted values."
corAR1 = _constructor("corAR1", "autoregressive correlation", _WHOLE, "~ 1 | Subject")
corSymm = _constructor("corSymm", "unstructured correlation", _WHOLE, "~ visit | Subject")
corCompSymm = _constructor(
    "corCompSymm", "constant correlation", "``~ 1 | group``.", "~ 1 | Subject"
)
corCAR1 = _constructor("corCAR1", "autoregression in continuous time", _REAL, "~ age | Subject")
corExp = _constructor("corExp", "exponential spatial correlation", _REAL, "~ x + y")
corGaus = _constructor("corGaus", "Gaussian spatial correlation", _REAL, "~ x + y")
varIdent = _constructor("varIdent", "variance for each stratum", "``~ 1 | stratum``.", "~ 1 | Sex")
varPower = _constructor("varPower", "variance as a power of a covariate", _COVARIATE, "~ age")
varExp = _constructor("varExp", "variance exponential in a covariate", _COVARIATE, "~ age")
varFixed = _constructor(
    "varFixed", "variance proportional to a covariate", "``~ covariate``.", "~ age"
)


def _groups(frame: ModelFrame, factors: list[Node]) -> tuple[np.ndarray, list[str]]:
    if not factors:
        return np.zeros(frame.size, dtype=int), [""]
    return combinations([frame.values[node] for node in factors])


def _numbers(frame: ModelFrame, node: Node) -> np.ndarray:
    value = frame.values[node]
    if kinds.is_factor(value) or kinds.is_text(value):
        raise ValueError(f"{deparse(node)} must be numbers here; for a factor use as.numeric(...).")
    return kinds.numbers(value)


def _start(specification: Specification, default: np.ndarray) -> np.ndarray:
    if specification.value is None:
        return default
    if len(specification.value) not in (1, len(default)):
        raise ValueError(f"{specification.kind} has {len(default)} parameter(s); value must match.")
    return np.broadcast_to(specification.value, len(default)).astype(float)


class Correlation:
    """Parameters are correlations, or the logarithm of a range."""

    def __init__(self, specification: Specification | None, frame: ModelFrame) -> None:
        self.kind = None if specification is None else specification.kind
        self.names: list[str] = []
        self.group, self.start = np.arange(frame.size), np.empty(0)
        if specification is None:
            return
        covariates, factors = specification.parts
        self.group, labels = _groups(frame, factors)
        order = np.argsort(self.group, kind="stable")
        self.places = np.empty((frame.size, 1))
        self.places[order, 0] = (
            np.arange(frame.size) - np.searchsorted(self.group[order], self.group[order]) + 1
        )
        if covariates and self.kind != "corCompSymm":
            self.places = np.column_stack([_numbers(frame, node) for node in covariates])
        if self.kind in ("corAR1", "corSymm") and (
            self.places.shape[1] > 1 or (self.places % 1).any()
        ):
            raise ValueError(
                f"{self.kind} needs one covariate of whole numbers; see corCAR1 and corExp."
            )
        _, first, counts = np.unique(
            np.column_stack([self.group, self.places]),
            axis=0,
            return_index=True,
            return_counts=True,
        )
        if (counts > 1).any():
            row = first[counts.argmax()]
            raise ValueError(
                f"Group {labels[self.group[row]]!r} has two rows at {self.places[row].tolist()}."
            )
        steps = np.linalg.norm(np.diff(self.places[order], axis=0), axis=1)[
            np.diff(self.group[order]) == 0
        ]
        if not len(steps):
            raise ValueError("No group has two rows, so no correlation can be estimated.")
        self._read_parameters(specification, float(np.quantile(steps, 0.25)))

    def _read_parameters(self, specification: Specification, step: float) -> None:
        if self.kind == "corSymm":
            visits, codes = np.unique(self.places, return_inverse=True)
            self._visit, pairs = codes.ravel(), np.triu_indices(len(visits), 1)
            self._pair = np.zeros((len(visits),) * 2, dtype=int)
            self._pair[pairs] = self._pair[pairs[::-1]] = np.arange(len(pairs[0]))
            self.names = [f"cor({visits[a]:g}, {visits[b]:g})" for a, b in zip(*pairs, strict=True)]
            self.start = _start(specification, np.zeros(len(self.names)))
        elif self.kind in ("corAR1", "corCompSymm"):
            self.names = ["Phi" if self.kind == "corAR1" else "Rho"]
            self.start = _start(
                specification, np.array([0.3 ** (1 / step) * (self.kind == "corAR1")])
            )
        else:
            self.names = ["Phi" if self.kind == "corCAR1" else "range"]
            is_phi = self.kind == "corCAR1" and specification.value is not None
            given = _start(specification, np.array([step]))
            with np.errstate(all="ignore"):
                self.start = np.log(-1 / np.log(given) if is_phi else given)

    def natural(self, values: np.ndarray) -> np.ndarray:
        if self.kind in ("corExp", "corGaus", "corCAR1"):
            return np.exp(-np.exp(-values) if self.kind == "corCAR1" else values)
        return values

    def matrices(self, p: Jet, first: int, rows: np.ndarray) -> Jet:
        """For the blocks whose rows these are."""
        row, column = rows[:, :, None], rows[:, None, :]
        if self.kind is None:
            return p[np.full((len(rows), 1, 1), ONE)]
        if self.kind == "corSymm":
            return p[
                np.where(
                    row == column, ONE, first + self._pair[self._visit[row], self._visit[column]]
                )
            ]
        if self.kind == "corCompSymm":
            return p[np.where(row == column, ONE, first)]
        distance = np.linalg.norm(self.places[row] - self.places[column], axis=3)
        parameter = p[np.full(distance.shape, first)]
        if self.kind == "corAR1":
            return parameter**distance
        power = 2.0 if self.kind == "corGaus" else 1.0
        return ((parameter * -power).exp() * -(distance**power)).exp()


class VarianceFunction:
    """Each row's standard deviation is sigma times exp(its parameter times its multiplier)."""

    def __init__(self, specification: Specification | None, frame: ModelFrame) -> None:
        self.kind = None if specification is None else specification.kind
        self.names: list[str] = []
        self.index, self.multiplier = np.full(frame.size, -1), np.ones(frame.size)
        self.start, self.weights, self.follows_fit = np.empty(0), None, False
        if specification is None:
            return
        covariates, factors = specification.parts
        if len(covariates) != (self.kind != "varIdent"):
            wanted = "no covariate, as in ~ 1 | g" if self.kind == "varIdent" else "one covariate"
            raise ValueError(f"The form of {self.kind} takes {wanted}; got {specification.form!r}.")
        codes, labels = _groups(frame, factors)
        seen = np.unique(codes, return_index=True)[1].argsort()  # nlme's order: as they appear
        self.index, labels = seen.argsort()[codes], [labels[i] for i in seen]
        self.follows_fit = covariates == [_FITTED]
        if self.kind == "varIdent":
            self.index, self.names = self.index - 1, labels[1:]
            self.start = np.log(_start(specification, np.ones(len(self.names))))
        elif self.kind == "varFixed":
            self.index[:], self.weights = -1, 1 / self._nonzero(_numbers(frame, covariates[0]))
        else:
            self.names = [
                label or ("power" if self.kind == "varPower" else "expon") for label in labels
            ]
            self.start = _start(specification, np.zeros(len(labels)))
            if not self.follows_fit:
                if "." in names_in(covariates[0]):
                    raise ValueError(
                        "Of the functions of the fit, only fitted(.) can be a covariate."
                    )
                self.use_covariate(_numbers(frame, covariates[0]))

    def _nonzero(self, values: np.ndarray) -> np.ndarray:
        if not values.all():
            raise ValueError(f"The covariate of {self.kind} is zero in some rows; it must not be.")
        return np.abs(values)

    def use_covariate(self, values: np.ndarray) -> None:
        self.multiplier = np.log(self._nonzero(values)) if self.kind == "varPower" else values

    def natural(self, values: np.ndarray) -> np.ndarray:
        return np.exp(values) if self.kind == "varIdent" else values

    def log_products(self, p: Jet, first: int, rows: np.ndarray) -> Jet:
        """The logarithm of the product of two rows' multiples of sigma."""
        row, column = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
        index = np.where(self.index < 0, ZERO, first + self.index)
        return p[index[row]] * self.multiplier[row] + p[index[column]] * self.multiplier[column]
