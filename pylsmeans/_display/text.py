"""Tables as R prints them."""

from __future__ import annotations

from pylsmeans._display.cells import Cells


def as_text(cells: Cells) -> str:
    padded = []
    for column in cells.columns:
        texts = [column.name, *column.cells]
        width = max(map(len, texts))
        padded.append([t.ljust(width) if column.is_text else t.rjust(width) for t in texts])
    header, *lines = (" " + " ".join(row) for row in zip(*padded, strict=True)) if padded else [""]
    blocks = ["\n".join(cells.heading)] if cells.heading else []
    for group in cells.groups:
        title = [f"{group.title}:"] if group.title else []
        blocks.append("\n".join([*title, header, *(lines[row] for row in group.rows)]))
    if cells.notes:
        blocks.append("\n".join(cells.notes))
    return "\n\n".join(blocks)
