"""Tables as LaTeX that needs no package."""

from __future__ import annotations

import re
import textwrap
import unicodedata

from pylsmeans._display.cells import Cells, Column

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_MATHS = dict(zip(map(chr, range(0x3B1, 0x3CA)), _GREEK.split(), strict=True))
_MATHS |= {c: _MATHS[c.lower()].removeprefix("var").title() for c in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_MATHS |= {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "\xb5": "mu"}
_ESCAPES = {
    **{c: rf"\ensuremath{{\{name}}}" for c, name in _MATHS.items() if name != "-"},
    **{c: "\\" + c for c in "#$%&_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # a row that starts with one would extend the last \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\u2212": r"\ensuremath{-}",
}
_NOTE_WIDTH = 80


def escape(text: str) -> str:
    text = unicodedata.normalize("NFC", re.sub(r"[\x00-\x1f\x7f]", " ", text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", "".join(_ESCAPES.get(c, c) for c in text))


def _cell(column: Column, row: int) -> str:
    text = escape(column.cells[row])
    if column.name == ".group":
        return rf"\texttt{{{text.replace(' ', '~')}}}"
    return f"$-${text[1:]}" if not column.is_text and text.startswith("-") else text


def as_latex(cells: Cells, caption: str | None, label: str | None, align: str) -> str:
    def across(text: str) -> str:
        return rf"\multicolumn{{{len(cells.columns)}}}{{l}}{{{text}}} \\"

    lines = [r"\begin{table}[ht]", r"\centering"]
    if title := caption or " ".join(cells.heading):
        lines.append(rf"\caption{{{escape(title)}}}")
    if label:
        lines.append(rf"\label{{{label}}}")
    lines += [rf"\begin{{tabular}}{{{align}}}", r"\hline"]
    lines += [" & ".join(escape(column.name) for column in cells.columns) + r" \\", r"\hline"]
    for group in cells.groups:
        if group.title:
            lines.append(across(escape(group.title)))
        lines += [" & ".join(_cell(c, row) for c in cells.columns) + r" \\" for row in group.rows]
        lines.append(r"\hline")
    for note in cells.notes:
        for line in textwrap.wrap(" ".join(note.split()), _NOTE_WIDTH):
            lines.append(across(rf"\footnotesize {escape(line)}"))
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}"])
