"""Time the mixed models beside R."""

from __future__ import annotations

from harness import Report, in_python, in_r, run

# isort: split
import numpy as np
import pandas as pd

from pylsmeans import lmer, lsmeans, mmrm, summary, vcov


def trial(subjects: int, visits: int = 10) -> pd.DataFrame:
    """Simulate two arms with random slopes, where a third drop out and 5% of visits are missed."""
    random = np.random.default_rng(1)
    subject, time = np.indices((subjects, visits)).reshape(2, -1) + 1
    level, slope = random.normal(size=(2, subjects))[:, subject - 1]
    y = 20 + 0.3 * time * (subject % 2) + 2 * level + (0.4 * slope + 0.1 * level) * time
    last = np.where(random.random(subjects) < 1 / 3, random.integers(2, visits, subjects), visits)
    columns = {
        "subject": [f"S{number:05}" for number in subject],
        "arm": np.where(subject % 2, "B", "A"),
        "visit": [f"V{number:02}" for number in time],
        "time": time,
        "y": y + random.normal(0, 1.5, len(y)),
    }
    return pd.DataFrame(columns)[(time <= last[subject - 1]) & (random.random(len(y)) > 0.05)]


def slopes(data: pd.DataFrame) -> np.ndarray:
    """Fit random slopes, and give Kenward-Roger means."""
    fit = lmer("y ~ arm * visit + (time | subject)", data)
    means = summary(lsmeans(fit, "~ arm | visit", mode="kenward-roger"))
    return np.asarray(means[["lsmean", "SE", "df"]])


def unstructured(data: pd.DataFrame) -> np.ndarray:
    """Fit an unstructured covariance, and give the coefficients and their standard errors."""
    fit = mmrm("y ~ arm * visit + us(visit | subject)", data)
    return np.column_stack([fit.coef(), np.sqrt(np.diag(vcov(fit)))])


def unstructured_means(data: pd.DataFrame) -> np.ndarray:
    """Fit an unstructured covariance, and give Kenward-Roger means."""
    fit = mmrm("y ~ arm * visit + us(visit | subject)", data, method="Kenward-Roger")
    return np.asarray(summary(lsmeans(fit, "~ arm | visit"))[["lsmean", "SE", "df"]])


def _against_lme4(report: Report, cap: int) -> None:
    data = trial(200)
    ours, theirs = in_python(slopes, data), in_r("mixed.R", "slopes", data, cap=cap)
    report.compare("slopes, 200 x 10", ours, theirs, speedup=3, tolerance=1e-3)


def _against_gls(report: Report, cap: int) -> None:
    # gls may be stopped at the full size, so the answers are also compared at a small one.
    for subjects, visits, speedup in ((200, 5, 1), (1000, 10, 100)):
        data = trial(subjects, visits)
        ours, theirs = in_python(unstructured, data), in_r("mixed.R", "unstructured", data, 1, cap)
        report.compare(f"unstructured, {subjects} x {visits}", ours, theirs, speedup, 1e-3)


def _growth(report: Report, cap: int) -> None:
    for task in (slopes, unstructured_means):
        small, large = (in_python(task, trial(size), repeats=2) for size in (2000, 20000))
        report.check(
            f"{task.__name__}, 2,000 to 20,000 subjects",
            large.megabytes < 1000 and large.seconds < 15 * small.seconds,
            f"{small.seconds:.2f} to {large.seconds:.2f} s, "
            f"{small.megabytes:.0f} to {large.megabytes:.0f} MB",
        )


if __name__ == "__main__":
    run({"slopes": _against_lme4, "unstructured": _against_gls, "growth": _growth}, __doc__)
