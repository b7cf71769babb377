"""emmeans prints only the digits that the standard errors warrant."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence


def _without_dust(values: list[float]) -> list[float]:
    """Rounded at the seventh digit of the largest, so that a rounding error prints as zero."""
    largest = max(map(abs, filter(math.isfinite, values)), default=0.0)
    if not largest:
        return values
    places = max(0, int(7.5 - math.log10(largest)))
    return [round(value, places) for value in values]


def warranted(
    results: Mapping[str, list[float]], estimate: str | None, limits: Sequence[str]
) -> tuple[int | None, dict[str, list[float]]]:
    """The significant digits to print, and the columns as they are to be rounded first."""
    if estimate is None or estimate not in results or not ("SE" in results or limits):
        return None, {}
    columns = {name: _without_dust(values) for name, values in results.items()}
    if "SE" in columns:
        columns["SE"] = [float(f"{value:.3g}") for value in columns["SE"]]
        rows = zip(columns[estimate], columns["SE"], strict=True)
        spans = [(abs(value) + 2 * se, 4 * se) for value, se in rows]
    else:
        rows = zip(columns[limits[0]], columns[limits[1]], strict=True)
        spans = [(max(abs(lower), abs(upper)), upper - lower) for lower, upper in rows]
    ratios = [size / width for size, width in spans if width > 0 and 0 < size < math.inf]
    return min(15, max(3, int(2.01 + math.log10(max(ratios, default=1.0))))), columns
