"""The runner's overhead and scaling. Every figure is a whole command, start-up and figures included."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from benchmarks.harness import Ratio, peak_memory
from benchmarks.release import CHECKOUT, python, unpacked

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
grid = { beta = 1, delta = 0.6, capacity = { from = 100, to = 159, points = 60 } }
simulation = { periods = 1e9 }
"""


def run_study(text: str, jobs: int = 1, tree: Path = CHECKOUT) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(text)
        return peak_memory(python(tree, "-m", "simqueue", "run", study, f"--out={folder}", f"--jobs={jobs}"))


def run() -> Iterator[Ratio]:
    short, long = (EXACT.format(points=points) for points in (10**5, 10**6))
    # One long run averages over the machine's load, so it meets the mean of short runs on both sides of it.
    first, (longer, more), last = run_study(short), run_study(long), run_study(short)
    (seconds, memory), (bare, _) = min(first, last), peak_memory(python(CHECKOUT, "-c", BARE_LOOP))
    detail = f"{seconds:.1f} against {bare:.1f} s"
    yield Ratio("runner against a bare loop, 1e5 exact queues", seconds / bare, at_most=1.5, detail=detail)
    detail = f"{longer:.0f} against {first[0]:.1f} and {last[0]:.1f} s"
    yield Ratio(
        "time, 1e6 queues against 1e5", longer / fmean([first[0], last[0]]), at_most=11, detail=detail
    )
    yield Ratio("peak memory, 1e6 queues against 1e5", more / memory, at_most=2)
    with unpacked() as release:
        before, _ = run_study(long, tree=release)
    detail = f"{longer:.0f} against {before:.0f} s"
    yield Ratio("speed against 0.1.0, 1e6 exact queues", before / longer, at_least=5, detail=detail)
    (one, _), (two, _) = run_study(SIMULATED, 1), run_study(SIMULATED, 2)
    detail = f"{two:.1f} against {one:.1f} s"
    yield Ratio("two jobs against one, simulation study", one / two, at_least=1.7, detail=detail)
