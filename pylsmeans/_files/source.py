"""Get a file's bytes within the size limit, and tell its format from them."""

from __future__ import annotations

import importlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_BYTES = 250_000_000
MAX_TEXT_BYTES = 100_000_000  # its cells take some 15 times as much memory

_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
_FORMATS = {
    rb"PK\x03\x04": "xlsx",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"HEADER RECORD\*{7}LIB": "xpt",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"[XB]\n[\x00\x02\x03]\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n": "rds",
}
_REFUSED = {
    rb"RD[XAB][23]\r?\n": "an R workspace; save the data frame alone with saveRDS()",
    rb"\*\*COMPRESSED\*\*": "a PROC CPORT file; export it with SAS's XPORT engine",
    rb"%PDF-": "a PDF document; save the table as CSV",
    rb"PAR1\x15": "a Parquet file; save the table as CSV",
    rb"\$FL[23]@": "an SPSS file; save the table as CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "HTML or XML; save the table as CSV",
    rb'\s*(\[\s*)?\{\s*"': "JSON; save the table as CSV",
}


def check_size(size: int, what: str, is_text: bool = False) -> None:
    limit = MAX_TEXT_BYTES if is_text else MAX_BYTES
    if size > limit:
        raise ValueError(
            f"{what} is over the limit of {limit / 1e6:g} MB. "
            "Save only the rows and columns that the analysis needs."
        )


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Readers fail on damaged files in many ways of their own; give one kind of error."""
    try:
        yield
    except ImportError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise ValueError(
            f"The file looks like {kind} but cannot be read ({detail}). "
            "It may be damaged or cut short; save it again, or as CSV."
        ) from error


def load_bytes(path: Path) -> bytes:
    check_size(path.stat().st_size, "The file")
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)  # a pipe has no size to check
    check_size(len(content), "The file")
    for signature, module in _COMPRESSED.items():
        if re.match(signature, content):
            opener = importlib.import_module(module).open
            with reading_as("a compressed file"), opener(io.BytesIO(content)) as file:
                content = file.read(MAX_BYTES + 1)
            check_size(len(content), "Unpacked, the file")
            break
    return content


def format_of(content: bytes) -> str:
    """By the content alone, because extensions are often wrong."""
    start = content[:200]
    for signature, advice in _REFUSED.items():
        if re.match(signature, start):
            raise ValueError(f"The file is {advice}.")
    return next((name for mark, name in _FORMATS.items() if re.match(mark, start)), "text")
