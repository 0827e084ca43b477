"""Timing and reporting for the benchmarks. Each `bench_*.py` has a `run()` that yields `Ratio`s."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    """A measured ratio, with its target if it has one."""

    work: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    def __str__(self) -> str:
        if self.at_least is not None:
            verdict = f"≥ {self.at_least:g} {'met' if self.value >= self.at_least else 'MISSED'}"
        elif self.at_most is not None:
            verdict = f"≤ {self.at_most:g} {'met' if self.value <= self.at_most else 'MISSED'}"
        else:
            verdict = ""
        return f"{self.work:<72} {self.value:>10,.2f}×  {verdict:<13} {self.detail}".rstrip()


def best_times(*calls: Callable[[], object], rounds: int = 5, least: float = 0.05) -> list[float]:
    """The best seconds a call of each function. They take turns, so that load falls on all alike."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            count, start = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - start) < least or not count:
                call()
                count += 1
            best[index] = min(best[index], elapsed / count)
    return best


def peak_memory(command: list[str]) -> tuple[float, int]:
    """The seconds and the peak resident memory of a command."""
    # A child's peak starts from its parent's size, so a small Python stands in between.
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    peak = subprocess.run([sys.executable, "-c", script, *command], check=True, stdout=subprocess.PIPE).stdout
    return time.perf_counter() - start, int(peak)
