"""Running chunks on this machine, with joblib."""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing

from simqueue.model import SimqueueError, SimqueueWarning
from simqueue.runner.chunks import Chunk, compute
from simqueue.runner.study import Study

_RESTARTS = 3


def run_locally(
    jobs: int, study: Study, fingerprint: str, indices: Sequence[int]
) -> Generator[Chunk, None, None]:
    """The chunks, in any order. A worker that dies is replaced, a few times."""
    _collect_rarely()
    if jobs == 1 or len(indices) <= 1:
        yield from (compute(study, fingerprint, index) for index in indices)
        return
    from joblib import Parallel, delayed

    missing = set(indices)
    for restart in range(_RESTARTS + 1):
        pool = Parallel(
            jobs, return_as="generator_unordered", batch_size=1, initializer=_follow, initargs=(os.getpid(),)
        )
        tasks = (delayed(compute)(study, fingerprint, index) for index in sorted(missing))
        try:
            with warnings.catch_warnings(), closing(pool(tasks)) as chunks:
                warnings.filterwarnings("ignore", ".*adjusting the input task iterator")  # on an early exit
                for chunk in chunks:
                    missing.remove(chunk.index)
                    yield chunk
            return
        except BrokenProcessPool:
            if restart < _RESTARTS:
                warnings.warn("a worker died; starting another", SimqueueWarning, stacklevel=1)
    raise SimqueueError(f"workers died {_RESTARTS + 1} times, from a lack of memory or a crash in a formula")


def _collect_rarely() -> None:
    """A chunk's rows hold no cycles, and at the default pace looking for some takes a tenth of a sweep."""
    gc.set_threshold(100_000)


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive a parent that was killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    _collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:  # Not so on Windows, where a launcher stands in between.
        threading.Thread(target=watch, daemon=True).start()
    elif os.name == "posix":
        os._exit(1)
