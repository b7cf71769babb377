"""Means, their differences and the p-values of those, in one square table."""

from __future__ import annotations

from typing import Any

import numpy as np

from pylsmeans._api import steps
from pylsmeans._api.objects import ResultList, state_of
from pylsmeans._core.arguments import UNSET, as_flag, given, reject_keywords
from pylsmeans._display.cells import cells_of
from pylsmeans._display.model_table import model_table
from pylsmeans._display.table import SummaryTable
from pylsmeans._grid.labels import members
from pylsmeans._grid.settings import KEYWORDS, revise
from pylsmeans._inference.contrasts import Wording
from pylsmeans._inference.summary import summarize


def _texts(table: SummaryTable, name: str | None, digits: int | None) -> np.ndarray:
    columns = cells_of(table, table._layout, digits).columns
    return np.array(next(column.cells for column in columns if column.name == name), dtype=object)


def pwpm(
    emm: Any,
    by: Any = UNSET,
    reverse: bool = False,
    pvals: bool = True,
    means: bool = True,
    diffs: bool = True,
    flip: bool = False,
    digits: int | None = None,
    **settings: Any,
) -> Any:
    """A matrix with the means on its diagonal, p-values above it and differences below.

    Parameters
    ----------
    emm : RefGrid
    by : str, list or None, optional
    reverse : bool, default False
        Whether differences are later less earlier.
    pvals, means, diffs : bool, default True
        Which parts to show.
    flip : bool, default False
        Whether the two triangles change places.
    digits : int, optional
    **settings
        Of the comparisons, as for `summary`: `adjust`, `type`, `side`, `delta`, `null`.

    Returns
    -------
    DataFrame or ResultList
        Of text, as in R; with by-groups, one for each. For the numbers use `pairs`.

    Examples
    --------
    >>> from pylsmeans import emmobj
    >>> pwpm(emmobj([1.0, 4.0], [[1, 0], [0, 3]], {"dose": ["low", "high"]}, df=9)).to_numpy()
    array([['[1]', '0.1679'],
           ['-3', '[4]']], dtype=object)
    """
    reject_keywords(settings, KEYWORDS, "pwpm")
    shared, own = steps.split(settings, ("type", "df", "bias_adjust", "sigma"))
    grid = revise(
        state_of(emm[0] if isinstance(emm, ResultList) else emm, "pwpm"), given(by=by) | shared
    )
    compared = steps.pairs(grid, reverse, **own).with_settings(
        infer=(False, True), bias_adjust=False
    )
    estimates, tests = summarize(grid.with_settings(infer=(False, False))), summarize(compared)
    diagonal = _texts(estimates, estimates._layout.estimate, digits)
    parts = [
        _texts(tests, "p.value", digits) if as_flag(pvals, "pvals") else None,
        _texts(tests, tests._layout.estimate, digits) if as_flag(diffs, "diffs") else None,
    ]
    upper, lower = parts[::-1] if as_flag(flip, "flip") else parts
    labels, by = grid.listed.labels, grid.settings.by
    primary = [name for name in labels.axes if name not in by]
    names = np.array(
        [s[-1] for s in Wording.of(grid).spellings(labels.select(primary))], dtype=object
    )
    weights = compared.source.weights.tocoo()
    pair = np.full((2, weights.shape[0]), -1)
    pair[(weights.data < 0).astype(int), weights.row] = weights.col
    early, late = np.sort(pair, axis=0)
    triangles = ("Lower", "Upper") if flip else ("Upper", "Lower")
    order = "later vs. earlier" if reverse else "earlier vs. later"
    notes = [
        f"Row and column labels: {':'.join(primary)}",
        *[f"{triangles[0]} triangle: P values   adjust = “{compared.settings.adjust}”"] * pvals,
        *[f"Diagonal: [Estimates] ({estimates._layout.estimate})"] * as_flag(means, "means"),
        *[f"{triangles[1]} triangle: Comparisons ({tests._layout.estimate})   {order}"] * diffs,
        *(
            n
            for n in tests.notes
            if n.startswith(("WARNING", "Statistics", "P values are")) or "sidak" in n
        ),
    ]
    tables = {}
    for rows in members(labels.groups(by)[0]):
        matrix, inside = np.full((len(rows),) * 2, "", dtype=object), np.isin(early, rows)
        i, j = np.searchsorted(rows, early[inside]), np.searchsorted(rows, late[inside])
        for texts, place in ((upper, (i, j)), (lower, (j, i))):
            matrix[place] = "" if texts is None else texts[inside]
        np.fill_diagonal(matrix, "[" + diagonal[rows] + "]" if means else "")
        title = ", ".join(f"{name} = {labels.texts(name)[rows[0]]}" for name in by)
        tables[title] = model_table(
            dict(zip(names[rows], matrix.T, strict=True)), names[rows], notes=notes
        )
    return ResultList(tables) if by else tables[""]
