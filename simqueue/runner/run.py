"""Running studies into a folder: resume, compute, and publish."""

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path

from simqueue.model import InvalidInputError, SimqueueError, SimqueueWarning
from simqueue.runner import cluster, files, report
from simqueue.runner.chunks import forget_sweep
from simqueue.runner.folder import exclusive
from simqueue.runner.formulas import fresh_files
from simqueue.runner.live import LiveFunction
from simqueue.runner.local import run_locally
from simqueue.runner.parts import ExtraPart, Part, StudyPart
from simqueue.runner.pictures import Look
from simqueue.runner.sections import Extra
from simqueue.runner.study import Study
from simqueue.runner.tasks import Executor, task_settings

RESUME_HINT = "Finished work is kept; the same command carries on."

ProgressBar = Callable[[str], AbstractContextManager[Callable[[int, int], None]]]


def run_studies(
    studies: Sequence[Study],
    out: Path,
    *,
    jobs: int,
    scheduler: str | None = None,
    look: Look,
    extras: Sequence[Extra] = (),
    progress_bar: ProgressBar = lambda label: nullcontext(lambda done, total: None),
) -> Generator[str, None, None]:
    """Write the files of each study and extra, and then the report. Yields a line for each."""
    names = [study.name.casefold() for study in studies]
    for study in studies:
        if names.count(study.name.casefold()) > 1:
            raise InvalidInputError(f"two studies are named {study.name}, and would overwrite each other")
    with executor(studies, jobs, scheduler) as execute, exclusive(out) as scratch:
        try:
            study_parts = [StudyPart(study, out, look) for study in studies]
            extra_parts = [ExtraPart(extra, out, look) for extra in extras]
            yield from _complete([*study_parts, *extra_parts], execute, progress_bar)
            page = report.render([p.section for p in study_parts], [p.section for p in extra_parts])
            with files.replacing(scratch) as stage:
                stage(out / "report.html").write(page.encode(errors="replace"))
        except (OSError, SimqueueError) as error:
            raise SimqueueError(f"{error}. {'' if _live(studies) else RESUME_HINT}".strip()) from error
        for part in study_parts:
            part.store.clear()
    yield str(out / "report.html")


@contextmanager
def executor(studies: Sequence[Study], jobs: int, scheduler: str | None = None) -> Iterator[Executor]:
    """What runs these studies' tasks. Their functions are checked first, before any work."""
    with task_settings(), fresh_files(), ExitStack() as stack:
        stack.callback(forget_sweep)
        for study in studies:
            try:
                study.check_functions()
            except InvalidInputError as error:
                raise InvalidInputError(f"{study.origin}{error}") from None
        if scheduler is not None:
            yield partial(cluster.run_on_cluster, stack.enter_context(cluster.connect(scheduler)))
        else:
            yield partial(run_locally, jobs if jobs == 1 or all(map(_can_travel, _live(studies))) else 1)


def _live(studies: Sequence[Study]) -> list[LiveFunction]:
    return [f for study in studies for f in study.functions.values() if isinstance(f, LiveFunction)]


def _can_travel(function: LiveFunction) -> bool:
    try:
        return bool(function.pickled)
    except Exception as error:  # Pickling raises one of many types.
        message = (
            f"{function.label} cannot be sent to other processes ({error}), so one process does the work"
        )
        warnings.warn(message, SimqueueWarning, stacklevel=1)
        return False


def _complete(parts: Sequence[Part], execute: Executor, progress_bar: ProgressBar) -> Iterator[str]:
    """All tasks form one queue, so the workers go on with the next part while this process draws a figure."""
    owners = [(part, index) for part in parts for index in part.pending]
    with closing(execute([part.pending[index] for part, index in owners])) as results:
        for part in parts:
            with progress_bar(part.name) as progress:
                progress(part.size - len(part.pending), part.size)
                while part.pending:
                    place, result = next(results)
                    owner, index = owners[place]
                    owner.accept(index, result)
                    del owner.pending[index]
                    progress(part.size - len(part.pending), part.size)
            yield part.publish()
        next(results, None)  # Lets the workers end in good order.
