"""Running studies into a folder: resume, compute, and publish."""

import json
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from simqueue.model import InvalidInputError, SimqueueError, SimqueueWarning
from simqueue.runner import cluster, files, report, tidy
from simqueue.runner.checkpoints import Checkpoints
from simqueue.runner.chunks import Chunk, Digest, chunk_count
from simqueue.runner.figures import draw
from simqueue.runner.local import run_locally
from simqueue.runner.manifest import fingerprint, manifest
from simqueue.runner.outcome import Outcome, columns_of
from simqueue.runner.study import Study

if TYPE_CHECKING:
    from simqueue.validation.paper.claims import Finding

SCRATCH = ".simqueue"
RESUME_HINT = "Finished work is kept; the same command carries on."

Executor = Callable[[Study, str, Sequence[int]], Generator[Chunk, None, None]]
ProgressBar = Callable[[str], AbstractContextManager[Callable[[int, int], None]]]


def run_studies(
    studies: Sequence[Study],
    out: Path,
    *,
    jobs: int,
    scheduler: str | None,
    formats: Sequence[str],
    audit: bool,
    progress_bar: ProgressBar,
) -> Iterator[str]:
    """Write each study's files, then the claims if `audit`, then the report. Yields a line for each."""
    _check_before_any_work(studies)
    with ExitStack() as stack:
        execute: Executor = partial(run_locally, jobs)
        if scheduler is not None:
            execute = partial(cluster.run_on_cluster, stack.enter_context(cluster.connect(scheduler)))
        scratch = stack.enter_context(_exclusive(out))
        try:
            stores, sections = [], []
            for study in studies:
                stores.append(store := Checkpoints(scratch, study.name, key := fingerprint(study)))
                with progress_bar(study.name) as progress:
                    _compute(study, key, store, execute, progress)
                outcome, shown = _publish(study, store, out, formats)
                sections.append(report.Section(outcome, (out / f"{study.name}.png").read_bytes(), shown))
                yield f"{out / study.name}.csv: {outcome.tally}"
            findings = _audit(out, progress_bar) if audit else []
            with files.replacing(scratch) as stage:
                stage(out / "report.html").write(report.render(sections, findings).encode(errors="replace"))
        except (OSError, SimqueueError) as error:
            raise SimqueueError(f"{error}. {RESUME_HINT}") from error
        for store in stores:
            store.clear()
    yield str(out / "report.html")


def _check_before_any_work(studies: Sequence[Study]) -> None:
    names = [study.name.casefold() for study in studies]
    for study in studies:
        if names.count(study.name.casefold()) > 1:
            raise InvalidInputError(f"two studies are named {study.name}, and would overwrite each other")
        for method in study.methods.values():
            try:
                if not isinstance(method, str):
                    method.load()
            except InvalidInputError as error:
                raise InvalidInputError(f"{study.name}.toml: methods: {error}") from None


@contextmanager
def _exclusive(out: Path) -> Iterator[Path]:
    """One run at a time in a folder. The system frees the lock however its holder dies."""
    scratch = out / SCRATCH
    try:
        scratch.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidInputError(f"cannot write results to {out}: {error.strerror}") from None
    lock = FileLock(scratch / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        warnings.warn(f"another run is writing to {out}; waiting for it", SimqueueWarning, stacklevel=1)
        lock.acquire()
    try:
        for draft in scratch.glob(".*.part"):
            draft.unlink()
        yield scratch
    finally:
        lock.release()


def _compute(
    study: Study, key: str, store: Checkpoints, execute: Executor, progress: Callable[[int, int], None]
) -> None:
    count = chunk_count(study)
    missing = [index for index in range(count) if not store.has(index)]
    progress(count - len(missing), count)
    with closing(execute(study, key, missing)) as chunks:
        for done, chunk in enumerate(chunks, count - len(missing) + 1):
            store.save(chunk)
            progress(done, count)


def _publish(study: Study, store: Checkpoints, out: Path, formats: Sequence[str]) -> tuple[Outcome, bool]:
    """The outcome, and whether the figure shows all of it."""
    digest = Digest()
    with files.replacing(out / SCRATCH) as stage:
        table = stage(out / f"{study.name}.csv")
        table.write(tidy.line(columns_of(study)).encode())
        for index in range(chunk_count(study)):
            part, text = store.load(index)
            digest.add(part)
            table.write(text)
        outcome = Outcome(study, digest)
        figure, whole = draw(outcome)
        for format in formats:
            files.write_figure(figure, stage(out / f"{study.name}.{format}"), format)
        described = json.dumps(manifest(study), indent=2, ensure_ascii=False, default=str) + "\n"
        stage(out / f"{study.name}.manifest.json").write(described.encode(errors="replace"))
    return outcome, whole


def _audit(out: Path, progress_bar: ProgressBar) -> "list[Finding]":
    from simqueue.validation.paper.claims import CLAIMS, Finding

    findings = []
    with progress_bar("claims") as progress:
        for claim in CLAIMS:
            findings.append(claim.audit())
            progress(len(findings), len(CLAIMS))
    with files.replacing(out / SCRATCH) as stage:
        stage(out / "claims.csv").write("".join(map(tidy.line, [Finding._fields, *findings])).encode())
    return findings
