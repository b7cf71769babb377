"""Time means, pairs and letters beside R's emmeans and pymmeans."""

from __future__ import annotations

import os
import subprocess
import sys
import venv
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from harness import HERE, Measurement, Report, Task, in_program, in_python, in_r, run

# isort: split
import numpy as np
import pandas as pd

from pylsmeans import cld, datasets, emmeans, lm, pairs, summary

COLUMNS = ["estimate", "SE", "lower.CL", "upper.CL", "p.value"]
TUKEY = 1e-3  # R's qtukey is good to 1e-4 of a half-width, and a limit can be near zero
PYMMEANS_P = 1e-3  # with many means, its p-values are up to 1e-4 from scipy's, R's and ours


def variety_trial(entries: int, blocks: int = 4) -> pd.DataFrame:
    """Simulate complete blocks, with entries that vary as much as plots do."""
    random = np.random.default_rng(1)
    block, entry = np.indices((blocks, entries)).reshape(2, -1)
    y = random.normal(size=entries)[entry] + random.normal(size=len(entry))
    return pd.DataFrame(
        {"entry": [f"E{i:04}" for i in entry], "block": [f"B{i}" for i in block], "y": y}
    )


def survey(factors: int, rows: int = 2000) -> pd.DataFrame:
    """Simulate factors of five levels."""
    random = np.random.default_rng(2)
    names = ["entry", *(f"f{i}" for i in range(1, factors))]
    columns = {name: random.choice(list("abcde"), rows) for name in names}
    return pd.DataFrame(columns).assign(y=random.normal(size=rows))


def prepare(data: pd.DataFrame) -> Any:
    """Fit y on all the other columns."""
    return lm("y ~ .", data)


def printed(fit: Any) -> Any:
    """Print the means, and their pairs with intervals and tests."""
    means = emmeans(fit, "entry")
    table = summary(pairs(means), infer=True)
    str(means), str(table)
    return table


def all_pairs(fit: Any) -> np.ndarray:
    """Give all Tukey p-values and intervals."""
    return np.asarray(summary(pairs(emmeans(fit, "entry")), infer=True)[COLUMNS])


def mvt_pairs(fit: Any) -> np.ndarray:
    """Give all multivariate t p-values and intervals."""
    table = summary(pairs(emmeans(fit, "entry"), adjust="mvt"), infer=True)
    if table.attrs["mvt_error"] > 1e-4:
        raise ValueError(f"The error bound is {table.attrs['mvt_error']:.1e}, above 1e-4.")
    return np.asarray(table[COLUMNS])


def _sharing(groups: pd.Series) -> np.ndarray:
    """For each mean in order, how many share a letter with it. Letters stand in columns."""
    has = (np.array([list(text) for text in groups]) != " ").astype(np.float32)
    return (has @ has.T > 0).sum(axis=1)


def letter_display(fit: Any) -> Any:
    """Give the letters."""
    return cld(emmeans(fit, "entry"))


def pairs_and_letters(fit: Any) -> Any:
    """Give all Tukey p-values, and the letters."""
    means = emmeans(fit, "entry")
    return summary(pairs(means))["p.value"], cld(means)


def one_margin(fit: Any) -> np.ndarray:
    """Give one factor's means."""
    return np.asarray(summary(emmeans(fit, "entry"))[["emmean", "SE"]])


def fit_and_pairs(data: pd.DataFrame) -> np.ndarray:
    """Fit, and give all pairs."""
    return all_pairs(prepare(data))


@cache
def _pymmeans_python() -> Path:
    """Install it apart, since it needs an older statsmodels."""
    home = HERE.parent / ".venv-pymmeans"
    python = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not home.exists():
        venv.create(home, with_pip=True)
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "pymmeans==0.2.7", "statsmodels==0.14.*"], check=True)
    return python


def _ours(task: Task, data: pd.DataFrame, repeats: int = 20, **options: Any) -> Measurement:
    return in_python(task, data, repeats, prepare, **options)


def _r(task: Task, data: pd.DataFrame, repeats: int, cap: int) -> Measurement:
    return in_r("means.R", task.__name__, data, repeats, cap)


def _pymmeans(task: Task, data: pd.DataFrame, repeats: int) -> Measurement:
    command = [_pymmeans_python(), HERE / "means_pymmeans.py", task.__name__]
    return in_program(command, data, repeats)


def _small(report: Report, cap: int) -> None:
    data = datasets.load("warpbreaks").rename(columns={"breaks": "y", "tension": "entry"})
    data = data.astype({"entry": str})  # so that all three have one order of levels
    runs = (_ours(printed, data, 1000, keep_caches=keep) for keep in (True, False))
    ours, cold = (replace(found, answers=np.asarray(found.answers[COLUMNS])) for found in runs)
    theirs = _r(printed, data, 100, cap)
    report.compare("warpbreaks, repeated", ours, theirs, 20, TUKEY)
    report.compare("warpbreaks, repeated", ours, _pymmeans(printed, data, 3), 1, 1e-6, "pymmeans")
    report.compare("warpbreaks, with empty caches", cold, theirs, 1, TUKEY)


def _sixty(report: Report, cap: int) -> None:
    data = variety_trial(60)
    ours = _ours(all_pairs, data)
    report.compare("60 means, pairs", ours, _r(all_pairs, data, 2, cap), 200, TUKEY)
    tests, theirs = replace(ours, answers=ours.answers[:, [0, 1, 4]]), _pymmeans(all_pairs, data, 1)
    report.compare("60 means, pairs", tests, theirs, 1, PYMMEANS_P, "pymmeans")
    ours = _ours(letter_display, data)
    shared, means = _sharing(ours.answers[".group"]), ours.answers["emmean"].to_numpy()
    theirs = _r(letter_display, data, 2, cap)
    report.compare("60 means, letters", replace(ours, answers=shared), theirs, 100, 0)
    theirs = _pymmeans(letter_display, data, 1)
    report.compare("60 means, letters", replace(ours, answers=means), theirs, 1, 1e-8, "pymmeans")


def _hundreds(report: Report, cap: int) -> None:
    data = variety_trial(200)
    ours, title = _ours(pairs_and_letters, data), "200 means, pairs and letters"
    p, table = ours.answers
    both = np.concatenate([p, _sharing(table[".group"])])
    report.compare(title, replace(ours, answers=both), _r(pairs_and_letters, data, 1, cap), 1, 1e-4)
    theirs = _pymmeans(pairs_and_letters, data, 1)
    report.compare(title, replace(ours, answers=np.asarray(p)), theirs, 50, PYMMEANS_P, "pymmeans")
    large = _ours(pairs_and_letters, variety_trial(1000), 3)
    report.check(
        "1,000 means, pairs and letters",
        large.seconds <= 40 * ours.seconds and large.megabytes < 1000,
        f"{large.seconds:.3g} s, {large.megabytes:.0f} MB; "
        f"{large.seconds / ours.seconds:.0f}x the time of 200 (target at most 40x, under 1 GB)",
    )


def _wide_grid(report: Report, cap: int) -> None:
    data, title = survey(8), "390,625 cells"
    ours = _ours(one_margin, data, 200)
    report.compare(title, ours, _r(one_margin, data, 1, cap), 1, 1e-8)
    report.compare(title, ours, _pymmeans(one_margin, data, 200), 1, 1e-8, "pymmeans")
    ours = _ours(one_margin, data := survey(20), 200)
    report.compare("20 factors", ours, _pymmeans(one_margin, data, 200), 1, 1e-8, "pymmeans")


def _mvt(report: Report, cap: int) -> None:
    entry = np.repeat(list("abcdefghij"), np.arange(3, 13))
    noise = np.random.default_rng(3).normal(size=len(entry))
    data = pd.DataFrame({"entry": entry, "y": noise + np.arange(len(entry)) / 30})
    # R's p-values are good to 1e-3 and its critical value to about 1e-2, against a floor of 0.1.
    report.compare("mvt, 45 pairs", _ours(mvt_pairs, data, 5), _r(mvt_pairs, data, 1, cap), 20, 0.1)


def _rows(report: Report, cap: int) -> None:
    small, large = (in_python(fit_and_pairs, survey(4, rows), 2) for rows in (10**5, 10**6))
    report.check(
        "fit and pairs, 100,000 to 1,000,000 rows",
        large.seconds < 15 * small.seconds and large.megabytes < 10 * small.megabytes,
        f"{small.seconds:.2f} to {large.seconds:.2f} s, "
        f"{small.megabytes:.0f} to {large.megabytes:.0f} MB",
    )


def _import_seconds(statement: str) -> float:
    heavy = "{'statsmodels', 'matplotlib'} & set(sys.modules)"
    code = f"import sys, time\n{statement}\nassert not {heavy}\nprint(time.process_time())"
    # An installed package has its bytecode cached.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-c", code]
    return min(float(subprocess.check_output(command, env=environment)) for _ in range(7))


def _imports(report: Report, cap: int) -> None:
    base = _import_seconds("import pandas, scipy.special")
    figures = "{:.2f} s, {:.2f}x pandas and scipy.special"
    seconds = _import_seconds("import pylsmeans")
    report.check("import pylsmeans", seconds <= 1.3 * base, figures.format(seconds, seconds / base))
    # Names load on first use, so these show what a script pays.
    for statement in ("from pylsmeans import lm, lsmeans", "from pylsmeans import *"):
        seconds = _import_seconds(statement)
        print(f"       {statement}: {figures.format(seconds, seconds / base)}", flush=True)


if __name__ == "__main__":
    beside = {"small": _small, "sixty": _sixty, "hundreds": _hundreds, "grid": _wide_grid}
    run(beside | {"mvt": _mvt, "rows": _rows, "import": _imports}, __doc__)
