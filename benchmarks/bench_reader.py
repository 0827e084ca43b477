"""Reading a log of events takes linear time, and a file past a limit is refused quickly."""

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


def refuse(million: bytes) -> tuple[float, int]:
    """The seconds and memory that `fit` takes to refuse 25 times these bytes, for passing a limit."""
    script = (
        "import subprocess, sys;"
        "done = subprocess.run([sys.executable, '-m', 'simqueue', 'fit', sys.argv[1]], capture_output=True);"
        "sys.exit(b'the limit' not in done.stderr)"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.csv")
        with path.open("wb") as file:
            file.writelines([million] * 25)
        return peak_memory([sys.executable, "-c", script, str(path)])


def run() -> Iterator[Ratio]:
    (short, _), (long, memory) = fit_log(10**6), fit_log(10**7)
    yield Ratio(
        "fit, 1e7 events against 1e6",
        long / short,
        at_most=11,
        detail=f"{long:.0f} s, {memory / 2**20:.1f} GiB",
    )
    for what, cell in (("25 million counts", b"1234567\n"), ("one line of 200 MB", b"1234567,")):
        seconds, memory = refuse(cell * 10**6)
        yield Ratio(f"refusing {what}, time against 10 s", seconds / 10, at_most=1, detail=f"{seconds:.1f} s")
        yield Ratio(f"refusing {what}, memory against 1 GiB", memory / 2**20, at_most=1)
