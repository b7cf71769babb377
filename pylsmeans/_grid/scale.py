"""What it takes to show a grid on the scale that its `type` asks for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pylsmeans._core.messages import TransformationWarning, warn
from pylsmeans._core.transforms import Transform, bias_adjusted, is_known
from pylsmeans._grid.labels import Axis, Labels
from pylsmeans._grid.state import Grid

_NO_SIGMA = (
    "needs an error SD, and these estimates have none: they are contrasts, regridded, or from a "
    "model without one. Give sigma=."
)


def ratio_labels(grid: Grid) -> Labels:
    """Once it is back-transformed, emmeans writes ``A - B`` as ``A / B``."""
    labels = grid.listed.labels
    if not (grid.ratio and grid.dialect.ratio_labels):
        return labels
    axes = dict(labels.axes)
    for name in axes.keys() & set(grid.contrast_variables):
        texts = tuple(text.replace(" - ", " / ") for text in axes[name].texts)
        if len(set(texts)) == len(texts):
            axes[name] = Axis(texts)
    return replace(labels, axes=axes)


def to_undo(grid: Grid) -> tuple[list[Transform], list[str]]:
    """The transformations that the grid's `type` undoes, in order, and notes on any it cannot."""
    kind = grid.settings.type
    wanted = {"link": [], "unlink": [grid.tran], "response": [grid.tran, grid.tran2]}[kind]
    steps: list[Transform] = []
    for transform in filter(None, wanted):
        if not is_known(transform):
            note = f'Unknown transformation "{transform.name}": no transformation done'
            warn(
                f"{note}. Describe it with update(..., tran=make_tran(...)).", TransformationWarning
            )
            return steps, [note]
        steps.append(transform)
    if steps and grid.settings.bias_adjust and grid.settings.sigma is None:
        warn(f"Bias adjustment skipped: it {_NO_SIGMA}", TransformationWarning)
    elif steps and grid.settings.bias_adjust:
        steps[0] = bias_adjusted(steps[0], error_sd(grid, "bias_adjust"))
    return steps, []


def error_sd(grid: Grid, purpose: str) -> np.ndarray:
    """One value, or one for each row; or in a column, one for each posterior draw."""
    sigma, draws = grid.settings.sigma, grid.coefficients.draws
    if sigma is None:
        raise ValueError(f"{purpose} {_NO_SIGMA}")
    if len(sigma) == 1 or len(sigma) == grid.listed.size:
        return np.array(sigma)
    if draws is not None and len(sigma) == draws.shape[0] * draws.shape[1]:
        return np.array(sigma)[:, None]
    raise ValueError(f"sigma has {len(sigma)} values: give one, or one for each of the rows.")
