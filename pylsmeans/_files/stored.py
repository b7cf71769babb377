"""Columns of files that record their own types, converted only when they are wanted."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from pylsmeans._core.arguments import level_text
from pylsmeans._core.messages import warn
from pylsmeans._files.cells import is_numeral
from pylsmeans._files.columns import as_factor
from pylsmeans._files.options import DataWarning, flag


class StoredTable(NamedTuple):
    """Names, and a function from a name to the column's values."""

    names: list[str]
    column: Callable[[str], Any]


def decode(raw: bytes, encoding: str, where: str) -> str:
    try:
        return raw.decode(encoding)
    except (UnicodeDecodeError, LookupError):
        raise ValueError(
            f"{where} has {raw[:40]!r}, which is not {encoding} text. Name the file's code page "
            f"with {flag('encoding')}, such as cp1252 for Western Windows."
        ) from None


def finish(name: str, values: Any, is_factor: bool) -> Any:
    column = pd.Series(values)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if is_factor:
        codes, found = pd.factorize(column)
        labels = [*map(level_text, found.tolist()), None]
        return as_factor([labels[code] for code in codes.tolist()])
    if pd.api.types.infer_dtype(column, skipna=True) == "string":
        distinct = column.dropna().unique()
        if 2 * sum(map(is_numeral, distinct)) > len(distinct):
            warn(
                f"Column {name!r} holds numbers that the file stores as text, so a model takes it "
                f"as a factor. If that is right, name it in {flag('factors')}.",
                DataWarning,
            )
    return column
