"""Each comparison as a segment that joins its two levels, placed at its P value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import reject_keywords
from pylsmeans._display import canvas
from pylsmeans._display.aesthetics import from_ggplot
from pylsmeans._display.canvas import PALETTE, PLAIN
from pylsmeans._display.cells import Group
from pylsmeans._display.table import SummaryTable

_KNEE = 1e-3
_TICKS = (0.05, 0.01, 0.001, 1.0, 0.1, 0.5, 0.0, 0.2, 0.005, 0.02, 1e-4, 1e-6, 1e-10)  # best first
_PARTS = {"point": "point", "segment": "line", "label": "label"}


def stretch(p: Any) -> Any:
    """0 to 0, then logarithmic from 0.001 to 1, where each power of ten takes one unit.

    Below 0.001 every power of ten is squeezed into the first unit, with no jump in slope. Outside
    [0, 1], where the margins lie, the scale is linear.
    """
    p = np.asarray(p, dtype=float)
    with np.errstate(all="ignore"):
        decades = np.log10(np.maximum(p, 0) / _KNEE)
        inside = np.where(decades < 0, 1 / (1 - decades), 1 + decades)
    return np.where(p < 0, p, np.where(p > 1, 3 + p, inside))


def unstretch(x: Any) -> Any:
    x = np.asarray(x, dtype=float)
    with np.errstate(all="ignore"):
        inside = _KNEE * 10 ** np.where(x < 1, 1 - 1 / x, x - 1)
    return np.where(x <= 0, x, np.where(x > 4, x - 3, inside))


def _span(p_values: np.ndarray) -> tuple[float, float]:
    """From a tick to a tick, on the stretched scale."""
    ticks, places = np.sort(stretch(_TICKS)), stretch(p_values)
    low, high = ticks[ticks <= places.min()][-1], ticks[ticks >= places.max()][0]
    return float(max(0, min(low, high - 1))), float(min(4, max(high, low + 1)))


def _ticks(low: float, high: float, inches: float) -> list[float]:
    chosen: list[float] = []
    for tick in _TICKS:
        gaps = np.abs(stretch(chosen) - stretch(tick)) * inches / (high - low)
        if low <= stretch(tick) <= high and (gaps > 0.42).all():
            chosen.append(tick)
    return sorted(chosen)


def draw_p_values(
    table: SummaryTable,
    groups: Sequence[Group],
    values: Sequence[Mapping[str, str]],
    *,
    columns: int,
    plim: np.ndarray,
    add_space: float,
    xlab: str,
    ylab: str,
    xsub: str,
    aes: Any,
    ax: Any,
) -> Any:
    """`values` has, for each group, the text that stands beside each level."""
    aes = {} if aes is None else aes
    if not isinstance(aes, Mapping):
        raise TypeError("aes takes a dict of dicts, such as {'point': {'shape': 'square'}}.")
    reject_keywords(aes, _PARTS, "aes")
    look = {
        name: from_ggplot(aes.get(name), kind, f"aes[{name!r}]") for name, kind in _PARTS.items()
    }
    levels = list(table["plus"].cat.categories)
    colours = _colours(len(levels))
    labels = [canvas.wrapped(level, 34) for level in levels]
    wide, tall = canvas.extent(labels)
    shape = canvas.arrangement(len(groups), columns, None)
    across, down = max(3.4, 6 / shape[0]), max(1.6, len(levels) * (tall + 0.14))
    size = (shape[0] * across + wide + 0.5, shape[1] * (down + 0.3) + 0.6)
    figure, axes = canvas.panels(groups, ax, shape, size, sharex=True, sharey=True)
    p_values = table["p.value"].to_numpy(float)
    low, high = _span(np.r_[p_values[~np.isnan(p_values)], plim])
    longest = max((len(text) for each in values for text in each.values()), default=0)
    letter = canvas.LETTER * look["label"].get("fontsize", 8) / 9
    for panel, group, texts in zip(axes, groups, values, strict=True):
        inches = across if ax is None else panel.get_position().width * figure.get_figwidth()
        gutter = np.clip(((longest + add_space) * letter + 0.2 * bool(longest)) / inches, 0.03, 0.6)
        left = low - (high - low) * gutter / (1 - gutter)
        _segments(panel, table.iloc[group.rows], colours, look)
        panel.set_xscale("function", functions=(stretch, unstretch))
        ticks = _ticks(low, high, inches * (1 - gutter))
        panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks], fontsize="small")
        # Just above 0 on the stretched scale, a P value is too small for a float.
        left = left if left > 0.01 else min(left, -0.01)
        panel.set_xlim(unstretch([left, high + 0.03 * (high - low)]))
        canvas.category_ticks(panel.yaxis, np.arange(len(levels)), labels)
        panel.set_ylim(-0.5, len(levels) - 0.5)
        panel.grid(color="0.92")
        where = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        for level, text in texts.items():
            place = levels.index(level)
            box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colours[place]}
            font = {"fontsize": 8, "va": "center", "bbox": box, **look["label"], **PLAIN}
            panel.annotate(text, (0, place), (5, 0), **where, **font)
        for tick, colour in zip(panel.get_yticklabels(), colours, strict=False):
            tick.set_color(colour)
    if xsub:
        under = ("axes fraction", axes[-1].xaxis.label)
        font = {"ha": "right", "va": "top", "fontsize": "small", **PLAIN}
        axes[-1].annotate(xsub, (1, 0), (0, -3), under, "offset points", **font)
    canvas.name_axes(axes, shape[0] if ax is None else 0, xlab, ylab)
    canvas.add_notes(figure, axes, table.notes, ax is None)
    return figure


def _colours(count: int) -> list[Any]:
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return [tuple(0.8 * c[:3]) for c in canvas.pyplot().get_cmap("turbo")(np.linspace(0, 1, count))]


def _segments(panel: Any, rows: pd.DataFrame, colours: list[Any], look: dict[str, Any]) -> None:
    """Each half of a segment has the colour of the level at its other end."""
    rows = rows[rows["p.value"].notna()]
    first, second = (rows[name].cat.codes.to_numpy(int) for name in ("plus", "minus"))
    own, other = np.r_[first, second], np.r_[second, first]
    p_values = np.tile(rows["p.value"].to_numpy(float), 2)
    for level in np.unique(other):
        x, y, colour = p_values[other == level], own[other == level], {"color": colours[level]}
        panel.vlines(x, y, (y + level) / 2, **(colour | look["segment"]))
        dots = {"marker": "o", "markersize": 5, "linestyle": "None"} | colour | look["point"]
        panel.plot(x, y, **dots)
