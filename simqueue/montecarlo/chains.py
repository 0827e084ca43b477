"""Independent chains of Lindley's recursion, each started from the stationary law."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from simqueue.model import FloatArray
from simqueue.montecarlo.kernels import LANES, aligned_zeros
from simqueue.montecarlo.perfect import stationary_draws
from simqueue.montecarlo.samplers import Sampler
from simqueue.montecarlo.walks import Walk


class Chains:
    """Groups of 64 chains. A group has its own streams, so no result depends on which thread ran it."""

    def __init__(self, walk: Walk, sampler: Sampler, groups: int, rng: np.random.Generator) -> None:
        self.count = groups * LANES
        self._sampler = sampler
        self._backlogs = stationary_draws(walk, self.count, rng).reshape(groups, LANES)
        self._streams = [sampler.stream(rng) for _ in range(groups)]
        self._sums = np.zeros((groups, 3, LANES))
        self._lengths = [0] * groups
        self._stop = threading.Event()

    @property
    def periods(self) -> int:
        return LANES * sum(self._lengths)

    def averages(self) -> FloatArray:
        """Rows of each chain's average Q, average Q² and share of periods with a backlog."""
        return np.hstack(list(self._sums)) / self._lengths[0]

    def run_to(self, periods: int, threads: int, report: Callable[[int], None]) -> None:
        """Run on until all chains together have at least this many periods."""
        length, groups = -(-periods // self.count), range(len(self._streams))
        if threads == 1:
            for group in groups:
                self._run_group(group, length, report)
            return
        with ThreadPoolExecutor(threads) as pool:
            try:
                futures = [pool.submit(self._run_group, group, length, lambda _: None) for group in groups]
                while wait(futures, timeout=0.1).not_done:
                    report(self.periods)
                for future in futures:
                    future.result()
            except BaseException:  # Ctrl-C reaches only this thread.
                self._stop.set()
                raise

    def _run_group(self, group: int, length: int, report: Callable[[int], None]) -> None:
        while self._lengths[group] < length and not self._stop.is_set():
            periods = min(length - self._lengths[group], self._sampler.chunk)
            # Summing each chunk from zero keeps rounding small however long the run.
            state = aligned_zeros(4 * LANES, np.float64).reshape(4, LANES)
            state[0] = self._backlogs[group]
            self._sampler.run(self._streams[group], periods, state.ravel())
            self._backlogs[group] = state[0]
            self._sums[group] += state[1:]
            self._lengths[group] += periods
            report(self.periods)
