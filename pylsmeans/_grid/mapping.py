"""Estimates that are a function of several linear predictors, such as class probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pylsmeans._core.basis import HIDDEN, OutcomeMap
from pylsmeans._grid.labels import Axis, Labels
from pylsmeans._grid.reference import chosen_levels
from pylsmeans._grid.regridding import row_df, with_estimates_as_coefficients
from pylsmeans._grid.rows import ListedRows
from pylsmeans._grid.state import Grid


def mapped(grid: Grid, outcome_map: OutcomeMap, at: Mapping[str, Any]) -> Grid:
    """Apply the map in each cell, by the delta method, and keep the results that `at` names."""
    chosen = chosen_levels(outcome_map.name or "", outcome_map.levels, at)
    rows = grid.listed
    others = [name for name in rows.axes if name != HIDDEN]
    ids = rows.labels.groups(others)[0]
    places = np.empty((ids.max() + 1, len(rows.axes[HIDDEN])), dtype=np.intp)
    places[ids, rows.labels.codes[HIDDEN]] = np.arange(rows.size)
    labels = rows.labels.select(others).take(places[:, 0])
    if outcome_map.name is not None:
        axis = Axis.of(outcome_map.levels[i] for i in chosen)
        labels = labels.crossed(Labels.product({outcome_map.name: axis}))
    grid.check_size(labels.size, "The covariance matrix", labels.size)

    values, jacobian = outcome_map.function(grid.estimates()[places])
    gradients = np.einsum("cvo,cop->vcp", jacobian[:, chosen], rows.functions.dense()[places])
    gradients = gradients.reshape(labels.size, -1)
    draws = grid.draws()
    if draws is not None:
        draws = outcome_map.function(draws[..., places])[0][..., chosen]
        draws = draws.swapaxes(2, 3).reshape(*draws.shape[:2], -1)
    weights = None if rows.weights is None else np.tile(rows.weights[places[:, 0]], len(chosen))
    result = with_estimates_as_coefficients(
        grid,
        ListedRows(labels, rows.functions, None, weights),
        values[:, chosen].T.ravel(),
        gradients @ grid.coefficients.covariance @ gradients.T,
        np.tile(row_df(grid)[places].min(axis=1), len(chosen)),
        draws,
    )
    outcomes = () if outcome_map.name is None else (outcome_map.name,)
    return replace(result.with_settings(estimate_name=outcome_map.heading), outcomes=outcomes)
