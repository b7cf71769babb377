"""pymmeans' side of means.py. It runs in an environment of its own, with statsmodels 0.14."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import Any

from harness import measure

# isort: split
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from pymmeans import cld, emmeans, pairs, summary


def prepare(data: pd.DataFrame) -> Any:
    """Fit y on all the other columns."""
    return smf.ols("y ~ " + " + ".join(data.columns.drop("y")), data).fit()


def all_pairs(fit: Any) -> np.ndarray:
    """Give all Tukey p-values. Its intervals take minutes for 60 means, so they are left out."""
    table = pairs(emmeans(fit, "entry"), max_contrasts=None).frame
    return np.asarray(table[["estimate", "SE", "p_value"]])


def printed(fit: Any) -> np.ndarray:
    """Print the means and their pairs."""
    means = emmeans(fit, "entry")
    table = summary(pairs(means), infer=(True, True))
    str(means), str(table)
    return np.asarray(table[["estimate", "SE", "lower_cl", "upper_cl", "p_value"]])


def letter_display(fit: Any) -> np.ndarray:
    """Give the letters. They have no separator past z, so only the sorted means are compared."""
    return np.asarray(cld(emmeans(fit, "entry"))["emmean"])


def pairs_and_letters(fit: Any) -> np.ndarray:
    """Give all Tukey p-values, and the letters."""
    means = emmeans(fit, "entry")
    cld(means)
    return np.asarray(pairs(means, max_contrasts=None).frame["p_value"])


def one_margin(fit: Any) -> np.ndarray:
    """Give one factor's means."""
    return np.asarray(emmeans(fit, "entry").frame[["emmean", "SE"]])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message=r"cld\(\): the non-significance")
    task, folder, repeats = sys.argv[1:]
    found = measure(globals()[task], pd.read_csv(Path(folder, "data.csv")), int(repeats), prepare)
    np.savetxt(Path(folder, "result.txt"), [found.seconds, found.megabytes, *found.answers.ravel()])
