"""Tables as Markdown, in the pipe form that GitHub and pandoc read."""

from __future__ import annotations

import re

from pylsmeans._display.cells import Cells, Column

_RULES = {"l": ":---", "c": ":---:", "r": "---:"}
_SPECIAL = re.compile(r"[&<>\\`*_\[\]|~$^#@]|(?<=-)-")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\\": "&#92;"}


def escape(text: str) -> str:
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return _SPECIAL.sub(lambda found: _ENTITIES.get(found[0], "\\" + found[0]), text)


def _row(texts: list[str]) -> str:
    return f"| {' | '.join(texts)} |"


def _cell(column: Column, row: int) -> str:
    text = escape(column.cells[row])
    return text.replace(" ", "&nbsp;") if column.name == ".group" else text


def _paragraph(text: str) -> str:
    """A first word such as "-" or "1." would start a list."""
    return re.sub(r"^(\d*)([-+.):])", r"\1\\\2", escape(" ".join(text.split())))


def as_markdown(cells: Cells, caption: str | None, label: str | None, sides: str) -> str:
    columns = cells.columns
    lines = [_row([escape(c.name) for c in columns]), _row([_RULES[side] for side in sides])]
    for group in cells.groups:
        if group.title:
            lines.append(_row([f"**{escape(group.title.strip())}**", *[""] * (len(columns) - 1)]))
        lines += [_row([_cell(column, row) for column in columns]) for row in group.rows]
    blocks = [f'<a id="{label}"></a>'] if label else []
    if title := (caption or " ".join(cells.heading)).strip():
        blocks.append(f"**{escape(title)}**")
    return "\n\n".join([*blocks, "\n".join(lines), *map(_paragraph, cells.notes)])
