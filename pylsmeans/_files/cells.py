"""What a cell of text can stand for: a missing value, a number, a truth value or a label."""

from __future__ import annotations

import re
import string
import unicodedata
from functools import cache

MISSING = frozenset(
    ["", "NA", "NaN", "nan", ".", "._", *(f".{letter}" for letter in string.ascii_uppercase)]
)
TRUTH = {"TRUE": True, "True": True, "true": True, "FALSE": False, "False": False, "false": False}
_TO_ASCII = str.maketrans("\u2212\xa0\u202f\u2019", "-  '") | {
    0xFEE0 + ord(plain): ord(plain)
    for plain in "0123456789+-.,"  # their full-width forms
}


def tidy(cell: str) -> str:
    """Without the differences that nobody can see."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b").strip()


def needs_apostrophe(label: str) -> bool:
    """Whether a spreadsheet would run the label as a formula, or a reader take it as missing."""
    bare = label.lstrip("'")
    return bare.startswith(("\t", "\r")) or (
        bare.lstrip().startswith(("=", "+", "-", "@")) or (bare != "" and bare in MISSING)
    )


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and needs_apostrophe(cell) else cell


@cache
def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    point, whole = re.escape(decimal), "[0-9]+"
    if thousands:
        whole = f"(?:[1-9][0-9]{{0,2}}(?:{re.escape(thousands)}[0-9]{{3}})+|{whole})"
    digits = f"(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    return re.compile(f"[-+]?(?:{digits}|Inf|inf|Infinity)")


def plain_number(cell: str, decimal: str = ".", thousands: str = "") -> str | None:
    """The cell as `float` reads it, or None if it is no number."""
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    if not _number_pattern(decimal, thousands).fullmatch(cell):
        return None
    return (cell.replace(thousands, "") if thousands else cell).replace(decimal, ".")


def numeral_value(cell: str) -> float | None:
    """The cell as a number with either decimal mark."""
    number = plain_number(cell) or plain_number(cell, ",")
    return None if number is None else float(number)


def is_numeral(cell: str) -> bool:
    return numeral_value(cell) is not None
