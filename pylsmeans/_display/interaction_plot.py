"""Means against one factor, joined by a line for each level of another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import as_list
from pylsmeans._display import canvas
from pylsmeans._display.canvas import PALETTE, PLAIN
from pylsmeans._display.table import SummaryTable

# The three cycles have lengths with no common factor, so traces differ without their colours.
_MARKERS = tuple("os^DvPX<>*p")
_LINES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))

_R_MARKERS = dict(enumerate("so^+xDvX*dP*sXsso^Do.osD^v"))
_R_LINES = dict(enumerate(("None", "-", "--", ":", "-.", (0, (8, 3)), (0, (2, 2, 6, 2)))))
_R_COLOURS = dict(enumerate(("black", *(c for c in PALETTE if c != "#000000"), "0.5"), 1))
_MOST_NAMED = 12


def _cycle(given: Any, default: Sequence[Any], codes: Mapping[int, Any], name: str) -> list[Any]:
    values = list(default) if given is None else as_list(given)
    numbers = [value for value in values if isinstance(value, int | np.integer)]
    if not values or not all(number in codes for number in numbers):
        raise ValueError(f"{name} takes R's codes {min(codes)} to {max(codes)}, or matplotlib's.")
    return [codes[int(v)] if isinstance(v, int | np.integer) else v for v in values]


def _styles(count: int, pch: Any, lty: Any, col: Any) -> list[dict[str, Any]]:
    codes = [] if pch is None else as_list(pch)
    hollow = [isinstance(code, int | np.integer) and code < 15 for code in codes] or [False]
    cycles = {
        "marker": _cycle(pch, _MARKERS, _R_MARKERS, "pch"),
        "linestyle": _cycle(lty, _LINES, _R_LINES, "lty"),
        "color": _cycle(col, PALETTE, _R_COLOURS, "col"),
        "fillstyle": ["none" if is_hollow else "full" for is_hollow in hollow],
    }
    return [{k: cycle[i % len(cycle)] for k, cycle in cycles.items()} for i in range(count)]


def draw_interaction(
    table: SummaryTable, *, trace: str, xlab: str, ylab: str, layout: Any, ax: Any, **style: Any
) -> Any:
    groups = canvas.by_groups(table, table._layout.by)
    traces, levels = pd.Categorical(table["tvar"]), pd.Categorical(table["xvar"])
    styles = _styles(len(traces.categories), **style)
    is_scale = table["xvar"].dtype.kind in "fiu"
    places = levels.categories.to_numpy(float) if is_scale else np.arange(len(levels.categories))
    labels = [canvas.wrapped(str(level), 24) for level in levels.categories]
    names = [canvas.wrapped(str(name), 24) for name in traces.categories]
    wide, tall = (0.0, canvas.LINE) if is_scale else canvas.extent(labels)
    across = 3.0 if is_scale else max(3.0, len(places) * (tall + 0.06))
    shape = canvas.arrangement(
        len(groups), 2 if len(groups) == 4 else int(9 // across) or 1, layout
    )
    across = max(across, 4.8 / shape[0])
    room = 0.9 * across / len(places)
    height = shape[1] * 2.8 + 0.6 + (wide if wide > room else tall)
    key_wide, key_tall = canvas.extent([*names, trace])
    key_columns = int(np.ceil(len(names) * (key_tall + 0.05) / (height - 0.8)))
    width = shape[0] * across + 0.8 + (key_columns * (key_wide + 0.8) if trace else 0)
    figure, axes = canvas.panels(groups, ax, shape, (width, height), sharex=True, sharey=True)
    # Traces step aside so that their intervals do not hide each other.
    spread = 0.0 if "LCL" not in table else min(0.08, 0.6 / len(names))
    spread *= np.diff(places).min() if len(places) > 1 else 1
    for panel, group in zip(axes, groups, strict=True):
        for index, look in enumerate(styles):
            rows = np.array([row for row in group.rows if traces.codes[row] == index], dtype=int)
            rows = rows[np.argsort(levels.codes[rows])]
            x = places[levels.codes[rows]] + spread * (index - (len(names) - 1) / 2)
            every = 1 + len(rows) // 25 if is_scale else 1
            panel.plot(x, table["yvar"].to_numpy()[rows], markevery=every, **look)
            if "LCL" in table:
                ends = table[["LCL", "UCL"]].to_numpy()[rows].T
                panel.vlines(x, *ends, color=look["color"], alpha=0.6, linewidth=1.5)
        if not is_scale:
            if ax is not None:
                room = panel.get_position().width * figure.get_figwidth() / len(places)
            canvas.category_ticks(panel.xaxis, places, labels, room)
            panel.set_xlim(-0.5, len(places) - 0.5)
        panel.grid(axis="y", color="0.92")
    if trace:
        _legend(figure if ax is None else axes[-1], styles, names, trace, key_columns, ax is None)
    canvas.name_axes(axes, shape[0] if ax is None else 0, xlab, ylab)
    canvas.add_notes(figure, axes, [*table.notes, *_missing(table, bool(trace))], ax is None)
    return figure


def _legend(
    owner: Any, styles: list[Any], names: list[str], title: str, columns: int, is_outside: bool
) -> None:
    handles = [canvas.pyplot().Line2D([], [], **look) for look in styles]
    place = "outside right upper" if is_outside else "best"
    legend = owner.legend(
        handles, ["x"] * len(names), loc=place, ncols=columns, frameon=False, handlelength=3
    )
    legend.set_title(title)
    # Named afterwards, since matplotlib may drop a label that starts with an underscore.
    for text, name in zip([legend.get_title(), *legend.get_texts()], [title, *names], strict=True):
        text.set(text=name, **PLAIN)


def _missing(table: SummaryTable, has_traces: bool) -> list[str]:
    absent = table[table["yvar"].isna()]
    if absent.empty:
        return []
    names = [*["tvar"] * has_traces, "xvar", *table._layout.by]
    cells = [", ".join(map(str, row)) for row in absent[names].to_numpy().tolist()]
    more = f"; and {len(cells) - _MOST_NAMED} more" if len(cells) > _MOST_NAMED else ""
    return [f"WARNING: Not estimable, so not drawn: {'; '.join(cells[:_MOST_NAMED])}{more}"]
