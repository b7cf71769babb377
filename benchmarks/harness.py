"""What the benchmarks share: timing, running R, checking that it agrees, and the report.

A task is a function that returns an array of answers. Times are CPU seconds on one BLAS thread.
Import this module before numpy, which reads its thread count as it loads.
"""

from __future__ import annotations

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
Task = Callable[[pd.DataFrame], np.ndarray]


@dataclass(frozen=True)
class Measurement:
    """One side's result. If it was stopped, `answers` is None and `seconds` a lower bound."""

    seconds: float
    megabytes: float
    answers: np.ndarray | None


def _measure(task: Task, data: pd.DataFrame, repeats: int) -> Measurement:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        answers = task(data)
        times.append(time.process_time() - start)
    return Measurement(min(times), _peak_megabytes(), np.ravel(answers))


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would include the peak of the parent process
        return float(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def in_python(task: Task, data: pd.DataFrame, repeats: int = 4) -> Measurement:
    """Measure the fastest of `repeats` runs in a new process, whose peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, task, data, repeats).result()


def in_r(script: str, task: str, data: pd.DataFrame, repeats: int = 4, cap: int = 0) -> Measurement:
    """Measure the function `task` of an R script. With a `cap`, stop it after that many seconds."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "data.csv", index=False)
        files = (HERE.parent / "reference_r" / "Rscript", HERE / "harness.R", HERE / script)
        subprocess.run([*files, task, folder, str(repeats), str(cap)], check=True)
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
        self, title: str, ours: Measurement, theirs: Measurement, speedup: float, tolerance: float
    ) -> None:
        """Check that we are `speedup` times faster than R and, if R finished, that it agrees."""
        ratio, bound = theirs.seconds / ours.seconds, "> " * (theirs.answers is None)
        self.check(
            title,
            ratio >= speedup,
            f"{ours.seconds:.3f} s, {ours.megabytes:.0f} MB; R {bound}{theirs.seconds:.2f} s, "
            f"{theirs.megabytes:.0f} MB; {bound}{ratio:.1f}x (target {speedup:g}x)",
        )
        if theirs.answers is None or ours.answers is None:
            print("       R was stopped, so the answers were NOT COMPARED", flush=True)
            return
        gaps = np.abs(ours.answers - theirs.answers) / np.maximum(np.abs(theirs.answers), 0.1)
        self.check(f"{title}, agreement", gaps.max() <= tolerance, f"{gaps.max():.1e} relative")

    def finish(self) -> None:
        """Exit, with a failure if a target was missed."""
        sys.exit(f"Missed: {'; '.join(self.missed)}" if self.missed else 0)
