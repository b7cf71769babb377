"""emmeans prints only the digits that the standard errors warrant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd


def _without_dust(values: np.ndarray) -> np.ndarray:
    """Rounded at the seventh digit of the largest, so that a rounding error prints as zero."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return values.round(max(0, int(7.5 - np.log10(largest)))) if largest > 1e-300 else values


def warranted(
    frame: pd.DataFrame,
    estimate: str | None,
    limits: Sequence[str],
    labels: Sequence[str],
    digits: int | None,
) -> tuple[int | None, dict[str, np.ndarray]]:
    """The significant digits to print, and the columns as they are to be rounded first."""
    if (
        digits is not None
        or estimate is None
        or estimate not in frame
        or not ("SE" in frame or limits)
    ):
        return digits, {}
    shown = [n for n in frame if n not in labels and n != "p.value" and frame[n].dtype.kind == "f"]
    columns = {str(name): _without_dust(frame[name].to_numpy()) for name in shown}
    if "SE" in columns:
        columns["SE"] = np.array([float(f"{value:.3g}") for value in columns["SE"]])
        size, width = np.abs(columns[estimate]) + 2 * columns["SE"], 4 * columns["SE"]
    else:
        lower, upper = (columns[name] for name in limits)
        size, width = np.maximum(np.abs(lower), np.abs(upper)), upper - lower
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.floor(2.01 + np.log10(size / width))
    return int(min(15, needed[np.isfinite(needed)].max(initial=3))), columns
