"""Reading a log of events takes linear time."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Ratio, peak_memory


def fit_log(events: int) -> tuple[float, int]:
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        with path.open("w") as file:
            file.write("start,desk\n")
            for _ in range(events // 10**6):
                times = np.datetime64("2024-01-01T00:00:00") + rng.integers(0, 365 * 86_400, 10**6)
                file.write(",north\n".join(times.astype(str)) + ",north\n")
        return peak_memory([sys.executable, "-m", "simqueue", "fit", str(path), "--period=1h"])


def run() -> Iterator[Ratio]:
    (short, _), (long, memory) = fit_log(10**6), fit_log(10**7)
    yield Ratio(
        "fit, 1e7 events against 1e6",
        long / short,
        at_most=11,
        detail=f"{long:.0f} s, {memory / 2**20:.1f} GiB",
    )
