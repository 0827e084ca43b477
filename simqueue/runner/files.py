"""Writing so that a reader, or a crash, sees the old file or the new one and never a part."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from simqueue.model import InvalidInputError, checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("png", "pdf", "svg")


@contextmanager
def replacing(scratch: Path | None = None) -> Iterator[Callable[[Path], BinaryIO]]:
    """Yields a function that opens a stand-in for a path. All take their places once all are written."""
    staged: list[tuple[Path, Path, BinaryIO]] = []
    try:
        with ExitStack() as files:

            def stage(path: Path) -> BinaryIO:
                if path.is_dir() or not path.parent.is_dir():
                    raise InvalidInputError(
                        f"cannot write {path}: it is a folder, or its folder does not exist"
                    )
                draft = (scratch or path.parent) / f".{os.getpid()}-{len(staged)}.part"
                staged.append((draft, path, files.enter_context(draft.open("wb"))))
                return staged[-1][2]

            yield stage
            for _, _, file in staged:
                file.flush()
                os.fsync(file.fileno())
        for draft, path, _ in staged:
            draft.replace(path)
    finally:
        for draft, _, _ in staged:
            draft.unlink(missing_ok=True)


def figure_format(path: Path) -> str:
    return checks.choice("figure format", path.suffix.lower().removeprefix("."), FIGURE_FORMATS)


def write_figure(figure: "Figure", file: BinaryIO, format: str) -> None:
    # Without a date inside, the same figure gives the same bytes.
    undated: dict[str, Any] = {
        "png": {"Software": None},
        "pdf": {"CreationDate": None},
        "svg": {"Date": None},
    }
    figure.savefig(file, format=format, metadata=undated[format])
