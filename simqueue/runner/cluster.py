"""Running chunks on an existing Dask cluster."""

import itertools
import logging
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from simqueue.model import InvalidInputError, SimqueueError, SimqueueWarning
from simqueue.runner.chunks import Chunk, compute
from simqueue.runner.study import Study

_CONNECT_SECONDS = 5
_TASKS_PER_THREAD, _LEAST_TASKS = 4, 64


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InvalidInputError('--scheduler needs Dask; install simqueue with the extra "[dask]"') from None
    # Dask logs a traceback for faults that are reported here in a line.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if not address.strip():  # Dask would start a cluster of its own.
        raise InvalidInputError("--scheduler needs an address, such as tcp://HOST:8786")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # A bad address raises one of many types.
        raise InvalidInputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warnings.warn(
                f"the scheduler at {address} has no workers yet; waiting", SimqueueWarning, stacklevel=1
            )
        yield client


def run_on_cluster(
    client: Any, study: Study, fingerprint: str, indices: Sequence[int]
) -> Generator[Chunk, None, None]:
    """The chunks, in any order. Dask reruns the work of a worker that dies."""
    from distributed import KilledWorker, as_completed

    waiting, running = iter(indices), as_completed(loop=client.loop)

    def top_up() -> None:
        # A bounded number in flight keeps finished chunks from piling up on the cluster.
        wanted = max(_LEAST_TASKS, _TASKS_PER_THREAD * sum(client.nthreads().values()))
        for index in itertools.islice(waiting, max(0, wanted - running.count())):
            running.add(client.submit(compute, study, fingerprint, index, pure=False))

    try:
        top_up()
        for future in running:
            chunk = future.result()
            yield chunk
            top_up()
    except SimqueueError:
        raise
    except KilledWorker:
        raise SimqueueError(
            "one task killed several workers, from a lack of memory or a crash in a formula"
        ) from None
    except (Exception, CancelledError) as error:
        raise SimqueueError(
            f"the cluster failed with {type(error).__name__}: {error}. Check that the scheduler is up, and "
            "that it and every worker have this version of simqueue"
        ) from error
