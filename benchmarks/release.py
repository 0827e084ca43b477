"""Version 0.1.0 as a baseline, unpacked from the repository's own history."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "c7885e0"
CHECKOUT = Path(__file__).parents[1]


@contextmanager
def unpacked() -> Iterator[Path]:
    command = ["git", "archive", RELEASE, "simqueue", "experiments"]
    archive = subprocess.run(command, cwd=CHECKOUT, check=True, stdout=subprocess.PIPE).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def python(tree: Path, *arguments: object) -> list[str]:
    """A command that runs Python on the simqueue in `tree`, whichever one is installed."""
    return ["env", f"PYTHONPATH={tree}", sys.executable, "-P", *map(str, arguments)]
