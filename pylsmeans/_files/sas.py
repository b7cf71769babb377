"""Read SAS transport and sas7bdat files."""

from __future__ import annotations

import datetime
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from pylsmeans._files.cells import tidy
from pylsmeans._files.options import Options
from pylsmeans._files.source import reading_as
from pylsmeans._files.stored import StoredTable, decode

_RECORD = 80  # bytes in each record of a transport file


def read_sas(content: bytes, kind: str, options: Options) -> StoredTable:
    import pyreadstat

    options.allow_only("a SAS file", "encoding")
    members = len(re.findall(rb"HEADER RECORD\*{7}MEMB", content))
    if members > 1:
        raise ValueError(f"The transport file holds {members} data sets; export one to a file.")
    # A transport file does not name its encoding. Latin-1 hands us its bytes unchanged.
    encoding = options.encoding or ("utf-8" if kind == "xpt" else None)
    read: Any = pyreadstat.read_xport if kind == "xpt" else pyreadstat.read_sas7bdat
    with tempfile.TemporaryDirectory() as folder, reading_as("a SAS file"):
        path = Path(folder, "data")  # the bytes may have been unpacked, and ReadStat needs a file
        path.write_bytes(content)
        frame, about = read(str(path), encoding="ISO-8859-1" if encoding else None)
    if kind == "xpt":
        _check_transport(content, sum(about.variable_storage_width.values()))

    def text(value: str, where: str) -> str:
        return tidy(decode(value.encode("latin-1"), encoding, where) if encoding else value)

    names = [text(name, "A column name") for name in frame.columns]

    def column(name: str) -> Any:
        values = frame.iloc[:, names.index(name)]
        found = values.dropna().unique()
        if len(found) and isinstance(found[0], str):
            return values.map({value: text(value, f"Column {name!r}") or None for value in found})
        if len(found) and isinstance(found[0], datetime.date):
            return pd.to_datetime(values)
        return values

    return StoredTable(names, column)


def _check_transport(content: bytes, row_width: int) -> None:
    """The format has no row count, so a damaged file would just give other rows."""
    rows = content[content.find(b"HEADER RECORD*******OBS") + _RECORD :]
    leftover = rows[len(rows) - len(rows) % max(row_width, 1) :]
    if len(content) % _RECORD or (leftover.strip(b" ") and any(leftover)):
        raise ValueError("The transport file is cut short or damaged; copy it again, as binary.")
