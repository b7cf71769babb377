"""agricolae's multiple comparisons of plain treatment means."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans._core.arguments import as_flag, as_probability, choose, unknown
from pylsmeans._numerics.quantiles import t_isf
from pylsmeans._trials.samples import Samples, read_samples
from pylsmeans._trials.separation import (
    Pairs,
    harmonic_error,
    range_tests,
    report,
    t_tests,
    tukey_tests,
)

_ADJUSTMENTS = ("none", "holm", "hommel", "hochberg", "bonferroni", "BH", "BY", "fdr")
_STARS = np.array(["***", "**", "*", ".", " "])


@dataclass(frozen=True, eq=False, repr=False)
class MeansTest:
    """The parts of agricolae's result, as attributes or by ``result["groups"]``."""

    main: str
    statistics: pd.DataFrame
    parameters: pd.DataFrame
    means: pd.DataFrame
    comparison: pd.DataFrame | None
    groups: pd.DataFrame | None
    notes: tuple[str, ...]
    duncan: pd.DataFrame | None = None
    snk: pd.DataFrame | None = None

    def __getitem__(self, name: str) -> Any:
        names = [part.name for part in fields(self)]
        if name not in names:
            raise KeyError(unknown("part", name, names))
        return getattr(self, name)

    def __repr__(self) -> str:
        tables = [self.statistics, self.parameters, self.duncan, self.snk, self.means]
        return report(f"Study: {self.main}", [*tables, self.comparison, self.groups], self.notes)


def _comparison(samples: Samples, pairs: Pairs, has_limits: bool) -> pd.DataFrame:
    stars = _STARS[np.searchsorted([0.001, 0.01, 0.05, 0.1], pairs.p.round(4))]
    columns = {"difference": pairs.difference, "pvalue": pairs.p.round(4), "signif.": stars}
    if has_limits:
        columns |= {"LCL": pairs.difference - pairs.margin, "UCL": pairs.difference + pairs.margin}
    return pd.DataFrame(columns, index=pairs.labels(samples.names))


def _groups(samples: Samples, pairs: Pairs) -> pd.DataFrame:
    order = pairs.descending
    table = pd.DataFrame({"groups": pairs.letters()}, index=[samples.names[i] for i in order])
    table.insert(0, samples.response, samples.means[order], allow_duplicates=True)
    return table


def _result(
    samples: Samples,
    pairs: Pairs,
    parameters: dict[str, Any],
    output: tuple[Any, Any, Any],
    critical: dict[str, Any],
    t: float | None = None,
    has_limits: bool = True,
    **ranges: pd.DataFrame | None,
) -> MeansTest:
    group, main, console = output
    group = as_flag(group, "group")
    unequal = "Replication is unequal, and these means are not adjusted for the model's other terms"
    result = MeansTest(
        f"{samples.response} ~ {samples.treatment}" if main is None else str(main),
        samples.statistics(**critical),
        pd.DataFrame([parameters], index=[""]),
        samples.table(t),
        None if group else _comparison(samples, pairs, has_limits),
        _groups(samples, pairs) if group else None,
        (*[unequal] * (not samples.is_balanced), *pairs.notes, *samples.notes),
        **ranges,
    )
    if as_flag(console, "console"):
        print(result)
    return result


def _design(samples: Samples) -> dict[str, Any]:
    return {"name.t": samples.treatment, "ntr": len(samples.names)}


def LSD_test(
    y: Any,
    trt: Any,
    DFerror: float | None = None,
    MSerror: float | None = None,
    alpha: float = 0.05,
    p_adj: str = "none",
    group: bool = True,
    main: str | None = None,
    console: bool = False,
) -> MeansTest:
    """Compare treatment means by Fisher's least significant difference.

    The means are plain averages, as in agricolae. With missing plots or incomplete blocks,
    `analyze_trial` gives means adjusted for blocks.

    Parameters
    ----------
    y : fitted model, or vector
        A least-squares fit, or the observations.
    trt : str, list of str, or vector
        The model's treatment factors, or each observation's treatment.
    DFerror, MSerror : float, optional
        The error's degrees of freedom and mean square. The default is the model's.
    alpha : float, default 0.05
    p_adj : {"none", "holm", "hommel", "hochberg", "bonferroni", "BH", "BY", "fdr"}
    group : bool, default True
        Give ``.groups`` if True, and ``.comparison`` if False.
    main : str, optional
        The title of the printed result.
    console : bool, default False
        Print the result too.

    Returns
    -------
    result
        With the DataFrames ``.statistics``, ``.parameters``, ``.means``, ``.comparison`` and
        ``.groups``.

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> fit = lm("breaks ~ wool + tension", datasets.load("warpbreaks"))
    >>> LSD_test(fit, "tension").groups
          breaks groups
    L  36.388889      a
    M  26.388889      b
    H  21.666667      b
    """
    alpha, adjust = as_probability(alpha, "alpha"), choose(p_adj, _ADJUSTMENTS, "p_adj")
    samples = read_samples(y, trt, DFerror, MSerror)
    pairs = t_tests(samples.means, samples.sed, samples.df, alpha, adjust)
    return _result(
        samples,
        pairs,
        {"test": "Fisher-LSD", "p.ajusted": adjust, **_design(samples), "alpha": alpha},
        (group, main, console),
        {"t.value": pairs.quantile, "LSD" if adjust == "none" else "MSD": pairs.margin[0]},
        t=float(t_isf(alpha / 2, samples.df)),
        has_limits=adjust in ("none", "bonferroni"),
    )


def HSD_test(
    y: Any,
    trt: Any,
    DFerror: float | None = None,
    MSerror: float | None = None,
    alpha: float = 0.05,
    group: bool = True,
    main: str | None = None,
    unbalanced: bool = False,
    console: bool = False,
) -> MeansTest:
    """Compare treatment means by Tukey's honestly significant difference.

    Parameters
    ----------
    y, trt, DFerror, MSerror, alpha, group, main, console
        As for `LSD_test`.
    unbalanced : bool, default False
        If False each pair uses its own replicates (Tukey-Kramer); if True all use the harmonic
        mean of the replicates.

    Returns
    -------
    result
        As from `LSD_test`.

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> fit = lm("breaks ~ wool + tension", datasets.load("warpbreaks"))
    >>> HSD_test(fit, "tension").statistics["MSD"].round(3).tolist()
    [9.353]
    """
    alpha, samples = as_probability(alpha, "alpha"), read_samples(y, trt, DFerror, MSerror)
    sed = samples.sed
    if as_flag(unbalanced, "unbalanced"):
        sed = np.full_like(sed, 2**0.5 * harmonic_error(samples.mean_square, samples.replicates))
    pairs = tukey_tests(samples.means, sed, samples.df, alpha)
    design = {"test": "Tukey", **_design(samples), "StudentizedRange": pairs.quantile}
    output = (group, main, console)
    return _result(samples, pairs, design | {"alpha": alpha}, output, {"MSD": pairs.margin[0]})


def _range_test(name: str, samples: Samples, alpha: Any, output: tuple[Any, Any, Any]) -> MeansTest:
    alpha = as_probability(alpha, "alpha")
    error = harmonic_error(samples.mean_square, samples.replicates)
    pairs = range_tests(samples.means, error, samples.df, alpha, name == "Duncan")
    parameters = {"test": name, **_design(samples), "alpha": alpha}
    ranges: dict[str, Any] = {name.lower(): pairs.ranges}
    return _result(samples, pairs, parameters, output, {}, **ranges)


def duncan_test(
    y: Any,
    trt: Any,
    DFerror: float | None = None,
    MSerror: float | None = None,
    alpha: float = 0.05,
    group: bool = True,
    main: str | None = None,
    console: bool = False,
) -> MeansTest:
    """Compare treatment means by Duncan's multiple range test.

    Parameters
    ----------
    y, trt, DFerror, MSerror, alpha, group, main, console
        As for `LSD_test`.

    Returns
    -------
    result
        As from `LSD_test`, with the critical ranges in ``.duncan``.

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> fit = lm("breaks ~ wool + tension", datasets.load("warpbreaks"))
    >>> duncan_test(fit, "tension").duncan["CriticalRange"].round(3).tolist()
    [7.778, 8.181]
    """
    samples = read_samples(y, trt, DFerror, MSerror)
    return _range_test("Duncan", samples, alpha, (group, main, console))


def SNK_test(
    y: Any,
    trt: Any,
    DFerror: float | None = None,
    MSerror: float | None = None,
    alpha: float = 0.05,
    group: bool = True,
    main: str | None = None,
    console: bool = False,
) -> MeansTest:
    """Compare treatment means by the Student-Newman-Keuls test.

    Parameters
    ----------
    y, trt, DFerror, MSerror, alpha, group, main, console
        As for `LSD_test`.

    Returns
    -------
    result
        As from `LSD_test`, with the critical ranges in ``.snk``.

    Examples
    --------
    >>> from pylsmeans import datasets, lm
    >>> fit = lm("breaks ~ wool + tension", datasets.load("warpbreaks"))
    >>> SNK_test(fit, "tension").snk["CriticalRange"].round(3).tolist()
    [7.778, 9.353]
    """
    samples = read_samples(y, trt, DFerror, MSerror)
    return _range_test("SNK", samples, alpha, (group, main, console))
