"""What it takes to show a grid on the scale that its `type` asks for."""

from __future__ import annotations

from dataclasses import replace

from pylsmeans._core.messages import TransformationWarning, warn
from pylsmeans._core.transforms import Transform, is_known
from pylsmeans._grid.labels import Axis, Labels
from pylsmeans._grid.state import Grid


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
    return steps, []
