"""emmeans' plots."""

from __future__ import annotations

from typing import Any

from pylsmeans._api.objects import in_dialect
from pylsmeans._api.plots import interaction_plot_of
from pylsmeans._core.dialects import EMMEANS


def emmip(object: Any, formula: str, type: str | None = None, **arguments: Any) -> Any:
    """Draw an interaction plot of marginal means: `lsmip` in emmeans' dialect.

    Examples
    --------
    >>> from pylsmeans import emmobj
    >>> means = emmobj([1.0, 5.0], [[1, 0], [0, 1]], {"dose": ["low", "high"]}, df=9)
    >>> emmip(means, "~ dose", plotit=False)["yvar"].tolist()
    [1.0, 5.0]
    """
    source = in_dialect(object, EMMEANS)
    return interaction_plot_of(source, formula, EMMEANS, "emmean", type=type, **arguments)
