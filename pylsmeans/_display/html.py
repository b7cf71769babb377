"""Tables as HTML."""

from __future__ import annotations

from html import escape

from pylsmeans._display.cells import Cells, Column


def _cell(tag: str, text: str, column: Column) -> str:
    side = "left" if column.is_text else "right"
    # Spaces line up the letters of a compact letter display.
    letters = "; white-space: pre; font-family: monospace" if column.name == ".group" else ""
    return f'<{tag} style="text-align: {side}{letters}">{escape(text)}</{tag}>'


def _across(tag: str, text: str, width: int) -> str:
    return f'<tr><{tag} colspan="{width}" style="text-align: left">{escape(text)}</{tag}></tr>'


def as_html(cells: Cells, caption: str | None = None, label: str | None = None) -> str:
    columns, width = cells.columns, len(cells.columns)
    anchor = f' id="{escape(label)}"' if label else ""
    # The two ignore classes keep a notebook from reading "$" in a label as mathematics.
    lines = [f'<table class="pylsmeans tex2jax_ignore mathjax_ignore"{anchor}>']
    if title := caption or " ".join(cells.heading):
        lines.append(f"<caption>{escape(title)}</caption>")
    lines.append(f"<thead><tr>{''.join(_cell('th', c.name, c) for c in columns)}</tr></thead>")
    for group in cells.groups:
        lines.append("<tbody>")
        if group.title:
            lines.append(_across("th", group.title, width))
        for row in group.rows:
            lines.append(f"<tr>{''.join(_cell('td', c.cells[row], c) for c in columns)}</tr>")
        lines.append("</tbody>")
    if cells.notes:
        lines += ["<tfoot>", *(_across("td", note, width) for note in cells.notes), "</tfoot>"]
    return "\n".join([*lines, "</table>"])
