"""R's ways of styling a plot, in matplotlib's terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pylsmeans._core.arguments import as_list, as_number, reject_keywords
from pylsmeans._display.canvas import PALETTE

# The three cycles have lengths with no common factor, so traces differ without their colours.
_MARKERS = tuple("os^DvPX<>*p")
_LINES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))

_R_MARKERS = dict(enumerate("so^+xDvX*dP*sXsso^Do.osD^v"))
_R_LINES = dict(enumerate(("None", "-", "--", ":", "-.", (0, (8, 3)), (0, (2, 2, 6, 2)))))
_R_COLOURS = dict(enumerate(("black", *(c for c in PALETTE if c != "#000000"), "0.5"), 1))

_SHAPES = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "plus": "+", "cross": "x"}
_LINE_TYPES = ("blank", "solid", "dashed", "dotted", "dotdash", "longdash", "twodash")
_FACES = {"plain": ("normal", "normal"), "bold": ("bold", "normal")}
_FACES |= {"italic": ("normal", "italic"), "bold.italic": ("bold", "italic")}
_POINTS_PER_MM = 72.27 / 25.4

_COMMON = {"color": "color", "colour": "color", "col": "color", "alpha": "alpha"}
_PROPERTIES = {
    "point": _COMMON | {"shape": "marker", "pch": "marker", "size": "markersize"},
    "line": _COMMON
    | dict.fromkeys(("linetype", "lty"), "linestyle")
    | dict.fromkeys(("linewidth", "lwd", "size"), "linewidth"),
    "label": _COMMON | {"size": "fontsize", "family": "family", "fontface": "fontface"},
}


def _cycle(given: Any, default: Sequence[Any], codes: Mapping[int, Any], name: str) -> list[Any]:
    values = list(default) if given is None else as_list(given)
    numbers = [value for value in values if isinstance(value, int | np.integer)]
    if not values or not all(number in codes for number in numbers):
        raise ValueError(f"{name} takes R's codes {min(codes)} to {max(codes)}, or matplotlib's.")
    return [codes[int(v)] if isinstance(v, int | np.integer) else v for v in values]


def trace_styles(count: int, pch: Any, lty: Any, col: Any) -> list[dict[str, Any]]:
    codes = [] if pch is None else as_list(pch)
    hollow = [isinstance(code, int | np.integer) and code < 15 for code in codes] or [False]
    cycles = {
        "marker": _cycle(pch, _MARKERS, _R_MARKERS, "pch"),
        "linestyle": _cycle(lty, _LINES, _R_LINES, "lty"),
        "color": _cycle(col, PALETTE, _R_COLOURS, "col"),
        "fillstyle": ["none" if is_hollow else "full" for is_hollow in hollow],
    }
    return [{k: cycle[i % len(cycle)] for k, cycle in cycles.items()} for i in range(count)]


def from_ggplot(given: Any, kind: str, name: str) -> dict[str, Any]:
    """The arguments of a ggplot2 point, line or label, whose sizes are millimetres."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} takes a dict, such as {{'color': 'black'}}.")
    reject_keywords(given, _PROPERTIES[kind], name)
    look: dict[str, Any] = {}
    for key, value in given.items():
        target = _PROPERTIES[kind][key]
        if len(as_list(value)) != 1:
            raise ValueError(f"{key} in {name} takes one value.")
        if target == "marker":
            style = trace_styles(1, _SHAPES.get(value, value), None, None)[0]
            look |= {"marker": style["marker"], "fillstyle": style["fillstyle"]}
        elif target == "linestyle":
            code = _LINE_TYPES.index(value) if value in _LINE_TYPES else value
            look[target] = _cycle(code, (), _R_LINES, key)[0]
        elif target == "color":
            look[target] = _cycle(value, (), _R_COLOURS, key)[0]
        elif target == "fontface":
            if value not in _FACES:
                raise ValueError(f"fontface is one of {', '.join(_FACES)}; got {value!r}.")
            look["fontweight"], look["fontstyle"] = _FACES[value]
        elif target in ("markersize", "linewidth", "fontsize"):
            look[target] = as_number(value, key) * _POINTS_PER_MM
        else:
            look[target] = {"sans": "sans-serif", "mono": "monospace"}.get(value, value)
    return look


def abbreviated(labels: Sequence[str], length: int) -> list[str]:
    """Labels shortened to `length`, or as near to it as keeps them distinct."""
    lengths = [length] * len(labels)
    while True:
        short = [_shortened(label, n) for label, n in zip(labels, lengths, strict=True)]
        clashes = [i for i, text in enumerate(short) if short.count(text) > 1]
        if all(lengths[i] >= len(labels[i]) for i in clashes):
            return short
        for index in clashes:
            lengths[index] += 1


def _shortened(label: str, length: int) -> str:
    """From the right, drop lower-case vowels, other lower-case letters, then any but initials."""
    if len(label) <= length:
        return label
    letters = [(c, i == 0) for word in label.split() for i, c in enumerate(word)]
    for is_spare in ("aeiou".__contains__, str.islower, bool):
        for index in reversed(range(len(letters))):
            letter, is_initial = letters[index]
            if len(letters) > length and not is_initial and is_spare(letter):
                del letters[index]
    return "".join(letter for letter, _ in letters)
