"""The user's options, one set for each dialect, and the size limits among them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pylsmeans._core.dialects import EMMEANS, LSMEANS, Dialect

# A built grid may hold this many numbers for each row that `rg_limit` allows.
_NUMBERS_PER_ROW = 200

_LIMITS = {"rg_limit": 1_000_000, "contrast_limit": 2_000_000, "mvt_limit": 1000}

DEFAULTS: dict[str, dict[str, Any]] = {
    dialect.name: {
        "ref_grid": None,
        dialect.name: None,
        **({dialect.option_of_trends: None} if dialect.option_of_trends else {}),
        "contrast": None,
        "summary": None,
        "estble_tol": 1e-8,
        "lmer_df": dialect.mixed_df,
        "sep": dialect.separator,
        "parens": (dialect.parenthesize,) if dialect.parenthesize else (),
        "cov_keep": dialect.covariate_values_kept,
        "opt_digits": dialect.optimal_digits,
        "back_bias_adj": False,
        "msg_interaction": True,
        "msg_nesting": True,
        "disable_pbkrtest": False,
        "disable_lmerTest": False,
        "pbkrtest_limit": math.inf,
        "lmerTest_limit": math.inf,
        **_LIMITS,
    }
    for dialect in (LSMEANS, EMMEANS)
}

CHOSEN: dict[str, dict[str, Any]] = {LSMEANS.name: {}, EMMEANS.name: {}}


def option(dialect: Dialect, name: str, default: Any = None) -> Any:
    return CHOSEN[dialect.name].get(name, DEFAULTS[dialect.name].get(name, default))


@contextmanager
def default_options() -> Iterator[None]:
    """Set the user's options aside, and drop any that are set meanwhile."""
    theirs = dict(CHOSEN)
    CHOSEN.update({dialect: {} for dialect in theirs})
    try:
        yield
    finally:
        CHOSEN.update(theirs)


def check_size(dialect: Dialect, limit_name: str, size: int, what: str, columns: int = 1) -> None:
    """Refuse, before any work, to build something enormous."""
    limit = option(dialect, limit_name)
    needed = max(size, -(-size * columns // _NUMBERS_PER_ROW))
    if needed > limit:
        width = f" of {columns:,} numbers each" if needed > size else ""
        raise ValueError(
            f"{what} would have {size:,} rows{width}, more than {limit_name} = {limit:,.0f} "
            f"allows. Ask for fewer, or lift the limit with "
            f"{dialect.options_function}({limit_name}={needed})."
        )
