"""The runner's overhead and scaling. Every figure is a whole command, start-up and figures included."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from benchmarks.harness import Ratio, best_times, peak_memory

EXACT = """
methods = ["exact"]
grid = {{ beta = 1, delta = 0.6, capacity = {{ from = 1000, to = 1e9, points = {points} }} }}
"""
BARE_LOOP = """
import numpy as np, simqueue as sq
regime = sq.PowerLaw(1, 0.6)
results = [sq.solve(regime.queue(s)) for s in np.linspace(1000, 1e9, 10**5).round().tolist()]
"""
SIMULATED = """
methods = ["simulation"]
measures = ["mean"]
grid = { beta = 1, delta = 0.6, capacity = { from = 100, to = 179, points = 80 } }
simulation = { periods = 1e9 }
"""


def run_study(text: str, jobs: int = 1) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(text)
        return peak_memory(
            [sys.executable, "-m", "simqueue", "run", str(study), f"--out={folder}", f"--jobs={jobs}"]
        )


def run() -> Iterator[Ratio]:
    pairs = [
        (run_study(EXACT.format(points=10**5)), peak_memory([sys.executable, "-c", BARE_LOOP]))
        for _ in range(3)
    ]
    (seconds, memory), (bare, _) = (min(column) for column in zip(*pairs, strict=True))
    detail = f"{seconds:.1f} against {bare:.1f} s"
    yield Ratio("runner against a bare loop, 1e5 exact queues", seconds / bare, at_most=1.5, detail=detail)
    # One long run averages over the machine's load, so it meets the mean of short runs on both sides of it.
    longer, more = run_study(EXACT.format(points=10**6))
    short_runs = [run for run, _ in pairs] + [run_study(EXACT.format(points=10**5)) for _ in pairs]
    times = [elapsed for elapsed, _ in short_runs]
    detail = f"{longer:.0f} against {min(times):.1f} to {max(times):.1f} s"
    yield Ratio("time, 1e6 queues against 1e5", longer / fmean(times), at_most=11, detail=detail)
    yield Ratio("peak memory, 1e6 queues against 1e5", more / memory, at_most=2)
    one, two = best_times(lambda: run_study(SIMULATED, 1), lambda: run_study(SIMULATED, 2), rounds=3)
    yield Ratio(
        "two jobs against one, simulation study",
        one / two,
        at_least=1.7,
        detail=f"{two:.1f} against {one:.1f} s",
    )
