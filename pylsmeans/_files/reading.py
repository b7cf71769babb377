"""Read a table from a file."""

from __future__ import annotations

from typing import Any

import pandas as pd


def read_data(source: Any, *, factors: Any = None, columns: Any = None) -> pd.DataFrame:
    """Read a CSV file."""
    return pd.read_csv(
        source,
        usecols=columns,
        dtype=dict.fromkeys(factors or (), str),
        float_precision="round_trip",
    )
