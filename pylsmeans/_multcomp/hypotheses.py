"""Linear hypotheses about named quantities, read from a matrix or from text."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import as_numbers, level_text, listing, unknown
from pylsmeans._formula.syntax import Call, Literal, Name, Node, deparse, parse

_SIDES = {"=": 0, "==": 0, "<=": 1, ">=": -1}  # the relation is that of the null hypothesis
_RELATION = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|([<>=!]=|[<>=])""")


@dataclass(frozen=True, eq=False)
class Hypotheses:
    labels: Sequence[str]
    rows: np.ndarray
    rhs: np.ndarray | None = None  # these two are None unless text states them
    side: int | None = None


def read_hypotheses(given: Any, names: Sequence[str], what: str) -> Hypotheses:
    """`names` are those of the coefficients or levels, and `what` says which."""
    texts = [given] if isinstance(given, str) else given
    is_text = isinstance(texts, list | tuple) and texts and all(isinstance(t, str) for t in texts)
    if is_text:
        return stacked([_from_text(text, names, what) for text in texts])
    return _from_matrix(given, names, what)


def stacked(parts: Sequence[Hypotheses]) -> Hypotheses:
    labels = [label for part in parts for label in part.labels]
    rows = np.vstack([part.rows for part in parts])
    if all(part.side is None for part in parts):
        return Hypotheses(labels, rows)
    sides = {part.side or 0 for part in parts}
    if len(sides) > 1:
        raise ValueError("The hypotheses mix =, <= and >=; one family has one alternative.")
    rhs = [np.zeros(len(part.rows)) if part.rhs is None else part.rhs for part in parts]
    return Hypotheses(labels, rows, np.concatenate(rhs), sides.pop())


def _from_matrix(given: Any, names: Sequence[str], what: str) -> Hypotheses:
    labels = None
    if isinstance(given, pd.Series):
        given = given.to_frame().T.reset_index(drop=True)
    if isinstance(given, pd.DataFrame):
        if not isinstance(given.index, pd.RangeIndex):
            labels = list(map(level_text, given.index))
        given = _in_order(given, names, what)
    elif isinstance(given, Mapping):
        labels = list(map(level_text, given))
        given = [_in_order(row, names, what) for row in given.values()]
    rows = np.atleast_2d(as_numbers(given, "linfct"))
    if rows.ndim != 2 or rows.shape[1] != len(names) or not len(rows):
        raise ValueError(
            f"The hypotheses have shape {rows.shape}; they need a row each, and a column for "
            f"each {what}: {listing(names)}."
        )
    if labels is not None and len(labels) != len(rows):
        raise ValueError(f"Each entry of the dict must be one row of {len(names)} numbers.")
    return Hypotheses(labels or [str(i + 1) for i in range(len(rows))], rows)


def _in_order(table: Any, names: Sequence[str], what: str) -> Any:
    """Named columns are matched by name, so that their order cannot change a hypothesis."""
    if not isinstance(table, pd.Series | pd.DataFrame):
        return table
    columns = list(map(level_text, table.axes[-1]))
    if isinstance(table.axes[-1], pd.RangeIndex) or len(columns) != len(names):
        return table
    if sorted(columns) == sorted(names):
        return table.to_numpy()[..., [columns.index(name) for name in names]]
    if any(c != name and c in names for c, name in zip(columns, names, strict=True)):
        raise ValueError(
            f"Only some columns are named after a {what}, and they are out of order. "
            f"Name them all: {listing(names)}."
        )
    return table


def _from_text(text: str, names: Sequence[str], what: str) -> Hypotheses:
    relations = [match for match in _RELATION.finditer(text) if match[1]]
    if len(relations) != 1 or relations[0][1] not in _SIDES:
        raise ValueError(f"The hypothesis {text!r} needs one =, <= or >=, as in 'a - b = 0'.")
    relation = relations[0]
    left = parse(text[: relation.start()])
    with np.errstate(all="ignore"):
        row, rhs = _value(left, names, what), _value(parse(text[relation.end() :]), names, what)
    if not np.ndim(row):
        raise ValueError(
            f"The left side of {text!r} names no {what}. Put a numeric name in `backticks`."
        )
    if np.ndim(rhs):
        raise ValueError(f"The right side of {text!r} must be a number, as in 'a - b = 0'.")
    if not np.isfinite([*row, rhs]).all():
        raise ValueError(f"The numbers in {text!r} must be finite.")
    label = left.name if isinstance(left, Name) else deparse(left)
    return Hypotheses([label], row[None], np.array([rhs]), _SIDES[relation[1]])


def _value(node: Node, names: Sequence[str], what: str) -> Any:
    """A number, or a vector of coefficients on the names."""
    if isinstance(node, Literal) and isinstance(node.value, float):
        return np.float64(node.value)
    text = node.name if isinstance(node, Name) else deparse(node)
    is_bracketed_number = re.fullmatch(r"[-+*/^()\d. ]+", text) and isinstance(node, Call)
    is_arithmetic = isinstance(node, Call) and node.function in ("+", "-", "*", "/", "^")
    if text in names and not is_arithmetic and not is_bracketed_number:
        return np.array([name == text for name in names], dtype=float)
    if not isinstance(node, Call) or not (is_arithmetic or node.function == "("):
        raise ValueError(f"{unknown(what, text, names)} Put an unusual name in `backticks`.")
    values = [_value(argument, names, what) for argument in node.arguments]
    if len(values) == 1:
        return -values[0] if node.function == "-" else values[0]
    a, b = values
    if node.function in "+-" and np.ndim(a) == np.ndim(b):
        return a + b if node.function == "+" else a - b
    if node.function == "*" and not (np.ndim(a) and np.ndim(b)):
        return a * b
    if node.function == "/" and not np.ndim(b):
        return a / b
    if node.function == "^" and not np.ndim(a) and not np.ndim(b):
        return a**b
    raise ValueError(
        f"{text!r} is not a linear combination of {what}s. Constants go on the right side, and "
        "a name that is a number in `backticks`."
    )
