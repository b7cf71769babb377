"""Tables as HTML."""

from __future__ import annotations

from html import escape

from pylsmeans._display.cells import Cells, Column

_SIDES = {"l": "left", "c": "center", "r": "right"}


def default_sides(cells: Cells) -> str:
    return "".join("l" if column.is_text else "r" for column in cells.columns)


def _cell(tag: str, text: str, column: Column, side: str) -> str:
    # Spaces line up the letters of a compact letter display.
    letters = "; white-space: pre; font-family: monospace" if column.name == ".group" else ""
    return f'<{tag} style="text-align: {_SIDES[side]}{letters}">{escape(text)}</{tag}>'


def _across(tag: str, text: str, width: int) -> str:
    return f'<tr><{tag} colspan="{width}" style="text-align: left">{escape(text)}</{tag}></tr>'


def as_html(
    cells: Cells, caption: str | None = None, label: str | None = None, sides: str = ""
) -> str:
    columns = list(zip(cells.columns, sides or default_sides(cells), strict=True))
    width = len(columns)
    anchor = f' id="{escape(label)}"' if label else ""
    # The two ignore classes keep a notebook from reading "$" in a label as mathematics.
    lines = [f'<table class="pylsmeans tex2jax_ignore mathjax_ignore"{anchor}>']
    if title := caption or " ".join(cells.heading):
        lines.append(f"<caption>{escape(title)}</caption>")
    header = "".join(_cell("th", column.name, column, side) for column, side in columns)
    lines.append(f"<thead><tr>{header}</tr></thead>")
    for group in cells.groups:
        lines.append("<tbody>")
        if group.title:
            lines.append(_across("th", group.title, width))
        for row in group.rows:
            texts = (_cell("td", c.cells[row], c, side) for c, side in columns)
            lines.append(f"<tr>{''.join(texts)}</tr>")
        lines.append("</tbody>")
    if cells.notes:
        lines += ["<tfoot>", *(_across("td", note, width) for note in cells.notes), "</tfoot>"]
    return "\n".join([*lines, "</table>"])
