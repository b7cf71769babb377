"""What the benchmarks share: timing, running R, checking that it agrees, and the report.

A task is a function that returns an array of answers. Times are CPU seconds on one BLAS thread.
Import this module before numpy, which reads its thread count as it loads.
"""

from __future__ import annotations

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
Task = Callable[[Any], Any]
Prepare = Callable[[pd.DataFrame], Any] | None
"""What is done to the data before the clock starts, such as fitting."""


@dataclass(frozen=True)
class Measurement:
    """One side's result. If it was stopped, `answers` is None and `seconds` a lower bound."""

    seconds: float
    megabytes: float
    answers: Any


def _forget_distributions() -> None:
    """Empty our caches of tables and samples, so that a repeat earns its time."""
    for name, module in list(sys.modules.items()):
        if name.startswith("pylsmeans._numerics."):
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)()


def measure(
    task: Task, data: pd.DataFrame, repeats: int, prepare: Prepare, keep_caches: bool = False
) -> Measurement:
    """Measure the fastest of `repeats` runs in this process."""
    times, subject = [], data if prepare is None else prepare(data)
    for _ in range(repeats):
        if not keep_caches:
            _forget_distributions()
        start = time.process_time()
        answers = task(subject)
        times.append(time.process_time() - start)
    return Measurement(min(times), _peak_megabytes(), answers)


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would include the peak of the parent process
        return float(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def in_python(
    task: Task,
    data: pd.DataFrame,
    repeats: int = 4,
    prepare: Prepare = None,
    keep_caches: bool = False,
) -> Measurement:
    """Measure in a new process, whose peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, task, data, repeats, prepare, keep_caches).result()


def in_r(script: str, task: str, data: pd.DataFrame, repeats: int = 4, cap: int = 0) -> Measurement:
    """Measure the function `task` of an R script. With a `cap`, stop it after that many seconds."""
    files = (HERE.parent / "reference_r" / "Rscript", HERE / "harness.R", HERE / script)
    return in_program([*files, task], data, repeats, cap)


def in_program(command: Sequence[str | Path], data: pd.DataFrame, *settings: int) -> Measurement:
    """Run a program that reads data.csv in a folder, and writes its measurement to result.txt."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "data.csv", index=False)
        subprocess.run([*command, folder, *map(str, settings)], check=True)
        seconds, megabytes, *answers = map(float, (folder / "result.txt").read_text().split())
    return Measurement(seconds, megabytes, np.array(answers) if answers else None)


class Report:
    """Prints each result as it comes, and remembers whether a target was missed."""

    def __init__(self) -> None:
        self.missed: list[str] = []

    def check(self, title: str, is_met: bool, figures: str) -> None:
        """Record one target."""
        print(f"{'ok    ' if is_met else 'MISSED'} {title}: {figures}", flush=True)
        if not is_met:
            self.missed.append(title)

    def compare(
        self,
        title: str,
        ours: Measurement,
        theirs: Measurement,
        speedup: float,
        tolerance: float,
        rival: str = "R",
    ) -> None:
        """Check that we are `speedup` times faster, and agree if the rival finished."""
        ratio, bound = theirs.seconds / ours.seconds, "> " * (theirs.answers is None)
        self.check(
            title,
            ratio >= speedup,
            f"{ours.seconds:.3g} s, {ours.megabytes:.0f} MB; "
            f"{rival} {bound}{theirs.seconds:.3g} s, {theirs.megabytes:.0f} MB; "
            f"{bound}{ratio:.1f}x (target {speedup:g}x)",
        )
        if theirs.answers is None or ours.answers is None:
            print(f"       {rival} was stopped, so the answers were NOT COMPARED", flush=True)
            return
        gaps = np.abs(np.ravel(ours.answers) - theirs.answers) / np.maximum(
            np.abs(theirs.answers), 0.1
        )
        self.check(
            f"{title}, agreement with {rival}",
            gaps.max() <= tolerance,
            f"{gaps.max():.1e} relative",
        )


def run(benchmarks: Mapping[str, Callable[[Report, int], None]], description: str | None) -> None:
    """Run the benchmarks that the command line names, or all; fail if a target is missed."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", default=list(benchmarks), help=" ".join(benchmarks))
    parser.add_argument("--cap", type=int, default=300, help="CPU seconds for R; 0 for no limit")
    arguments, report = parser.parse_args(), Report()
    if unknown := set(arguments.names) - set(benchmarks):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(benchmarks)}")
    for name in arguments.names:
        benchmarks[name](report, arguments.cap)
    sys.exit(f"Missed: {'; '.join(report.missed)}" if report.missed else 0)
