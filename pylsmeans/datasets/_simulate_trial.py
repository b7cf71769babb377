"""The script that made data/simtrial.csv: python -m pylsmeans.datasets._simulate_trial."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

_WEEKS = np.array([2, 4, 8, 12])
_EFFECTS = {"Placebo": 0.0, "Low": -1.8, "High": -3.6}  # at the last visit
_SUBJECTS = 90


def simulate() -> pd.DataFrame:
    """Make a three-arm trial, in which those doing badly are the more likely to drop out."""
    random = np.random.RandomState(5)  # numpy keeps this generator's stream the same for ever
    spread = np.array([2.5, 3.2, 4.0, 4.6])
    covariance = np.outer(spread, spread) * (0.3 + 0.7 * 0.85 ** abs(_WEEKS[:, None] - _WEEKS))
    rows = []
    for number in range(_SUBJECTS):
        arm = list(_EFFECTS)[number % 3]
        sex, baseline = random.choice(["F", "M"]), round(random.normal(25, 4))
        errors = np.linalg.cholesky(covariance) @ random.normal(size=len(_WEEKS))
        changes = (_EFFECTS[arm] - 4) * np.sqrt(_WEEKS / 12) - 0.3 * (baseline - 25) + errors
        has_left = False
        for week, change in zip(_WEEKS, changes, strict=True):
            is_missed = has_left or random.uniform() < 0.08
            seen = np.nan if is_missed else round(change, 1) + 0.0
            rows.append((f"S{number + 1:02}", arm, sex, baseline, f"Week {week}", week, seen))
            has_left |= not is_missed and random.uniform() < 1 / (1 + np.exp(1.6 - 0.2 * change))
    columns = ["subject", "arm", "sex", "baseline", "visit", "week", "change"]
    return pd.DataFrame(rows, columns=columns)


if __name__ == "__main__":
    simulate().to_csv(Path(__file__).parent / "data" / "simtrial.csv", index=False)
