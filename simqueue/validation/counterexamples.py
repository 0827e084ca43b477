"""`falsify`: search for a small queue that breaks a claim."""

import inspect
import random
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simqueue.model import InvalidInputError, Queue, checks


def falsify(
    predicate: Callable[[Queue], bool], *, rng: Any = None, max_examples: int = 1000, **bounds: float
) -> Queue | None:
    """A queue on which `predicate` is false, shrunk to a readable one, or None if none was found.

    `bounds` are those of `simqueue.strategies.queues`. None is evidence, not proof. If the predicate
    raises, so does this, naming a small queue on which it did.
    """
    import hypothesis
    from hypothesis.errors import NoSuchExample, Unsatisfiable, UnsatisfiedAssumption

    from simqueue.strategies import queues

    if not callable(predicate):
        raise InvalidInputError(f"predicate must be a function of a queue, not {checks.shown(predicate)}")
    for name in bounds:
        checks.choice("bound", name, inspect.signature(queues).parameters)
    settings = hypothesis.settings(
        max_examples=checks.whole("max_examples", max_examples, most=10**7),
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        verbosity=hypothesis.Verbosity.quiet,
    )
    seed = random.Random(int(checks.generator(rng).integers(2**63)))
    outcomes: dict[Queue, bool | Exception] = {}
    first_failure: list[type] = []

    def breaks(queue: Queue) -> bool:
        if queue not in outcomes:
            try:
                outcomes[queue] = _truth(predicate(queue))
            except UnsatisfiedAssumption:
                raise
            except Exception as error:
                outcomes[queue] = error
        if outcomes[queue] is True:
            return False
        # Shrinking keeps to the first kind of failure, so a crash cannot pass for a counterexample.
        first_failure.append(type(outcomes[queue]))
        return first_failure[0] is first_failure[-1]

    with _scratch_storage():
        try:
            found = hypothesis.find(queues(**bounds), breaks, settings=settings, random=seed)  # type: ignore[arg-type]
        except (NoSuchExample, Unsatisfiable):
            if not outcomes:
                raise InvalidInputError(f"no queue was found within the bounds {bounds}") from None
            return None
    if isinstance(cause := outcomes[found], Exception):
        raise InvalidInputError(
            f"the predicate raised {type(cause).__name__}: {cause}, on {found}"
        ) from cause
    return found


def _truth(result: object) -> bool:
    if not isinstance(result, bool | np.bool_):
        raise TypeError(f"it must return True or False, not {checks.shown(result)}")
    return bool(result)


@contextmanager
def _scratch_storage() -> Iterator[None]:
    """Even with no database, Hypothesis writes caches; send them to a folder that goes away."""
    from hypothesis import configuration

    storage = configuration.storage_directory(intent_to_write=False)
    with tempfile.TemporaryDirectory() as scratch:
        configuration.set_hypothesis_home_dir(scratch)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(getattr(storage, "path", storage))  # type: ignore[arg-type]
