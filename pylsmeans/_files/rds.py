"""Read a data frame that R's saveRDS wrote.

rdata parses the file. Its tree is converted here, a column at a time, so that a column of an
unusual class is no obstacle unless it is wanted.
"""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import level_text
from pylsmeans._files.options import Options
from pylsmeans._files.source import check_size, reading_as
from pylsmeans._files.stored import StoredTable, decode

_LATIN1, _UTF8 = 1 << 2, 1 << 3  # flags of a string
_SECONDS = {"Date": 86400, "POSIXct": 1}


def read_rds(content: bytes, options: Options) -> StoredTable:
    from rdata.parser import parse_data

    options.allow_only("an RDS file", "encoding")
    with reading_as("an RDS file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = parse_data(content, extension=".rds", altrep_constructor_dict=_expanders())
    encoding = options.encoding or parsed.extra.encoding or "utf-8"
    attributes = _attributes(parsed.object)
    classes = _strings(attributes.get("class"), encoding, "The class")
    if "data.frame" not in classes:
        kind = classes[0] if classes else "vector or list"
        raise ValueError(
            f"The RDS file holds a {kind}, not a data frame; use as.data.frame() in R."
        )
    names = [name or "NA" for name in _strings(attributes.get("names"), encoding, "A column name")]
    nodes = parsed.object.value
    return StoredTable(names, lambda name: _column(nodes[names.index(name)], name, encoding))


def _expanders() -> dict[bytes, Any]:
    """For the vectors that R stores as a recipe."""
    from rdata.parser import DEFAULT_ALTREP_MAP as defaults  # noqa: N811
    from rdata.parser import RObject, RObjectInfo, RObjectType

    def numbers_as_text(state: Any) -> Any:
        # rdata's own spelling differs from as.character's, and loses NA.
        def info(kind: Any) -> Any:
            return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)

        numbers = state.value[0].value.tolist()
        texts = [None if pd.isna(n) else level_text(n).replace("inf", "Inf") for n in numbers]
        strings = [RObject(info(RObjectType.CHAR), t and t.encode(), None) for t in texts]
        return info(RObjectType.STR), strings

    def sequence(kind: bytes, state: Any) -> Any:
        check_size(8 * int(state.value[0]), "Unpacked, a column")
        return defaults[kind](state)

    sequences = {kind: partial(sequence, kind) for kind in (b"compact_intseq", b"compact_realseq")}
    return {**defaults, **sequences, b"deferred_string": numbers_as_text}


def _attributes(node: Any) -> dict[str, Any]:
    found = {}
    pair = node.attributes
    while pair is not None and pair.info.type.name == "LIST":
        symbol = pair.tag.referenced_object or pair.tag
        found[symbol.value.value.decode("latin-1")], pair = pair.value
    return found


def _strings(node: Any, encoding: str, where: str) -> list[str | None]:
    def text(string: Any) -> str | None:
        if string.value is None:
            return None
        flags = string.info.gp
        marked = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else None
        return decode(string.value, marked or encoding, where)

    return [] if node is None else [text(string) for string in node.value]


def _column(node: Any, name: str, encoding: str) -> Any:
    where, kind, attributes = f"Column {name!r}", node.info.type.name, _attributes(node)
    classes = _strings(attributes.get("class"), encoding, where)
    is_matrix = "dim" in attributes and np.prod(attributes["dim"].value[1:]) > 1
    if kind not in ("STR", "LGL", "INT", "REAL") or is_matrix or "integer64" in classes:
        raise ValueError(
            f"{where} is a list, a matrix or of another type that cannot be read. "
            "Convert it in R, or leave it out with columns=."
        )
    if kind == "STR":
        return _strings(node, encoding, where)
    absent, values = np.ma.getmaskarray(node.value), np.array(np.ma.getdata(node.value))
    if "factor" in classes:
        levels = _strings(attributes.get("levels"), encoding, where)
        labels = ["<NA>" if level is None else level for level in levels]  # from addNA()
        codes = np.where(absent, 0, values).astype(np.int64) - 1
        return pd.Categorical.from_codes(codes, pd.Index(labels), "ordered" in classes)
    if kind == "LGL":
        truths = values.astype(bool)
        return pd.arrays.BooleanArray(truths, absent) if absent.any() else truths
    if kind == "REAL" or absent.any():
        # R's NA is a signalling NaN, on which arithmetic warns.
        values = np.where(absent | np.isnan(values), np.nan, values)
    else:
        values = values.astype(np.int64)
    for unit in _SECONDS.keys() & set(classes):
        return pd.to_datetime(values * _SECONDS[unit], unit="s")
    return values
